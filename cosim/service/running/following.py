"""Keep a copy of a run's folder while it is written. The copy can be resumed at any time."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import msgspec

from orchestrator.checkpoints.files import JOURNAL
from orchestrator.errors import InputError
from orchestrator.recording import HEADER, read_recording

from ...folder import MANIFEST, RECORDING, TEXTS
from ..folders import CONSOLE, RESULT, Home

PIECE = 2**20
_RECORDING = f"{RESULT}/{RECORDING}"


class Patch(msgspec.Struct, frozen=True, tag=True):
    name: str
    offset: int
    data: bytes
    is_draft: bool = False


class Publish(msgspec.Struct, frozen=True, tag=True):
    """A draft is whole."""

    name: str


class Prune(msgspec.Struct, frozen=True, tag=True):
    kept: list[str]


Edit = Patch | Publish | Prune


class Original:
    def __init__(self, home: Home) -> None:
        self._home = home
        self._sent: dict[str, int] = {}
        """Of a file that grows, how much. Of one that is replaced, its time."""

    def edits(self) -> Iterator[Edit]:
        """All since the last. A checkpoint is opened before its rows are, and sent after them."""
        files, path = self._home.files(RESULT), self._home.path
        with ExitStack() as stack:
            replaced = {}
            for name in sorted(files, key=lambda name: name.endswith(MANIFEST)):
                if not _grows(name) and self._sent.get(name) != files[name].st_ctime_ns:
                    with suppress(FileNotFoundError):
                        replaced[name] = stack.enter_context((path / name).open("rb"))
            rows = self._rows(stack) if _RECORDING in files else []
            for name in filter(_grows, [CONSOLE, *self._home.files(RESULT)]):
                with suppress(FileNotFoundError), (path / name).open("rb") as file:
                    if name != _RECORDING:
                        yield from self._growth(name, file, os.fstat(file.fileno()).st_size)
            yield from rows
            for name, file in replaced.items():
                yield from _pieces(name, file, 0, os.fstat(file.fileno()).st_size, is_draft=True)
                yield Publish(name)
                self._sent[name] = files[name].st_ctime_ns
        if replaced:
            yield Prune([*self._home.files(RESULT), *files])

    def _rows(self, stack: ExitStack) -> Iterator[Patch]:
        """Their count is read now, before the texts that they refer to, and is sent last."""
        try:
            found = read_recording(self._home.path / _RECORDING)
        except InputError:
            return iter(())
        file = stack.enter_context((self._home.path / _RECORDING).open("rb"))
        magic, version, _, length = HEADER.unpack(file.read(HEADER.size))
        width = 8 * len(found.columns) + 8
        # The last row may have been written again.
        start = max(self._sent.get(_RECORDING, 0) - width, HEADER.size)
        end = self._sent[_RECORDING] = found.offset + found.rows * width
        header = Patch(_RECORDING, 0, HEADER.pack(magic, version, found.rows, length))
        return chain(_pieces(_RECORDING, file, start, end), [header])

    def _growth(self, name: str, file: BinaryIO, size: int) -> Iterator[Patch]:
        if size != self._sent.get(name):
            yield from _pieces(name, file, self._sent.get(name, 0), size)
            self._sent[name] = size


def apply(edit: Edit, home: Home) -> None:
    if isinstance(edit, Prune):
        for name in home.files(RESULT).keys() - edit.kept:
            (home.path / name).unlink()
        return
    path = Path(os.path.normpath(home.path / edit.name))
    if not (path.is_relative_to(home.result) or edit.name == CONSOLE):
        raise InputError(f"The worker sent {edit.name}, which is no file of a run.")
    draft = draft_of(path)
    if isinstance(edit, Publish):
        draft.replace(path)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    is_new = edit.is_draft and not edit.offset
    flags = os.O_WRONLY | os.O_CREAT | (os.O_TRUNC if is_new else 0)
    with open(os.open(draft if edit.is_draft else path, flags, 0o666), "wb") as file:
        file.seek(edit.offset)
        file.write(edit.data)


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def _grows(name: str) -> bool:
    return name.endswith((".log", RECORDING, TEXTS, JOURNAL))


def _pieces(
    name: str, file: BinaryIO, start: int, end: int, *, is_draft: bool = False
) -> Iterator[Patch]:
    """One at least, so that an empty file is made too."""
    for offset in range(start, max(end, start + 1), PIECE):
        data = os.pread(file.fileno(), max(min(PIECE, end - offset), 0), offset)
        yield Patch(name, offset, data, is_draft)
