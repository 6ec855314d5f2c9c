"""One instance of an FMU, of any version and interface, as a host's component."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from ..hosts.instance import FmuSpec, Spec
from ..interface import Interface
from ..memory import Memory, Task
from ..operations import SECONDS, Call
from .access import Access
from .fmi1 import Fmi1
from .fmi2 import Fmi2
from .fmi3 import Fmi3
from .fmu import Fmu
from .library import logs
from .package import Description, package_at
from .single_start import SingleStart

if TYPE_CHECKING:
    from .model_exchange import ModelExchange

_VERSIONS: dict[int, type[Fmu]] = {1: Fmi1, 2: Fmi2, 3: Fmi3}


def interface_of(description: Description, interface: str) -> Interface:
    able = {capability.lower() for capability in description.offers[interface].capabilities}
    rolls_back = "cangetandsetfmustate" in able
    if interface == "me":
        return replace(description.interface, readable_after_set=True, rolls_back=rolls_back)
    return replace(
        description.interface,
        rolls_back=rolls_back,
        takes_derivatives="caninterpolateinputs" in able,
        variable_step="canhandlevariablecommunicationstepsize" in able,
        # The events that are pending are the importer's state, and not the FMU's.
        saves_state={"cangetandsetfmustate", "canserializefmustate"} <= able
        and "haseventmode" not in able,
    )


class FmuInstance:
    def __init__(self, spec: FmuSpec) -> None:
        package = package_at(Path(spec.folder))
        description = package.sized(spec.sizes, spec.label)
        self.interface = interface_of(description, spec.interface)
        self.fmu = fmu = _VERSIONS[description.version](spec, package, description)
        self.access = Access(fmu)
        self._single_start = SingleStart.if_needed(fmu, self.access)
        self.events: Fmi3 | ModelExchange | None = None
        """What steps an FMU that has an event mode."""
        self._exchange: ModelExchange | None = None
        if spec.interface == "me":
            from . import model_exchange

            self.events = self._exchange = model_exchange.ModelExchange(fmu)
            self.interface = replace(self.interface, defers_events=spec.defers_events)
        elif isinstance(fmu, Fmi3) and fmu.uses_events:
            self.events = fmu
        if package.is_python and not package.is_ours:
            from .python_fmu import watch_script

            watch_script(package.contents / "resources", spec.label, fmu.log)
        self._started = False
        self._given: dict[str, float] = {}
        self._untracked: set[str] = set()
        """Inputs that are also set without a note in `_given`, and so always count as changed."""

    def bind(self, call: Call, memory: Memory) -> list[Task]:
        if call.action == "slope":
            return [self.access.slope_writer(call.writes, memory)]
        if call.action in ("keep", "revert"):
            return [self._keep if call.action == "keep" else self._revert]
        fmu = self.fmu
        if self._exchange and call.action in ("evaluate", "probe", "advance"):
            tasks = [self._exchange_writer(call, memory, self._exchange)]
        else:
            tasks = self._writers(call, memory)
        if self._single_start and call.action in ("enter", "evaluate", "exit"):
            tasks.append(self._single_start.follower(call, memory))
        if call.action == "advance":
            tasks.append((self.events or fmu).stepper(memory.values))
        elif call.action == "exit":
            tasks.append(self._exit)
        elif call.action not in ("evaluate", "probe"):
            tasks.append(getattr(fmu, call.action))
        elif call.reads and isinstance(fmu, Fmi1):
            tasks.append(fmu.exit)
        return tasks + [self.access.reader(b, memory) for b in self.access.batches(call.reads)]

    def save(self) -> bytes:
        return self.fmu.save()

    def restore(self, state: bytes) -> None:
        self.fmu.restore(state)

    def renew(self, spec: Spec) -> bool:
        """The plan's own calls free the binary's instance, and create the next."""
        self.fmu.time.value, self._started = self.fmu.spec.start, False
        return spec == self.fmu.spec and self.fmu.package.is_ours and self.events is None

    def close(self) -> None:
        logs.pop(id(self.fmu), None)

    def _keep(self) -> None:
        self.fmu.keep()
        self._kept = dict(self._given), self.events and self.events.keep_events()

    def _revert(self) -> None:
        self.fmu.revert()
        given, bring_back = self._kept
        self._given.clear()
        self._given.update(given)
        if bring_back:
            bring_back()

    def _exit(self) -> None:
        self.fmu.exit()
        self._started = True
        if self._exchange:
            self._exchange.start()
        elif isinstance(self.events, Fmi3):
            self.events.leave_event()

    def _writers(self, call: Call, memory: Memory) -> list[Task]:
        variables, fmu = self.access.variables, self.fmu
        is_step = call.action == "advance"
        if is_step and all(variables[name].variability == "continuous" for name in call.writes):
            self._untracked.update(call.writes)
        elif call.action != "enter" and call.writes and isinstance(self.events, Fmi3):
            return [self._event_writer(call, memory, self.events)]
        sizes = {name: slot for name, slot in call.writes.items() if variables[name].is_structural}
        others = {name: slot for name, slot in call.writes.items() if name not in sizes}
        tasks: list[Task] = []
        if sizes:
            tasks.append(lambda: fmu.call("EnterConfigurationMode"))
            tasks += self._plain_writers(sizes, memory)
            tasks.append(lambda: fmu.call("ExitConfigurationMode"))
        return tasks + self._plain_writers(others, memory)

    def _plain_writers(self, slots: Mapping[str, int], memory: Memory) -> list[Task]:
        return [self.access.writer(batch, memory) for batch in self.access.batches(slots)]

    def _exchange_writer(self, call: Call, memory: Memory, exchange: ModelExchange) -> Task:
        """Set the inputs of a Model Exchange FMU and, unless they are a trial, have the event."""
        slots, values, given = call.writes, memory.values, self._given
        variables, is_probe = self.access.variables, call.action == "probe"
        smooth = {
            name: slot
            for name, slot in slots.items()
            if (variables[name].causality, variables[name].variability) == ("input", "continuous")
        }
        writers = self._plain_writers(slots, memory)
        smooth_writers = self._plain_writers(smooth, memory)

        def write_all() -> None:
            for writer in writers:
                writer()

        def write() -> None:
            changed = {name for name, slot in slots.items() if values[slot] != given.get(name)}
            given.update((name, values[slots[name]]) for name in changed)
            if not self._started:
                write_all()
            elif is_probe and changed <= smooth.keys():
                # In continuous time the model's relations are frozen, so no `when` can fire.
                for writer in smooth_writers if changed else ():
                    writer()
                exchange.is_event_due |= bool(changed)
            elif changed or exchange.is_event_due:
                exchange.check_going(values[SECONDS])
                exchange.handle_event(write_all)

        return write

    def _event_writer(self, call: Call, memory: Memory, events: Fmi3) -> Task:
        """Once the FMU has started, a change is an event, in which all of the values are set.

        In step mode a read must not follow a set. Only just before a step may continuous inputs
        change without an event.
        """
        slots, values, given = call.writes, memory.values, self._given
        variables, is_step = self.access.variables, call.action == "advance"
        smooth = {n: s for n, s in slots.items() if variables[n].variability == "continuous"}
        watched = [name for name in slots if not (is_step and name in smooth)]
        writers = self._plain_writers(slots, memory)
        smooth_writers = self._plain_writers(smooth if is_step else {}, memory)

        def write() -> None:
            fresh = {name: values[slot] for name, slot in slots.items()}
            is_event = self._started and any(fresh[name] != given.get(name) for name in watched)
            if is_event:
                events.check_going(values[SECONDS])
                self.fmu.call("EnterEventMode")
            for writer in writers if is_event or not self._started else smooth_writers:
                writer()
            given.update(item for item in fresh.items() if item[0] not in self._untracked)
            if is_event:
                events.leave_event()

        return write
