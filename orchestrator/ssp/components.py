"""Write each FMU of a traced network as a scenario's table."""

from __future__ import annotations

import math
from typing import Any

from ..interface import Variable
from ..scenario.types import Constant
from .coupling import interfaces
from .flows import Flow, between
from .naming import component_names
from .network import Fmu, Network, Port
from .structure import Item, Linear, Parameter, Place, Value
from .tracing import Tracer

_TAKES = {"real": "a Real", "integer": "an Integer", "boolean": "a Boolean", "string": "a String"}


class ComponentTables:
    def __init__(self, network: Network, tracer: Tracer) -> None:
        self.names = component_names(network.fmus, network.warnings)
        self._interfaces = interfaces(network)
        self._warnings = network.warnings
        self._tracer = tracer

    def table(self, fmu: Fmu) -> dict[str, Any]:
        parameters: dict[str, Any] = {}
        inputs: dict[str, Any] = {}
        for name, port in fmu.ports.items():
            is_input = _variable(port).causality == "input"
            signal, value, overridden = self._tracer.arrival(port)
            if signal and is_input:
                inputs[name] = self._source(signal, port)
            elif signal:
                source = self._source(signal, port)
                parameters[name] = {"from": source} if isinstance(source, str) else source
                continue
            if value is None:
                continue
            constant = bound_constant(value, port)
            if overridden and bound_constant(overridden, port) != constant:
                message = f"{port} gets {constant!r} this way, in place of its own bound value."
                self._warnings.append(_place_of_feed(port).says(message))
            if is_input and not signal:
                inputs[name] = {"value": constant} if isinstance(constant, str) else constant
            else:
                parameters[name] = constant
        table = {
            "fmu": str(fmu.model.file.path.absolute()),
            "interface": self._interfaces[fmu],
            "parameters": parameters,
            "inputs": inputs,
        }
        return {key: value for key, value in table.items() if value}

    def _source(self, flow: Flow, target: Port) -> str | dict[str, Any]:
        origin = flow.origin
        assert isinstance(origin, Port) and isinstance(origin.owner, Fmu)
        name = f"{self.names[origin.owner]}.{origin.name}"
        source: dict[str, Any] = {"from": name}
        place = _place_of_feed(target)
        pairs = [[old, _plain(new, target, place)] for old, new in sorted(flow.table.items())]
        if changes := [[old, new] for old, new in pairs if old != new]:
            source["map"] = changes
        is_difference = _variable(origin).is_difference or _variable(target).is_difference
        meant = flow.scaling(is_difference)
        automatic = _automatic_conversion(origin, target, is_difference)
        agrees = automatic is not None and _close(automatic.then(flow.stated), meant)
        gain, offset = flow.stated if agrees else meant
        if gain != 1:
            source["gain"] = gain
        if offset != 0:
            source["offset"] = offset
        if not agrees and automatic != Linear():
            source["convert_units"] = False
        return source if len(source) > 1 else name


def _automatic_conversion(origin: Port, target: Port, is_difference: bool) -> Linear | None:
    """What a scenario's connection does by itself, or None if it would object."""
    assert isinstance(origin.owner, Fmu) and isinstance(target.owner, Fmu)
    given, taken = _variable(origin).unit, _variable(target).unit
    old, new = origin.owner.model.units.get(given), target.owner.model.units.get(taken)
    if not (old and new):
        return None if given and taken and given != taken else Linear()
    change = between(old, new)
    return Linear(change.factor) if change and is_difference else change


def _close(one: Linear, other: Linear) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-14) for a, b in zip(one, other, strict=True))


def bound_constant(flow: Flow, port: Port) -> Constant:
    """A bound value, in the type and the unit of its variable."""
    assert isinstance(flow.origin, Parameter)
    variable, place, value = _variable(port), flow.origin.place, flow.table[0]
    factor, offset = scaling = flow.scaling(variable.is_difference)
    if isinstance(value, Item) and variable.items and scaling == Linear():
        return value.name
    plain = _plain(value, port, place)
    if isinstance(plain, str):
        if variable.kind == "string" and scaling == Linear():
            return plain
    else:
        number = plain if scaling == Linear() else factor * plain + offset
        if variable.kind == "real" and not isinstance(number, bool) and not math.isnan(number):
            return float(number)
        if variable.kind == "integer" and number % 1 == 0:
            return int(number)
        if variable.kind == "boolean" and number in (0, 1):
            return bool(number)
        plain = number
    raise place.error(f"{port} takes {_TAKES[variable.kind]}, not {plain!r}. Give it one.")


def _plain(value: Value, port: Port, place: Place) -> Constant:
    if not isinstance(value, Item):
        return value
    if value.number is None:
        raise place.error(
            f"{port} is no enumeration, and the item '{value.name}' has no number. Define it "
            "under Enumerations, or use an Integer."
        )
    return value.number


def _variable(port: Port) -> Variable:
    assert port.variable
    return port.variable


def _place_of_feed(port: Port) -> Place:
    assert port.feed
    return port.feed.transformation.place
