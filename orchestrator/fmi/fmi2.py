"""FMI 2."""

from __future__ import annotations

import ctypes
from ctypes import byref, c_double, c_int, c_void_p
from math import inf

from ..errors import ComponentError, Ended, InputError
from .fmu import DISCARD, Events, Fmu
from .library import callbacks

LAST_SUCCESSFUL_TIME, TERMINATED = 2, 3
_START = ("Instantiate", "SetupExperiment", "EnterInitializationMode", "ExitInitializationMode")


class _Callbacks(ctypes.Structure):
    _fields_ = tuple(
        (name, c_void_p)
        for name in ("logger", "allocateMemory", "freeMemory", "stepFinished", "environment")
    )


class _EventInfo(ctypes.Structure):
    _fields_ = (
        ("newDiscreteStatesNeeded", c_int),
        ("terminateSimulation", c_int),
        ("nominalsOfContinuousStatesChanged", c_int),
        ("valuesOfContinuousStatesChanged", c_int),
        ("nextEventTimeDefined", c_int),
        ("nextEventTime", c_double),
    )


class Fmi2(Fmu):
    prefix = "fmi2"
    boolean = c_int
    essentials = {  # noqa: RUF012
        "cs": (*_START, "DoStep"),
        "me": (*_START, "SetTime", "NewDiscreteStates", "EnterContinuousTimeMode"),
    }

    def _instantiate(self, *, logging: bool) -> int | None:
        # Kept, because FMUs keep the pointers.
        self._callbacks = callbacks(_Callbacks, None, id(self))
        self._resources = self._resource_location()
        is_co_simulation = self.spec.interface == "cs"
        arguments = self.name, is_co_simulation, self.guid, self._resources, byref(self._callbacks)
        handle: int | None = self._instantiator("Instantiate")(*arguments, False, logging)
        return handle

    def create(self) -> None:
        super().create()
        self._set_up()

    def reset(self) -> None:
        """Be as after `create`."""
        self.call("Reset")
        self._set_up()

    def _set_up(self) -> None:
        tolerance = self.tolerance is not None, c_double(self.tolerance or 0)
        self.call("SetupExperiment", *tolerance, self.time, True, self.stop)

    def enter(self) -> None:
        self.call("EnterInitializationMode")

    def update_discrete_states(self) -> Events:
        info = _EventInfo()
        try:
            self.call("NewDiscreteStates", byref(info))
        except ComponentError:
            if not self.has_terminated():
                raise
            return Events(unsettled=False, terminate=True, next_time=inf)
        next_time = info.nextEventTime if info.nextEventTimeDefined else inf
        return Events(info.newDiscreteStatesNeeded, info.terminateSimulation, next_time)

    def step_failure(self, status: int, now: float) -> ComponentError:
        if self.has_terminated():
            # It looks for events only where a step ends, and then cannot be read any more.
            return Ended(self.ending(now, now).message, reached=False)
        if status != DISCARD:
            return self.failure("DoStep", status)
        ended, reached = c_int(0), c_double(self.time.value)
        self.call_if_present("GetBooleanStatus", TERMINATED, byref(ended))
        if ended:
            self.call_if_present("GetRealStatus", LAST_SUCCESSFUL_TIME, byref(reached))
            return self.ending(max(self.time.value, reached.value), now)
        return self.failure("DoStep", status)

    def _resource_location(self) -> bytes:
        resources = self.package.contents / "resources"
        if not self.package.is_python:
            return resources.as_uri().encode()
        # pythonfmu's binary decodes %20 and nothing else, and crashes if it then finds no folder.
        if "%20" in str(resources):
            raise InputError(f"pythonfmu cannot run from {resources}. Set COSIM_CACHE elsewhere.")
        return b"file://" + bytes(resources)
