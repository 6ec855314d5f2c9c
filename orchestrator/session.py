"""The life of a run inside the master's process: load, plan, start, step, finish."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from . import board
from .checkpoints import files, fitting
from .checkpoints.journal import check_length
from .checkpoints.keeper import Keeper
from .clock import Clock
from .controls import Controls
from .coupling.adaptive import AdaptiveMaster
from .errors import blaming
from .hosts.instance import FmuSpec
from .hosts.placing import Hosts
from .master import Master
from .operations import Action
from .outline import Earlier, Knob, Outline
from .pacing import Pacer
from .placement import Placement
from .planning.explanation import outline
from .planning.models import Model, find_model
from .planning.parts import Part, Parts, Signal
from .planning.plan import Plan
from .planning.steering import knobs
from .recording import Recorder
from .scenario.types import EXTERNAL, Checkpoint, Component, Scenario


class Session:
    def __init__(
        self,
        words: memoryview,
        private: Sequence[int],
        find: Callable[[str, Component, Clock, Path, Earlier | None], Model] = find_model,
    ) -> None:
        self._find = find
        self.hosts = Hosts(private, self._note)
        self._board = words
        self._far: dict[str, str] = {}
        self._origin: tuple[files.Snapshot, Path] | None = None

    def plan(
        self,
        scenario: Scenario,
        folder: Path,
        in_process: bool,
        interactive: bool,
        origin: Path | None,
        earlier: Mapping[str, Earlier] | None = None,
    ) -> Outline:
        """`origin` is the checkpoint to go on from, and `earlier` is from the run to repeat."""
        self._earlier = dict(earlier or {})
        if origin:
            self._origin = files.read(origin), origin
            saved = self._origin[0].components.items()
            self._earlier = {name: Earlier(s.sha256, s.interface) for name, s in saved}
            check_length(origin.with_name(files.JOURNAL), self._origin[0].journal_bytes)
        self._scenario = scenario
        self._places = {name: place for place, name in enumerate(scenario.components)}
        self._interactive = interactive
        parts = self._load(self._find_models(folder, in_process))
        texts = self._origin[0].texts if self._origin else ()
        self._plan = plan = Plan(scenario, parts, interactive=interactive, texts=texts)
        if self._origin:
            fitting.check_fit(self._origin[0], plan)
            self._changed = list(fitting.changed_constants(self._origin[0], plan))
        hosts = {name: self.hosts[name] for name in parts}
        # What a caller sets between steps is in no scenario, so a checkpoint could not go on.
        settings = Checkpoint() if interactive else scenario.checkpoint
        self._keeper = Keeper(plan, hosts, self._board, settings)
        kind = AdaptiveMaster if plan.trial else Master
        self._master = kind(plan, hosts, self._board, scenario.master, self._keeper.journal)
        places = {name: (self.hosts.place_of(name), host.pid) for name, host in hosts.items()}
        self._outline = outline(plan, scenario.master, places, self._master.executor.name)
        return self._outline

    def start(self, recording: Path, logs: dict[str, str]) -> list[str]:
        """`logs` has the master's file under "", and one for each component that runs apart."""
        self.hosts.log_to(logs)
        self._note(None)
        master, settings = self._master, self._scenario.master
        if self._origin:
            warnings = self._restore(recording, *self._origin)
        else:
            self._record_to(Recorder(recording, self._outline.columns))
            self._keeper.begin(master, recording.with_name(files.FOLDER))
            warnings = master.start()
            self._keeper.started(master)
        # A checkpoint says that its scenario's constants are in place.
        clock, fmus = self._plan.clock, (p for p in self._plan.parts.values() if p.rate.at_stop)
        ends_whole = clock.ends_on_grid and not any(clock.steps % p.rate.every for p in fmus)
        self._savable = range(self.controls.settled_at, clock.steps + ends_whole)
        master.prepare()
        self.controls.plan_changes()
        # Between the steps of an interactive or paced run, the processes only wait.
        is_placed = settings.placement == "auto" and not (self._interactive or settings.real_time)
        self._placement = Placement(host.pid for host in self.hosts.forked.values() if is_placed)
        self._placement.begin()
        factor = settings.real_time
        self._pacer = Pacer(self._plan.clock, factor, self._board) if factor else None
        return warnings

    def knobs(self) -> list[Knob]:
        return knobs(self._plan.parts, self._plan.wiring)

    def advance(self, until: int, after_pause: bool = False) -> tuple[int, list[str], list[str]]:
        """The point reached, the words of any FMUs that ended the simulation, and warnings."""
        master, keeper = self._master, self._keeper
        if self._pacer and after_pause:
            self._pacer.restart()
        review = self._placement.review
        step_to = partial(self.controls.advance, at_most=until, between_blocks=review)
        while (point := master.point) < min(until, self._plan.clock.steps):
            if master.is_stopped:
                break
            due = point - point % keeper.every + keeper.every if keeper.is_on else until
            goal = min(due, until)
            reached = self._pacer.advance(point, goal, step_to) if self._pacer else step_to(goal)
            # After an interrupt, too, so that a resumed run repeats nothing.
            if reached >= due or self._board[board.STOP] == board.INTERRUPT:
                self.save()
        return master.point, master.endings, master.remarks()

    def save(self) -> None:
        master = self._master
        if self._keeper.is_on and not master.endings and master.point in self._savable:
            self._keeper.save(master, self._recorder)

    def pause(self) -> None:
        """In place of `finish`, if `repeat` may follow. After that, only `close` is left to do."""
        self._master.finish()

    def repeat(self, scenario: Scenario, folder: Path) -> list[str] | None:
        """Start again, with a scenario that differs only in its components' parameters.

        Returns warnings, or None if it needs a plan of its own.
        """
        plan, slots = self._plan, self._plan.slots.of_signal
        is_timed = scenario.faults or scenario.changes
        if is_timed or self._origin or self.hosts.forked or len(plan.wiring.texts.all) > 1:
            return None
        changed: dict[Signal, float] = {}
        for name, old in plan.parts.items():
            component = scenario.components[name]
            model = self._find(name, component, plan.clock, folder, None)
            self._note(name, "load")
            if not (interface := self.hosts.local.renew(model.spec)):
                return None
            if component.parameters != old.component.parameters:
                values = old.values_with(component, model, interface, plan.wiring.texts)
                if values is None:
                    return None
                changed |= values
        self._note(None)
        self._master.rewind({slots[s]: value for s, value in changed.items() if s in slots})
        self._recorder.rewind()
        warnings = self._master.start()
        self._master.prepare()
        return warnings

    def close(self) -> None:
        self._recorder.close()
        self.hosts.close()

    def finish(self) -> None:
        self._recorder.close()
        self._master.finish()
        self.hosts.close()

    def _record_to(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._master.record_to(recorder)
        self.controls = Controls(self._plan, self._master, recorder)

    def _restore(self, recording: Path, snapshot: files.Snapshot, path: Path) -> list[str]:
        """A run's own checkpoint continues its recording. Another's begins a new one."""
        folder, master = recording.with_name(files.FOLDER), self._master
        is_own = path.parent == folder
        if not is_own:
            self._record_to(Recorder(recording, self._outline.columns))
        warnings = self._keeper.restore(master, snapshot, path, folder)
        if is_own:
            kept = snapshot.rows, snapshot.recorded_texts
            self._record_to(Recorder(recording, self._outline.columns, *kept))
        else:
            master.record()
        for signal, value in self._changed:
            self.controls.change(signal, value)
        return warnings

    def _find_models(self, folder: Path, in_process: bool) -> dict[str, Model]:
        clock, components = Clock(self._scenario.time), self._scenario.components
        models = {}
        # Controllers first, so that their processes inherit nothing that a plant imports.
        for name, component in sorted(components.items(), key=lambda item: not item[1].controller):
            # Compiling another tool's model may take longer than any timeout.
            self._note(name, None if component.is_foreign else "load")
            models[name] = model = self._find(
                name, component, clock, folder, self._earlier.get(name)
            )
            host = component.host or ("process" if component.controller else "local")
            if host == EXTERNAL or (host.startswith("tcp:") and not in_process):
                self._far[name] = host
                continue
            must_part = False
            if model.package and isinstance(spec := model.spec, FmuSpec):
                # Compiling may take longer than any timeout.
                self._note(name)
                with blaming(("components", name, component.kind)):
                    model.package.binary(spec.interface, spec.label)
                must_part = model.package.needs_own_process(spec.interface)
            if (must_part and len(components) > 1) or (host == "process" and not in_process):
                self.hosts.processes.start(name)
        return {name: models[name] for name in components}

    def _load(self, models: dict[str, Model]) -> Parts:
        self.hosts.open(self._scenario, models, self._far)
        parts, adaptive = Parts(), self._scenario.master.algorithm == "adaptive"
        for name, component in self._scenario.components.items():
            self._note(name, "load")
            with blaming(("components", name, component.kind)):
                interface = self.hosts[name].loaded(models[name].spec)
            parts[name] = Part(name, component, models[name], interface, adaptive)
        self._note(None)
        return parts

    def _note(self, component: str | None, action: Action | None = None) -> None:
        self._board[board.MARK] = board.mark(self._places.get(component or "", 0), action)
