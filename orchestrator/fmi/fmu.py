"""What the versions of FMI have in common: an instance whose calls return a status."""

from __future__ import annotations

import ctypes
import re
from abc import ABC, abstractmethod
from collections.abc import MutableSequence
from ctypes import byref, c_char_p, c_double, c_size_t, c_void_p
from typing import Any, ClassVar, NamedTuple

from ..compiled.instructions import Code, Instruction, lowered
from ..errors import ComponentError, Ended
from ..hosts.instance import FmuSpec
from ..memory import Task
from ..operations import SECONDS
from . import openmodelica
from .library import Library, Log, logs, status_name
from .package import Description, Package

WARNING, DISCARD, ERROR = 1, 2, 3
MOST_EVENT_PASSES = 1000
_LICENCE = re.compile(r"licen[sc]|flexlm|flexnet", re.IGNORECASE)


class Events(NamedTuple):
    """What a pass of event iteration came to."""

    unsettled: bool
    terminate: bool
    next_time: float


class Settled(NamedTuple):
    """What a whole event iteration came to."""

    terminate: bool
    times: list[float]
    """The next time event, as each pass announced it. Infinity stands for none."""


class Fmu(ABC):
    """Used in this order: `create`, `enter`, `exit`, steps, `terminate`."""

    prefix: ClassVar[str]
    boolean: ClassVar[Any]
    """The C type of a truth value."""
    essentials: ClassVar[dict[str, tuple[str, ...]]]
    """For each interface, the functions without which no run could begin."""

    def __init__(self, spec: FmuSpec, package: Package, description: Description) -> None:
        self.spec = spec
        self.package = package
        self.description = description
        offer = description.offers[spec.interface]
        self.capabilities = offer.capabilities
        self.variable_step = "canHandleVariableCommunicationStepSize" in offer.capabilities
        self.library = Library(
            package.binary(spec.interface, spec.label), spec.label, offer.identifier
        )
        for name in self.essentials[spec.interface]:
            self.function(name)
        self.name, self.guid = spec.name.encode(), description.guid.encode()
        self.log = Log(spec.name, description.interface.variables)
        logs[id(self)] = logs[self.name] = self.log
        self.handle = c_void_p()
        self._kept = c_void_p()
        self.time = c_double(spec.start)
        # Some FMUs refuse a last step that rounding carries past their stop time.
        self.stop = c_double(spec.stop + spec.period)
        self.tolerance = spec.tolerance or description.experiment.get("tolerance") or None
        self.uses_events = spec.interface == "me"
        """Whether it has an event mode that the importer must drive."""
        if description.is_openmodelica:
            openmodelica.watch_for_terminate()

    def function(self, name: str) -> Any:
        return self.library[self.prefix + name]

    def call(self, name: str, *arguments: Any) -> None:
        if (status := self.function(name)(self.handle, *arguments)) and status != WARNING:
            raise self.failure(name, status)

    def call_if_present(self, name: str, *arguments: Any) -> int | None:
        function = self.library.find(self.prefix + name)
        return function(self.handle, *arguments) if function else None

    def failure(self, name: str, status: int) -> ComponentError:
        error = self.explained(f"returned '{status_name(status)}' from {self.prefix}{name}")
        if (name, status) == ("DoStep", DISCARD):
            cure = "It could not complete the step. Try a shorter one."
            error.trace = f"{error.trace}\n{cure}".strip()
        return error

    def create(self) -> None:
        self.handle.value = self._instantiate(logging=self.package.is_python)
        if not self.handle and not self.log.complaints():
            self.handle.value = self._instantiate(logging=True)
        if not self.handle:
            raise self.explained("could not be instantiated")
        # With logging off many FMUs keep even their errors to themselves; with all of it on,
        # they log every call.
        wanted = [c.encode() for c in self.description.log_categories if c.startswith("logStatus")]
        if wanted and not self.package.is_python:
            categories = (c_char_p * len(wanted))(*wanted)
            self.call_if_present("SetDebugLogging", True, c_size_t(len(wanted)), categories)

    @abstractmethod
    def _instantiate(self, *, logging: bool) -> int | None: ...

    @abstractmethod
    def enter(self) -> None: ...

    def exit(self) -> None:
        self.call("ExitInitializationMode")

    def stepper(self, slots: MutableSequence[float]) -> Task:
        """The co-simulation step up to the time in the buffer, as FMI 1 and 2 take it."""
        do_step, handle = self.function("DoStep"), self.handle
        time, step, variable = self.time, c_double(self.spec.period), self.variable_step

        def fail(status: int) -> None:
            raise self.step_failure(status, slots[SECONDS])

        def advance() -> None:
            now = slots[SECONDS]
            if variable:
                # So that the FMU's own sum lands exactly on the next point.
                step.value = now - time.value
            if (status := do_step(handle, time, step, 1)) and status != WARNING:
                fail(status)
            time.value = now

        one = Instruction(Code.STEP, time, 0, variable, self.spec.period, 0, do_step, handle)
        return lowered(advance, lambda: [one], fail, self.lane)

    def step_failure(self, status: int, now: float) -> ComponentError:
        return self.failure("DoStep", status)

    @property
    def lane(self) -> object:
        """Instances may step in different threads, unless they share what is not made for that."""
        if self.package.is_python:
            return None
        # OpenModelica's runtime has one pool of memory for all the instances of a binary.
        return self.package if self.description.is_openmodelica else self

    def terminate(self) -> None:
        self._forget()
        if (status := self.call_if_present("Terminate")) and status != WARNING:
            raise self.failure("Terminate", status)
        self.call_if_present("FreeInstance")

    def save(self) -> bytes:
        """The time that it has reached, and then its own state."""
        word, state, size = self._state_word, c_void_p(), c_size_t()
        self.call(f"Get{word}", byref(state))
        self.call(f"Serialized{word}Size", state, byref(size))
        data = ctypes.create_string_buffer(size.value)
        self.call(f"Serialize{word}", state, data, size)
        self.call(f"Free{word}", byref(state))
        return bytes(self.time) + data.raw

    def restore(self, saved: bytes) -> None:
        word, state, data = self._state_word, c_void_p(), saved[8:]
        verb = "DeSerialize" if self.description.version == 2 else "Deserialize"
        self.call(f"{verb}{word}", data, c_size_t(len(data)), byref(state))
        self.call(f"Set{word}", state)
        self.call(f"Free{word}", byref(state))
        self.time.value = c_double.from_buffer_copy(saved[:8]).value

    def keep(self) -> None:
        # The standard lets a state be overwritten, but many FMUs then leak the old one.
        self._forget()
        self.call(f"Get{self._state_word}", byref(self._kept))
        self._kept_time = self.time.value

    def revert(self) -> None:
        self.call(f"Set{self._state_word}", self._kept)
        self.time.value = self._kept_time

    def _forget(self) -> None:
        if self._kept:
            self.call(f"Free{self._state_word}", byref(self._kept))
            self._kept.value = None

    @property
    def _state_word(self) -> str:
        return "FMUstate" if self.description.version == 2 else "FMUState"

    def update_discrete_states(self) -> Events:
        raise NotImplementedError("FMI 1 co-simulation has no events.")

    def settle_events(self) -> Settled:
        """In event mode, iterate until nothing changes.

        A time event that is due at once gets one more pass. Some FMUs go on naming it afterwards.
        """
        served, times = None, []
        for _ in range(MOST_EVENT_PASSES):
            events = self.update_discrete_states()
            times.append(events.next_time)
            if events.terminate:
                return Settled(True, times)
            if not events.unsettled:
                if events.next_time > self.time.value or events.next_time == served:
                    return Settled(False, times)
                served = events.next_time
        raise ComponentError(f"did not settle in {MOST_EVENT_PASSES} passes of an event")

    def has_terminated(self) -> bool:
        """Whether the call that has just failed did so because the model called terminate()."""
        return self.description.is_openmodelica and openmodelica.printed_terminate()

    def ending(self, at: float, now: float) -> Ended:
        """The FMU's own wish to end at this time, in a step towards `now`."""
        reached = at >= now - 1e-9 * self.spec.period
        return Ended(f"ended the simulation at t = {at:.12g} s", reached=reached)

    def explained(self, what: str) -> ComponentError:
        complaints = self.log.complaints()
        # Later on, the word is more likely to be left over from a greeting.
        if self.time.value == self.spec.start and _LICENCE.search(complaints):
            what = f"failed its licence check, and {what}"
            complaints += "\nMake its tool's licence available here, or export it licence-free."
        return ComponentError(what, trace=complaints)

    def _instantiator(self, name: str) -> Any:
        function = self.function(name)
        function.restype = ctypes.c_void_p
        return function
