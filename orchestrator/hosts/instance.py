"""What a host needs to load a component, and what the loaded component offers."""

from __future__ import annotations

from collections.abc import Iterable
from math import isfinite
from typing import Any, Protocol

from msgspec import Struct

from ..errors import ComponentError
from ..interface import Interface
from ..memory import Memory, Task
from ..operations import Call


class FmuSpec(Struct, frozen=True, tag="fmu", tag_field="kind"):
    """Times are in seconds."""

    name: str
    label: str
    folder: str
    start: float
    stop: float
    period: float
    interface: str = "cs"
    tolerance: float | None = None
    sizes: dict[str, int] = {}
    """The values of structural parameters."""
    defers_events: bool = False
    """Whether the master will say when the inputs at a point are final, by evaluating the FMU."""


class ControllerSpec(Struct, frozen=True, tag="controller", tag_field="kind"):
    """The period is in the scenario's unit."""

    name: str
    file: str
    class_name: str
    folders: list[str]
    parameters: dict[str, Any]
    period: float


Spec = FmuSpec | ControllerSpec


class Instance(Protocol):
    interface: Interface

    def bind(self, call: Call, memory: Memory) -> list[Task]:
        """The tasks that make this call on this buffer. They raise ComponentError."""

    def save(self) -> bytes: ...

    def restore(self, state: bytes) -> None: ...

    def renew(self, spec: Spec) -> bool:
        """After a run, become a new instance that the bound tasks drive. False if it cannot."""

    def close(self) -> None: ...


def require_finite(names: Iterable[str], values: Iterable[float]) -> None:
    for name, value in zip(names, values, strict=True):
        if not isfinite(value):
            raise ComponentError(f"gave {'NaN' if value != value else value} for {name}")
