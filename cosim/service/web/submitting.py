"""From a submission's JSON to a task and a folder of files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from orchestrator.errors import InputError, suggest
from orchestrator.scenario.validation import check_plain_data

from ...studies import studies
from ..folders import Home
from ..refusals import BAD_INPUT, RefusedError
from ..running.messages import Task
from . import describing, schema
from .context import Context

_SOURCES = ("scenario.toml", ".toml", ".ssp", ".ssd", ".fmu")
"""The endings of what can be run. Each may use those after it."""


def submit(context: Context, submission: schema.Submission) -> schema.Run:
    with _staged(context, submission) as (home, task):
        id_ = context.dispatcher.submit(home, task, sorted(submission.files))
    return describing.run(context, id_)


def repeat(context: Context, id_: int) -> schema.Run:
    submission = describing.submission(context.dispatcher.entry(id_))
    manifest = context.store.home(id_).manifest()
    if changes := manifest and manifest.scenario.get("changes"):
        submission.overrides = submission.overrides | {"changes": changes}
    return submit(context, submission)


def check(context: Context, submission: schema.Submission) -> schema.Checked:
    with _staged(context, submission) as (home, task):
        ended = context.dispatcher.examine(home, task, loads=True)
    return schema.Checked(**ended.facts, problem=msgspec.to_builtins(ended.problem))


@contextmanager
def _staged(context: Context, submission: schema.Submission) -> Iterator[tuple[Home, Task]]:
    fields = {name: value for name, value in submission if name not in ("source", "files")}
    task = Task(_source(submission), **fields)
    try:
        for tables in (task.overrides, task.sweep):
            check_plain_data(tables)
        msgspec.msgpack.encode(task)
        files = {name: _content(context, name, file) for name, file in submission.files.items()}
    except InputError as error:
        raise RefusedError(BAD_INPUT, str(error)) from None
    except UnicodeError:
        raise RefusedError(BAD_INPUT, "A text is not valid Unicode. Send it as UTF-8.") from None
    with context.store.staged(files) as home:
        yield home, task


def _source(submission: schema.Submission) -> str:
    source, files = submission.source, submission.files
    if source is not None:
        if source in files or source in studies():
            return source
        cure = suggest(source, [*files, *studies()])
        raise RefusedError(BAD_INPUT, f"There is no file or study '{source}'. {cure}")
    for ending in _SOURCES:
        if len(found := [name for name in files if name.lower().endswith(ending)]) == 1:
            return found[0]
        if found:
            raise RefusedError(BAD_INPUT, f"Say in source which to run. {suggest('', found)}")
    raise RefusedError(BAD_INPUT, "Name a study in source, or send a .toml, .ssp, .ssd or .fmu.")


def _content(
    context: Context, name: str, file: schema.Text | schema.Uploaded | schema.Earlier
) -> bytes | Path:
    if isinstance(file, schema.Text):
        return file.text.encode()
    if isinstance(file, schema.Uploaded):
        if path := context.store.uploaded(file.sha256):
            return path
        raise InputError(f"{name} has not been uploaded, or has expired. Upload it again.")
    entry, upload = context.store.ledger.get(file.run), context.store.home(file.run).upload
    if entry and name in entry.files and (upload / name).is_file():
        return upload / name
    raise InputError(f"Run {file.run} is gone, or has no file {name}. Upload it again.")
