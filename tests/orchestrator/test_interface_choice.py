"""Which interface of an FMU runs, and how the user is told."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import cosim
from tests.support.c_fmus import GAIN, write_archive
from tests.support.command import cosim_command
from tests.support.downloads import openmodelica_fmu
from tests.support.exporters import entries_of
from tests.support.fmu_runs import fmu, run, system
from tests.support.scenarios import MODELS

EULER = "its co-simulation takes one explicit Euler step"
# Two unit masses between three unit springs. The state is x1, x2, v1, v2.
SPRINGS = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -2, 0, 0]])
EXACT = (expm(5 * SPRINGS) @ [0, 1, 1, 0])[0]


@pytest.fixture
def springs():
    return openmodelica_fmu("MassSpringSystem")


def changed(path, entries=(), pattern=b"^$", replacement=b""):
    entries = entries_of(path) | dict(entries)
    entries["modelDescription.xml"] = re.sub(pattern, replacement, entries["modelDescription.xml"])
    return write_archive(Path("changed.fmu").absolute(), entries)


def of_an_unknown_tool(path):
    return changed(path, (), rb'generationTool="[^"]*"', b'generationTool="Another tool"')


@pytest.mark.parametrize("disguise", [Path, of_an_unknown_tool])
def test_an_fmu_that_takes_one_euler_step_runs_as_model_exchange(springs, disguise):
    result = run(5, 0.1, m=fmu(disguise(springs)))
    assert result["m.x1"][-1] == pytest.approx(EXACT, abs=1e-6)
    assert result.warnings == []


def test_an_fmu_of_an_unknown_tool_with_a_real_solver_keeps_it():
    assert cosim_command("export", f"{MODELS}:Lag", "--native").returncode == 0
    shown = cosim_command("inspect", of_an_unknown_tool("Lag.fmu")).stdout
    assert "co-simulation, because its co-simulation has a solver inside" in shown


def test_an_openmodelica_fmu_with_cvode_inside_keeps_it(springs):
    flags = {"resources/MassSpringSystem_flags.json": '{"s" : "cvode"}'}
    assert "has a solver inside" in cosim_command("inspect", changed(springs, flags)).stdout


def test_check_inspect_and_the_report_say_which_and_why(springs):
    assert f"runs as Model Exchange, because {EULER}" in cosim_command("check", springs).stdout
    assert f"model exchange, because {EULER}" in cosim_command("inspect", springs).stdout
    cosim.run(springs, out="out")
    assert f"runs as Model Exchange, because {EULER}" in Path("out/report.html").read_text()


@pytest.mark.parametrize("keys", [{"interface": "cs"}, {"input_derivatives": True}])
def test_forcing_the_euler_step_gives_its_numbers_and_a_warning(springs, keys):
    result = run(5, 0.1, m=fmu(springs, **keys))
    euler = np.linalg.matrix_power(np.eye(4) + 0.1 * SPRINGS, 50) @ [0, 1, 1, 0]
    assert result["m.x1"][-1] == pytest.approx(euler[0])
    [warning] = result.warnings
    assert EULER in warning and 'interface = "me"' in warning


def test_an_euler_step_with_no_other_interface_gets_a_warning(springs):
    alone = changed(springs, (), rb"(?s)<ModelExchange.*?(</ModelExchange>|/>(?=\s*<CoSim))", b"")
    [warning] = run(1, 0.1, m=fmu(alone)).warnings
    assert EULER in warning and "Export it for model exchange" in warning


def test_the_option_sets_the_interface_of_each_fmu_that_offers_it(springs, write):
    components = f'components.m.fmu = "{springs}"\ncomponents.g.fmu = "{GAIN.build()}"'
    scenario = write("s.toml", f"time = {{ stop = 1, step = 0.1 }}\n{components}")
    for interface in ("cs", "me"):
        done = cosim_command("run", scenario, "--interface", interface, "-o", "out")
        placed = json.loads(Path("out/run.json").read_text())["components"]
        assert [placed[name]["interface"] for name in "mg"] == [interface, "cs"]
        assert (EULER in done.stderr) == (interface == "cs")
    assert "does not offer" in cosim_command("run", GAIN.build(), "--interface", "me").stderr


def test_a_run_from_a_checkpoint_keeps_the_interface_that_was_chosen(springs):
    scenario = system(2, 0.1, m=fmu(springs))
    cosim.run(scenario, {"time.stop": 1, "checkpoint.period": 1}, out="half")
    rest = cosim.run(scenario, {"checkpoint.from": "half"})
    assert rest["m.x1"].tolist() == cosim.run(scenario)["m.x1"][10:].tolist()
    assert rest.warnings == []
