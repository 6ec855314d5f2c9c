"""One pass of values through the system, in dependency order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from msgspec.structs import replace

from ..interface import Variable
from ..operations import (
    Action,
    Call,
    Carry,
    Copy,
    Distort,
    EarlyRead,
    Noise,
    Operation,
    Propagate,
    Rate,
    Recall,
    Solve,
    Stage,
)
from .events import early_reads, event_of, is_read_after_own_event
from .loops import Graph, Loop, without_loops
from .ordering import Bond, upstream
from .parts import Part, Parts, Signal
from .slots import Slots
from .wiring import Wire


def hub(component: str) -> Signal:
    """Stands between all of a component's inputs and the outputs that may need any of them."""
    return Signal(component, "")


class Scope(NamedTuple):
    """What takes part in a sweep."""

    wires: Mapping[Signal, Wire]
    reads: Iterable[Signal]
    """The FMUs' variables whose values are wanted."""
    following: Mapping[str, Bond]
    """The FMUs whose outputs are read again after the inputs that they follow are set."""
    loop_tolerance: float
    initialising: Container[str] = ()
    samples: bool = True
    starting: bool = False
    """At the start a delayed wire has no past, and carries the present value if it can."""
    is_trial: bool = False
    """Whether the values are only tried, so that no FMU may have an event."""
    early: Sequence[Signal] | None = None
    """What is read before its FMU's event, in a sweep that only repeats part of another."""


class Sweep:
    def __init__(self, scope: Scope, parts: Parts, slots: Slots) -> None:
        self.opening: defaultdict[str, list[Signal]] = defaultdict(list)
        """What the sweep expects to have been read from each FMU before it begins."""
        self.written: set[Signal] = set()
        self.operations: list[Operation] = []
        self.scope = scope
        self._parts = parts
        self._slots = slots
        self._reads = dict.fromkeys(scope.reads)
        self.graph = self._graph()
        self._eventful = {
            name: None
            for name in scope.following
            if parts[name].interface.defers_events and name not in scope.initialising
        }
        self.early: list[Signal] = []
        """The outputs that a loop needs before their FMU's event."""
        if self._eventful and not scope.is_trial:
            self._place_events()
        self._acyclic, (order, self.cuts), self._loops = without_loops(
            self.graph, scope.wires, parts
        )
        self._looped = {s: node for node, loop in self._loops.items() for s in loop.members}
        # Where a loop is cut because it only may be one, the outputs stay a step late.
        lagging = {fed.component for (_, fed), bond in self.cuts.items() if bond is Bond.LOOSE}
        self._read_twice = [signal for signal in self.early if signal.component not in lagging]
        for signals in self._levels(order):
            self._add_level(signals)
        if self._read_twice and scope.early is None:
            self.operations.append(self._propagate())

    def _graph(self) -> Graph:
        scope = self.scope
        graph: Graph = {}
        wired: defaultdict[str, list[Signal]] = defaultdict(list)
        for target, wire in scope.wires.items():
            wired[target.component].append(target)
            graph[target] = {}
            if isinstance(wire.source, Signal) and (scope.starting or not wire.delay):
                graph[target][wire.source] = Bond.DELAYED if wire.delay else Bond.FIRM
        for name, part in self._parts.items():
            if part.is_controller and scope.samples:
                graph[hub(name)] = dict.fromkeys(wired[name], Bond.FIRM)
                graph |= {output: {hub(name): Bond.FIRM} for output in part.signals("output")}
        for signal in self._reads:
            graph[signal] = {}
            name, variable = signal.component, self._parts.variable(signal)
            if (bond := scope.following.get(name)) is None or not wired[name]:
                continue
            needs = variable.needs_at_start if name in scope.initialising else variable.needs
            if needs is None:
                if hub(name) not in graph:
                    # What only may be a loop is cut, unless the scenario insists.
                    part = self._parts[name]
                    certain = part.is_sampled or part.component.feedthrough
                    graph[hub(name)] = dict.fromkeys(wired[name], bond if certain else Bond.LOOSE)
                graph[signal] = {hub(name): Bond.FIRM}
            else:
                inputs = (Signal(name, need) for need in needs)
                graph[signal] = {need: bond for need in inputs if need in scope.wires}
        return graph

    def _place_events(self) -> None:
        scope, parts, graph = self.scope, self._parts, self.graph
        if scope.early is None:
            self.early = early_reads(graph, self._eventful, self._reads, scope.wires, parts)
        else:
            self.early = list(scope.early)
        early = set(self.early)
        for signal in (signal for signal in self._reads if signal.component in self._eventful):
            if signal not in early:
                graph[signal] = {event_of(signal.component): Bond.FIRM}
            elif is_read_after_own_event(signal, parts) and parts.variable(signal).needs is None:
                # Its event must see the old inputs, and not some of the new.
                graph[signal] = {}
        in_use = {feeder for signal in early for feeder in graph[signal]}
        for name in self._eventful:
            wired = (signal for signal in parts[name].signals("input") if signal in scope.wires)
            graph[event_of(name)] = dict.fromkeys(wired, Bond.FIRM)
            if hub(name) not in in_use:
                graph.pop(hub(name), None)

    def _propagate(self) -> Propagate:
        """Repeat the part of this sweep that is free of memory: no sample, delay or packet."""
        scope, parts, twice = self.scope, self._parts, self._read_twice
        wires = {
            target: wire
            for target, wire in scope.wires.items()
            if isinstance(wire.source, Signal)
            and not (wire.delay or wire.is_unreliable or parts[target.component].is_sampled)
        }
        left_out = set(self.early) - set(twice)
        reads = [s for s in self._reads if not (s in left_out or parts[s.component].is_sampled)]
        again = scope._replace(wires=wires, reads=reads, samples=False, early=twice)
        samplers = [part for part in parts.values() if part.is_sampled and scope.samples]
        sampled: dict[str, set[Signal]] = {
            p.name: upstream(self.graph, [hub(p.name)]) for p in samplers
        }
        outputs = [
            EarlyRead(
                str(signal),
                self._slots[signal],
                self._before(signal),
                _nominal(parts.variable(signal)),
                {
                    part.name: part.rate.every
                    for part in samplers
                    if signal in sampled[part.name] and not is_read_after_own_event(signal, parts)
                },
            )
            for signal in twice
        ]
        body = without_idle_calls(Sweep(again, parts, self._slots).operations, parts)
        between = any(parts[signal.component].rate.between for signal in twice)
        return Propagate(outputs, body, rate=Rate(between=between))

    def _before(self, signal: Signal) -> int:
        return self._slots.extra(signal, "before its event", 1)[0]

    def _needs_event(self, signal: Signal) -> bool:
        """Whether it is read early, but only after the event that its FMU has due."""
        return signal in self.early and is_read_after_own_event(signal, self._parts)

    def _feeders(self, signal: Signal) -> list[Signal]:
        node = self._looped.get(signal, signal)
        return [f for f in self.graph.get(signal, ()) if (f, node) not in self.cuts]

    def _levels(self, order: list[Signal]) -> list[list[Signal]]:
        """Group the signals by how many calls must come, one after another, before them."""
        depth: dict[Signal, int] = {}
        levels: list[list[Signal]] = [[]]
        for signal in order:
            feeders = [f for f in self._acyclic.get(signal, ()) if (f, signal) not in self.cuts]
            depth[signal] = max((depth[feeder] for feeder in feeders), default=0)
            is_hub = signal == hub(signal.component) and signal not in self._looped
            if (
                is_hub
                or signal == event_of(signal.component)
                or signal in self._loops
                or (self._needs_event(signal) and signal not in self._looped)
                or (signal in self._reads and feeders and feeders[0] in self.scope.wires)
            ):
                depth[signal] += 1
            if depth[signal] == len(levels):
                levels.append([])
            if signal not in self._looped:
                levels[depth[signal]].append(signal)
        self.depth = depth
        return levels

    def _add_level(self, signals: list[Signal]) -> None:
        self.operations += [self._solve(self._loops[s]) for s in signals if s in self._loops]
        by_part: defaultdict[str, list[Signal]] = defaultdict(list)
        for signal in signals:
            if signal in self._reads and self.depth[signal] == 0:
                self.opening[signal.component].append(signal)
            elif signal in self._reads or signal in (hub(signal[0]), event_of(signal[0])):
                by_part[signal.component].append(signal)
        for signal in self._read_twice if self.scope.early is None else ():
            if event_of(signal.component) in by_part.get(signal.component, ()):
                rate = self._parts[signal.component].rate
                self.operations.append(Copy(self._slots[signal], self._before(signal), rate=rate))
        if calls := [self._call(self._parts[name], due) for name, due in by_part.items()]:
            self.operations.append(Stage(calls))
        for signal in signals:
            if signal in self.scope.wires:
                self.operations += self._transfer(signal)

    def _solve(self, loop: Loop) -> Solve:
        body: list[Operation] = []
        known = (signal for signal in loop.members if signal not in loop.torn)
        for (is_wire, name), group in groupby(
            [*known, *loop.torn], lambda signal: (signal in self.scope.wires, signal.component)
        ):
            if is_wire:
                body += (operation for signal in group for operation in self._transfer(signal))
            else:
                body.append(Stage([self._call(self._parts[name], list(group))]))
        return Solve(
            unknowns=self._slots.labelled(loop.torn),
            body=body,
            tolerance=self.scope.loop_tolerance,
            state=self._slots.jacobian(loop.torn, "loop"),
            what=f"the algebraic loop {loop.path}",
            cure="It may have no solution. If it has, give that input a start value near it under "
            "parameters, or loosen master.loop_tolerance. A delay on one connection breaks it.",
            rate=self._parts[loop.torn[0].component].rate,
        )

    def _call(self, part: Part, due: list[Signal]) -> Call:
        if part.is_controller:
            return call(part, "sample", self._slots, part.signals("input"), part.signals("output"))
        needed = (feeder for signal in due for feeder in self._feeders(signal))
        writes = [f for f in needed if f in self.scope.wires and f not in self.written]
        self.written.update(writes)
        reads = [signal for signal in due if signal in self._reads]
        if event_of(part.name) in due:
            # The unwired inputs too, so that a change to one of them is a part of this event.
            reads += [signal for signal in self._read_twice if signal.component == part.name]
            return call(part, "evaluate", self._slots, part.signals("input"), reads)
        is_probe = part.name in self._eventful and not any(map(self._needs_event, reads))
        return call(part, "probe" if is_probe else "evaluate", self._slots, writes, reads)

    def _transfer(self, target: Signal) -> Iterable[Operation]:
        wire, slots = self.scope.wires[target], self._slots
        own, slot = self._parts[target.component].rate, slots.untreated(target)
        # Packets travel also between the samples of the receiver.
        rate = Rate(1, own.at_stop) if wire.is_unreliable else own
        if not isinstance(wire.source, Signal):
            yield replace(wire.source, target=slot, rate=rate)
        elif wire.delay and not self.scope.starting:
            # A ring has no place for a stop time between two points.
            yield Recall(slots.ring(target), slot, rate=Rate(rate.every, at_stop=False))
        elif (wire.source, target) not in self.cuts:
            yield Copy(slots[wire.source], slot, *wire.scaling, rate=rate)
        if wire.is_unreliable and isinstance(wire.source, Signal):
            state = slots.extra(target, "network", 2 * wire.jitter + 4)
            sender = self._parts[wire.source.component].rate.every
            # Another stream than that of the noise, which has the same seed.
            seed, on_grid = wire.seed ^ 0x5851F42D4C957F2D, Rate(at_stop=False)
            yield Carry(slot, state, sender, wire.delay, wire.loss, seed, rate=on_grid)
            slot = state[0]
        if wire.noise:
            yield Noise(slot, slots[target], wire.noise, wire.seed, rate=own)
        elif wire.is_treated:
            yield Copy(slot, slots[target], rate=own)
        for fault in wire.faults:
            kept = slots.extra(target, f"fault {fault.name}", 1)[0]
            yield Distort(slots[target], fault.points, kept, fault.bias, fault.value, rate=own)


def _nominal(variable: Variable) -> float:
    return (variable.nominal or 0.01) if variable.variability == "continuous" else 0.0


def call(
    part: Part,
    action: Action,
    slots: Slots,
    writes: Iterable[Signal] = (),
    reads: Iterable[Signal] = (),
) -> Call:
    return Call(part.name, action, slots.named(writes), slots.named(reads), rate=part.rate)


def without_idle_calls(operations: list[Operation], parts: Parts) -> list[Operation]:
    """Leave out the calls that move no value, unless they are there for an event."""

    def is_useful(each: Call) -> bool:
        has_events = parts[each.component].interface.defers_events
        return bool(each.action != "evaluate" or each.writes or each.reads or has_events)

    tidied = (
        Stage(list(filter(is_useful, operation.calls)))
        if isinstance(operation, Stage)
        else operation
        for operation in operations
    )
    return [step for step in tidied if not isinstance(step, Stage) or step.calls]
