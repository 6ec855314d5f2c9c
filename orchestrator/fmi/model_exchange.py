"""Integrate a Model Exchange FMU between communication points, through its events.

An event at a communication point can be deferred. It then stays due until the master has the
inputs for that point, so that the instant has one event, and that sees them all.
"""

from __future__ import annotations

from collections.abc import Callable, MutableSequence
from itertools import pairwise
from math import inf, ulp

from ..errors import ComponentError
from ..memory import Task
from ..operations import SECONDS
from .cvode import Cvode, SolverError
from .equations import Domains, Equations
from .fmu import MOST_EVENT_PASSES, Fmu
from .openmodelica import EARLIEST_TICK, has_clocks, hides_second_tick
from .state_events import StateEvents
from .time_relations import TimeRelations

USUAL_TOLERANCE, LOOSEST_TOLERANCE = 1e-8, 1e-6
"""The first serves unless the scenario asks for another. Where it fails, the second may."""
CHATTER = 1e-5
"""Events chatter if a thousand of them fall within this share of a communication step."""
FIRST_REMINDER, REMINDER_GROWTH = 1e-10, 4
"""The first wait, as a share of a communication step, and the factor to each next one."""


class ModelExchange:
    def __init__(self, fmu: Fmu) -> None:
        self._fmu = fmu
        spec, description = fmu.spec, fmu.description
        self._tolerance = spec.tolerance or min(fmu.tolerance or inf, USUAL_TOLERANCE)
        self._loosest = spec.tolerance or LOOSEST_TOLERANCE
        fmu.tolerance = self._tolerance
        self._equations = equations = Equations(fmu)
        self._solver = Cvode(max(equations.size, 1), equations.rates)
        self._state_events = StateEvents(self._domains_at, spec.start, spec.period)
        self._is_openmodelica = description.is_openmodelica
        self._relations = TimeRelations(fmu) if description.is_openmodelica else None
        source = fmu.package.openmodelica_source()
        self._has_clocks, self._polls_clocks = has_clocks(source), hides_second_tick(source)
        self.is_event_due = False
        self._is_in_event_mode = False
        self._wants_to_end = False
        self._time_events: list[float] = []
        """Those that have been announced and are yet to come, in order."""
        self._crossed_at: float | None = None
        """When an indicator changed its domain, unless the FMU has visibly acted on that."""
        self._reminder = inf
        self._has_stepped = False
        """Whether the solver has a step to interpolate in."""

    def start(self) -> None:
        """Call this when the FMU has left initialisation, which puts it in event mode."""
        self.is_event_due = self._is_in_event_mode = True
        if not self._fmu.spec.defers_events:
            self.handle_event()

    def handle_event(self, set_inputs: Callable[[], None] = lambda: None) -> None:
        """Have the event at the present point, and those that only rounding parts from it."""
        now = self._fmu.time.value
        self._tick_clocks(set_inputs)
        self._iterate_event(set_inputs)
        last = now + self._slack(now)
        # Two of the model's own samples may be meant for this instant.
        while self._time_events and self._time_events[0] <= last and not self._wants_to_end:
            self._step_towards(self._time_events[0], 0.0, ends_at_point=False)
            self._iterate_event()
        if self._is_openmodelica and not self._wants_to_end:
            # An event may leave a relation at its very edge. `time > now` stays false this long.
            moment = min(last, now + 0.25 * self._hysteresis(now))
            if moment > self._fmu.time.value and self._switches_by(moment):
                self._step_towards(moment, 0.0, ends_at_point=False)
                self._iterate_event()

    def _tick_clocks(self, set_inputs: Callable[[], None] = lambda: None) -> None:
        """Let OpenModelica's clocks tick just before a switch at their own instant.

        In Modelica a clock samples the value from before that switch. Its FMU would switch first.
        """
        time, now = self._fmu.time, self._fmu.time.value
        if not (self._has_clocks and self._time_events and self._time_events[0] <= now):
            return
        # Otherwise the tick keeps its exact time, which the model may sample and compare.
        if not self._switches_by(now + 100 * self._hysteresis(now)):
            return
        time.value = self._time_events[0] - EARLIEST_TICK
        self._equations.move_to(time.value, self._solver.states)
        self._iterate_event(set_inputs)
        time.value = now
        if not self._wants_to_end:
            self._equations.move_to(now, self._solver.states)

    def _iterate_event(self, set_inputs: Callable[[], None] = lambda: None) -> None:
        """Have one event, and go back to continuous time unless it ends the simulation."""
        if self._wants_to_end:
            return
        fmu, equations = self._fmu, self._equations
        before = None if self._crossed_at is None else equations.snapshot()
        if not self._is_in_event_mode:
            fmu.call("EnterEventMode")
        set_inputs()
        self.is_event_due = self._is_in_event_mode = False
        self._wants_to_end, announced = fmu.settle_events()
        if self._wants_to_end:
            equations.stay_readable()
            return
        fmu.call("EnterContinuousTimeMode")
        self._note_time_events(announced)
        self._plan_reminder(is_unmoved=len(announced) == 1 and before == equations.snapshot())
        self._state_events.domains = equations.domains()
        if self._state_events.domains is None:
            raise fmu.explained(f"cannot be evaluated after its event at {fmu.time.value:.12g} s")
        if equations.size:
            equations.read_states(self._solver.states)
            # The rule that the standard suggests.
            self._solver.absolute[:] = [0.01 * self._tolerance * n for n in equations.nominals()]
        if self._relations:
            # Only so does the buffer of a delay() get the value from after the event.
            equations.move_to(fmu.time.value, self._solver.states)
            equations.domains()
            instants = self._relations.instants()
            self._state_events.suspects = [(a + b) / 2 for a, b in pairwise(instants)]
        self._solver.restart(fmu.time.value, self._tolerance)

    def keep_events(self) -> Task:
        """The task that brings back what the importer now knows of the FMU."""
        solver, search = self._solver, self._state_events
        own = dict(vars(self))
        states, absolute, tolerance = list(solver.states), list(solver.absolute), solver.tolerance
        searching = dict(vars(search))

        def bring_back() -> None:
            vars(self).update(own)
            solver.states[:], solver.absolute[:] = states, absolute
            vars(search).update(searching)
            solver.restart(self._fmu.time.value, tolerance)

        return bring_back

    def check_going(self, now: float) -> None:
        if self._wants_to_end:
            self.is_event_due = False
            raise self._fmu.ending(self._fmu.time.value, now)

    def stepper(self, slots: MutableSequence[float]) -> Task:
        return lambda: self._advance(slots[SECONDS])

    def _advance(self, now: float) -> None:
        time, period = self._fmu.time, self._fmu.spec.period
        slack = self._slack(now)
        stalls, events, burst_began = 0, 0, time.value
        while True:
            self.check_going(now)
            before = time.value
            if before >= now - slack:
                return
            planned = min([self._reminder, *self._time_events[:1]])
            # An event that only rounding parts from the point belongs to it.
            limit = planned if planned <= now + slack else now
            self._step_towards(limit, slack, ends_at_point=limit >= now - slack)
            self.is_event_due |= time.value >= planned
            is_at_point = time.value >= now - slack
            is_deferred = is_at_point and self._fmu.spec.defers_events
            if self.is_event_due and not (is_deferred or self._wants_to_end):
                if is_at_point:
                    self.handle_event()
                else:
                    self._tick_clocks()
                    self._iterate_event()
                if time.value - burst_began > CHATTER * period:
                    events, burst_began = 0, time.value
                events += 1
                if max(events, self._state_events.repeats) > MOST_EVENT_PASSES:
                    raise ComponentError(
                        f"chatters: its events hold time still at {time.value:.12g} s",
                        trace="Give the switch that causes them some hysteresis.",
                    )
            stalls = stalls + 1 if time.value == before else 0
            if stalls > MOST_EVENT_PASSES:
                raise ComponentError(
                    f"cannot be integrated past {before:.12g} s (the steps shrink to nothing)"
                )

    def _slack(self, now: float) -> float:
        """How far rounding may part an event from a point.

        An FMU that finds its next sample by adding its period gains an error with each one.
        """
        spec = self._fmu.spec
        samples = (now - spec.start) / spec.period
        rounding = ulp(max(abs(now), abs(spec.start), spec.period))
        return max(400 * rounding, min(10 * samples * rounding, 1e-7 * spec.period))

    def _step_towards(self, limit: float, slack: float, ends_at_point: bool) -> None:
        """Take one step of the solver, or the part of it up to a state event."""
        time, equations = self._fmu.time, self._equations
        begin = time.value
        # The solver refuses a step that is within rounding of none.
        self._has_stepped = bool(equations.size) and limit - begin > 400 * ulp(limit)
        end = self._solver_step(limit) if self._has_stepped else limit
        crossing = self._state_events.search(begin, end)
        time.value = end if crossing is None else crossing
        if crossing is not None:
            self.is_event_due = True
            # OpenModelica's indicators have its hysteresis in them, and its events none.
            self._crossed_at = None if self._is_openmodelica else crossing
        elif ends_at_point and end == limit and self._is_openmodelica:
            # A condition such as `time >= 0.5` may switch at this very point, and its indicator
            # only a moment later. The other components would then see it a whole step late.
            soon = end + 100 * self._hysteresis(end)
            self.is_event_due |= self._polls_clocks or self._switches_by(soon)
        if limit - slack <= time.value < limit:
            # Only rounding parts the two, so a time event at the limit is a part of this event.
            time.value = limit
            equations.move_to(limit, self._solver.states)
            equations.domains()
        try:
            wants_event, self._wants_to_end = equations.complete_step()
        except ComponentError:
            if not self._fmu.has_terminated():
                raise
            wants_event, self._wants_to_end = False, True
            equations.stay_readable()
        self.is_event_due |= wants_event

    def _solver_step(self, limit: float) -> float:
        """A step that fails is tried at the loosest tolerance, which holds until an event."""
        solver = self._solver
        while True:
            try:
                return solver.step(limit)
            except SolverError as error:
                if solver.tolerance >= self._loosest:
                    error.trace = self._fmu.log.complaints()
                    raise
            factor = self._loosest / solver.tolerance
            solver.absolute[:] = [factor * tolerance for tolerance in solver.absolute]
            solver.restart(self._fmu.time.value, self._loosest)

    def _domains_at(self, time: float) -> Domains | None:
        if self._has_stepped:
            self._solver.interpolate(time)
        is_taken = self._equations.move_to(time, self._solver.states)
        return self._equations.domains() if is_taken else None

    def _hysteresis(self, time: float) -> float:
        """How far past its threshold OpenModelica's indicator of a relation on time changes."""
        return 1e-4 * self._tolerance * (1 + abs(time))

    def _switches_by(self, soon: float) -> bool:
        """Whether an indicator has another domain then, if only time moves."""
        equations, states = self._equations, self._solver.states
        if not equations.indicators:
            return False
        equations.move_to(soon, states)
        ahead = equations.domains()
        equations.move_to(self._fmu.time.value, states)
        return equations.domains() != ahead

    def _note_time_events(self, announced: list[float]) -> None:
        """The last announcement replaces the earlier ones, unless it names no time.

        OpenModelica names a clock's next tick only in the pass in which the clock ticks, so all of
        its announcements stand.
        """
        is_replaced = announced[-1] < inf and not self._is_openmodelica
        times = announced[-1:] if is_replaced else [*self._time_events, *announced]
        self._time_events = sorted({t for t in times if self._fmu.time.value < t < inf})

    def _plan_reminder(self, is_unmoved: bool) -> None:
        """Repeat a state event that did nothing, after ever longer waits of up to a step.

        An FMU may switch only some way past the zero of its indicator, which gives no further sign.
        """
        now, period = self._fmu.time.value, self._fmu.spec.period
        self._reminder = inf
        if self._crossed_at is None or not is_unmoved or now - self._crossed_at > period:
            self._crossed_at = None
            return
        wait = max(REMINDER_GROWTH * (now - self._crossed_at), FIRST_REMINDER * period)
        self._reminder = max(self._crossed_at + wait, now + 1000 * ulp(now))
