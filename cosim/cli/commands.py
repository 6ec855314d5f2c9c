"""The commands and their options. Each imports what it needs only when it is called."""

from __future__ import annotations

from collections.abc import Callable
from enum import StrEnum
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from orchestrator.errors import InputError
from orchestrator.scenario.types import NODE_ADDRESS, RUN_ADDRESS

from .. import __version__
from . import Interrupted
from .parsing import Command

app = typer.Typer(
    help="Run FMUs and ZeroMQ controllers in lock-step. Try: cosim run soil-cell/pid",
    epilog="Exit status: 0 done, 1 a check failed, 2 bad input, 3 the run failed, 130 interrupted. "
    "--debug adds a traceback to an error.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[
    str,
    Argument(
        metavar="SOURCE", help="A scenario, study, .fmu, .ssp, .ssd, Modelica model or run folder."
    ),
]
Stop = Annotated[float | None, Option(metavar="T", help="Override the stop time.")]
Step = Annotated[float | None, Option(metavar="H", help="Override the communication step.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key: components.loop.parameters.kp=0.5"),
]
Variant = Annotated[str | None, Option(metavar="NAME", help="Another .ssd of an SSP package.")]
Cases = Annotated[
    list[str] | None, Option("--case", metavar="NAME", help="Apply one of the scenario's cases.")
]
InProcess = Annotated[bool, Option("--in-process", help="Run all in the master's process.")]
Native = Annotated[bool, Option("--native", help="Compile plants to C: quicker, and no Python.")]
RealTime = Annotated[
    float | None,
    Option(metavar="FACTOR", help="Keep to the wall clock; 2 is twice as fast, 0 is off."),
]
JUnit = Annotated[
    Path | None, Option(metavar="FILE", help="Report the outcome as JUnit XML, for CI.")
]


class Format(StrEnum):
    csv = "csv"
    parquet = "parquet"
    mat = "mat"


class Interface(StrEnum):
    cs = "cs"
    me = "me"


Interfaces = Annotated[
    Interface | None, Option(help="Run FMUs as co-simulation (cs) or as Model Exchange (me).")
]


def command(name: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def register(function: Callable[..., None]) -> Callable[..., None]:
        @wraps(function)
        def interruptible(**options: Any) -> None:
            try:
                function(**options)
            except KeyboardInterrupt as interrupt:
                raise Interrupted(*interrupt.args) from None

        return app.command(name, cls=Command)(interruptible)

    return register


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cosim {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@command("run")
def run(
    source: Source,
    out: Annotated[
        Path | None,
        Option("-o", "--out", metavar="DIR", help="The run's folder; runs/NAME unless given."),
    ] = None,
    stop: Stop = None,
    step: Step = None,
    settings: Settings = None,
    cases: Cases = None,
    variant: Variant = None,
    interface: Interfaces = None,
    in_process: InProcess = False,
    formats: Annotated[
        list[Format] | None, Option("--format", help="Also write the results in this format.")
    ] = None,
    real_time: RealTime = None,
    origin: Annotated[
        str | None,
        Option("--from", metavar="CHECKPOINT", help="Start from this checkpoint, or a run's last."),
    ] = None,
    junit: JUnit = None,
    server: Annotated[
        str | None, Option(metavar="URL", help="Run it on this cosim serve, and fetch the results.")
    ] = None,
) -> None:
    """Run a scenario, and write its results and report."""
    from ..junit import reporting

    with reporting(junit, source + "".join(f"[{case}]" for case in cases or ()), "run") as suite:
        from .run import remote_command, run_command

        overrides = overrides_of(settings, stop, step, variant, cases, interface)
        overrides |= _given({"master.real_time": real_time, "checkpoint.from": origin})
        carry_out = run_command if server is None else partial(remote_command, server)
        status = carry_out(source, out, overrides, in_process, [*map(str, formats or ())], suite)
    raise typer.Exit(status)


@command("resume")
def resume(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of an unfinished run.")],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a host or a timeout.")
    ] = None,
    real_time: RealTime = None,
    junit: JUnit = None,
) -> None:
    """Finish a run from its latest checkpoint."""
    from ..junit import reporting

    with reporting(junit, str(folder), "run") as suite:
        from .run import resume_command

        overrides = overrides_of(settings) | _given({"master.real_time": real_time})
        status = resume_command(folder, overrides, suite)
    raise typer.Exit(status)


@command("check")
def check(
    source: Source,
    stop: Stop = None,
    step: Step = None,
    settings: Settings = None,
    cases: Cases = None,
    variant: Variant = None,
    interface: Interfaces = None,
    in_process: InProcess = False,
) -> None:
    """Find a scenario's mistakes without running it, and show its plan."""
    from .check import check_command

    check_command(source, overrides_of(settings, stop, step, variant, cases, interface), in_process)


@command("converge")
def converge(
    source: Source,
    out: Annotated[
        Path | None,
        Option(
            "-o", "--out", metavar="DIR", help="The folder; runs/NAME-convergence unless given."
        ),
    ] = None,
    tolerance: Annotated[
        str | None,
        Option(metavar="SHARE", help="Find the step for this share of each range: 0.01 or 1%."),
    ] = None,
    signals: Annotated[
        list[str] | None,
        Option(
            "--signal", metavar="PATTERN[=BOUND]", help="Judge only these; BOUND has their unit."
        ),
    ] = None,
    levels: Annotated[
        int, Option(metavar="N", help="The least number of runs, each at half the step: 3 to 12.")
    ] = 4,
    stop: Stop = None,
    step: Step = None,
    settings: Settings = None,
    cases: Cases = None,
    variant: Variant = None,
    interface: Interfaces = None,
    in_process: InProcess = False,
) -> None:
    """Estimate the coupling error by rerunning at finer steps."""
    from .converge import converge_command

    overrides = overrides_of(settings, stop, step, variant, cases, interface)
    raise typer.Exit(
        converge_command(source, out, overrides, tolerance, signals or [], levels, in_process)
    )


@command("list")
def list_() -> None:
    """List the bundled studies, plants and controllers."""
    from .catalogue import list_command

    list_command()


@command("new")
def new(
    source: Annotated[
        str, Argument(metavar="STUDY", help="A study, an .ssp, .ssd or .fmu, or a Modelica model.")
    ],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where scenario.toml is to go.")],
    variant: Variant = None,
) -> None:
    """Make a scenario to edit, from a bundled study or from a system or FMU of another tool."""
    from .new import new_command

    new_command(source, folder, overrides_of(None, variant=variant))


@command("inspect")
def inspect(
    model: Annotated[
        str,
        Argument(
            metavar="FMU",
            help="An FMU, or a plant, controller or Modelica model named as in a scenario.",
        ),
    ],
    out: Annotated[
        Path | None,
        Option("-o", "--out", metavar="X.html", help="Plot a fuzzy system's control surfaces."),
    ] = None,
) -> None:
    """Show a model's variables, units and capabilities, or a fuzzy system's rules."""
    from .models import inspect_command

    inspect_command(model, out)


@command("export")
def export(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE", help="A plant, controller, Modelica model, scenario or run's folder."
        ),
    ],
    out: Annotated[
        Path | None,
        Option("-o", "--out", metavar="FILE", help="An .fmu, .ssp, .csv, .parquet or .mat."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A model's parameter, or a scenario's key."),
    ] = None,
    component: Annotated[
        str | None, Option(metavar="NAME", help="The component of a scenario to make an FMU of.")
    ] = None,
    period: Annotated[
        float | None, Option(metavar="T", help="A controller's sample period; 0.1 unless given.")
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="s|min|h", help="A controller's unit of time; s unless given.")
    ] = None,
    native: Native = False,
) -> None:
    """Export a model as an FMU, a scenario as an SSP, or a run's results."""
    from .export import export_command

    export_command(source, out, overrides_of(settings), component, period, unit, native)


@command("reproduce")
def reproduce(
    paper: Annotated[
        str | None, Argument(metavar="[PAPER]", help="One paper, such as cstr; all unless given.")
    ] = None,
    out: Annotated[
        Path | None,
        Option("-o", "--out", metavar="DIR", help="The folder; runs/reproduction unless given."),
    ] = None,
    native: Native = False,
) -> None:
    """Rerun the papers, and report each published figure beside ours."""
    from .reproduce import reproduce_command

    reproduce_command(paper, out, native)


@command("node")
def node(
    listen: Annotated[
        str, Option(metavar="tcp://HOST:PORT", help="Where; HOST * is every interface.")
    ] = NODE_ADDRESS,
) -> None:
    """Run components for the masters whose keys are allowed."""
    from .network import node_command

    node_command(listen)


@command("controller")
def controller(
    law: Annotated[str, Argument(metavar="LAW", help="A bundled controller, or file.py:Class.")],
    join: Annotated[
        str, Option(metavar="tcp://HOST:PORT", help="The run's master.listen.")
    ] = RUN_ADDRESS,
    name: Annotated[
        str, Option("--name", metavar="NAME", help="The component, if the run waits for several.")
    ] = "",
    wait: Annotated[
        float, Option(metavar="SECONDS", min=0, help="How long to wait for the run.")
    ] = 600,
) -> None:
    """Run a controller in this process, for a run in which its host is external."""
    from .network import controller_command

    controller_command(law, join, name, wait)


@command("keys")
def keys(
    machines: Annotated[
        list[str] | None, Argument(metavar="[USER@HOST]...", help="Swap keys with these, by ssh.")
    ] = None,
    allow: Annotated[list[str] | None, Option(metavar="KEY", help="Trust this public key.")] = None,
    remote: Annotated[
        str, Option("--command", metavar="PATH", help="What cosim is called on those machines.")
    ] = "cosim",
) -> None:
    """Show this machine's public key, and share keys with other machines."""
    from .network import keys_command

    keys_command(machines or [], allow or [], remote)


@command("env")
def env() -> None:
    """Print the environment in which a host that is not Python can run exported FMUs."""
    from .export import env_command

    env_command()


def overrides_of(
    settings: list[str] | None,
    stop: float | None = None,
    step: float | None = None,
    variant: str | None = None,
    cases: list[str] | None = None,
    interface: Interface | None = None,
) -> dict[str, Any]:
    from orchestrator.scenario.toml_text import parse_value

    overrides: dict[str, Any] = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set takes KEY=VALUE, such as time.stop=60, not '{setting}'.")
        overrides[key.strip()] = parse_value(value.strip())
    named = {"time.stop": stop, "time.step": step, "variant": variant, "case": cases or None}
    return overrides | _given(named | {"interface": interface and interface.value})


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
