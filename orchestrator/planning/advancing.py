"""The ways to take the FMUs from one point to the next."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..errors import InputError
from ..operations import Action, Copy, Mean, Operation, Rate, Solve, Stage
from .holding import Holding
from .loops import MOST_UNKNOWNS
from .ordering import Bond, on_cycles_with, ordered
from .parts import Part, Parts, Signal
from .slots import Slots
from .smoothness import Smoothness
from .sweep import Sweep, call


class Advancing:
    def __init__(
        self,
        parts: Parts,
        slots: Slots,
        sweep: Sweep,
        smooth: Smoothness,
        holding: Holding,
        interactive: bool,
    ) -> None:
        """`sweep` is the one that follows the step."""
        self.iterated: list[Signal] = []
        self._parts = parts
        self._slots = slots
        self._sweep = sweep
        self._wires = sweep.scope.wires
        self._smooth = smooth
        self._holding = holding
        self._interactive = interactive

    def jacobi(self, fmus: Sequence[Part], *probes: Sweep) -> list[Operation]:
        holding = self._holding
        return [*holding.prepare(holding.smooth_inputs(fmus)), self._stage(fmus, *probes)]

    def gauss_seidel(self, fmus: Sequence[Part]) -> Iterator[Operation]:
        """Advance one FMU after another, each with the new outputs of those before it."""
        slots, holding = self._slots, self._holding
        fresh = self._fresh_inputs(fmus)
        passed_on: defaultdict[str, list[Signal]] = defaultdict(list)
        for source in (source for wires in fresh.values() for source in wires.values()):
            passed_on[source.component].append(source)
        for name, wires in fresh.items():
            part = self._parts[name]
            yield from holding.prepare([s for s in holding.smooth_inputs([part]) if s not in wires])
            for target, source in wires.items():
                is_blended = holding.extrapolates and target in self._smooth.inputs
                slot = holding.slot(target) if is_blended else slots[target]
                yield Copy(slots[source], slot, *self._wires[target].scaling, rate=part.rate)
                if is_blended:
                    yield Mean(slots[target], slot, slot, rate=part.rate)
            reads = [*self._sweep.opening[name], *passed_on[name]]
            yield holding.stage([(part, [*self._lacking(part), *wires], reads)])

    def implicit(self, fmus: Sequence[Part], tolerance: float) -> Iterator[Operation]:
        """FMUs that share a period repeat their step until their inputs agree with its end."""
        groups: defaultdict[Rate, list[Part]] = defaultdict(list)
        for part in fmus:
            groups[part.rate].append(part)
        for group in groups.values():
            yield from self._iterate(group, tolerance)

    def attempt(self, fmus: Sequence[Part]) -> list[Operation]:
        """A step, and then what the smooth inputs are at its end, before anything samples."""
        holding, probe = self._holding, self._probe(fmus)
        prepared = holding.prepare(holding.smooth_inputs(fmus), apart=True)
        return [*prepared, self._stage(fmus, probe), *probe.operations]

    def each(self, fmus: Sequence[Part], action: Action) -> Stage:
        return Stage([call(part, action, self._slots) for part in fmus])

    def _iterate(self, fmus: Sequence[Part], tolerance: float) -> Iterator[Operation]:
        slots, holding, rate = self._slots, self._holding, fmus[0].rate
        unknowns = self._unknowns(fmus)
        self.iterated += unknowns
        # The mean is the more stable and exact, but an output that is read with it would lag.
        late = self._smooth.followed_late(self._sweep.scope.reads)
        for signal in holding.smooth_inputs(fmus):
            is_known = signal in unknowns or not isinstance(self._wires[signal].source, Signal)
            if (is_known and signal in late) or (signal in unknowns and not holding.extrapolates):
                holding.ahead.add(signal)
        names = dict.fromkeys(signal.component for signal in unknowns)
        repeating, probe = [self._parts[name] for name in names], self._probe(fmus)
        yield from self.jacobi([part for part in fmus if part.name not in names], probe)
        if not unknowns:
            return
        known = [signal for signal in holding.smooth_inputs(repeating) if signal not in unknowns]
        yield from holding.prepare(known, apart=True)
        body: list[Operation] = []
        for signal, held in [(signal, holding.slot(signal)) for signal in unknowns]:
            if signal not in holding.ahead:
                before = slots.extra(signal, "before", 1)[0]
                yield Copy(slots[signal], before, rate=rate)
                body.append(Mean(before, slots[signal], held, rate=rate))
            else:
                body.append(Copy(slots[signal], held, rate=rate))
        yield self.each(repeating, "keep")
        yield Solve(
            unknowns=slots.labelled(unknowns),
            state=slots.jacobian([*unknowns], "step"),
            what=f"the step of the loop of {', '.join(names)}",
            cure="Shorten the step, or loosen master.tolerance. A signal that jumps with an input "
            "may leave no solution.",
            body=[*body, self._stage(repeating, probe), *probe.operations],
            undo=[self.each(repeating, "revert")],
            tolerance=tolerance,
            rate=rate,
        )

    def _unknowns(self, fmus: Sequence[Part]) -> dict[Signal, Signal]:
        inputs = self._holding.smooth_inputs(fmus)
        coupled = {t: source for t in inputs if (source := self._smooth.coupled(t))}
        feeders: dict[str, dict[str, Bond]] = {part.name: {} for part in fmus}
        for target, source in coupled.items():
            feeders[target.component][source.component] = Bond.FIRM
        for part in fmus:
            if not part.interface.rolls_back and (loop := on_cycles_with(feeders, part.name)):
                raise InputError(
                    f"{part.name} cannot take a step back (it lacks canGetAndSetFMUstate), so the "
                    f"loop of {', '.join(n for n in feeders if n in loop)} cannot be iterated. "
                    'Export it with that ability, or use "adaptive".',
                    key=("master", "algorithm"),
                )
        able = {t: s for t, s in coupled.items() if self._parts[t.component].interface.rolls_back}
        if len(able) > MOST_UNKNOWNS:
            raise InputError(
                f"This would iterate {len(able):,} connections, and the limit is {MOST_UNKNOWNS}. "
                'Use "adaptive".',
                key=("master", "algorithm"),
            )
        return able

    def _probe(self, fmus: Sequence[Part]) -> Sweep:
        wires = {
            signal: self._wires[signal]
            for signal in self._holding.smooth_inputs(fmus)
            if self._smooth.coupled(signal) or not isinstance(self._wires[signal].source, Signal)
        }
        sources = {wire.source for wire in wires.values() if isinstance(wire.source, Signal)}
        scope = self._sweep.scope
        reads = [signal for signal in scope.reads if signal in sources]
        trial = scope._replace(wires=wires, reads=reads, samples=False, is_trial=True)
        return Sweep(trial, self._parts, self._slots)

    def _stage(self, fmus: Sequence[Part], *probes: Sweep) -> Stage:
        sweeps = self._sweep, *probes
        return self._holding.stage(
            (part, self._lacking(part), [s for sweep in sweeps for s in sweep.opening[part.name]])
            for part in fmus
        )

    def _lacking(self, part: Part) -> list[Signal]:
        """The inputs that the last sweep has not set."""
        if self._interactive:
            return list(part.signals("input"))
        wired = (signal for signal in part.signals("input") if signal in self._wires)
        # A checkpoint may come from a plan that had not set them. Unchanged, they cost no event.
        written = () if part.interface.defers_events else self._sweep.written
        return [signal for signal in wired if signal not in written]

    def _fresh_inputs(self, fmus: Sequence[Part]) -> dict[str, dict[Signal, Signal]]:
        """The FMUs in their order, each with the inputs that come from those before it."""
        parts, smooth = self._parts, self._smooth
        direct: dict[str, dict[Signal, Signal]] = {part.name: {} for part in fmus}
        reads = {s for s in self._sweep.scope.reads if not parts[s.component].is_sampled}
        for target, wire in self._wires.items():
            source, receiver = wire.source, parts[target.component]
            if not isinstance(source, Signal) or source not in reads or receiver.is_sampled:
                continue
            # Straight after its step, an output that follows inputs has those of mid-step.
            is_stale = self._holding.extrapolates and (
                target not in smooth.inputs or smooth.follows_inputs(source)
            )
            if not (wire.delay or wire.is_treated or is_stale):
                direct[target.component][target] = source
        order, cuts = ordered(
            {name: {s.component: Bond.LOOSE for s in d.values()} for name, d in direct.items()}
        )
        return {
            name: {t: s for t, s in direct[name].items() if (s.component, name) not in cuts}
            for name in order
        }
