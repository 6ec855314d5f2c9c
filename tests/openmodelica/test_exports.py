"""What cosim exports, in OMSimulator and in OpenModelica's importFMU; and OMSimulator's SSPs."""

import re
import shlex
import shutil
from functools import cache
from pathlib import Path

import DyMat
import fmpy
import numpy as np
import pytest

import cosim
from cosim import Component, Source
from fmus.models import PLANTS
from orchestrator.export.elements import identifiers
from orchestrator.export.modelica import import_notes
from orchestrator.scenario.types import SECONDS
from tests.support.c_fmus import CModel, Input, Output, Parameter
from tests.support.command import cosim_command
from tests.support.downloads import openmodelica_fmu
from tests.support.hosts import export
from tests.support.openmodelica import run_tool
from tests.support.scenarios import MODELS, simulate

EXAMPLES = Path(__file__).parents[2] / "examples"
CONNECTIONS = """
    name = "2 <kinds> of connection"
    time = {{ start = 0.5, stop = 3.5, step = 0.05, unit = "min" }}

    [components."first lag"]
    plant = "{models}:Lag"
    parameters = {{ time_constant = 20, initial = 0.5 }}
    inputs.u = {{ from = "1st.loop.output", gain = 0.5, offset = 0.1 }}

    [components."1st.loop"]
    controller = "pid"
    parameters = {{ kp = 0.8, ti = 0.5 }}
    inputs.setpoint = {{ steps = [[0, 1], [1.5, 2]] }}
    inputs.measurement = {{ from = "first lag.y", noise = 0.01, delay = 0.05 }}
    inputs.feedforward = {{ csv = "u.csv", interpolation = "linear" }}

    [components.first_lag]
    plant = "brine-heater-tubes"
    parameters.segments = 1
    inputs.inlet_temperature = {{ ramp = {{ start = 1, stop = 2, from = 88, to = 86 }} }}

    [components."maß"]
    fmu = "{typed}"
    timeout = 30
    parameters.law = "square"
    inputs.on = "1st.loop.output"
    inputs.gear = {{ steps = [[0, "low"], [2, "high"]] }}
    inputs.kelvin = "first_lag.top_brine_temperature"
"""
TYPED = CModel(
    "Typed",
    [
        Input("on", False),
        Input("gear", 1, items=["low", "high"]),
        Input("kelvin", unit="K"),
        Parameter("law", 1, items=["linear", "square"]),
        Output("total", needs=[]),
    ],
    step="total += on + gear * law + kelvin;",
    readable_after_set=True,
)
PIPE = """
    from fmus import Input, Parameter, Plant, State, delayed, derivative, output

    class Pipe(Plant):
        dead_time = Parameter(0.1, "s")
        first = Parameter(0.0)
        u = Input(0.0)
        y = State(first, output=True)

        @delayed(dead_time, output=True)
        def late_u(self, u):
            return u

        @delayed(0.3, output=True)
        def late_y(self, y):
            return y

        @derivative(y)
        def rate(self, late_u):
            return late_u
"""


@cache
def python_variables():
    lines = cosim_command("env").stdout.splitlines()
    return dict(shlex.split(line)[1].split("=", 1) for line in lines)


def in_omsimulator(file, *options, python=True):
    """The result of a run that printed no error and no warning."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in python_variables().items() if python else ():
            patch.setenv(name, value)
        printed = run_tool("OMSimulator", *options, file)
    assert not re.search("^(error|warning)", printed, re.MULTILINE), printed
    return DyMat.DyMatFile(re.search(r"Result file: (\S+)", printed)[1])


def at_times(result, name, times):
    """A signal as it is after any event at each of these times."""
    rows = np.searchsorted(result.abscissa(name, True), times + 1e-6 * (times[1] - times[0]))
    return result.data(name)[rows - 1]


def differences(ours, theirs):
    """The largest difference in each output, as a share of its size."""
    names = identifiers(ours.scenario.components)
    root = theirs.names(2)[-1].partition(".")[0]
    seconds = ours.time * SECONDS[ours.scenario.time.unit]
    found = {}
    for signal in ours:
        component = max((name for name in names if signal.startswith(f"{name}.")), key=len)
        variable = signal.removeprefix(f"{component}.")
        # cosim records an input as its component holds it, which OMSimulator cannot know.
        if variable.partition("[")[0] in ours.scenario.components[component].inputs:
            continue
        stem = f"{root}.system.{names[component]}"
        nested = f"{stem}.fmu.{variable}"
        name = nested if nested in theirs.names() else f"{stem}.{variable}"
        error = np.abs(at_times(theirs, name, seconds) - ours[signal]).max()
        found[signal] = error / (np.abs(ours[signal]).max() or 1)
    return found


def assert_travels(source, *options, stop=None, tolerance=1e-9, python=True):
    """It gives our results in OMSimulator, and here again bit for bit. Returns export's notes."""
    settings = {} if stop is None else {"time.stop": stop}
    words = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    done = cosim_command("export", source, "-o", "Sys.ssp", *words, *options)
    assert done.returncode == 0, done.stderr
    ours, again = cosim.run(source, settings), cosim.run("Sys.ssp")
    found = differences(ours, in_omsimulator("Sys.ssp", python=python))
    assert found
    assert {signal: error for signal, error in found.items() if not error <= tolerance} == {}
    if "--native" not in options:
        assert again.scenario.name == ours.scenario.name
        assert [name for name in ours if again[name].tolist() != ours[name].tolist()] == []
    return " ".join(done.stderr.split())


def test_the_tank_gives_our_results_in_omsimulator():
    assert_travels(EXAMPLES / "tank" / "scenario.toml", tolerance=0)


def test_gains_units_delays_sources_types_and_odd_names_give_our_results(write):
    write("u.csv", "time,u\n0,0\n2,0.3\n4,0\n")
    assert_travels(write("s.toml", CONNECTIONS.format(models=MODELS, typed=TYPED.build())))
    assert cosim.run("Sys.ssp").scenario.components["maß"].timeout == 30


@pytest.mark.slow
@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize(
    ("study", "stop"),
    [
        ("brine-heater/split-fuzzy", 30),
        ("cstr/predictive", None),
        ("fuzzy-l1/jacket-pid", None),
        ("fuzzy-l1/sulfur-pid", 30),
        ("soil-cell/pid", 5),
    ],
)
def test_a_study_gives_our_results_in_omsimulator(study, stop, native):
    assert_travels(study, *["--native"] * native, stop=stop, tolerance=1e-6 if native else 1e-9)


def test_a_controller_keeps_its_samples_though_omsimulator_adds_up_its_steps(write):
    # So far from 0, the rounding of that sum shows within a few hundred steps.
    scenario = f"""
        time = {{ start = 100000, stop = 100040, step = 0.1 }}
        [components.p]
        plant = "{MODELS}:Lag"
        inputs.u = "c.output"
        [components.c]
        controller = "pid"
        parameters = {{ kp = 2, ti = 1 }}
        inputs = {{ setpoint = {{ prbs = {{ period = 3 }} }}, measurement = "p.y" }}
    """
    assert_travels(write("s.toml", scenario), tolerance=1e-7)


def halves(write, keys):
    scenario = f"""
        time = {{ stop = 5, step = 0.1 }}
        [components.left]
        fmu = "{openmodelica_fmu("MassSpringSubSystem1")}"
        inputs.x2 = {{ from = "right.x2", gain = 0.5 }}
        {keys}
        [components.right]
        fmu = "{openmodelica_fmu("MassSpringSubSystem2")}"
        inputs.x1 = "left.x1"
        {keys}
    """
    return write("s.toml", scenario)


def test_a_gain_between_foreign_fmus_needs_no_python(write):
    assert_travels(halves(write, 'interface = "cs"'), python=False)


def test_model_exchange_is_model_exchange_in_omsimulator_too(write):
    # Under co-simulation, these FMUs take one Euler step for each communication step.
    notes = assert_travels(halves(write, 'interface = "me"'), tolerance=1e-4, python=False)
    assert "in the first row: left.x1, right.x2." in notes


def test_an_fmu_without_states_keeps_its_events_and_its_feed_through(write):
    scenario = f"""
        time = {{ stop = 2, step = 0.125 }}
        [components.ramp]
        fmu = "{openmodelica_fmu("ramp")}"
        interface = "me"
        [components.sum]
        fmu = "{openmodelica_fmu("add")}"
        interface = "me"
        inputs.u1 = "ramp.out"
    """
    assert_travels(write("s.toml", scenario), python=False)


@pytest.mark.slow
def test_export_names_an_output_that_is_late_here_and_not_in_omsimulator(write):
    scenario = f"""
        time = {{ stop = 1, step = 0.1 }}
        [components.sum]
        fmu = "{openmodelica_fmu("add")}"
        interface = "cs"
        inputs.u1 = {{ ramp = {{ stop = 1 }} }}
    """
    late = write("s.toml", scenario)
    assert "not in OMSimulator: sum.y." in assert_travels(late, tolerance=0.12)
    in_time = write("s.toml", scenario + "    feedthrough = true")
    assert "not in OMSimulator" not in assert_travels(in_time)


@pytest.mark.parametrize("law", ["pid", pytest.param("fuzzy-pi", marks=pytest.mark.slow)])
def test_a_law_without_limits_loads_with_no_error(law):
    result = in_omsimulator(export(law, "a.fmu"), "--stopTime=0.2", "--resultFile=a.mat")
    assert result.data("output_max")[0] > 1e308


@pytest.mark.parametrize("options", [[], ["--native"]])
def test_a_plant_with_an_infinite_parameter_loads_with_no_error(write, options):
    text = """
        from math import inf
        from fmus import Parameter, Plant, output

        class Wall(Plant):
            resistance = Parameter(inf)

            @output()
            def loss(self):
                return 1e300 / self.resistance
    """
    fmu = export(f"{write('wall.py', text)}:Wall", "a.fmu", *options)
    result = in_omsimulator(fmu, "--stopTime=0.01", "--resultFile=a.mat")
    assert result.data("resistance")[0] > 1e308
    assert result.data("loss")[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--native"]])
@pytest.mark.parametrize("plant", PLANTS)
def test_a_bundled_plant_loads_with_no_error_and_gives_our_results(plant, options):
    fmu = export(plant, "a.fmu", *options)
    theirs = in_omsimulator(fmu, "--stopTime=1", "--stepSize=0.25", "--resultFile=a.mat")
    ours = simulate(1, 0.25, {"p": Component(plant=plant)})
    for signal in ours:
        name = signal.removeprefix("p.")
        assert theirs.data(name)[-1] == pytest.approx(ours[signal][-1], rel=1e-4, abs=1e-6)


def imported(model, stop, steps, parameters):
    """Run a native FMU inside a Modelica model, in which each input steps at a time of its own."""
    fmu = export(model, "P.fmu", "--native")
    name = fmpy.read_model_description(fmu).modelExchange.modelIdentifier
    flag = re.search(r"--allow\w+=\w+", " ".join(import_notes(fmu)))[0]
    modifiers = ", ".join(f"{key} = {value}" for key, value in parameters.items())
    equations = " ".join(
        f"p.{in_modelica(variable)} = if time < {time} then {before} else {after};"
        for variable, ((_, before), (time, after)) in steps.items()
    )
    script = f"""
        setCommandLineOptions("{flag}");
        loadFile(importFMU("P.fmu", generateInputConnectors=false, generateOutputConnectors=false));
        loadString("model Rig {name}_me_FMU p({modifiers}); equation {equations} end Rig;");
        simulate(Rig, stopTime={stop}, tolerance=1e-8, cflags="-O0");
        getErrorString();
    """
    Path("rig.mos").write_text(script)
    printed = run_tool("omc", "-n=1", "rig.mos")
    assert "The simulation finished successfully" in printed, printed
    return DyMat.DyMatFile("Rig_res.mat")


def in_modelica(variable):
    return re.sub(r"\W", "_", variable)


def test_importfmu_takes_a_native_plant_with_its_dead_times_and_other_parameters(write):
    model = f"{write('pipe.py', PIPE)}:Pipe"
    result = imported(model, 5, {"u": [(0, 0), (1.234, 2)]}, {"dead_time": 0.37, "first": 1})
    time = np.linspace(0, 5, 501)
    assert at_times(result, "p.late_u", time) == pytest.approx(2 * (time > 1.604), abs=1e-9)
    for name, arrival in (("p.y", 1.604), ("p.late_y", 1.904)):
        expected = 1 + 2 * np.maximum(time - arrival, 0)
        assert at_times(result, name, time) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "stop"),
    [("brine-heater", 100), ("soil-cell", 300), ("recycle-reactor", 2000), ("sulfur-tank", 10)],
)
def test_a_bundled_plant_gives_our_results_through_importfmu(plant, stop):
    variables = fmpy.read_model_description(export(plant, "a.fmu")).modelVariables
    starts = {v.name: float(v.start) for v in variables if v.causality == "input"}
    steps = {
        name: [(0, start), (stop * place / 20, 1.01 * start or 1)]
        for place, (name, start) in enumerate(starts.items(), start=1)
    }
    theirs = imported(plant, stop, steps, {})
    inputs = {name: Source(steps=each) for name, each in steps.items()}
    ours = simulate(stop, stop / 500, {"p": Component(plant=plant, inputs=inputs)})
    for name in (variable.name for variable in variables if variable.causality == "output"):
        expected = ours[f"p.{name}"]
        found = at_times(theirs, f"p.{in_modelica(name)}", ours.time)
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-4 * np.ptp(expected))


@pytest.mark.parametrize(
    ("options", "words"), [([], "only Model Exchange"), (["--native"], "in Modelica: initial.")]
)
def test_the_notes_say_why_importfmu_fails(options, words):
    fmu = export(f"{MODELS}:Lag", "P.fmu", *options)
    Path("a.mos").write_text('loadFile(importFMU("P.fmu"));')
    assert "false" in run_tool("omc", "-n=1", "a.mos").split()
    assert words in " ".join(import_notes(fmu))


def test_a_strongly_coupled_system_comes_near_to_omsimulators_result():
    for half in "12":
        shutil.copy(openmodelica_fmu(f"MassSpringSubSystem{half}"), f"{half}.fmu")
    script = """
        oms_newModel("m")
        oms_addSystem("m.root", oms_system_sc)
        oms_addSubModel("m.root.left", "1.fmu")
        oms_addSubModel("m.root.right", "2.fmu")
        oms_addConnection("m.root.left.x1", "m.root.right.x1")
        oms_addConnection("m.root.right.x2", "m.root.left.x2")
        oms_setStopTime("m", 10)
        oms_setVariableStepSize("m.root", 1e-6, 1e-12, 0.1)
        oms_setTolerance("m.root", 1e-6, 1e-6)
        oms_export("m", "m.ssp")
    """
    Path("make.lua").write_text(script)
    run_tool("OMSimulator", "make.lua")
    theirs, ours = in_omsimulator("m.ssp", python=False), cosim.run("m.ssp")
    name = "m.root.left.x1"
    found = np.interp(theirs.abscissa(name, True), ours.time, ours["left.x1"])
    assert found == pytest.approx(theirs.data(name), abs=2e-3)
    assert any("strongly coupled" in warning for warning in ours.warnings)
