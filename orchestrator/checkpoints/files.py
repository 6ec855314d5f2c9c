"""A checkpoint's file, which is either whole or absent. docs/checkpoints.md gives the layout."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from ..errors import ComponentError, InputError
from ..operations import NamedCall

FORMAT = 1
MAGIC = b"COSIMCKP"
FOLDER = "checkpoints"
JOURNAL = "journal.bin"
_DRAFT = "draft.part"
_NAME = re.compile(r"t=(-?\d+(\.\d+)?(e[-+]\d+)?)\.checkpoint")


class Saved(msgspec.Struct, frozen=True):
    """A component. Without a `state`, all its calls are in the journal; with one, its start."""

    sha256: str
    settings: dict[str, Any]
    """What must not change for the state to fit."""
    constants: dict[str, float]
    state: bytes | None
    interface: str = ""
    """The one through which an FMU ran. The first release did not note it."""


class Snapshot(msgspec.Struct, frozen=True, kw_only=True):
    point: int
    time: float
    grid: tuple[float, float, str]
    """The start, step and unit of time."""
    components: dict[str, Saved]
    signals: list[tuple[str, str, str, list[float]]]
    """The slots by component, variable and role. The variable's own has no role."""
    texts: list[str]
    calls: list[NamedCall]
    journal_bytes: int
    rows: int
    recorded_texts: int
    replayed_loosely: list[str] = []
    """The components whose journal began under the first release's Model Exchange."""


def write(snapshot: Snapshot, folder: Path, keep: int) -> None:
    body = msgspec.msgpack.encode(snapshot)
    draft = folder / _DRAFT
    try:
        with draft.open("wb") as file:
            file.write(MAGIC + FORMAT.to_bytes(8, "little") + hashlib.sha256(body).digest())
            file.write(body)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(folder / f"t={repr(snapshot.time).removesuffix('.0')}.checkpoint")
    finally:
        draft.unlink(missing_ok=True)
    # The new one must be sure to outlast a power cut before an old one goes.
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
    for old in listed(folder)[:-keep]:
        old.unlink()


def read(path: Path) -> Snapshot:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a checkpoint.") from None
    if not data.startswith(MAGIC):
        raise InputError(f"{path} is no checkpoint. Name one, or the folder of a run that has one.")
    if (version := int.from_bytes(data[8:16], "little")) > FORMAT:
        raise InputError(f"{path} has format {version}, not {FORMAT}. Upgrade cosim.")
    try:
        if hashlib.sha256(data[48:]).digest() == data[16:48]:
            return msgspec.msgpack.decode(data[48:], type=Snapshot)
    except msgspec.DecodeError:
        pass
    raise InputError(f"{path} is damaged. Delete it, and the one before it is used.")


def listed(folder: Path) -> list[Path]:
    """The oldest first."""
    found = (_NAME.fullmatch(name) for name in (os.listdir(folder) if folder.is_dir() else ()))
    return [folder / m[0] for m in sorted(filter(None, found), key=lambda m: float(m[1]))]


def find(path: Path) -> Path:
    """The checkpoint that a file names, or the latest of a run."""
    if not path.is_dir():
        return path
    if found := listed(path / FOLDER) or listed(path):
        return found[-1]
    raise InputError(f"{path} has no checkpoint. Give its run a checkpoint.period.")


def remove_all(folder: Path) -> None:
    for path in (*listed(folder), folder / JOURNAL, folder / _DRAFT):
        path.unlink(missing_ok=True)


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ComponentError(
            f"cannot write to {folder} ({error.strerror})",
            trace="Make room, or choose another folder.",
        ) from None
