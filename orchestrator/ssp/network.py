"""A system with every reference followed: instances of its elements, and their scalar ports."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..fmi.package import Description
from ..interface import Unit, Variable
from .files import Location
from .structure import (
    Binding,
    Component,
    Connector,
    Element,
    Index,
    NamedUnit,
    Place,
    Shape,
    Structure,
    Transformation,
)

MOST_ELEMENTS = 20_000
MOST_PIECES = 1_000_000
_ARRAY_ELEMENT = re.compile(r"(.+)\[(\d{1,18}(?:, ?\d{1,18})*)\]")


class Link(NamedTuple):
    source: Port
    transformation: Transformation


@dataclass(eq=False, slots=True)
class Port:
    """One scalar: a variable of an FMU, or a system's connector, or an element of either."""

    owner: Instance
    name: str
    unit: NamedUnit | None
    items: dict[str, int]
    variable: Variable | None = None
    feed: Link | None = None

    def __str__(self) -> str:
        return self.owner.qualified(self.name)


@dataclass(eq=False, slots=True)
class Terminal:
    """The ports that go by one name: a scalar's one, or all those of an array."""

    owner: Instance
    name: str
    kind: str
    ports: dict[Index, Port]
    open: Connector | None = None
    """Set where the file leaves an array's size open, so that its use decides."""

    def __str__(self) -> str:
        return self.owner.qualified(self.name)

    def at(self, index: Index) -> Port | None:
        if index not in self.ports and self.open and _fits(index, self.open.shape):
            name = element_name(self.name, index)
            self.ports[index] = Port(self.owner, name, self.open.unit, self.open.items)
        return self.ports.get(index)


class Model:
    """What all instances of one FMU share."""

    def __init__(self, file: Location, description: Description) -> None:
        self.file = file
        self.description = description
        self.units = description.interface.units
        variables = description.interface.variables
        self.variables = {variable.name: variable for variable in variables}
        self.is_resizable = any(variable.is_structural for variable in variables)
        if description.version == 3:
            # An alias comes after its variable, and a connector may go by either name.
            first = {(v.reference, v.place): v for v in reversed(variables)}
            self.variables = {v.name: first[v.reference, v.place] for v in variables}

    @cached_property
    def arrays(self) -> dict[str, dict[Index, str]]:
        arrays: dict[str, dict[Index, str]] = {}
        for name in self.variables:
            stem, index = split_element(name)
            if index:
                arrays.setdefault(stem, {})[index] = name
        return arrays


class PlacedBinding(NamedTuple):
    binding: Binding
    folder: Location
    """That of the SSD."""
    component_folders: tuple[Location, ...]


@dataclass(eq=False)
class Instance:
    """A system, or a reference to a signal dictionary."""

    path: str
    element: Element
    structure: Structure
    terminals: dict[str, Terminal] = field(default_factory=dict)
    children: dict[str, Instance] = field(default_factory=dict)
    bindings: list[PlacedBinding] = field(default_factory=list)

    def qualified(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name

    def terminal(self, name: str) -> Terminal | None:
        return self.terminals.get(name)

    def names(self) -> list[str]:
        return list(self.terminals)

    def find(self, name: str) -> Iterator[Terminal]:
        """All that a hierarchical name means. Elements may have dots in their own names."""
        stem, index = split_element(name)
        if terminal := self.terminal(name):
            yield terminal
        elif index and (array := self.terminals.get(stem)) and (port := array.at(index)):
            yield Terminal(self, name, array.kind, {(): port})
        for length in self._lengths_of_names:
            if name[length : length + 1] == "." and name[:length] in self.children:
                yield from self.children[name[:length]].find(name[length + 1 :])

    @cached_property
    def _lengths_of_names(self) -> list[int]:
        return sorted({len(name) for name in self.children})


@dataclass(eq=False, kw_only=True)
class Fmu(Instance):
    """Its ports are made as they are named, since most variables never are."""

    element: Component
    model: Model
    network: Network
    ports: dict[str, Port] = field(default_factory=dict)

    @property
    def wanted_name(self) -> str:
        """Its path, with the name that it had in a scenario in place of an exported one."""
        element = self.element
        return (
            self.path.removesuffix(element.path) + element.own_name
            if element.own_name
            else self.path
        )

    def terminal(self, name: str) -> Terminal | None:
        if name not in self.terminals:
            members: dict[Index, str] = {(): name}
            if name not in self.model.variables:
                if not (members := self.model.arrays.get(name, {})):
                    return None
                self.network.count(len(members), self.element.place)
            ports = {index: self._port(member) for index, member in members.items()}
            self.terminals[name] = Terminal(self, name, self._kind(name, members), ports)
        return self.terminals[name]

    def names(self) -> list[str]:
        return list(self.model.variables)

    def _kind(self, name: str, members: dict[Index, str]) -> str:
        variable = self.model.variables[next(iter(members.values()))]
        connector = self.element.connectors.get(name)
        # Any other variable with a start value may be read or set, and only the SSD knows which.
        if connector and variable.causality != "input" and variable.start is not None:
            return connector.kind
        return variable.causality

    def _port(self, name: str) -> Port:
        variable = self.model.variables[name]
        if variable.name not in self.ports:
            connectors = self.element.connectors
            connector = connectors.get(name) or connectors.get(split_element(name)[0])
            unit = connector.unit.name if connector and connector.unit else variable.unit
            definition = self.structure.units.get(unit) or self.model.units.get(unit)
            if not (connector and connector.unit):
                definition = self.model.units.get(unit) or definition
            items = variable.items or (connector.items if connector else {})
            named = NamedUnit(unit, definition) if unit else None
            self.ports[variable.name] = Port(self, variable.name, named, items, variable)
        return self.ports[variable.name]


@dataclass
class Network:
    instances: list[Instance] = field(default_factory=list)
    """Each comes after all that it contains, so the root is last."""
    units: dict[str, Unit | None] = field(default_factory=dict)
    """The FMUs' definitions, with None where they disagree."""
    warnings: list[str] = field(default_factory=list)
    _pieces: int = 0

    @property
    def fmus(self) -> list[Fmu]:
        return [instance for instance in self.instances if isinstance(instance, Fmu)]

    def defined(self, unit: NamedUnit | None) -> NamedUnit | None:
        if unit and not unit.definition:
            return NamedUnit(unit.name, self.units.get(unit.name))
        return unit

    def count(self, pieces: int, place: Place) -> None:
        """References multiply, so a few small files can describe a vast system."""
        self._pieces += pieces
        if self._pieces > MOST_PIECES:
            raise place.error(
                f"The system has more than the limit of {MOST_PIECES:,} connectors, connections "
                "and bound values. Split it."
            )


def element_name(name: str, index: Index) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def split_element(name: str) -> tuple[str, Index]:
    found = _ARRAY_ELEMENT.fullmatch(name) if name.endswith("]") else None
    return (found[1], tuple(map(int, found[2].split(",")))) if found else (name, ())


def _fits(index: Index, shape: Shape) -> bool:
    return len(index) == len(shape) and all(
        i >= 1 and (size is None or i <= size) for i, size in zip(index, shape, strict=True)
    )
