"""Have a clocked FMU of OpenModelica initialise only once.

It initialises anew whenever it is read after a set, and adds its clocks to its list of timers each
time, so that they would tick twice or more. Once its inputs are final, it is therefore reset and
given them again.
"""

from __future__ import annotations

from collections.abc import Mapping

from ..memory import Memory, Task
from ..operations import CLOCK_SLOTS, Call
from . import openmodelica
from .access import Access
from .fmi2 import Fmi2
from .fmu import Fmu


class SingleStart:
    def __init__(self, fmu: Fmi2, access: Access) -> None:
        self._fmu = fmu
        self._access = access
        self._given: dict[str, float] = {}
        self._was_read = self._has_started = False

    @classmethod
    def if_needed(cls, fmu: Fmu, access: Access) -> SingleStart | None:
        if not (isinstance(fmu, Fmi2) and fmu.description.is_openmodelica):
            return None
        # Without its sources, only previous() gives a clock away.
        has_previous = any(name.startswith("previous(") for name in access.variables)
        is_clocked = has_previous or openmodelica.has_clocks(fmu.package.openmodelica_source())
        return cls(fmu, access) if is_clocked else None

    def follower(self, call: Call, memory: Memory) -> Task:
        """The task that goes between a call's writes and its action."""

        def follow() -> None:
            if self._has_started:
                return
            self._given |= {name: memory.values[slot] for name, slot in call.writes.items()}
            self._has_started = call.action == "exit"
            if self._has_started and self._was_read:
                self._start_again(memory)
            self._was_read |= bool(call.reads)

        return follow

    def _start_again(self, memory: Memory) -> None:
        variables = self._access.variables
        inputs = {n: v for n, v in self._given.items() if variables[n].causality == "input"}
        self._fmu.reset()
        self._write({n: v for n, v in self._given.items() if n not in inputs}, memory)
        self._fmu.enter()
        self._write(inputs, memory)

    def _write(self, values: Mapping[str, float], memory: Memory) -> None:
        scratch = Memory([0.0] * CLOCK_SLOTS + list(values.values()), memory.texts)
        slots = {name: slot for slot, name in enumerate(values, start=CLOCK_SLOTS)}
        for batch in self._access.batches(slots):
            self._access.writer(batch, scratch)()
