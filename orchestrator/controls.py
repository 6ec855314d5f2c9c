"""Read and change a run's variables between its steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

from .errors import InputError
from .master import Master
from .memory import Memory
from .operations import CLOCK_SLOTS, Call
from .planning.faults import Change
from .planning.parts import Signal, as_number, within_limits
from .planning.plan import Plan
from .planning.steering import check_law, steered
from .recording import Recorder
from .scenario.types import Constant


class Controls:
    def __init__(self, plan: Plan, master: Master, recorder: Recorder) -> None:
        self._plan = plan
        self._master = master
        self._recorder = recorder
        self._to_show: list[Change] = []
        """Values for slots, each at its point."""
        self._to_tune: list[Change] = []
        """Parameters for models, each just before the step to its point."""
        self._to_steer: list[Change] = []

    def get(self, name: str) -> Constant:
        plan = self._plan
        signal = plan.parts.find(name)
        variable = plan.parts.variable(signal)
        if signal in plan.slots.of_signal:
            value = self._master.memory.values[plan.slots[signal]]
        elif signal in plan.wiring.constants:
            value = plan.wiring.constants[signal]
        elif plan.parts[signal.component].is_controller:
            value = float(variable.start or 0)
        else:
            value = self._call(Call(signal.component, "evaluate", {}, {signal[1]: CLOCK_SLOTS}))
        if variable.kind == "string":
            return plan.wiring.texts.all[int(value)]
        return {"real": value, "integer": int(value), "boolean": value != 0}[variable.kind]

    def set(self, name: str, value: Constant) -> None:
        plan, now = self._plan, self._master.point
        signal = plan.parts.find(name)
        variable = plan.parts.variable(signal)
        if signal in plan.wiring.wires:
            raise InputError(f"{name} has a source. To set it, leave it unwired or constant.")
        is_tunable = (variable.causality, variable.variability) == ("parameter", "tunable")
        if variable.causality != "input" and not is_tunable:
            raise InputError(f"{name} cannot be set: only inputs and tunable parameters can.")
        number = as_number(value, variable, plan.wiring.texts, ())
        if is_tunable:
            plan.wiring.constants[signal] = within_limits(number, variable, signal)
        self._schedule(signal, number, now, is_set=is_tunable)
        self._show()

    def change(self, signal: Signal, value: float) -> None:
        """Give a parameter or a constant input a value that the component has not been set to."""
        parts = self._plan.parts
        is_input = parts.variable(signal).causality == "input"
        is_sampled_anyway = is_input and parts[signal.component].is_controller
        self._schedule(signal, value, self._master.point, is_set=not is_sampled_anyway)
        self._show()

    def steer(self, name: str, value: Constant) -> float:
        """Make a change for the next point, in place of its later ones. Returns that time."""
        plan, point = self._plan, self._master.point + 1
        if point > plan.clock.steps:
            raise InputError("The run has reached its stop time.")
        change = steered(name, value, point, plan.parts, plan.wiring)
        check_law([*(made for made in plan.steering if made.point <= point), change], plan.parts)
        for changes in (plan.steering, self._to_steer):
            kept = (c for c in changes if c.signal != change.signal or c.point <= point)
            changes[:] = sorted([*kept, change], key=lambda c: c.point)
        return plan.clock.time(point)

    @property
    def settled_at(self) -> int:
        """The point at which the last change that is pending will have been made."""
        return max((change.point for change in self._to_tune), default=0)

    def plan_changes(self) -> None:
        """Those of faults and of steering that are not yet past."""
        now = self._master.point
        for signal, value, point in self._plan.changes:
            # A controller must have it before it samples at that point.
            point -= self._plan.parts[signal.component].is_controller
            if point < self._plan.clock.steps:
                self._schedule(signal, value, point, is_set=True)
        self._to_steer = [*self._plan.steering]
        for change in _take(self._to_steer, now):
            self._steer(change)
        self._to_tune[:] = [change for change in self._to_tune if change.point > now]
        self._to_show[:] = [change for change in self._to_show if change.point >= now]

    def advance(self, until: int, at_most: int, between_blocks: Callable[[int], None]) -> int:
        """As the master's. Returns the point reached."""
        master, until = self._master, min(until, self._plan.clock.steps)
        while master.point < until and not master.is_stopped:
            for signal, value, _ in (due := _take(self._to_steer, master.point + 1)):
                self._steer(Change(signal, value, master.point + 1), is_new=True)
            self._tune(_take(self._to_tune, master.point + 1))
            stops = [c.point - 1 for c in self._to_tune] + [c.point for c in self._to_show]
            limit = max(min([at_most, *stops]), master.point + 1)
            limit = master.point + 1 if due else limit
            # Steering shortens no step before it, since a live one could not have.
            goal = min([until, limit, *(c.point - 1 for c in self._to_steer)])
            master.advance(goal, limit, between_blocks)
            self._show()
        return master.point

    def _steer(self, change: Change, *, is_new: bool = False) -> None:
        """Just before the step to its point or, in a run that goes on, at any time after."""
        plan, (signal, value, point) = self._plan, change
        part = plan.parts[signal.component]
        if signal in plan.wiring.wires:
            plan.hold(signal, value)
            self._master.rebind()
            return
        if is_new and signal in plan.slots.of_signal:
            self._master.memory.values[plan.slots[signal]] = value
        if not part.is_controller:
            since = point + -point % part.rate.every
            self._to_tune.append(Change(signal, value, self._end_of_step(since, part.rate.every)))
        elif plan.parts.variable(signal).causality == "parameter":
            self._to_tune.append(change)

    def _end_of_step(self, since: int, every: int) -> int:
        """An FMU is set no sooner, since FMI forbids reading it between a set and its step."""
        return max(min(since + every, self._plan.clock.steps), since + 1)

    def _schedule(self, signal: Signal, value: float, now: int, *, is_set: bool) -> None:
        part = self._plan.parts[signal.component]
        # An FMU that is between two of its points has yet to take that step, with the old value.
        every = 1 if part.is_controller else part.rate.every
        since = now + -now % every
        if is_set:
            self._to_tune.append(Change(signal, value, self._end_of_step(since, every)))
        if signal in self._plan.slots.of_signal:
            self._to_show.append(Change(signal, value, since))

    def _show(self) -> None:
        master, changes = self._master, _take(self._to_show, self._master.point)
        for signal, value, _ in changes:
            master.memory.values[self._plan.slots[signal]] = value
        if changes and master.is_due_at(master.point)(self._plan.row.rate):
            self._recorder.take_back()
            master.record()

    def _tune(self, changes: list[Change]) -> None:
        """Each component gets its changes in one call, so that no event sees only some of them."""
        values: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for signal, value, _ in changes:
            values[signal.component][signal.variable] = value
        for name, new in values.items():
            slots = {variable: slot for slot, variable in enumerate(new, start=CLOCK_SLOTS)}
            self._call(Call(name, "evaluate", slots), list(new.values()))

    def _call(self, call: Call, values: Sequence[float] = (0.0,)) -> float:
        memory = self._master.memory
        scratch = Memory([*memory.values[:CLOCK_SLOTS], *values], memory.texts)
        self._master.make(call, scratch)
        return scratch.values[CLOCK_SLOTS]


def _take(changes: list[Change], point: int) -> list[Change]:
    due = [change for change in changes if change.point <= point]
    changes[:] = [change for change in changes if change.point > point]
    return due
