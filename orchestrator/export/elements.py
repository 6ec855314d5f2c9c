"""A flat system of FMUs, as it is about to be written."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ..interface import Interface
from ..planning.parts import Signal

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


class Element(NamedTuple):
    fmu: Path
    file_name: str
    interface: Interface
    values: dict[str, float | str]
    settings: dict[str, Any]
    """The component's keys for which SSP has no place."""
    implementation: str | None = None
    is_nested: bool = False
    """Whether it gets a strongly coupled system of its own."""


class Connection(NamedTuple):
    source: Signal
    gain: float = 1.0
    offset: float = 0.0

    @property
    def is_scaled(self) -> bool:
        return (self.gain, self.offset) != (1, 0)


def identifier(name: str, taken: Container[str] = ()) -> str:
    """Make a name that OMSimulator accepts: a letter, and then letters, digits and underscores."""
    stem = re.sub(r"\W+", "_", name, flags=re.ASCII)
    if not _IDENTIFIER.fullmatch(stem):
        stem = f"x{stem}"
    candidates = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def identifiers(names: Iterable[str]) -> dict[str, str]:
    """Give each name an identifier of its own. A name that is one already stays as it is."""
    names = list(names)
    chosen = {name: name for name in names if _IDENTIFIER.fullmatch(name)}
    taken = set(chosen)
    for name in names:
        if name not in chosen:
            chosen[name] = identifier(name, taken)
            taken.add(chosen[name])
    return chosen
