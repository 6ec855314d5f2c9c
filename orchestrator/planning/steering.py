"""What an operator may change while a run goes on.

A plan is the same with and without such changes. So one that is made live and one that is read
from the scenario give the same numbers.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from math import isfinite

from msgspec.structs import replace

from controllers.laws import CONTROLLERS

from ..errors import InputError, Key
from ..hosts.instance import ControllerSpec
from ..operations import Cycle, Lookup, Operation, Solve, Wave
from ..outline import Knob
from ..scenario.types import Constant
from .faults import Change
from .parts import Parts, Signal, as_number, start_of, within_limits
from .recorded import columns
from .wiring import Wiring

MOST_KNOBS = 1000


def steered(
    name: str, value: Constant, point: int, parts: Parts, wiring: Wiring, key: Key = ()
) -> Change:
    signal = parts.find(name, key)
    if obstacle := _obstacle(signal, parts, wiring):
        raise InputError(f"{name} cannot be changed: {obstacle}.", key=key)
    variable = parts.variable(signal)
    number = as_number(value, variable, wiring.texts, key)
    return Change(signal, within_limits(number, variable, key), point)


def check_law(changes: Sequence[Change], parts: Parts) -> None:
    """Refuse the last change if a bundled law would not have started with it and the others.

    A user's law is not asked, since its `setup` may open a port or take minutes.
    """
    part = parts[changes[-1].signal.component]
    spec = part.model.spec
    is_parameter = parts.variable(changes[-1].signal).causality == "parameter"
    if is_parameter and isinstance(spec, ControllerSpec) and part.component.model in CONTROLLERS:
        from ..hosts.controller import ControllerInstance

        tuned = set(part.signals("parameter"))
        given = {signal.variable: value for signal, value, _ in changes if signal in tuned}
        try:
            ControllerInstance(replace(spec, parameters=spec.parameters | given)).close()
        except InputError as error:
            raise InputError(error.message.rpartition("cannot be set up: ")[2]) from None


def knobs(parts: Parts, wiring: Wiring) -> list[Knob]:
    """Each with the value that it starts with. Inputs come first."""
    signals = [
        signal
        for causality in ("input", "parameter")
        for part in parts.values()
        for signal in part.signals(causality)
        if not _obstacle(signal, parts, wiring)
    ][:MOST_KNOBS]
    return [*_described(signals, parts, wiring)]


def hold_sources(operations: list[Operation], slots: Container[int], value: float) -> None:
    """Put a constant in place of each function of time that writes one of these slots."""
    for place, operation in enumerate(operations):
        if isinstance(operation, Solve):
            hold_sources(operation.body, slots, value)
        elif isinstance(operation, Lookup | Wave | Cycle) and operation.target in slots:
            operations[place] = Lookup(operation.target, [], [], value, rate=operation.rate)


def _obstacle(signal: Signal, parts: Parts, wiring: Wiring) -> str:
    variable = parts.variable(signal)
    if variable.causality == "input":
        source = wire.source if (wire := wiring.wires.get(signal)) else None
        return f"it follows {source}" if isinstance(source, Signal) else ""
    if variable.causality != "parameter":
        return "only inputs and tunable parameters can"
    is_fixed = variable.variability != "tunable" or signal in wiring.initial_wires
    return "it is fixed once the run has started" if is_fixed else ""


def _described(signals: list[Signal], parts: Parts, wiring: Wiring) -> Iterator[Knob]:
    for signal, column in zip(signals, columns(signals, parts, wiring), strict=True):
        variable = parts.variable(signal)
        number = wiring.constants.get(signal, start_of(variable, wiring.texts))
        value: Constant | None = number if isfinite(number) else None
        if signal in wiring.wires:
            value = None
        elif variable.kind == "string":
            value = wiring.texts.all[int(number)]
        elif variable.kind != "real":
            value = int(number) if variable.kind == "integer" else number != 0
        low, high = (
            bound if bound is not None and isfinite(bound) else None
            for bound in (variable.minimum, variable.maximum)
        )
        yield Knob(
            column.name, column.kind, column.unit, column.causality, column.description,
            value, low, high,
        )  # fmt: skip
