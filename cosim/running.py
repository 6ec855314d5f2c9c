"""One run, from reading its scenario to leaving its folder complete."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

import msgspec

from orchestrator.checkpoints import files as checkpoints
from orchestrator.errors import CosimError, InputError, blaming
from orchestrator.outline import Earlier, Placed
from orchestrator.scenario.types import EXTERNAL, Change, Constant
from orchestrator.supervisor import Supervisor
from orchestrator.witness import Halt

from . import __version__, folder
from .manifest import Failure, Manifest, Status, read_manifest
from .provenance import changes_since, data_hashes, library_versions
from .sources import Overrides, ScenarioSource, read_scenario

if TYPE_CHECKING:
    from .result import Result


class RunError(CosimError):
    """A run failed. `result` has its rows so far, unless it failed before it had a folder."""

    def __init__(self, message: str, *, trace: str = "", result: Result | None = None) -> None:
        super().__init__(message, trace=trace)
        self.result = result


def run(
    source: ScenarioSource,
    overrides: Overrides | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    in_process: bool = False,
) -> Result:
    """Run a scenario file, a bundled study or a `Scenario`.

    `overrides` maps keys such as "components.loop.parameters.kp" to values. With `out`, that
    folder gets all that the command writes; without it, the rows last as long as the result.
    Raises InputError for bad input and RunError if a component fails. A failed check raises
    nothing: see `Result.passed`.
    """
    with Run(source, overrides, in_process=in_process) as running:
        running.start(out)
        running.advance(running.steps)
        return running.finish()


class Run:
    """Planned when it is made. Then: `start`, `advance` at will, `finish`, `close`."""

    def __init__(
        self,
        source: ScenarioSource,
        overrides: Overrides | None = None,
        *,
        in_process: bool = False,
        interactive: bool = False,
        resuming: folder.RunFolder | None = None,
    ) -> None:
        """`resuming` is the folder of an unfinished run of this scenario."""
        self._resuming = resuming
        self._began = time.perf_counter()
        self._folder: folder.RunFolder | None = None
        self.result: Result | None = None
        """Set once the run has ended, for better or worse."""
        with ExitStack() as undo:
            self.supervisor = undo.enter_context(Supervisor())
            self.scenario, self._reader = read_scenario(source, overrides)
            with self.guard():
                self._origin = self._find_checkpoint()
                self.outline = self.supervisor.plan(
                    self.scenario,
                    self._reader.folder,
                    in_process=in_process,
                    interactive=interactive,
                    origin=self._origin,
                    earlier=self._earlier_models(),
                )
            undo.pop_all()
        self.steps = self.supervisor.clock.steps
        self.cases = list(self._reader.cases)
        self.warnings = [*self._reader.warnings, *self.outline.warnings]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, out: str | os.PathLike[str] | None, formats: Sequence[str] = ()) -> None:
        """`formats` are the endings of the results to write besides the CSV."""
        self._results = list(dict.fromkeys([folder.RESULTS, *(f"results.{f}" for f in formats)]))
        placed = self.outline.components
        logs = {name: folder.log_of(name) for name in placed if _has_log(placed[name])}
        logs[""] = folder.MASTER_LOG
        files = [folder.MANIFEST, folder.RECORDING, *logs.values(), *self._results, folder.REPORT]
        files += [folder.TEXTS] * any(column.kind == "string" for column in self.outline.columns)
        files += [folder.CHECKPOINTS] * bool(self.scenario.checkpoint.period)
        data = data_hashes(self.scenario)
        changes = changes_since(self._reader.earlier_hashes, placed, data)
        if self._resuming and changes:
            raise InputError(f"{changes[0]} Put it back as it was, or run from the start.")
        self.manifest = Manifest(
            started=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            warnings=[*self.warnings, *changes],
            executor=self.outline.executor,
            components=placed,
            connections=self.outline.connections,
            scenario=msgspec.to_builtins(self.scenario),
            folder=str(self._reader.folder),
            data=data,
            versions={"cosim": __version__, "python": sys.version.split()[0]},
            files=files,
        )
        self._scratch = _Scratch() if out is None else None
        self._take_folder(self._scratch.path if self._scratch else Path(out or ""), files)
        assert self._folder is not None
        path = self._folder.path
        self._write_manifest()
        with self.guard():
            warnings = self.supervisor.start(
                path / folder.RECORDING, {name: path / log for name, log in logs.items()}
            )
        self.manifest.warnings += warnings
        if self._resuming:
            self.manifest.resumed_at.append(self.supervisor.clock.time(self.supervisor.point))
        self.manifest.timing.startup_seconds = time.perf_counter() - self._began
        if warnings or self._resuming:
            self._write_manifest()

    def advance(
        self, until: int, progress: Callable[[int], None] | None = None, after_pause: bool = False
    ) -> None:
        with self.guard():
            self.supervisor.advance(until, progress, after_pause)

    def steer(self, target: str, value: Constant) -> Change:
        """Change a value from the next point on, and note that in the manifest's scenario."""
        with self.guard():
            change = Change(target=target, at=self.supervisor.steer(target, value), value=value)
        earlier = self.manifest.scenario.get("changes", [])
        kept = [c for c in earlier if c["target"] != target or c["at"] <= change.at]
        self.manifest.scenario["changes"] = [*kept, msgspec.to_builtins(change)]
        self._write_manifest()
        return change

    def finish(self) -> Result:
        with self.guard():
            self.supervisor.finish()
        self.manifest.warnings += self.afterwords
        return self._conclude("completed" if self.supervisor.finished else "interrupted")

    def close(self) -> None:
        try:
            if self._folder and self.result is None:
                self._conclude("interrupted")
        finally:
            self.supervisor.close()
            if self._folder:
                self._folder.release()

    @property
    def afterwords(self) -> list[str]:
        """The warnings that came while time ran."""
        missed, worst = self.supervisor.lateness
        late = (
            f"{missed:,} of {self.supervisor.steps_taken:,} steps missed their real-time deadline, "
            f"the worst by {1000 * worst:,.1f} ms. The results are the same."
        )
        return [*self.supervisor.endings, *self.supervisor.remarks, *[late] * bool(missed)]

    def rows_so_far(self) -> Result:
        from .result import Result

        assert self._folder is not None
        result = Result(self._folder.path, self.manifest)
        vars(result)["_scratch"] = self._scratch
        return result

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Point bad input at its line, and conclude a run that halts before passing that on."""
        try:
            with self._reader.pointing_at_keys():
                yield
        except Halt as halt:
            if self._folder:
                halt.trace = halt.trace or ("" if halt.asked else self._last_words(halt.component))
                self.manifest.error = Failure(halt.message, halt.component, halt.time, halt.trace)
                self._conclude("interrupted" if halt.asked else "failed")
            if halt.asked:
                raise KeyboardInterrupt(halt.message) from None
            error = RunError(halt.message, trace=halt.trace, result=self.result)
            raise _with_trace(error) from None
        except InputError as error:
            raise _with_trace(error) from None

    def _earlier_models(self) -> dict[str, Earlier]:
        """A run that is resumed keeps its interfaces. One that is repeated chooses them anew."""
        hashes, interfaces = self._reader.earlier_hashes, self._reader.earlier_interfaces
        return {
            name: Earlier(hashes[name], interface if self._resuming else None)
            for name, interface in interfaces.items()
        }

    def _find_checkpoint(self) -> Path | None:
        if self._resuming and (own := checkpoints.listed(self._resuming.path / folder.CHECKPOINTS)):
            return own[-1]
        with blaming(("checkpoint", "from")):
            given = self.scenario.checkpoint.from_
            return checkpoints.find(Path(given)) if given else None

    def _take_folder(self, path: Path, files: list[str]) -> None:
        is_own = self._origin is not None and folder.has_checkpoint(path, self._origin)
        if self._origin and not self._resuming:
            folder.refuse_to_replace(path, self._origin)
        taken, kept = self._resuming or folder.RunFolder(path), []
        if self._resuming:
            earlier = read_manifest(path / folder.MANIFEST)
            self.manifest.started, self.manifest.resumed_at = earlier.started, earlier.resumed_at
            kept = [name for name in earlier.files if name.endswith(".log")]
            files += [name for name in kept if name not in files]
            kept += [folder.RECORDING, folder.TEXTS, folder.CHECKPOINTS] * is_own
        else:
            taken.refuse_to_repeat(self.manifest)
        taken.make_room(files, kept)
        self._folder = taken

    def _last_words(self, component: str | None) -> str:
        """What its process printed last, which is all that some FMUs say of a failure."""
        assert self._folder is not None
        placed = self.outline.components.get(component or "")
        apart = component and placed and _has_log(placed)
        try:
            with (
                self._folder.path / (folder.log_of(str(component)) if apart else folder.MASTER_LOG)
            ).open("rb") as log:
                log.seek(max(os.fstat(log.fileno()).st_size - 2**14, 0))
                text = log.read().decode(errors="replace").partition("Fatal Python error")[0]
        except OSError:
            return ""
        lines = [line[:300] for line in text.strip().splitlines()[-4:]]
        return "\n  ".join(["Its log ends with:", *lines]) if lines else ""

    def _conclude(self, status: Status) -> Result:
        from .metrics import judge, measure
        from .report import write_report

        assert self._folder is not None
        self.supervisor.close()
        manifest, scenario = self.manifest, self.scenario
        manifest.status = status
        manifest.timing.steps = self.supervisor.steps_taken
        manifest.timing.repeated_steps = self.supervisor.steps_repeated
        manifest.timing.stepping_seconds = self.supervisor.stepping_seconds
        manifest.timing.missed_deadlines, worst = self.supervisor.lateness
        manifest.timing.worst_lateness_seconds = worst
        manifest.versions |= library_versions()
        self.result = result = self.rows_so_far()
        if status == "completed":
            times, signals = result._rows[:, 0], result._numbers
            manifest.metrics = {n: measure(m, times, signals) for n, m in scenario.metrics.items()}
            manifest.checks = judge(scenario.checks, manifest.metrics, signals)
        with self._writing():
            self._folder.write_manifest(manifest)
            if self._scratch is None:
                for name in self._results:
                    result.save(self._folder.path / name)
                with folder.replacing(self._folder.path / folder.REPORT) as draft:
                    write_report(result, draft)
        return result

    def _write_manifest(self) -> None:
        assert self._folder is not None
        with self._writing():
            self._folder.write_manifest(self.manifest)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            assert self._folder is not None
            cause = f"{self.manifest.error.message} " if self.manifest.error else ""
            kept = " cosim.load() can read the rows that are there." if self.result else ""
            raise RunError(
                f"{cause}The folder {self._folder.path} cannot be written: {error.strerror}. "
                f"Make room, or choose another.{kept}",
                result=self.result,
            ) from None


class _Scratch:
    """A temporary folder that lasts as long as anything refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="cosim-run-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def _has_log(placed: Placed) -> bool:
    return placed.host not in ("local", EXTERNAL)


def _with_trace(error: CosimError) -> CosimError:
    if error.trace:
        error.add_note(error.trace)
    return error
