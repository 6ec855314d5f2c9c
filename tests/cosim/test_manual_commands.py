"""Every command in the manual's sh blocks works as it is written.

A new command needs a test here, or in another of `FILES`, that types it:

    with Shell("docs/page.md") as shell:
        shell.run("cosim its beginning", makes="a/file", prints="some words")

The page and the beginning must be literals.
One that is tested in another way, or cannot run here, goes in `TESTED_ELSEWHERE` or `NOT_RUN`.
"""

import csv
import importlib
import json
import os
import pkgutil
import re
import runpy
import shutil
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
import typer

import cosim
import cosim.cli
from tests.support.command import COSIM, cosim_command
from tests.support.manual import (
    PAGES,
    ROOT,
    Shell,
    blocks,
    commands,
    fenced,
    numbered,
    take,
    typed_in,
)
from tests.support.namespaces import Machines
from tests.support.openmodelica import users_variables

FILES = ["tests/cosim/test_manual_commands.py", "tests/cosim/service/test_manual.py"]

TESTED_ELSEWHERE = [
    (
        "docs/design.md",
        "tests/cosim/test_design_tutorial.py",
        ["cosim export", "cosim identify", "cosim tune", "cosim analyze", "cosim run"],
    ),
]
"""The page, the tests that run its commands, and the beginning of each."""

NOT_RUN = [
    ("README.md", ["make test"], "It runs these very tests.", ".ci/run"),
    ("docs/container.md", ["docker build"] * 2, "It needs an engine.", "tests/image/building.py"),
    ("docs/container.md", ["docker run"] * 2, "It needs an engine.", "tests/image/check_image.py"),
    (
        "docs/container.md",
        ["docker compose run", "docker compose down"],
        "They need an engine.",
        "tests/cosim/test_compose.py",
    ),
]
"""The page, the beginning of each command, the reason, and what covers it otherwise."""

slow = pytest.mark.slow


def test_every_command_is_run_or_listed_with_a_reason():
    accounts = [account for file in FILES for account in typed_in(file)]
    accounts += [(page, beginnings) for page, _, beginnings in TESTED_ELSEWHERE]
    accounts += [(page, beginnings) for page, beginnings, _, _ in NOT_RUN]
    untested = {page: dict(enumerate(commands(page))) for page in PAGES}
    for page, beginnings in accounts:
        left = numbered(page)
        for beginning in beginnings:
            take(left, beginning)
        untested[page] = {n: command for n, command in untested[page].items() if n in left}
    assert {page: list(left.values()) for page, left in untested.items() if left} == {}
    named = [file for _, file, _ in TESTED_ELSEWHERE] + [file for *_, file in NOT_RUN]
    assert [file for file in named if not (ROOT / file).exists()] == []


def test_no_command_hides_in_another_kind_of_block():
    hidden = [
        (page, text)
        for page in PAGES
        for language, text in fenced(page)
        if language in ("bash", "shell", "zsh")
        or (
            language not in ("sh", "console")
            and re.search(r"^(\$|cosim|make|pip|python|docker|curl) ", text, re.MULTILINE)
        )
    ]
    assert hidden == []


def test_every_mention_of_cosim_names_a_real_command_and_its_options():
    for module in pkgutil.iter_modules(cosim.cli.__path__):
        importlib.import_module(f"cosim.cli.{module.name}")
    group = typer.main.get_command(cosim.cli.commands.app)

    def is_real(text):
        name, *words = text.partition(" #")[0].split()[1:]
        command, words = (group, [name]) if name[0] == "-" else (group.commands.get(name), words)
        if command is None:
            return False
        known = {option for p in command.params for option in (*p.opts, *p.secondary_opts)}
        given = re.findall(r"(?<![^\s\[])--?[a-z][a-z-]*", " ".join(words))
        return set(given) <= known | {"--debug", "--help", "-h"}

    assert not any(map(is_real, ["cosim walk", "cosim run x [--out-to DIR]", "cosim list -o x"]))
    texts = [(page, text) for page in PAGES for text in numbered(page).values()]
    assert [(p, text) for p, text in texts if text.startswith("cosim ") and not is_real(text)] == []


def copy_example(name, to=None):
    ignored = shutil.ignore_patterns("node_modules", "runs", "*.fmu")
    to = to or f"examples/{name}"
    shutil.copytree(ROOT / "examples" / name, to, ignore=ignored, dirs_exist_ok=True)


def prepare(*arguments):
    done = cosim_command(*arguments)
    assert done.returncode == 0, done.stderr


def read(file):
    text = Path(file).read_text()
    return tomllib.loads(text) if file.endswith(".toml") else json.loads(text)


def rows(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


def same(one, other):
    return Path(one, "results.csv").read_bytes() == Path(other, "results.csv").read_bytes()


def python_block(page, write):
    return runpy.run_path(str(write("example.py", blocks(page, "python")[0])))


def heater():
    """The README's scenario stands for the reader's own."""
    return blocks("README.md", "toml")[0]


def test_the_readmes_demo(write):
    # Filling .venv takes a registry, so make is told that it is full, and finds only cosim there.
    shutil.copy(ROOT / "Makefile", ".")
    write(".venv/installed", "")
    Path(".venv/bin").mkdir()
    Path(".venv/bin/cosim").symlink_to(COSIM)
    for name in ("pyproject.toml", "constraints.txt", "setup.py", ".venv/bin/python"):
        os.utime(write(name, ""), (0, 0))
    with Shell("README.md") as shell:
        printed = shell.run("make demo", prints="Report:", MAKEFLAGS="")
    reports = re.findall(r"Report: (\S+)", printed)
    assert [Path(report).is_file() for report in reports] == [True, True]


def test_the_readmes_activation():
    Path(".venv").symlink_to(sys.prefix)
    with Shell("README.md") as shell:
        then = "$VIRTUAL_ENV/bin/cosim --version"
        shell.run("source .venv", then=then, prints=f"cosim {cosim.__version__}", VIRTUAL_ENV="")


def test_the_readmes_first_steps():
    with Shell("README.md") as shell:
        shell.run("cosim list", prints=["soil-cell/pid", "brine-heater-valve", "fuzzy-pid-1"])
        shell.run("cosim new", makes="mine/scenario.toml")
        shell.run("cosim run", makes=["runs/mine/report.html", "runs/mine/results.csv"])


@slow
def test_the_readmes_reproduction():
    with Shell("README.md") as shell:
        shell.run("cosim reproduce", makes="runs/reproduction/cstr/report.html")
    findings = read("runs/reproduction/cstr/reproduction.json")["findings"]
    assert {finding["paper"] for finding in findings} == {"cstr"}
    assert "reproduced" in {finding["verdict"] for finding in findings}


@slow
def test_analyze():
    with Shell("docs/analyze.md") as shell:
        folder = "runs/soil-cell-pid-analysis"
        shell.run("cosim analyze", makes=f"{folder}/report.html", prints="Closed loop: stable")
    assert read(f"{folder}/analysis.json")["findings"]["nyquist"]["gain_margin"] > 1


MORTAL = """
    import os, signal
    from controllers.laws.pid import Pid

    class Mortal(Pid):
        def update(self, t, dt, setpoint, measurement, feedforward=0.0):
            if t > 90 and "POWER_CUT" in os.environ:
                os.kill(os.getpid(), signal.SIGKILL)
            return super().update(t, dt, setpoint, measurement, feedforward)
"""


@slow
def test_resuming(write):
    write("law.py", MORTAL)
    scenario = heater().replace('"pid"', '"law.py:Mortal"').replace("stop = 60", "stop = 150")
    write("plant.toml", scenario + blocks("docs/checkpoints.md", "toml")[0])
    prepare("run", "plant.toml", "-o", "unbroken")

    def crash():
        shutil.rmtree("runs", ignore_errors=True)
        crashed = cosim_command("run", "plant.toml", env={**os.environ, "POWER_CUT": "1"})
        assert crashed.returncode == 3, crashed.stderr

    with (
        Machines(0) as machines,
        Shell("docs/checkpoints.md", {"lab3": "127.0.0.1"}, machines.on(0)) as shell,
        Shell("docs/machines.md", {"*": "127.0.0.1"}, machines.on(0)) as lab3,
    ):
        crash()
        shell.run("cosim resume", makes="runs/plant/report.html")
        assert same("runs/plant", "unbroken")
        crash()
        lab3.start("cosim node", until="Listening at")
        shell.run("cosim resume runs/plant --set", makes="runs/plant/report.html")
    assert same("runs/plant", "unbroken")
    manifest = read("runs/plant/run.json")
    assert manifest["resumed_at"] == [60]
    assert manifest["components"]["heater"]["host"] == "tcp://127.0.0.1:5570"


@slow
def test_starting_from_a_checkpoint(write):
    write("plant.toml", heater() + blocks("docs/checkpoints.md", "toml")[0])
    with Shell("docs/checkpoints.md") as shell:
        shell.run("cosim run plant.toml --stop", makes="warm/checkpoints/t=600.checkpoint")
        shell.run("cosim run plant.toml --from", makes="runs/plant/report.html")
    assert list(cosim.load("runs/plant").time[[0, -1]]) == [600, 900]


@slow
def test_ci(write):
    copy_example("tank", ".")
    prepare("run", "scenario.toml", "-o", "earlier")
    shutil.copy("earlier/results.csv", "baseline.csv")
    shutil.copy("baseline.csv", "test_tank.baseline.csv")
    shutil.copy("scenario.toml", "test_tank.toml")
    write("test_tank.baseline.toml", blocks("docs/ci.md", "toml")[0])
    with Shell("docs/ci.md") as shell:
        shell.run("cosim run scenario.toml -o out ", makes=["out/report.html", "run.xml"])
        shell.run("cosim compare out ", makes=["compare.xml", "runs/out-comparison/report.html"])
        # The run, its one check, and its baseline
        shell.run("pytest", prints="3 passed")

        shutil.rmtree("out")
        shell.run("cosim run scenario.toml -o out/run", makes="out/run.xml")
        shell.run("cosim compare out/run", makes=["out/compare.xml", "out/comparison/report.html"])

        copy_example("tank", "scenarios")
        Path("scenarios/scenario.toml").rename("scenarios/test_tank.toml")
        shell.run("pytest scenarios", makes=["junit.xml", "out/cosim"], prints="2 passed")


@slow
def test_a_cluster(write):
    write("rig.toml", heater().replace("stop = 60", "stop = 3"))
    with (
        Machines(0) as machines,
        Shell("docs/cluster.md", {"10.0.0.1": "127.0.0.1"}, machines.on(0)) as shell,
    ):
        shell.start("dask scheduler", until="Scheduler at")
        worker = shell.start("dask worker", until="Registered to")
        shell.run("cosim sweep", makes="runs/rig-sweep/report.html")
        assert worker.process.poll() is None
    assert [row["status"] for row in rows("runs/rig-sweep/summary.csv")] == ["completed"] * 1000


def test_the_containers_user():
    with Shell("docs/container.md") as shell:
        user = f"{os.getuid()}:{os.getgid()}"
        shell.run("export COSIM_USER", then="printenv COSIM_USER", prints=user)
    assert "${COSIM_USER:-1000:1000}" in (ROOT / "compose.yaml").read_text()


@slow
def test_converge(write):
    copy_example("coupling")
    shown = blocks("docs/converge.md", "console")[0].splitlines()[1:]
    shown = [" ".join(line.removesuffix("...").split()) for line in shown if line != "..."]
    with Shell("docs/converge.md") as shell:
        folder = "runs/quarter-car-convergence"
        made = [f"{folder}/report.html", f"{folder}/convergence.json"]
        shell.run("cosim converge examples/coupling/quarter", makes=made, prints=shown)
        shell.run("cosim converge examples/coupling/two", prints="from 0.00125 s down", status=1)
    assert read("runs/two-masses-convergence/convergence.json")["verdict"] == "unstable"
    assert python_block("docs/converge.md", write)["found"].verdict == "converges"


@slow
def test_describing_functions():
    with Shell("docs/fuzzy-stability.md") as shell:
        shell.run("cosim analyze brine-heater/fuzzy-pi", prints="no limit cycle")
        shell.run("cosim analyze brine-heater/fuzzy-pi --grid", prints=["no limit cycle", "0.28"])
        shell.run("cosim analyze brine-heater --", makes="runs/brine-heater-analysis/report.html")


@slow
def test_lyapunov_and_nonlinearity(write):
    with Shell("docs/fuzzy-stability.md") as shell:
        shell.run("cosim analyze soil-cell/fuzzy-2", prints=["NVI", "LAI"])
        shell.run("cosim analyze sugeno-pi", prints=["move against rate", "0.4978"])
    found = cosim.analyze(write("rules.toml", blocks("docs/fuzzy-stability.md", "toml")[0]))
    assert found.findings["lyapunov"]["verdict"] == "stable"


@slow
def test_identify(write):
    column = "time = { stop = 1, step = 1 }\n" + blocks("docs/models/soil-cell.md", "toml")[0]
    prepare("export", write("column.toml", column), "--component", "column", "-o", "column.fmu")
    time = np.arange(300.0)
    valve, response = 40 + 10 * (time >= 20), 1 - np.exp(-np.maximum(time - 25, 0) / 30)
    table = np.column_stack([time, valve, 60 + 8 * response])
    np.savetxt("log.csv", table, delimiter=",", header="time,Valve,TT101", comments="")

    def found(key):
        return np.array(read("model.toml")["parameters"][key])

    with Shell("docs/identify.md") as shell:
        shell.run("cosim identify column.fmu", makes="model.html")
        assert found("time_constants") == pytest.approx(np.array([[16.7, 21], [10.9, 14.4]]), 0.02)
        shell.run("cosim identify soil-cell/pid", prints="two-point")
        assert found("gains").shape == (3, 3)
        shell.run("cosim identify log.csv", prints="TT101")
        assert found("gains") == pytest.approx(0.8, 0.02)
        shell.run("cosim identify cstr/pi", makes=["ts.toml", "ts.html"])
    assert read("ts.toml")["kind"] == "takagi-sugeno"


@slow
def test_a_node_on_another_machine(tmp_path):
    lab2 = {"COSIM_KEYS": f"{tmp_path}/keys", "COSIM_CACHE": f"{tmp_path}/cache"}
    with (
        Machines(1) as machines,
        Shell("docs/machines.md", {"lab2": "10.0.1.2"}, machines.on(0)) as shell,
    ):
        # There is no sshd. As a login on lab2 would, this gives the command that machine's keys.
        shell.stand_in("ssh", f'COSIM_KEYS={lab2["COSIM_KEYS"]} exec sh -c "$3"')
        own = {"COSIM_KEYS": f"{tmp_path}/own-keys"}
        shell.run("cosim keys", prints="now trust each other", **own)
        shell.start("cosim node", until="Listening at", before=machines.on(1), **lab2)
        shell.run("cosim run soil-cell/pid", makes="runs/soil-cell-pid/report.html", **own)
    assert read("runs/soil-cell-pid/run.json")["components"]["cell"]["host"].endswith(".1.2:5570")
    prepare("run", "soil-cell/pid", "-o", "here")
    assert same("runs/soil-cell-pid", "here")


@slow
def test_a_controller_in_the_debugger(write):
    write("tank.py", blocks("docs/plants.md", "python")[0])
    write("my_law.py", blocks("docs/controllers.md", "python")[0])
    scenario = (ROOT / "examples/tank/scenario.toml").read_text().partition("[checks]")[0]
    write("scenario.toml", scenario.replace("law.py:PumpControl", "my_law.py:ProportionalIntegral"))
    typing = "tbreak my_law.py:17\ncontinue\np self.gain * 1000\ncontinue\nquit\n"
    # The default port is free only in a network of our own.
    with Machines(0) as machines, Shell("docs/machines.md", before=machines.on(0)) as shell:
        run = shell.start("cosim run scenario.toml")
        shell.run("python -m pdb", typing=typing, prints=["(Pdb) 400.0", "The run has ended."])
        report = re.search(r"Report: (\S+)", run.ends(prints="Report:"))[1]
    prepare("run", "scenario.toml", "-o", "here")
    assert same(Path(report).parent, "here")


@slow
def test_the_controller_in_javascript():
    copy_example("javascript", ".")
    with Machines(0) as machines, Shell("examples/javascript/README.md") as shell:
        quiet = {"npm_config_audit": "false", "npm_config_fund": "false"}
        shell.run("npm install", makes="node_modules/zeromq", **quiet)
        run = shell.start("cosim run", until="Waiting", before=machines.on(0))
        shell.run("node controller.js", prints="Waiting for the run", before=machines.on(0))
        run.ends(prints=["temperature.final_error", "passed"])


def test_modelica_from_a_model_to_a_loop_and_back(monkeypatch):
    for name, value in users_variables().items():
        monkeypatch.setenv(name, value)
    copy_example("modelica", ".")
    with Shell("docs/modelica.md") as shell:
        shell.run("cosim inspect", prints=["Compiling Room", "heat", "temperature"])
        assert "Compiling" not in shell.run("cosim run Room.mo", makes="runs/Room/report.html")
        shell.run("cosim new", makes="mine/scenario.toml")
        with open("mine/scenario.toml", "a") as scenario:
            scenario.write(blocks("docs/modelica.md", "toml")[0])
        shell.run("cosim run mine", makes=["runs/mine/report.html", "runs/mine/results.mat"])
        shell.run("omc loop.mos", makes="omc/RoomLoop_res.mat")
        shell.run("cosim compare", prints="Room.NAME = room.NAME")
        assert "Compiling" not in shell.run("cosim export mine", makes="Room.ssp")
        shell.run('(eval "$(cosim env)" && OMSimulator', makes="Room_res.mat")
    assert cosim.load("runs/mine")["Room.temperature"][-1] == pytest.approx(21, abs=0.01)
    assert cosim.run("scenario.toml")["room.heat"][-1] == pytest.approx(80 * (21 + 5), rel=1e-3)


@slow
def test_modelica_exports(write, monkeypatch):
    for name, value in users_variables().items():
        monkeypatch.setenv(name, value)
    copy_example("modelica", ".")
    write("tank.py", blocks("docs/plants.md", "python")[0])
    write("heater.toml", heater())
    prepare("run", "heater.toml", "-o", "runs/heater")
    swap = {"SCENARIO": "heater.toml", "RUN": "runs/heater"}
    with Shell("docs/modelica.md", swap) as shell:
        shell.run("cosim export Room.mo", makes="Room.fmu")
        shell.run("cosim export tank.py", makes="Tank.fmu")
        shell.run("cosim export tank.py", prints="needs no Python")
        shell.run("cosim export pid", makes="Pid.fmu")
        shell.run("cosim export SCENARIO --component", makes="Loop.fmu")
        shell.run("cosim export SCENARIO -o", makes="System.ssp")
        shell.run("cosim export RUN", makes="results.mat")


def test_the_environment_for_a_modelica_tool():
    # tests/support/hosts.py runs FMUs under these variables in a real host.
    with Shell("docs/modelica.md") as shell:
        shell.stand_in("OMEdit", 'test -e "$LD_PRELOAD" -a -d "$PYTHONHOME" && echo "$PYTHONPATH"')
        shell.run('(eval "$(cosim env)" && OMEdit', prints="site-packages")


@slow
def test_the_brine_heaters_studies():
    with Shell("docs/models/brine-heater.md") as shell:
        shell.run("cosim run brine-heater/cascade", prints=["tbt.iae", "passed"])
        coordinated = shell.run("cosim run brine-heater/interaction", prints="passed")
        uncoordinated = shell.run("cosim run brine-heater/interaction", prints="passed")
        shell.run("cosim inspect brine-heater", prints="segments")
    brine = [float(re.search(r"IAE +(\S+)", text)[1]) for text in (coordinated, uncoordinated)]
    assert brine == pytest.approx([0.57, 0.76], abs=0.005)


@slow
def test_the_msf_plants_studies():
    with Shell("docs/models/msf-plant.md") as shell:
        shell.run("cosim run msf-plant/multi-loop", prints=["1,800 steps", "passed"])
        shell.run("cosim run msf-plant/multi-loop-fuzzy", prints=["IAE 0.46", "passed"])


@slow
def test_the_commands_in_the_other_models_texts():
    with Shell("docs/models/cstr.md") as shell:
        shell.run("cosim inspect", prints="measurement_delay")
        shell.run("cosim analyze", prints=["11.10", "119.7", "111.7", "116.4"])
    with Shell("docs/models/fuzzy-l1.md") as shell:
        shell.run("cosim run", prints="passed")
    with Shell("docs/models/recycle-reactor.md") as shell:
        shell.run("cosim inspect", prints="energy_datum")


@slow
def test_the_fragments_of_scenarios_run(write):
    network, faults, changes = blocks("docs/faults.md", "toml")
    write("heater.toml", heater())
    write("faulty.toml", f'extends = "heater.toml"\ntime.stop = 70\n{network}{faults}{changes}')
    result = cosim.run("faulty.toml")
    assert np.ptp(result["loop.measurement"][(result.time >= 20) & (result.time < 35)]) == 0
    assert set(result["loop.setpoint"][result.time > 37.85]) == {94.5}

    copy_example("coupling", ".")
    start = 'extends = "quarter-car.toml"\nmaster.algorithm = "adaptive"\n'
    assert cosim.run(write("bond.toml", start + blocks("docs/coupling.md", "toml")[0])).passed

    start = 'extends = "cstr/predictive"\n'
    two_rules = write("two.toml", start + blocks("docs/models/cstr.md", "toml")[0])
    assert cosim.run(two_rules).status == "completed"


def test_the_fuzzy_regression_finds_its_outlier(write):
    assert python_block("docs/models/fuzzy-l1.md", write)["fit"].outliers == (4,)


@slow
def test_optimize(write):
    made = ["tuned.toml", "tuned.html"]
    with Shell("docs/optimize.md") as shell:
        shell.run("cosim tune brine-heater/fuzzy-pi", makes=made, prints="Case B, not tuned on")
        lost = ["falls by 11.6 %", "rises by 64."]
        shell.run("cosim tune brine-heater/fuzzy-pi", prints=lost, status=1)
        shell.run("cosim tune brine-heater/pid", prints="tbt.itae")
        assert read("tuned.toml")["checks"]["tbt.overshoot"]["max"] == 5
        shell.run("cosim tune soil-cell/wood-berry", prints="iae")
    assert cosim.run("tuned.toml").passed
    scenario = python_block("docs/optimize.md", write)["scenario"]
    assert 0.1 <= scenario.components["loop"].parameters["kp"] <= 2


@slow
def test_predictive():
    def laws():
        return [part.get("controller") for part in read("tuned.toml")["components"].values()]

    with Shell("docs/predictive.md") as shell:
        shell.run("cosim identify cstr/open-loop", makes="model.toml")
        shell.run("cosim tune", prints="Trial run: passed")
        assert "fuzzy-predictive" in laws()
        shell.run("cosim analyze tuned.toml", prints="not proven")
        shell.run("cosim identify sulfur-tank", makes="model.toml")
        shell.run("cosim tune", prints="Trial run: passed")
        assert "fuzzy-l1" in laws()
        shell.run("cosim analyze cstr", prints=["Fold", "Hopf"])


@slow
def test_ssp(write):
    prepare("export", write("heater.toml", heater()), "-o", "plant.ssp")
    with zipfile.ZipFile("plant.ssp", "a") as package:
        package.writestr("HotDay.ssd", package.read("SystemStructure.ssd"))
    with Shell("docs/ssp.md") as shell:
        shell.run("cosim run plant.ssp", makes="runs/plant/report.html")
        shell.run("cosim run plant.ssp --variant", prints="6,000 steps")
        shell.run("cosim new", makes="my-study/scenario.toml")
    assert cosim.run("my-study").passed


@slow
def test_sweeps(write):
    with Shell("docs/sweeps.md") as shell:
        shell.run("cosim sweep", makes=["runs/kp/report.html", "runs/kp/summary.parquet"])
    assert [row["status"] for row in rows("runs/kp/summary.csv")] == ["completed"] * 3
    assert len(python_block("docs/sweeps.md", write)["result"].rows) == 3
    table = cosim.sweep(write("table.toml", blocks("docs/sweeps.md", "toml")[0]))
    assert [row["status"] for row in table.rows] == ["completed"] * (3 * 2 * 50)


@slow
def test_tune(write):
    write("model.toml", blocks("docs/design.md", "toml")[0])
    with Shell("docs/tune.md") as shell:
        gains = ["0.375", "8.286", "0.0754", "23.61"]
        shell.run("cosim tune soil-cell", makes=["tuned.toml", "tuned.html"], prints=gains)
        shell.run("cosim tune model.toml", makes="mine/tuned.toml", prints="Interaction index")
        shell.run("cosim run", prints="passed")
