"""What SSD, SSV and SSM files say, as small trees that keep the standard's names."""

from __future__ import annotations

from typing import Any, NamedTuple

from msgspec import Struct

from ..errors import InputError
from ..interface import Unit


class Place(NamedTuple):
    """Where an element stands, in the user's terms."""

    file: str
    line: int
    element: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.element}"

    def says(self, message: str) -> str:
        return f"{self}: {message}"

    def error(self, message: str) -> InputError:
        return InputError(self.says(message))


class NamedUnit(NamedTuple):
    name: str
    definition: Unit | None


class Item(NamedTuple):
    """A value of an enumeration. Its number is unknown until a definition gives one."""

    name: str
    number: int | None = None


Value = bool | int | float | str | Item
Index = tuple[int, ...]
"""Of an array's element, counted from 1. A scalar's is empty."""
Shape = tuple[int | None, ...]
"""An array's sizes, with None where the file gives no number."""


class Linear(NamedTuple):
    factor: float = 1.0
    offset: float = 0.0

    def then(self, later: Linear) -> Linear:
        return Linear(later.factor * self.factor, later.factor * self.offset + later.offset)


class Transformation(Struct, frozen=True):
    """What a connection or a mapping entry does to a value."""

    place: Place
    converts_units: bool = True
    linear: Linear = Linear()
    numbers: dict[int, int] = {}
    """A Boolean or integer mapping."""
    names: dict[str, str] = {}
    """An enumeration mapping."""


class Parameter(Struct, frozen=True):
    place: Place
    name: str
    values: list[Value]
    shape: Shape
    unit: NamedUnit | None


class MappingEntry(Struct, frozen=True):
    source: str
    target: str
    transformation: Transformation


class Reference(Struct, frozen=True):
    """The URI of another file."""

    place: Place
    uri: str
    from_component: bool = False


class Binding(Struct, frozen=True):
    place: Place
    prefix: str
    parameters: list[Parameter] | Reference
    mapping: list[MappingEntry] | Reference | None


class Connector(Struct, frozen=True):
    place: Place
    name: str
    kind: str
    unit: NamedUnit | None
    items: dict[str, int]
    shape: Shape


class End(NamedTuple):
    element: str
    """Empty for the enclosing system."""
    connector: str
    indices: Index


class Connection(Struct, frozen=True):
    start: End
    end: End
    transformation: Transformation


class Element(Struct, frozen=True):
    place: Place
    name: str
    connectors: dict[str, Connector]
    bindings: list[Binding]
    step: float | None
    """The communication step that a vendor's annotation states."""


class Component(Element, frozen=True):
    source: Reference
    type: str
    implementation: str
    settings: dict[str, Any]
    path: str
    """Its dotted path below the root system of its own file."""
    own_name: str
    """What it was called in the scenario, if that is not its path."""
    scales: bool
    """Whether it stands for the gain and the offset of a connection."""


class DictionaryReference(Element, frozen=True):
    dictionary: str


class System(Element, frozen=True):
    description: str
    elements: list[Element]
    connections: list[Connection]
    dictionaries: dict[str, dict[str, Connector] | Reference]
    is_strongly_coupled: bool


class Experiment(Struct, frozen=True):
    place: Place
    start: float | None = None
    stop: float | None = None
    step: float | None = None


class Structure(Struct, frozen=True):
    """One SSD file."""

    name: str
    description: str
    system: System
    systems_by_id: dict[str, System]
    units: dict[str, Unit]
    experiment: Experiment
    settings: dict[str, Any]
