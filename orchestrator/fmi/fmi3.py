"""FMI 3."""

from __future__ import annotations

import ctypes
from collections.abc import MutableSequence
from ctypes import byref, c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from math import inf

from ..compiled.instructions import Code, Instruction, lowered
from ..errors import ComponentError
from ..hosts.instance import FmuSpec
from ..memory import Task
from ..operations import SECONDS
from .fmu import DISCARD, MOST_EVENT_PASSES, WARNING, Events, Fmu
from .package import Description, Package

MOST_HALVINGS = 20
_Logger = ctypes.CFUNCTYPE(None, c_void_p, c_int, c_char_p, c_char_p)
_START = ("EnterInitializationMode", "ExitInitializationMode")


class _Outcome(ctypes.Structure):
    """What a step reports. The compiled loop steps by itself only short of `calm_until`."""

    _fields_ = (
        ("reached", c_double),
        ("calm_until", c_double),
        ("has_event", c_bool),
        ("terminate", c_bool),
        ("early", c_bool),
    )


class Fmi3(Fmu):
    prefix = "fmi3"
    boolean = c_bool
    essentials = {  # noqa: RUF012
        "cs": (*_START, "InstantiateCoSimulation", "DoStep"),
        "me": (*_START, "InstantiateModelExchange", "SetTime", "UpdateDiscreteStates"),
    }

    def __init__(self, spec: FmuSpec, package: Package, description: Description) -> None:
        super().__init__(spec, package, description)
        self.uses_events |= "hasEventMode" in self.capabilities
        may_stop = self.uses_events or "mightReturnEarlyFromDoStep" in self.capabilities
        self.returns_early = may_stop and self.variable_step
        self._logger = _Logger(lambda _, status, category, text: self.log.write(status, text))
        self._resources = bytes(package.contents / "resources") + b"/"
        self._next_event = inf
        self._outcome = _Outcome(calm_until=inf)
        self._wants_to_end = False

    def _instantiate(self, *, logging: bool) -> int | None:
        common = self.name, self.guid, self._resources, False, logging
        if self.spec.interface == "me":
            handle = self._instantiator("InstantiateModelExchange")(*common, None, self._logger)
        else:
            # Past the sixth, arguments go on the stack, where each must have its true width.
            modes = c_bool(self.uses_events), c_bool(self.returns_early)
            rest = None, c_size_t(0), None, self._logger, None
            handle = self._instantiator("InstantiateCoSimulation")(*common, *modes, *rest)
        return int(handle or 0)

    def enter(self) -> None:
        tolerance = self.tolerance is not None, c_double(self.tolerance or 0)
        self.call("EnterInitializationMode", *tolerance, self.time, True, self.stop)

    def update_discrete_states(self) -> Events:
        flags = unsettled, terminate, _, _, has_next = [c_bool() for _ in range(5)]
        next_time = c_double()
        self.call("UpdateDiscreteStates", *map(byref, flags), byref(next_time))
        return Events(unsettled.value, terminate.value, next_time.value if has_next else inf)

    def leave_event(self) -> None:
        """From event mode back to step mode, unless the FMU wants to end."""
        self._wants_to_end, announced = self.settle_events()
        self._next_event = announced[-1]
        self._outcome.calm_until = -inf if self._wants_to_end else self._next_event
        if not self._wants_to_end:
            self.call("EnterStepMode")

    def keep_events(self) -> Task:
        kept = self._wants_to_end, self._next_event, self._outcome.calm_until

        def bring_back() -> None:
            self._wants_to_end, self._next_event, self._outcome.calm_until = kept

        return bring_back

    def check_going(self, now: float) -> None:
        if self._wants_to_end:
            raise self.ending(self.time.value, now)

    def stepper(self, slots: MutableSequence[float]) -> Task:
        do_step, handle, time, out = self.function("DoStep"), self.handle, self.time, self._outcome
        step, slack = c_double(self.spec.period), 1e-9 * self.spec.period
        fields = ("has_event", "terminate", "early", "reached")
        results = [byref(out, getattr(_Outcome, name).offset) for name in fields]

        def advance(status: int | None = None) -> None:
            """With a status, the compiled loop has made the first call already."""
            now, longest, halvings, stalls = slots[SECONDS], inf, 0, 0
            while (before := time.value) < now - slack:
                self.check_going(now)
                target = now
                if self.variable_step:
                    if before + slack < self._next_event < now - slack:
                        target = self._next_event
                    if before + longest < target - slack:
                        target = before + longest
                    step.value = target - before
                if status is None:
                    out.has_event = out.terminate = out.early = False
                    out.reached = target
                    status = do_step(handle, time, step, True, *results)
                answer, status = status, None
                if answer == DISCARD and not out.terminate and self.variable_step:
                    # A discarded step leaves an FMI 3 instance as it was, so a shorter may do.
                    longest, halvings = step.value / 2, halvings + 1
                    if halvings <= MOST_HALVINGS:
                        continue
                if not 0 <= answer <= WARNING and not (answer == DISCARD and out.terminate):
                    raise self.failure("DoStep", answer)
                cut_short = out.early or (out.terminate and before <= out.reached < target)
                time.value = out.reached if cut_short else target
                self._wants_to_end = out.terminate
                is_due = before < self._next_event <= time.value + slack
                if self.uses_events and not out.terminate and (out.has_event or is_due):
                    self.call("EnterEventMode")
                    self.leave_event()
                stalls = stalls + 1 if time.value <= before + slack else 0
                if stalls > MOST_EVENT_PASSES:
                    raise ComponentError(f"kept returning early at {time.value:.12g} s")
            self.check_going(now)

        one = Instruction(Code.STEP3, time, out, self.variable_step, step.value, 0, do_step, handle)
        return lowered(advance, lambda: [one], advance, self.lane)
