"""cosim run."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orchestrator.checkpoints.files import listed
from orchestrator.clock import Clock
from orchestrator.modelica.names import ModelName, is_modelica

from .. import figures
from ..folder import CHECKPOINTS, REPORT, RESULTS
from ..junit import Case, Suite
from ..running import Run, RunError
from ..sources import Overrides
from ..studies import find_study
from . import CHECK_FAILED

if TYPE_CHECKING:
    from ..result import Result
    from ..service.remote import RemoteRun


def run_command(
    source: str,
    out: Path | None,
    overrides: Overrides,
    in_process: bool,
    formats: list[str],
    suite: Suite,
) -> int:
    out = out or default_folder(source)
    with Run(source, overrides, in_process=in_process) as run, _saying_what_is_kept(run, out):
        _announce(run, suite)
        run.start(out, formats)
        result = _see_through(run)
    return _conclude(result, out, suite)


def remote_command(
    server: str,
    source: str,
    out: Path | None,
    overrides: Overrides,
    in_process: bool,
    formats: list[str],
    suite: Suite,
) -> int:
    from ..service.client import Client
    from ..service.remote import RemoteRun
    from . import console

    out, warned = out or default_folder(source), list[str]()
    with closing(Client(server)) as client:
        run = RemoteRun(client, source, overrides, out)
        run.submit(in_process, formats)
        _announce(run, suite)
        with _saying_what_is_kept(run, out):
            try:
                _watch(run, warned)
            except KeyboardInterrupt:
                run.cancel()
                run.follow(lambda status: None)
            run.fetch()
            if run.printed:
                console.tell(run.printed.removesuffix("\n"))
            console.warn(w for w in (run.result.warnings if run.result else ()) if w not in warned)
            result = run.finish()
    return _conclude(result, out, suite)


def _watch(run: RemoteRun, warned: list[str]) -> None:
    """The first warnings are worth knowing before a long run has ended."""
    from .console import progress_bar, warn

    has_begun = False
    with progress_bar(Clock(run.scenario.time)) as progress:

        def on_status(status: dict[str, Any]) -> None:
            nonlocal has_begun
            if status["time"] is not None and not has_begun:
                has_begun, warned[:] = True, run.warnings()
                warn(warned)
            if progress:
                aside = "" if status["status"] == "running" else f" ({status['status']})"
                progress(status["done"], aside)

        run.follow(on_status)


def resume_command(out: Path, overrides: Overrides, suite: Suite) -> int:
    from ..result import load
    from ..resuming import resumed
    from .console import tell

    with resumed(out, overrides) as run:
        if run is None:
            tell(f"The run in {out} is complete.")
            result = load(out)
        else:
            tell(f"Going on from t = {run.manifest.resumed_at[-1]:.12g} {run.scenario.time.unit}.")
            _announce(run, suite)
            with _saying_what_is_kept(run, out):
                result = _see_through(run)
    return _conclude(result, out, suite)


def _announce(run: Run | RemoteRun, suite: Suite) -> None:
    unjudged = "The run did not complete."
    suite.cases = [Case(name, "skipped", unjudged) for name in run.scenario.checks]


def _see_through(run: Run) -> Result:
    from . import console

    console.warn(run.manifest.warnings)
    with console.progress_bar(run.supervisor.clock) as progress:
        run.advance(run.steps, progress)
    console.warn(run.afterwords)
    return run.finish()


@contextmanager
def _saying_what_is_kept(run: Run | RemoteRun, out: Path) -> Iterator[None]:
    try:
        yield
    except (RunError, KeyboardInterrupt) as error:
        kept = ""
        if run.result is not None and len(run.result.time) and (out / RESULTS).exists():
            kept = f"The {len(run.result.time)} rows so far, and the logs, are in {out}."
        if run.result is not None and listed(out / CHECKPOINTS):
            kept += f" To go on from the last checkpoint: cosim resume {shlex.quote(str(out))}"
        if isinstance(error, RunError):
            error.trace = f"{error.trace}\n{kept.strip()}".strip()
        elif kept:
            error.args = (f"{error} {kept.strip()}".strip(),)
        raise


def _conclude(result: Result, out: Path, suite: Suite) -> int:
    if result.status == "completed":
        suite.cases = [
            Case(check.name, "passed" if check.passed else "failure", figures.verdict(check))
            for check in result.checks
        ]
    _summarise(result, out)
    return 0 if result.passed else CHECK_FAILED


def default_folder(source: str) -> Path:
    if is_modelica(source):
        return Path("runs", ModelName.of(source).short.replace("/", "_"))
    path = Path(os.path.abspath(source))
    if find_study(source) and not path.is_file():
        return Path("runs", source.replace("/", "-"))
    if path.name in ("scenario.toml", "run.json"):
        path = path.parent
    # Repeating a run must not replace it.
    again = "-again" if (path / "run.json").is_file() else ""
    return Path("runs", (path.name if path.is_dir() else path.stem) + again)


def _summarise(result: Result, out: Path) -> None:
    from .console import plain, say, table, tell

    scenario, timing = result.scenario, result._manifest.timing
    say(scenario.name, "bold")
    again = f", and {timing.repeated_steps:,} taken back," * bool(timing.repeated_steps)
    say(f"{timing.steps:,} steps{again} in {timing.stepping_seconds:.2f} s")
    names = list(result.metrics)
    for first in range(0, len(names), 4):
        shown = names[first : first + 4]
        units = {name: result.units[scenario.metrics[name].signal] for name in shown}

        def cell(name: str, figure: str, units: dict[str, str] = units) -> str:
            value = result.metrics[name][figure]
            unit = figures.figure_unit(figure, units[name], scenario.time.unit)
            return figures.number(value) + (f" {unit}" if unit and value is not None else "")

        say()
        table(
            ["Metric", *shown],
            (
                [label, *(cell(n, figure) for n in shown)]
                for figure, label in figures.LABELS.items()
            ),
        )
    if result.checks:
        say()
        verdicts = {True: plain("passed", "green"), False: plain("FAILED", "bold red")}
        table(
            ["Check", "Value", "Wanted", ""],
            (
                [c.name, figures.number(c.value), figures.bounds(c), verdicts[c.passed]]
                for c in result.checks
            ),
        )
    say()
    say(f"Report: {out / REPORT}")
    for check in result.checks:
        if not check.passed:
            tell(figures.verdict(check), "Check failed: ", "bold red")
