"""The loaded components, and the names by which a scenario refers to their variables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from ..errors import InputError, Key, suggest
from ..fmi.openmodelica import OUTPUT_ALIAS, start_holder
from ..interface import Interface, Variable, integer_range
from ..memory import Texts
from ..operations import Rate
from ..scenario.types import Component, Source
from ..scenario.validation import converted
from .models import Model


class Signal(NamedTuple):
    component: str
    variable: str

    def __str__(self) -> str:
        return f"{self.component}.{self.variable}"


class Part:
    """A component with what its model turned out to be."""

    def __init__(
        self, name: str, component: Component, model: Model, interface: Interface, adaptive: bool
    ) -> None:
        self.name = name
        self.component = component
        self.model = model
        self.interface = interface
        self.key = ("components", name)
        self.variables = {variable.name: variable for variable in interface.variables}
        self.is_controller = component.controller is not None
        self.is_sampled = self.is_controller or interface.is_sampled
        is_free = component.period is None and interface.variable_step and not self.is_sampled
        self.rate = Rate(model.period, at_stop=not self.is_controller, between=adaptive and is_free)
        asked = component.feedthrough
        self.feeds_through = interface.readable_after_set if asked is None else asked

    def signals(self, *causalities: str) -> Iterator[Signal]:
        for variable in self.interface.variables:
            if variable.causality in causalities:
                yield Signal(self.name, variable.name)

    def values_with(
        self, component: Component, model: Model, interface: Interface, texts: Texts
    ) -> dict[Signal, float] | None:
        """Its parameters under other settings, unless those would change more of a plan."""
        other = Part(self.name, component, model, interface, self.rate.between)
        if self.is_controller:
            if other.variables.keys() != self.variables.keys():
                return None
            return {
                s: start_of(other.variables[s.variable], texts) for s in self.signals("parameter")
            }
        old, new = (parameter_values(part, texts) for part in (self, other))
        changed = {signal: value for signal, value in new.items() if value != old.get(signal)}
        if old.keys() != new.keys() or not changed.keys() <= set(self.signals("parameter")):
            return None
        return {signal: value for signal, value in changed.items() if not isinstance(value, Source)}

    def elements(self, name: str) -> list[str]:
        """Those of an array, such as x[1] and x[2] for x."""
        return [] if name in self.variables else self._arrays.get(name, [])

    @cached_property
    def _arrays(self) -> dict[str, list[str]]:
        arrays: dict[str, list[str]] = {}
        for name in self.variables:
            if name.endswith("]"):
                arrays.setdefault(name.rpartition("[")[0], []).append(name)
        return arrays


class Parts(dict[str, Part]):
    def variable(self, signal: Signal) -> Variable:
        return self[signal.component].variables[signal.variable]

    def elements(self, name: str) -> list[Signal]:
        """Those of the array that "component.variable" names, if it names one."""
        return [
            Signal(name[:i], element)
            for i, letter in enumerate(name)
            if letter == "." and name[:i] in self
            for element in self[name[:i]].elements(name[i + 1 :])
        ]

    def find(self, name: str, key: Key = ()) -> Signal:
        """The signal that "component.variable" names. Both halves may have dots of their own."""
        halves = [(name[:i], name[i + 1 :]) for i, letter in enumerate(name) if letter == "."]
        known = [Signal(*pair) for pair in reversed(halves) if pair[0] in self]
        for signal in known:
            if signal.variable in self[signal.component].variables:
                return signal
        if known:
            component, variable = known[0]
            raise InputError(
                f"{component} has no variable '{variable}'. "
                f"{suggest(variable, self[component].variables)}",
                key=key,
            )
        if halves:
            component = halves[0][0]
            raise InputError(
                f"There is no component '{component}' (in '{name}'). {suggest(component, self)}",
                key=key,
            )
        signals = (str(s) for part in self.values() for s in part.signals("output", "input"))
        raise InputError(
            f"'{name}' is no variable: write component.variable. {suggest(name, signals)}", key=key
        )


def as_number(value: Any, variable: Variable, texts: Texts, key: Key) -> float:
    """What a slot holds for this value of this variable."""
    if variable.items:
        if isinstance(value, str) and value in variable.items:
            return variable.items[value]
        if type(value) in (int, float) and value in variable.items.values():
            return float(value)
        cure = suggest(str(value), variable.items)
        raise InputError(f"{value!r} is no item of {variable.name}. {cure}", key=key)
    is_number = type(value) in (int, float) and math.isfinite(value)
    if variable.kind == "string" and isinstance(value, str):  # noqa: SIM102
        if variable.type != "Binary" or re.fullmatch(r"([0-9a-fA-F]{2})*", value):
            return texts.number(value)
    if variable.kind == "boolean" and (isinstance(value, bool) or (is_number and value in (0, 1))):
        return float(value)
    if (
        variable.kind == "integer"
        and is_number
        and value % 1 == 0
        and int(value) in integer_range(variable)
    ):
        return float(value)
    if variable.kind == "real" and is_number:
        return float(value)
    shown = str(value).lower() if isinstance(value, bool) else repr(value)
    raise InputError(f"{variable.name} takes {takes(variable)}, not {shown}.", key=key)


def takes(variable: Variable) -> str:
    if variable.kind == "integer":
        whole = integer_range(variable)
        return f"a whole number from {whole[0]} to {whole[-1]}"
    if variable.type == "Binary":
        return "pairs of hexadecimal digits"
    return {"real": "a finite number", "boolean": "true or false", "string": "a text"}[
        variable.kind
    ]


def start_of(variable: Variable, texts: Texts) -> float:
    start = variable.start
    return texts.number(start) if isinstance(start, str) else float(start or 0)


def parameter_values(part: Part, texts: Texts) -> dict[Signal, float | Source]:
    """The values to set on an FMU before it initialises, or where to take them from."""
    values: dict[Signal, float | Source] = {}
    for name, value in flattened(part.model.starts, part):
        key = (*part.key, "parameters", name)
        variable = start_holder(name, part.variables)
        if variable is None or (variable.start is None and variable.causality != "input"):
            starting = (v for v in part.interface.variables if v.start is not None)
            settable = (v.name.removeprefix(OUTPUT_ALIAS) for v in starting)
            problem = "has no such parameter" if variable is None else "computes this itself"
            raise InputError(f"{part.name} {problem}. {suggest(name, settable)}", key=key)
        if isinstance(value, dict):
            values[Signal(part.name, variable.name)] = converted(value, Source, key)
            continue
        unbounded = variable.kind == "real" and value in (math.inf, -math.inf)
        number = value if unbounded else as_number(value, variable, texts, key)
        values[Signal(part.name, variable.name)] = within_limits(number, variable, key)
    return values


def within_limits(number: float, variable: Variable, key: Key) -> float:
    if variable.minimum is not None and number < variable.minimum:
        raise InputError(f"Must be at least {variable.minimum:g}, not {number:g}.", key=key)
    if variable.maximum is not None and number > variable.maximum:
        raise InputError(f"Must be at most {variable.maximum:g}, not {number:g}.", key=key)
    return number


def flattened(table: Mapping[str, Any], part: Part, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Tables give dotted names, and lists give numbered ones, as Modelica tools write them."""
    for name, value in table.items():
        if isinstance(value, dict) and "from" not in value:
            yield from flattened(value, part, f"{prefix}{name}.")
        elif isinstance(value, list) and _fills(value, names := part.elements(prefix + name)):
            yield from zip(names, value, strict=True)
        elif isinstance(value, list) and prefix + name not in part.variables:
            stem = f"{name[:-1]}," if name.endswith("]") else f"{name}["
            items = {f"{stem}{i}]": item for i, item in enumerate(value, start=1)}
            yield from flattened(items, part, prefix)
        else:
            yield prefix + name, value


def _fills(values: list[Any], elements: list[str]) -> bool:
    """Whether a flat list gives a whole array, row by row."""
    return len(values) == len(elements) and not any(isinstance(value, list) for value in values)
