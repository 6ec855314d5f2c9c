"""A plan as the user is told of it."""

from __future__ import annotations

from msgspec import Struct

from .interface import Kind
from .scenario.types import Constant


class Column(Struct, frozen=True):
    """A recorded signal."""

    name: str
    kind: Kind = "real"
    unit: str = ""
    causality: str = "output"
    held: bool = False
    """Whether it keeps its value from one row to the next, and so is drawn in steps."""
    description: str = ""


class Knob(Struct, frozen=True):
    """An input or a parameter that can be changed while the run goes on."""

    name: str
    kind: Kind
    unit: str
    causality: str
    description: str
    value: Constant | None
    """None if it follows a function of time, or is infinite."""
    min: float | None
    max: float | None


class Placed(Struct, frozen=True):
    """A component, and the process that it runs in."""

    kind: str
    model: str
    sha256: str
    host: str
    pid: int
    period: float
    interface: str = ""
    """For an FMU, "cs" or "me"."""
    interface_reason: str = ""
    """Why it was chosen. It continues "because"."""

    @property
    def runs_as(self) -> str:
        """The interface and its reason in words, or nothing for a model of our own."""
        if self.kind in ("plant", "controller") or not self.interface:
            return ""
        name = "Model Exchange" if self.interface == "me" else "co-simulation"
        return f"{name}, because {self.interface_reason}"


class Earlier(Struct, frozen=True):
    """What a stored run or a checkpoint says of a component."""

    identity: str = ""
    interface: str | None = None
    """None leaves the choice open. It is empty if version 1 stored it, which did not note it."""


class Connection(Struct, frozen=True, omit_defaults=True):
    """What feeds an input: another component's variable, or a source such as "steps"."""

    component: str
    input: str
    from_component: str | None = None
    from_variable: str | None = None
    source: str | None = None
    detail: str = ""
    """Gain, delay, change of unit and the like, in words."""


class Outline(Struct, frozen=True):
    components: dict[str, Placed]
    connections: list[Connection]
    columns: list[Column]
    order: list[str]
    """What happens at a communication point, stage by stage."""
    late: list[str]
    unwired: list[str]
    warnings: list[str]
    executor: str
    coupling: list[str]
    """What is done about the error of coupling, and where nothing can be."""
