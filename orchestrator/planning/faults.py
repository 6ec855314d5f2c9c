"""Timed faults: on the wires of signals, and as changes of parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from ..clock import MOST_STEPS, Clock, exact
from ..errors import InputError, Key
from ..operations import Lookup
from ..scenario.types import Fault
from .parts import Parts, Signal, as_number, start_of, takes, within_limits
from .sources import UNPLACED
from .wiring import SignalFault, Wire, Wiring

NEVER = MOST_STEPS + 1


class Change(NamedTuple):
    signal: Signal
    value: float
    point: int


def add_faults(
    faults: Mapping[str, Fault], parts: Parts, wiring: Wiring, clock: Clock
) -> list[Change]:
    """Put the signals' faults on their wires. Returns the changes of parameters."""
    spans: dict[Signal, list[tuple[range, float]]] = {}
    for name, fault in faults.items():
        key = ("faults", name)
        signal = parts.find(fault.target, (*key, "target"))
        last = NEVER if fault.until is None else point_at(fault.until, clock)
        points = range(point_at(fault.at, clock), last)
        if points.start > clock.steps or not points:
            wiring.warnings.append(f"The fault '{name}' covers no point of the run.")
        if parts.variable(signal).causality == "parameter":
            value = _parameter_value(fault, signal, points, parts, wiring, key)
            spans.setdefault(signal, []).append((points, value))
        else:
            for target in _inputs_of(signal, parts, wiring, (*key, "target")):
                _distort(target, name, fault, points, parts, wiring)
    return [c for signal in spans for c in _changes(signal, spans[signal], parts, wiring)]


def point_at(time: float, clock: Clock) -> int:
    """The first one that is not before this time."""
    steps = (exact(time) - exact(clock.time(0))) / clock.step
    return min(max(math.ceil(steps - 1e-9 * abs(steps)), 0), NEVER)


def _inputs_of(signal: Signal, parts: Parts, wiring: Wiring, key: Key) -> list[Signal]:
    """An output itself stays true, and all who read it are misled."""
    if parts.variable(signal).causality == "input":
        return [signal]
    fed = [target for target, wire in wiring.wires.items() if wire.source == signal]
    if not fed:
        raise InputError(f"{signal} feeds no input, so a fault would do nothing. Wire it.", key=key)
    if len(fed) > 1 and (plants := [t for t in fed if not parts[t.component].is_sampled]):
        wiring.warnings.append(
            f"The fault on {signal} also reaches {plants[0]}, and so changes that plant. For a "
            "sensor's fault, make the controller's input its target."
        )
    return fed


def _distort(
    target: Signal, name: str, fault: Fault, points: range, parts: Parts, wiring: Wiring
) -> None:
    key, variable = ("faults", name), parts.variable(target)
    if target not in wiring.wires:
        constant = wiring.constants.get(target, start_of(variable, wiring.texts))
        wiring.wires[target] = Wire(Lookup(UNPLACED, [], [], constant))
    wire, bias, value = wiring.wires[target], fault.bias, None
    if bias is not None and variable.kind != "real":
        raise InputError(f"{target} takes {takes(variable)}, which has no bias.", key=key)
    # A sensor's fault is in the sensor's unit, and travels along the wire like its values.
    is_sensor = str(target) != fault.target
    if fault.value is not None:
        given = parts.variable(parts.find(fault.target))
        value = as_number(fault.value, given, wiring.texts, (*key, "value"))
    if is_sensor:
        bias = None if bias is None else wire.gain * bias
        value = None if value is None else wire.gain * wire.table.get(value, value) + wire.offset
        points = range(points.start and points.start + wire.delay, points.stop + wire.delay)
    # The receiver notices at its next sample.
    every = parts[target.component].rate.every
    points = range(points.start + -points.start % every, points.stop)
    wiring.wires[target] = wire._replace(
        faults=(*wire.faults, SignalFault(name, points, bias, value))
    )
    wiring.connections[:] = [
        replace(c, detail=f"{c.detail}, fault {name}".lstrip(", "))
        if (c.component, c.input) == target
        else c
        for c in wiring.connections
    ]


def _parameter_value(
    fault: Fault, signal: Signal, points: range, parts: Parts, wiring: Wiring, key: Key
) -> float:
    variable = parts.variable(signal)
    if fault.value is None:
        raise InputError("A parameter cannot stick or have a bias. Give it a value.", key=key)
    if variable.variability != "tunable" or signal in wiring.initial_wires:
        raise InputError(f"{signal} is fixed once the run has started.", key=(*key, "target"))
    if points.start == 0:
        raise InputError(
            "Must be after the start. For the start, set it under parameters.", key=(*key, "at")
        )
    value = as_number(fault.value, variable, wiring.texts, (*key, "value"))
    return within_limits(value, variable, (*key, "value"))


def _changes(
    signal: Signal, spans: list[tuple[range, float]], parts: Parts, wiring: Wiring
) -> Iterator[Change]:
    """Where faults overlap, the one that began last holds."""
    usual = wiring.constants.get(signal, start_of(parts.variable(signal), wiring.texts))
    spans = sorted(spans, key=lambda span: -span[0].start)
    edges = sorted({0, *(edge for points, _ in spans for edge in (points.start, points.stop))})
    values = [next((v for points, v in spans if edge in points), usual) for edge in edges]
    for edge, (old, new) in zip(edges[1:], pairwise(values), strict=True):
        if new != old and edge < NEVER:
            yield Change(signal, new, edge)
