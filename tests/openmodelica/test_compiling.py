"""A Modelica model as a component: naming it, compiling it once, its parameters and its errors."""

import csv
import json
import os
import shutil
import tomllib
from pathlib import Path

import fmpy
import pytest

import cosim
from cosim import Component
from orchestrator.modelica.names import is_modelica
from tests.support.cluster import Cluster
from tests.support.command import cosim_command
from tests.support.fmu_runs import run
from tests.support.nodes import Node
from tests.support.openmodelica import CASES, run_tool
from tests.support.service import Server

pytestmark = [pytest.mark.usefixtures("with_omc"), pytest.mark.xdist_group("compiling")]
slow = pytest.mark.slow

SIZED = f"{CASES}:Cases.Sized"
BARE_PATH = [folder for folder in os.get_exec_path() if not Path(folder, "omc").exists()]
WITHOUT_OMC = {"PATH": ":".join(BARE_PATH), "OPENMODELICAHOME": ""}
USER = """
    model User
      output Real y = Constants.value;
      annotation(uses(Constants(version = "1.0")));
    end User;
"""


def constants(value):
    contents = f'constant Real value = {value}; annotation(version = "1.0");'
    return f"package Constants {contents} end Constants;"


def first_row(**parameters):
    result = run(1, 1, m=Component(modelica=SIZED, parameters=parameters))
    return {name[2:]: result[name][0] for name in result.units}


def succeeds(*arguments, **variables):
    done = cosim_command(*arguments, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def refusal(*arguments, **variables):
    done = cosim_command(*arguments, env=os.environ | variables)
    assert done.returncode == 2, done.stderr
    return done.stderr


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, True) for text in ("Room.mo", "a/b.MO", "C.mo:C.M", "Modelica.Blocks.Math.Gain")),
        *((text, False) for text in ("Room.fmu", "Room.FMU", "t.py:Tank", "soil-cell/pid", "a.b")),
    ],
)
def test_a_modelica_name_is_told_from_other_sources(text, expected):
    assert is_modelica(text) is expected


def test_a_model_runs_on_its_own_experiment_and_new_keeps_that():
    assert cosim.run(SIZED).time.tolist() == [1, 1.5, 2, 2.5, 3]
    succeeds("new", SIZED, "mine")
    written = tomllib.loads(Path("mine/scenario.toml").read_text())
    assert written["time"] == {"start": 1, "stop": 3, "step": 0.5}
    assert cosim.run("mine")["Sized.total"].tolist() == [3] * 5


def test_inspect_shows_start_values_under_the_modellers_names():
    shown = succeeds("inspect", SIZED)
    assert ["y", "real", "1"] in [line.split() for line in shown.splitlines()]
    assert "outputAlias" not in shown


def test_parameters_and_start_values_that_fmi_can_set_need_no_other_build(capfd):
    first_row()
    capfd.readouterr()
    row = first_row(gain=2, weights=[3, 4], y=7, first=6)
    assert (row["total"], row["constant_"], row["y"], row["bound"]) == (14, 4, 7, 6)
    assert "Compiling" not in capfd.readouterr().err


def test_parameters_that_the_compiler_fixes_are_compiled_in():
    row = first_row(n=5, shape="steep", weights=[1, 2, 3], tau=9, z=8, gain=2, **{"x[5]": 11})
    assert row == {"size_": 15, "slope": 10, "total": 12, "constant_": 9, "bound": 8, "y": 1}


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"gian": 1}, "parameters.gian: The model has no such parameter. Did you mean 'gain'?"),
        ({"shape": "stepe"}, "Did you mean 'steep'?"),
        ({"n": '1); end X; system("touch hacked"); //'}, "Type mismatch"),
        ({"n) ; x(": 1}, "no such parameter"),
    ],
)
def test_a_wrong_parameter_is_refused_and_its_text_is_never_code(parameters, words):
    with pytest.raises(cosim.InputError) as raised:
        first_row(**parameters)
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "model Bad\n  Real x\nequation\n  der(x) = 1;\nend Bad;",
            "Bad.mo, line 3, column 1: Missing",
        ),
        (
            "model Bad\n  Real x;\nequation\n  der(x) = y;\nend Bad;",
            "Bad.mo, line 4, column 3: Variable y",
        ),
        ("model Bad\n  Real x, y;\nequation\n  der(x) = y;\nend Bad;", "under-determined"),
        ("package Bad model A end A; end Bad;", 'Name one of its models, as "Bad.mo:Bad.A"'),
        ("model A end A; model B end B;", 'Name one of its models, as "Bad.mo:A"'),
        ("model Bad Absent.Part p; end Bad;", "name it under libraries"),
        ("", "holds no model"),
    ],
)
def test_a_mistake_in_the_model_is_refused_with_its_place(write, text, words):
    write("Bad.mo", text)
    assert words in refusal("run", "Bad.mo")
    assert not Path("runs").exists()


def test_without_omc_a_built_model_runs_and_a_new_one_says_how_to_get_it(write):
    cosim.run(SIZED)
    succeeds("run", SIZED, **WITHOUT_OMC)
    write("New.mo", "model New end New;")
    assert "conda install -c conda-forge openmodelica" in refusal("run", "New.mo", **WITHOUT_OMC)


def test_a_model_is_compiled_again_only_when_a_library_that_it_uses_has_changed(write, tmp_path):
    write("my models/User.mo", USER)
    write("libs/Constants 1.0/package.mo", constants(1))
    variables = {"MODELICAPATH": "libs", "COSIM_CACHE": str(tmp_path / "cache")}
    command = "run", "my models/User.mo", "-o", "out"
    assert "Compiling User" in succeeds(*command, **variables)
    write("libs/Other.mo", "model Other end Other;")
    assert "Compiling" not in succeeds(*command, **variables)
    write("libs/Constants 1.0/package.mo", constants(2))
    assert "User has changed since" in succeeds("run", "out", "-o", "again", **variables)
    assert (cosim.load("out")["User.y"][0], cosim.load("again")["User.y"][0]) == (1, 2)


@slow
@pytest.mark.parametrize("entry", ["libs", "libs/Constants", "libs/Constants/package.mo"])
def test_a_key_names_a_library_or_a_folder_of_them(write, entry):
    write("User.mo", USER)
    write("libs/Constants/package.mo", constants(3))
    component = f'components.m = {{ modelica = "User.mo", libraries = ["{entry}"] }}'
    assert (
        cosim.run(write("s.toml", f"time = {{ stop = 1, step = 1 }}\n{component}"))["m.y"][0] == 3
    )


@slow
def test_a_file_within_a_package_finds_its_neighbours_and_resources(write):
    write("Lib/package.mo", "package Lib end Lib;")
    write("Lib/Part.mo", "within Lib; model Part constant Real k = 4; end Part;")
    write("Lib/Resources/Include/f.c", "double f(double x) { return 10 * x; }")
    whole = """
        // A comment may come first.
        within Lib;
        model Whole
          function f
            input Real x;
            output Real y;
            external "C" annotation(Include = "#include \\"f.c\\"");
          end f;
          output Real y = f(Part.k + time);
        end Whole;
    """
    write("Lib/Whole.mo", whole)
    assert cosim.run("Lib/Whole.mo")["Whole.y"][0] == 40
    write("Lib/Resources/Include/f.c", "double f(double x) { return 20 * x; }")
    assert cosim.run("Lib:Lib.Whole")["Whole.y"][0] == 80
    assert cosim.run("Lib/Whole.mo")["Whole.y"][0] == 80


@slow
def test_a_class_of_the_standard_library_is_a_component():
    parameters = {"k": 2, "T": 4, "initType": "InitialOutput", "y_start": 5}
    block = Component(
        modelica="Modelica.Blocks.Continuous.PI", parameters=parameters, inputs={"u": 1}
    )
    assert run(2, 1, pi=block)["pi.y"].tolist() == pytest.approx([5, 5.5, 6])


@slow
def test_an_exported_model_has_its_parameters_and_experiment_in_another_tool():
    succeeds("export", SIZED, "--set", "n=3", "--set", "gain=2")
    result = fmpy.simulate_fmu("Sized.fmu", fmi_type="ModelExchange")
    assert (result["size_"][0], result["total"][0], result["time"][-1]) == (3, 6, 3)


@slow
def test_an_exported_system_with_a_modelica_model_runs_in_omsimulator_and_here(write):
    scenario = write(
        "s.toml",
        f"""
        name = "s"
        time = {{ stop = 1, step = 0.01 }}
        components.motor = {{ modelica = "{CASES}:Cases.Motor", inputs.u = 2 }}
        """,
    )
    succeeds("export", scenario, "-o", "s.ssp")
    run_tool("OMSimulator", "s.ssp")
    succeeds("run", scenario, "-o", "out")
    succeeds("compare", "out", "s_res.mat")
    assert cosim.run("s.ssp")["motor.y"].tolist() == cosim.load("out")["motor.y"].tolist()


@pytest.fixture
def sized(write):
    """A scenario whose model has a parameter compiled in."""
    parameters = 'n = 5, shape = "steep", weights = [1, 2, 3], tau = 9, z = 8'
    return write(
        "s.toml",
        f"""
        time = {{ stop = 1, step = 0.5 }}
        components.m = {{ modelica = "{SIZED}", parameters = {{ {parameters} }} }}
        metrics.total.signal = "m.total"
        """,
    )


def test_a_node_needs_no_compiler(sized, tmp_path):
    with Node(tmp_path / "node", **WITHOUT_OMC) as node:
        assert cosim.run(sized, {"components.m.host": node.address})["m.size_"][0] == 5


def test_a_server_needs_no_compiler(sized, tmp_path):
    bare = ["env", f"PATH={WITHOUT_OMC['PATH']}", f"COSIM_CACHE={tmp_path / 'theirs'}"]
    with Server("data", before=bare) as server:
        succeeds("run", sized, "--server", server.link, "-o", "out")
    assert cosim.load("out")["m.size_"][0] == 5


def test_the_workers_of_a_sweep_need_no_compiler(sized, tmp_path):
    sweep = "sweep", sized, "--vary", "components.m.parameters.gain=1,2"
    succeeds(*sweep, "-o", "here")
    with Cluster(tmp_path, CASES.parent, env=WITHOUT_OMC) as cluster:
        cluster.add_workers(1, env=WITHOUT_OMC)
        succeeds(*sweep, "-o", "there", "--scheduler", cluster.address)
    assert rows("there/summary.csv") == rows("here/summary.csv")
    assert [float(row["total.max_error"]) for row in rows("there/summary.csv")] == [6, 12]


@slow
def test_a_checkpoint_outlasts_the_cache_but_not_a_change_to_the_model(
    write, tmp_path, monkeypatch
):
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path / "cache"))
    model = "model Rise output Real y(start = 0, fixed = true); equation der(y) = 1; end Rise;"
    write("Rise.mo", model)
    cosim.run("Rise.mo", {"checkpoint.period": 1}, out="first")
    shutil.rmtree("cache")
    later = {"checkpoint.from": "first", "time.stop": 2}
    assert cosim.run("Rise.mo", later)["Rise.y"][-1] == pytest.approx(2)
    assert json.loads(Path("first/run.json").read_text())["components"]["Rise"]["interface"] == "me"
    write("Rise.mo", model.replace("= 1;", "= 2;"))
    with pytest.raises(cosim.InputError, match="Its model has changed"):
        cosim.run("Rise.mo", later)
