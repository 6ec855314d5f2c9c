"""cosim check."""

from __future__ import annotations

from collections.abc import Iterable

from ..running import Run
from ..sources import Overrides
from .console import say, table, warn


def check_command(source: str, overrides: Overrides, in_process: bool) -> None:
    with Run(source, overrides, in_process=in_process) as run:
        scenario, outline = run.scenario, run.outline
    time = scenario.time
    say(scenario.name, "bold")
    steps = (
        "Steps that begin at"
        if scenario.master.algorithm == "adaptive"
        else f"{run.steps:,} steps of"
    )
    say(
        f"{steps} {time.step:g} {time.unit}, from {time.start:g} to {time.stop:g}, "
        f"by {scenario.master.algorithm} in the {outline.executor} loop; "
        f"{len(outline.columns)} signals recorded"
    )
    say()
    table(
        ["Component", "Kind", "Model", "Host", "Period"],
        (
            [name, part.kind, part.model.rpartition("/")[2], part.host, f"{part.period:g}"]
            for name, part in outline.components.items()
        ),
    )
    interfaces = ((name, part.runs_as) for name, part in outline.components.items())
    _section("Interfaces", (f"{name} runs as {how}" for name, how in interfaces if how))
    order = (f"{number}. {stage}" for number, stage in enumerate(outline.order, start=1))
    _section("Order of evaluation at each point", order)
    _section("Coupling", outline.coupling)
    _section("One step late (feedthrough = true, if the FMU allows it, ends that)", outline.late)
    _section("Unwired inputs, which keep their start value", outline.unwired)
    _section("Cases, for --case", [", ".join(run.cases)] if run.cases else [])
    warn(run.warnings)
    say()
    say("The scenario is ready to run.", "green")


def _section(title: str, lines: Iterable[str]) -> None:
    if lines := list(lines):
        say()
        say(title, "bold")
        for line in lines:
            say(f"  {line}")
