"""The client's files that a job's cases need on another machine."""

from __future__ import annotations

import ast
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from controllers import Controller
from fmus.packing import Code, files_of
from fmus.plant import Plant
from orchestrator.checkpoints import files as checkpoints
from orchestrator.errors import InputError
from orchestrator.fmi.package import digest_of
from orchestrator.modelica.parameters import compiled_models
from orchestrator.network.shipping import LARGEST_MODEL
from orchestrator.scenario.sweeps import texts_in
from orchestrator.scenario.types import FOREIGN_KINDS, MODEL_KINDS, with_rule_files
from orchestrator.user_code import load_class, users_mistakes

from .jobs import Case, Job

MOST_REMEMBERED = 1024
Files = dict[str, str]
"""The SHA-256 of each path."""


class Needs(msgspec.Struct, frozen=True):
    files: Files
    texts: dict[str, str]
    """Those in the overrides that stand for a path, with that path."""


class Bundle:
    """It takes files to stay as they are."""

    def __init__(self, job: Job) -> None:
        tables = [job.tables, *job.tables.get("cases", {}).values()]
        self.texts = {text: text for table in tables for _, text in _named(table)}
        """Those in the job that stand for a path."""
        self._job = job
        self._by_texts: dict[bytes, Needs] = {}
        self._by_name: dict[tuple[str, str], Files | None] = {}

    def with_fmus(self, case: Case) -> Case:
        """The case with its Modelica models compiled here, so that no worker needs the compiler."""
        keys = repr([self._job.tables["components"], self._job.tables.get("cases"), case.overrides])
        if "modelica" not in keys:
            return case
        try:
            compiled = compiled_models(self._job.scenario(case.overrides))
        except InputError:
            return case
        return msgspec.structs.replace(case, overrides=case.overrides | compiled)

    def needs(self, case: Case) -> Needs | None:
        """None if its scenario or one of its files cannot be read, or a model is not compiled."""
        # Numbers name no file, so cases that differ only in them need the same.
        worded = {key: [*texts_in(value)] and value for key, value in case.overrides.items()}
        if (key := msgspec.msgpack.encode(worded)) in self._by_texts:
            return self._by_texts[key]
        try:
            scenario = self._job.scenario(case.overrides)
        except InputError:
            return None
        named = set(_named(msgspec.to_builtins(scenario)))
        if any(component.modelica for component in scenario.components.values()):
            return None
        files: Files = {}
        for kind, text in named:
            if (found := self._files(kind, text)) is None:
                return None
            files |= found
        paths = {text for _, text in named}
        given = ((text, _as_path(text)) for text in texts_in(case.overrides))
        texts = {text: path for text, path in given if path in paths}
        if len(self._by_texts) == MOST_REMEMBERED:
            self._by_texts.clear()
        return self._by_texts.setdefault(key, Needs(files, texts))

    def _files(self, kind: str, text: str) -> Files | None:
        if (kind, text) not in self._by_name:
            try:
                with users_mistakes(text):
                    paths = _paths(kind, text, Path(self._job.folder))
                    files = {str(path): digest_of(path) for path in paths}
            except InputError:
                files = None
            for path in files or ():
                if os.path.getsize(path) > LARGEST_MODEL:
                    limit = f"{LARGEST_MODEL >> 30} GiB"
                    raise InputError(f"{path} exceeds a cluster's limit of {limit}. Run it here.")
            self._by_name[kind, text] = files
        return self._by_name[kind, text]


def _as_path(text: str) -> str:
    """As the reader of scenarios takes it."""
    return os.path.abspath(os.path.expanduser(text.replace("\\", "/")))


def _named(tables: Any) -> Iterator[tuple[str, str]]:
    """Each path that a run reads, with its kind. Nobody has checked the tables of `[cases]`."""
    named = [("checkpoint", _table(tables, "checkpoint").get("from"))]
    rules: list[str] = []
    for name, component in (components := _table(tables, "components")).items():
        named += ((kind, _table(components, name).get(kind)) for kind in MODEL_KINDS)
        inputs = _table(component, "inputs")
        named += (("csv", _table(inputs, variable).get("csv")) for variable in inputs)
        if not _table(components, name).keys() & FOREIGN_KINDS:
            with_rule_files([*_table(component, "parameters").values()], rules.append)
    named += (("rules", path) for path in rules)
    # Bundled models have plain names.
    return ((kind, text) for kind, text in named if isinstance(text, str) and os.path.isabs(text))


def _table(parent: Any, name: str) -> dict[str, Any]:
    table = parent.get(name) if isinstance(parent, dict) else None
    return table if isinstance(table, dict) else {}


def _paths(kind: str, text: str, folder: Path) -> Iterable[Path]:
    if kind == "checkpoint":
        checkpoint = checkpoints.find(Path(text))
        return [checkpoint, *filter(Path.exists, [checkpoint.with_name(checkpoints.JOURNAL)])]
    if kind not in ("plant", "controller"):
        return [Path(text)]
    path, _, name = text.rpartition(":")
    code = Code(Path(path), name, [Path(path).parent, folder])
    data_files = _data_files(code, Plant if kind == "plant" else Controller)
    return files_of(code._replace(data_files=data_files))[0]


def _data_files(code: Code, base: type[Plant | Controller]) -> list[str]:
    sources = [path.read_bytes() for path in files_of(code)[0]]
    if not any(b"data_files" in source for source in sources):
        return []
    with suppress(InputError):
        return [*load_class(code.file, code.name, base, code.folders).data_files]
    # It may need a package that only the workers have. Then names that are written out count.
    names = (
        part.value
        for source in sources
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Assign | ast.AnnAssign)
        and ast.unparse(node).startswith("data_files")
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and isinstance(part.value, str)
    )
    return [name for name in names if (code.file.parent / name).is_file()]
