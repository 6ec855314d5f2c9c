"""The equations of a Model Exchange FMU in continuous time: derivatives and event indicators."""

from __future__ import annotations

from ctypes import Array, byref, c_double, c_size_t, c_uint, c_void_p
from math import isfinite

from .fmu import DISCARD, ERROR, WARNING, Fmu

States = Array[c_double] | c_void_p
Domains = list[bool]
"""For each event indicator, whether it is positive. FMI counts zero with the negative side."""


class Equations:
    def __init__(self, fmu: Fmu) -> None:
        self._fmu = fmu
        description = fmu.description
        self.size = description.states
        self._count = c_size_t(self.size)
        is_fmi2 = description.version == 2
        self._derivatives = "GetDerivatives" if is_fmi2 else "GetContinuousStateDerivatives"
        self._reports_steps = (
            "completedIntegratorStepNotNeeded" not in fmu.capabilities
            if is_fmi2
            else "needsCompletedIntegratorStep" in fmu.capabilities
        )
        self._set_time = fmu.function("SetTime")
        if self.size:
            self._set_states = fmu.function("SetContinuousStates")
            self._get_derivatives = fmu.function(self._derivatives)
        self.indicators = (c_double * description.event_indicators)()
        if self.indicators:
            self._get_indicators = fmu.function("GetEventIndicators")
        # Where another tool discards a step, OpenModelica returns an error, and can go on after it.
        self._worst_trial = ERROR if description.is_openmodelica else DISCARD
        self._declared_nominals = []
        if description.is_openmodelica and len(description.state_pairs) == self.size:
            nominals = {v.name: v.nominal or 1.0 for v in description.interface.variables}
            self._declared_nominals = [nominals[state] for state, _ in description.state_pairs]
        self._read_one = None
        reals = [v for v in description.interface.variables if v.kind == "real"]
        if description.is_openmodelica and reals:
            get, reference = fmu.function("GetReal"), byref(c_uint(reals[0].reference))
            arguments = fmu.handle, reference, c_size_t(1), byref(c_double())
            self._read_one = lambda: get(*arguments)

    def move_to(self, time: float, states: States) -> bool:
        """Set the time and the states. Returns whether the FMU took them."""
        handle = self._fmu.handle
        if (status := self._set_time(handle, c_double(time))) > WARNING:
            raise self._fmu.failure("SetTime", status)
        if self.size and (status := self._set_states(handle, states, self._count)) > DISCARD:
            raise self._fmu.failure("SetContinuousStates", status)
        return bool(status != DISCARD)

    def rates(self, time: float, states: c_void_p, rates: c_void_p) -> int:
        """For the solver. Returns 0, or 1 if it is to try a shorter step."""
        if not self.move_to(time, states):
            return 1
        status = self._get_derivatives(self._fmu.handle, rates, self._count)
        if status > self._worst_trial:
            raise self._fmu.failure(self._derivatives, status)
        values = (c_double * self.size).from_address(rates.value or 0)
        return int(status >= DISCARD or not isfinite(sum(values)))

    def domains(self) -> Domains | None:
        """Those at the time and states that are set, or None if the model is undefined there."""
        # OpenModelica brings all its variables up to date only when one is read. Its indicators,
        # and its completed steps, would otherwise use values from an earlier time.
        if self._read_one and self._read_one() > WARNING:
            return None
        if not self.indicators:
            return []
        count = c_size_t(len(self.indicators))
        status = self._get_indicators(self._fmu.handle, self.indicators, count)
        if status > self._worst_trial:
            raise self._fmu.failure("GetEventIndicators", status)
        return None if status >= DISCARD else [value > 0 for value in self.indicators[:]]

    def complete_step(self) -> tuple[bool, bool]:
        """Tell the FMU that a step stands. Returns whether it asks for an event, and to end."""
        if not self._reports_steps:
            return False, False
        wants_event, wants_to_end = self._fmu.boolean(), self._fmu.boolean()
        self._fmu.call("CompletedIntegratorStep", True, byref(wants_event), byref(wants_to_end))
        return bool(wants_event), bool(wants_to_end)

    def stay_readable(self) -> None:
        """After terminate(), a read would make OpenModelica evaluate the model and fail again.

        Asking for the derivatives marks it as up to date.
        """
        if self._fmu.description.is_openmodelica:
            rates = (c_double * (self.size + 1))()
            self._fmu.call_if_present(self._derivatives, rates, self._count)
            self._fmu.has_terminated()

    def read_states(self, states: Array[c_double]) -> None:
        self._fmu.call("GetContinuousStates", states, self._count)

    def nominals(self) -> list[float]:
        """The size of each state. OpenModelica says 1 when asked, whatever it has declared."""
        if self._declared_nominals:
            return self._declared_nominals
        nominals = (c_double * self.size)()
        self._fmu.call_if_present("GetNominalsOfContinuousStates", nominals, self._count)
        return [abs(nominal) or 1.0 for nominal in nominals]

    def snapshot(self) -> list[float]:
        """The states, derivatives and indicators, by which to tell that an event did something."""
        states, rates = (c_double * self.size)(), (c_double * self.size)()
        if self.size:
            self.read_states(states)
            self._get_derivatives(self._fmu.handle, rates, self._count)
        self.domains()
        return [*states, *rates, *self.indicators]
