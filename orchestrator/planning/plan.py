"""The plan: lists of operations that take a system through its start and through each step."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..clock import Clock
from ..errors import InputError
from ..memory import Texts
from ..operations import Call, Copy, Fill, Operation, Rate, Remember, Row, Solve, Stage
from ..scenario.types import TOLERANCES, Scenario
from .advancing import Advancing
from .faults import add_faults, point_at
from .holding import Holding
from .loops import MOST_UNKNOWNS
from .ordering import Bond, ordered, upstream
from .parts import Part, Parts, Signal
from .recorded import recorded_signals
from .slots import Slots
from .smoothness import Smoothness
from .steering import hold_sources, steered
from .sweep import Scope, Sweep, call, hub, without_idle_calls
from .trial import Trial, bonded_inputs, plan_trial
from .wiring import Wiring


class Plan:
    """The master runs `create`, `settle` until it rests, `first`, `step` for each later point,
    and `finish`.

    `step` begins by advancing the FMUs to its point, with the inputs of the point before; an
    adaptive master first advances those whose step may vary, by `trial`. With
    `interactive`, every input and output has a slot, and any input may change between steps.
    `texts` are those of a checkpoint, which must keep their numbers.
    """

    def __init__(
        self,
        scenario: Scenario,
        parts: Parts,
        *,
        interactive: bool = False,
        texts: Sequence[str] = (),
    ) -> None:
        self.clock = Clock(scenario.time)
        self.parts = parts
        self.wiring = Wiring(parts, self.clock, Texts(texts))
        self.changes = add_faults(scenario.faults, parts, self.wiring, self.clock)
        self.steering = [
            steered(c.target, c.value, point_at(c.at, self.clock), parts, self.wiring, ("changes",))
            for c in sorted(scenario.changes, key=lambda change: change.at)
        ]
        """The scenario's changes, and then those that are made while it runs."""
        self.recorded = recorded_signals(scenario, parts, self.wiring)
        self.slots = Slots(parts, self.wiring)
        self._interactive = interactive
        self._wires = self.wiring.wires
        self._fmus = [part for part in parts.values() if not part.is_controller]
        self._following = {part.name: Bond.FIRM for part in self._fmus if part.feeds_through}
        self._sources = {w.source for w in self._wires.values() if isinstance(w.source, Signal)}
        self.reads = self._lay_out()
        self._check_last_steps()

        settings, period = scenario.master, scenario.record.period
        every = self.clock.steps_in(period, ("record", "period"))
        rate = Rate(every, between=settings.algorithm == "adaptive" and period is None)
        self.row = Row([self.slots[signal] for signal in self.recorded], rate=rate)
        self._scope = Scope(self._wires, self.reads, self._following, settings.loop_tolerance)
        sweep = self._sweep()
        self._swept = sweep.written
        self.early = sweep.early
        self.lagging = {feeder for feeder, _ in sweep.cuts}
        """Inputs that outputs may follow, but that come too late in a step for them."""
        self.trial: Trial | None = None
        self.advance = self._tidy(self._advance(scenario, sweep))
        self.exchange = self._tidy(sweep.operations)
        closing = [*self.holding.trends, *self._remember(), self.row]
        self.step = [*self.advance, *self.exchange, *closing]
        self.create = self._tidy(self._create())
        self.settle, self.unsettled = self._settle()
        self.first = self._tidy([*self._first(), *closing])
        self.finish = self._tidy(
            [Stage([call(part, "terminate", self.slots) for part in self._fmus])]
        )

    def hold(self, signal: Signal, value: float) -> None:
        """From the next step on, an input gets this value in place of its function of time."""
        slots = {self.slots.untreated(signal), *self.slots.extras.get((signal, "held"), ())}
        for operations in (self.step, self.trial.attempt if self.trial else []):
            hold_sources(operations, slots, value)

    def _tidy(self, operations: list[Operation]) -> list[Operation]:
        return without_idle_calls(operations, self.parts)

    def _sweep(self, **changes: Any) -> Sweep:
        return Sweep(self._scope._replace(**changes), self.parts, self.slots)

    def _lay_out(self) -> list[Signal]:
        """Give each component's inputs, and then its outputs, neighbouring slots, so that one call
        moves them all. Returns what is to be read from the FMUs."""
        wanted = {*self.recorded, *self._sources}
        reads = []
        for part in self.parts.values():
            if self._interactive or part.is_controller:
                wanted.update(part.signals("input", "output"))
            results = [signal for signal in part.signals("output", "local") if signal in wanted]
            results.sort(key=lambda signal: self.parts.variable(signal).needs != [])
            self.slots.named(self._driven(part))
            self.slots.named(results)
            if not part.is_controller:
                reads += results
        return reads

    def _driven(self, part: Part) -> list[Signal]:
        takes_all = self._interactive or part.interface.defers_events
        return [signal for signal in part.signals("input") if takes_all or signal in self._wires]

    def _advance(self, scenario: Scenario, sweep: Sweep) -> list[Operation]:
        settings, parts, fmus = scenario.master, self.parts, self._fmus
        settable = {change.signal for change in self.changes}
        if self._interactive:
            settable |= {signal for part in fmus for signal in part.signals("input")}
        self.smooth = smooth = Smoothness(parts, self.wiring, settable)
        extrapolates = settings.extrapolates
        self.holding = holding = Holding(parts, self.wiring, self.slots, smooth, extrapolates)
        advancing = Advancing(parts, self.slots, sweep, smooth, holding, self._interactive)
        self.iterated = advancing.iterated
        bonds = dict(bonded_inputs(scenario, parts, self.wiring, smooth))
        if settings.algorithm == "gauss-seidel":
            return list(advancing.gauss_seidel(fmus))
        if settings.algorithm == "implicit":
            return list(advancing.implicit(fmus, settings.tolerance or TOLERANCES["implicit"]))
        if settings.algorithm == "adaptive":
            self.trial = plan_trial(
                scenario, parts, self.wiring, self.slots, advancing, holding, bonds
            )
        return advancing.jacobi([part for part in fmus if not part.rate.between])

    def _create(self) -> list[Operation]:
        """FMI has parameters set before initialisation, and inputs during it."""
        given: defaultdict[tuple[str, bool], list[Signal]] = defaultdict(list)
        for signal in self.wiring.constants:
            given[signal.component, self.parts.variable(signal).causality == "input"].append(signal)
        return [
            Stage([call(part, "create", self.slots) for part in self._fmus]),
            Stage([call(p, "enter", self.slots, given[p.name, False]) for p in self._fmus]),
            Stage([call(p, "evaluate", self.slots, given[p.name, True]) for p in self._fmus]),
            *self._pass_parameters(),
        ]

    def _pass_parameters(self) -> Iterator[Operation]:
        """An FMU gets its own parameters before any that it calculates are read."""
        slots, feeders = self.slots, defaultdict[str, dict[str, Bond]](dict)
        feeds: defaultdict[str, list[tuple[Signal, Signal]]] = defaultdict(list)
        for target, wire in self.wiring.initial_wires.items():
            assert isinstance(wire.source, Signal)
            feeders[target.component][wire.source.component] = Bond.LOOSE
            feeds[target.component].append((wire.source, target))
        for source, target in (pair for name in ordered(feeders).nodes for pair in feeds[name]):
            is_given = self.parts.variable(source).causality in ("parameter", "input")
            reads = [] if is_given else [source]
            yield Stage([call(self.parts[source.component], "evaluate", slots, [], reads)])
            yield Copy(slots[source], slots[target], *self.wiring.initial_wires[target].scaling)
            yield Stage([call(self.parts[target.component], "evaluate", slots, [target])])

    def _settle(self) -> tuple[list[Operation], Solve | None]:
        """During initialisation every FMU may be read after a set, so all feed-through resolves.

        Only outputs can be read then, and controllers have yet to sample. If one pass cannot be
        enough, the second result finds the values at which passes would rest.
        """
        outputs = self._wired_outputs(part for part in self._fmus if not self._samples_inputs(part))
        unknown = {*self.reads, *(s for p in self.parts.values() for s in p.signals("output"))}
        unknown -= set(outputs)
        wires = {
            target: wire
            for target, wire in self._wires.items()
            if not (isinstance(wire.source, Signal) and wire.source in unknown)
        }
        names = (part.name for part in self._fmus)
        sweep = self._starting(names, wires=wires, reads=outputs, samples=False)
        opening, closing = [], []
        for part in self._fmus:
            inputs = [signal for signal in part.signals("input") if signal in wires]
            opening.append(call(part, "evaluate", self.slots, inputs, sweep.opening[part.name]))
            closing.append(call(part, "evaluate", self.slots, inputs))
        operations = self._tidy([Stage(opening), *sweep.operations, Stage(closing)])
        cut = dict.fromkeys(f for (f, _), bond in sweep.cuts.items() if bond is Bond.LOOSE)
        if not cut:
            return operations, None
        real = [signal for signal in cut if self.parts.variable(signal).kind == "real"]
        unknowns = self.slots.labelled(real if len(real) <= MOST_UNKNOWNS else [])
        tolerance = self._scope.loop_tolerance
        return operations, Solve(
            unknowns=unknowns, body=operations, tolerance=tolerance, what="the initial values"
        )

    def _starting(self, initialising: Iterable[str], **changes: Any) -> Sweep:
        """While an FMU initialises, its outputs may be read after a set."""
        loose = dict.fromkeys(initialising, Bond.LOOSE)
        following = loose | self._following
        return self._sweep(following=following, initialising=loose, starting=True, **changes)

    def _first(self) -> list[Operation]:
        """Leave initialisation, and let the controllers take their first sample.

        An FMU that only passes a controller's output on stays in initialisation until then, so
        that it starts from that output.
        """
        late = self._passing_on()
        early = [part for part in self._fmus if part.name not in late]
        reads = [signal for signal in self.reads if signal.component not in late]
        reads += self._wired_outputs(self.parts[name] for name in late)
        sweep = self._starting(late, reads=reads)
        operations = [Stage([self._exit(part, [], sweep) for part in early]), *sweep.operations]
        held = {target for (_, target), bond in sweep.cuts.items() if bond is Bond.DELAYED}
        self.held_at_start = held
        if late:
            wires = {target: wire for target, wire in self._wires.items() if target not in held}
            sweep = self._starting((), wires=wires, samples=False)
            exits = [
                self._exit(part, [s for s in part.signals("input") if s in self._wires], sweep)
                for part in map(self.parts.__getitem__, late)
            ]
            operations += [Stage(exits), *sweep.operations]
        # The first step takes for granted what a sweep of a later point would have written.
        for signal in sorted(self._swept - sweep.written):
            part = self.parts[signal.component]
            operations.append(Stage([call(part, "evaluate", self.slots, [signal])]))
        return operations + [
            Fill(self.slots.untreated(target), self.slots.ring(target))
            for target, wire in self._wires.items()
            if wire.delay
        ]

    def _exit(self, part: Part, writes: list[Signal], sweep: Sweep) -> Call:
        # A plant's nominal inputs may follow from its parameters, so the unwired are read back.
        nominal = [
            signal
            for signal in part.signals("input")
            if part.interface.readable_after_set and signal not in self._wires
        ]
        return call(part, "exit", self.slots, writes, [*sweep.opening[part.name], *nominal])

    def _passing_on(self) -> list[str]:
        following = {part.name: Bond.LOOSE for part in self._fmus}
        graph = self._sweep(following=following, initialising=following, starting=True).graph
        controllers = [hub(name) for name, part in self.parts.items() if self._samples_inputs(part)]
        fed: defaultdict[Signal, dict[Signal, Bond]] = defaultdict(dict)
        for signal, feeders in graph.items():
            for feeder, bond in feeders.items():
                fed[feeder][signal] = bond
        driven: set[Signal] = upstream(fed, [*controllers])
        # A controller should sample what a started FMU gives, wherever that is no step late.
        needed = {s for s in upstream(graph, [*controllers]) if s not in driven}
        for controller in controllers:
            after: set[Signal] = upstream(fed, [controller])
            needed |= upstream(graph, [controller]) & after
        needed |= {s for s in self._sources if self.parts.variable(s).causality == "local"}
        early = {signal.component for signal in needed if signal not in self._wires}
        late = {signal.component for signal in driven} - early
        return [p.name for p in self._fmus if p.name in late and not self._samples_inputs(p)]

    def _samples_inputs(self, part: Part) -> bool:
        """Whether it is a controller, in an FMU or not, as opposed to a source or a delay."""
        outputs = map(self.parts.variable, part.signals("output"))
        return part.is_controller or (part.is_sampled and any(v.needs is None for v in outputs))

    def _wired_outputs(self, parts: Iterable[Part]) -> list[Signal]:
        return [signal for p in parts for signal in p.signals("output") if signal in self._sources]

    def _remember(self) -> list[Operation]:
        slots, on_grid = self.slots, Rate(at_stop=False)
        return [
            Remember(slots[wire.source], slots.ring(target), *wire.scaling, rate=on_grid)
            for target, wire in self._wires.items()
            if wire.delay and isinstance(wire.source, Signal)
        ]

    def _check_last_steps(self) -> None:
        clock = self.clock
        for part in self._fmus:
            fits = clock.ends_on_grid and clock.steps % part.rate.every == 0
            if not (fits or part.interface.variable_step):
                raise InputError(
                    f"{part.name} cannot vary its step, and its last would be short. Make the run "
                    f"last a multiple of {float(part.rate.every * clock.step):g} {clock.unit}.",
                    key=("time", "stop"),
                )
