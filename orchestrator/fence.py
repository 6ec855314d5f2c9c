"""Keep the paths of a scenario from elsewhere inside the folders that it came with."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

OUTSIDE = "lies outside the upload. Add the file, and name it from there."
_folders: ContextVar[list[Path] | None] = ContextVar("folders", default=None)


@contextmanager
def fenced(*folders: Path) -> Iterator[None]:
    """Within the block, this thread's readers refuse other paths, before they look at them."""
    token = _folders.set([*folders])
    try:
        yield
    finally:
        _folders.reset(token)


def admit(folder: Path) -> None:
    """Let in a folder into which an archive from inside was unpacked."""
    if (folders := _folders.get()) is not None:
        folders.append(folder)


def is_outside(path: Path) -> bool:
    if (folders := _folders.get()) is None:
        return False
    return not any(map(Path(os.path.abspath(path)).is_relative_to, folders))
