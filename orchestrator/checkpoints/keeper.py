"""Take checkpoints of a master, and put a master where one was taken."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from .. import board
from ..errors import ComponentError, InputError
from ..hosts.host import Host
from ..master import Master
from ..memory import Memory
from ..operations import CLOCK_SLOTS, POINT, Call
from ..planning.parts import Part
from ..planning.plan import Plan
from ..recording import Recorder
from ..scenario.types import Checkpoint
from . import files, fitting
from .files import Saved, Snapshot
from .journal import Drift, Journal, Replay, records


def restores_state(part: Part) -> bool:
    """Other tools' FMUs are replayed unless told otherwise: few restore their state exactly."""
    asked, package = part.component.restore, part.model.package
    if asked == "state" and not part.interface.saves_state:
        raise InputError(
            f"{part.name} cannot save its state. Remove this key, and it is replayed.",
            key=(*part.key, "restore"),
        )
    is_trusted = package is None or package.is_ours
    return asked == "state" or (asked is None and is_trusted and part.interface.saves_state)


def _tune(master: Master, part: Part, values: Mapping[str, float]) -> None:
    names = [s.variable for s in part.signals("parameter") if s.variable in values]
    if part.is_controller and names:
        slots = {name: slot for slot, name in enumerate(names, start=CLOCK_SLOTS)}
        memory = Memory([0.0] * CLOCK_SLOTS + [values[n] for n in names], master.memory.texts)
        master.make(Call(part.name, "evaluate", slots), memory)


class Keeper:
    def __init__(
        self, plan: Plan, hosts: Mapping[str, Host], words: memoryview, settings: Checkpoint
    ) -> None:
        self._plan = plan
        self._hosts = hosts
        self._board = words
        self._keep = settings.keep
        self.every = plan.clock.steps_in(settings.period, ("checkpoint", "period"))
        self.is_on = settings.period is not None
        self.journal = Journal()
        self._replayed_loosely: set[str] = set()
        self._stateful = {name for name, part in plan.parts.items() if restores_state(part)}

    def begin(self, master: Master, folder: Path) -> None:
        """Before the master starts."""
        self._folder = folder
        if not self.is_on:
            return
        self.journal.followed = set(self._plan.parts)
        self.journal.open(folder)
        # A new run may load a controller with other gains, and its replay needs these.
        for part in self._plan.parts.values():
            _tune(master, part, fitting.constants_of(part, self._plan))

    def started(self, master: Master) -> None:
        """From here on, only those that cannot save their state are followed."""
        if not self.is_on:
            return
        for name in sorted(self._stateful):
            try:
                self._state_of(name, master)
            except ComponentError:
                if self._plan.parts[name].component.restore or master.endings:
                    raise
                self._stateful.remove(name)
        self._follow_the_rest()

    def save(self, master: Master, recorder: Recorder) -> None:
        plan, values = self._plan, master.memory.values
        components = {
            name: Saved(
                part.model.identity,
                fitting.settings_of(part),
                fitting.constants_of(part, plan, master.point),
                self._state_of(name, master) if name in self._stateful else None,
                part.model.choice.interface if part.model.choice else "",
            )
            for name, part in plan.parts.items()
        }
        with files.writing(self._folder):
            rows, recorded_texts = recorder.sync()
            snapshot = Snapshot(
                point=master.point,
                time=plan.clock.time(master.point),
                grid=fitting.grid_of(plan),
                components=components,
                signals=[
                    (*name, values[slots.start : slots.stop].tolist())
                    for name, slots in fitting.slots_of(plan).items()
                ],
                texts=master.memory.texts.all,
                calls=self.journal.calls,
                journal_bytes=self.journal.sync(),
                rows=rows,
                recorded_texts=recorded_texts,
                replayed_loosely=sorted(self._replayed_loosely),
            )
            files.write(snapshot, self._folder, self._keep)

    def restore(self, master: Master, snapshot: Snapshot, source: Path, folder: Path) -> list[str]:
        """In place of the master's start. Returns warnings."""
        journal, length = source.with_name(files.JOURNAL), snapshot.journal_bytes
        replays = [Replay(call, master.memory.texts, master.task_for) for call in snapshot.calls]
        states = {n: s.state for n, s in snapshot.components.items() if s.state is not None}
        inexact = set()
        # The first release integrated Model Exchange in another way, so its numbers cannot recur.
        drifts = {
            name: Drift()
            for name, part in self._plan.parts.items()
            if part.model.choice
            and part.model.choice.interface == "me"
            and (name in snapshot.replayed_loosely or not snapshot.components[name].interface)
        }
        for replay, record in records(journal, length, replays):
            self._board[board.POINT] = int(memoryview(record).cast("d")[POINT])
            replay.repeat(record)
            if replay.component in drifts:
                drifts[replay.component].note(replay, record)
            elif replay.component not in states and not replay.is_exact(record):
                inexact.add(replay.component)
        master.go_to(snapshot.point)
        for name, state in states.items():
            # A controller's own save_state may leave its parameters out.
            _tune(master, self._plan.parts[name], snapshot.components[name].constants)
            master.note(name, "save")
            self._hosts[name].restore(name, state)
        self._folder, self._stateful = folder, set(states)
        if self.is_on:
            self.journal.adopt(snapshot.calls)
            self.journal.open(folder, journal, length)
            self._follow_the_rest()
        self._fill_slots(master, snapshot)
        self._replayed_loosely = set(drifts)
        rounded = [
            f"'{name}' repeated itself only to within rounding, so the last digits may differ."
            for name in sorted(inexact)
        ]
        return rounded + [warning for name, d in drifts.items() for warning in d.warnings(name)]

    def _follow_the_rest(self) -> None:
        self.journal.followed = self._plan.parts.keys() - self._stateful

    def _fill_slots(self, master: Master, snapshot: Snapshot) -> None:
        saved = {tuple(name): values for *name, values in snapshot.signals}
        memory, slots = master.memory, fitting.slots_of(self._plan)
        for (component, variable, role), places in slots.items():
            values = saved.get((component, variable, role), [])
            if role and len(values) != len(places):
                # A new fault or network begins with the value that its input has.
                values = saved.get((component, variable, ""), [])
            for place, value in zip(places, values, strict=False):
                memory.values[place] = value
        # What only the new scenario records, and the inputs that an event will set again.
        parts = self._plan.parts.values()
        inputs = (s for p in parts if p.interface.defers_events for s in p.signals("input"))
        for signal in (*self._plan.reads, *inputs):
            if (*signal, "") not in saved:
                reads = self._plan.slots.named([signal])
                master.make(Call(signal.component, "evaluate", reads=reads), memory)

    def _state_of(self, name: str, master: Master) -> bytes:
        master.note(name, "save")
        state = self._hosts[name].save(name)
        master.note(name, None)
        return state
