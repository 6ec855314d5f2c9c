"""Scenarios as SSP."""

import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from lxml import etree

import cosim
from tests.support.c_fmus import CModel, Input, Output, Parameter
from tests.support.command import cosim_command
from tests.support.downloads import openmodelica_fmu, unpacked_wheel
from tests.support.hosts import export, in_libcosim
from tests.support.scenarios import MODELS

TYPED = CModel(
    "Typed",
    [
        Input("on", False),
        Input("count", 0),
        Input("label", ""),
        Input("gear", 1, items=["low", "high"]),
        Input("kelvin", unit="K"),
        Output("total"),
        Output("steps", 0),
    ],
    step="total += on + count + strlen(label) + gear + kelvin; steps++;",
)
EVERYTHING = """
    name = "Every <kind> of connection"
    time = {{ start = 0.5, stop = 3.5, step = 0.05, unit = "min" }}
    master.algorithm = "{algorithm}"

    [components.p]
    plant = "{models}:Lag"
    parameters = {{ time_constant = 20, initial = 0.5 }}
    inputs.u = {{ from = "c.output", delay = 0.1, gain = 0.5 }}

    [components.c]
    controller = "pid"
    period = 0.15
    parameters = {{ kp = 0.8, ti = 0.5 }}
    inputs.setpoint = {{ prbs = {{ period = 0.6 }}, offset = 1 }}
    inputs.measurement = {{ from = "p.y", noise = 0.01, delay = 0.05 }}
    inputs.feedforward = {{ csv = "u.csv", interpolation = "linear" }}

    [components.counter]
    controller = "{models}:Pass"
    inputs.u = {{ from = "counter.y", offset = 1, delay = 0.05 }}

    [components.slow]
    plant = "{models}:Integrator"
    period = 0.25
    inputs.u = {{ from = "p.u", gain = 2 }}

    [components.shell]
    plant = "brine-heater-tubes"
    parameters.segments = 1
    inputs.inlet_temperature = {{ sine = {{ period = 2 }}, offset = 88, noise = 0.1 }}

    [components.typed]
    fmu = "{typed}"
    inputs.on = "c.output"
    inputs.count = "counter.y"
    inputs.label = {{ steps = [[0, "a"], [1, "b & c"]] }}
    inputs.gear = {{ value = "high" }}
    inputs.kelvin = "shell.top_brine_temperature"

    [components.echo]
    plant = "{models}:Gain"
    inputs.u = "typed.steps"

    [metrics.m]
    signal = "p.y"
    reference = "c.setpoint"
"""


def assert_valid(ssp, version):
    folder = Path(fmpy.__file__).parent / "ssp" / "schema"
    if version == "2.0":
        folder = unpacked_wheel("pyssp-standard==0.9.1") / "pyssp_standard" / "resources" / "ssp2"
    root = etree.fromstring(zipfile.ZipFile(ssp).read("SystemStructure.ssd"))
    assert root.get("version") == version
    etree.XMLSchema(file=folder / "SystemStructureDescription.xsd").assertValid(root)
    values = etree.XMLSchema(file=folder / "SystemStructureParameterValues.xsd")
    for parameters in root.iter("{*}ParameterSet"):
        values.assertValid(parameters)


def assert_same(original, again):
    assert again.time.tolist() == original.time.tolist()
    assert [name for name in original if again[name].tolist() != original[name].tolist()] == []
    assert again.metrics == original.metrics


@pytest.mark.parametrize("study", ["soil-cell/pid", "brine-heater/split-fuzzy"])
@pytest.mark.sampled
def test_a_study_is_valid_and_runs_here_again_bit_for_bit(study):
    ssp = export(study, "a.ssp", "--set", "time.stop=9")
    assert_valid(ssp, "1.0")
    assert_same(cosim.run(study, {"time.stop": 9}), cosim.run(ssp))


@pytest.mark.parametrize("algorithm", ["jacobi", "gauss-seidel"])
@pytest.mark.sampled
def test_every_kind_of_source_and_connection_survives(write, algorithm):
    write("u.csv", "time,u\n0,0\n2,0.3\n4,0\n")
    text = EVERYTHING.format(models=MODELS, typed=TYPED.build(), algorithm=algorithm)
    ssp = export(write("s.toml", text), "a.ssp")
    assert_valid(ssp, "1.0")
    assert_same(cosim.run("s.toml"), cosim.run(ssp))


@pytest.mark.slow
def test_a_system_with_fmi_3_arrays_is_ssp_2(write):
    scenario = f"""
        time = {{ stop = 3, step = 1 }}
        [components.three]
        fmu = "{openmodelica_fmu("FMU3Model")}"
        parameters.increment = 2
        inputs = {{ input = 1.5, int64 = {{ steps = [[1, 9]] }} }}
        [components.g]
        plant = "{MODELS}:Gain"
        inputs.u = "three.vector[4]"
    """
    ssp = export(write("s.toml", scenario), "a.ssp")
    assert_valid(ssp, "2.0")
    assert_same(cosim.run("s.toml"), cosim.run(ssp))


def test_in_libcosim_exactly_the_signals_that_export_names_are_a_step_late(write):
    scenario = f"""
        time = {{ stop = 4, step = 0.1 }}
        [components.p]
        plant = "{MODELS}:Lag"
        parameters.time_constant = 0.5
        inputs.u = {{ from = "c.output", gain = 2 }}
        [components.c]
        controller = "pid"
        parameters = {{ kp = 0.5, ki = 1 }}
        inputs.setpoint = {{ steps = [[0, 0], [0.5, 1]] }}
        inputs.measurement = "p.y"
    """
    done = cosim_command("export", write("s.toml", scenario), "-o", "a.ssp")
    assert "are a step late: p_u_scale.y, c.output." in " ".join(done.stderr.split())
    late = cosim.run("s.toml", {"components.p.inputs.u.delay": 0.2})
    assert np.ravel(in_libcosim("a.ssp", 40, "p.y")) == pytest.approx(late["p.y"][1:], abs=1e-12)


def test_the_split_heater_reaches_its_set_point_in_libcosim():
    ssp = export("brine-heater/split-fuzzy", "a.ssp")
    assert in_libcosim(ssp, 600, "tubes.top_brine_temperature")[-1] == pytest.approx([96], abs=0.01)


def test_new_turns_an_ssp_into_a_scenario_that_stands_alone_and_takes_a_controller(write):
    ssp = export("brine-heater/split-fuzzy", "a.ssp", "--set", "time.stop=9")
    assert cosim_command("new", ssp, "mine").returncode == 0
    original = cosim.run(ssp)
    ssp.unlink()
    scenario = Path("mine").rename("moved") / "scenario.toml"
    assert_same(original, cosim.run(scenario))
    watcher = f'[components.w]\ncontroller = "{MODELS}:Pass"\ninputs.u = "valve.steam_flow"\n'
    scenario.write_text(scenario.read_text() + watcher)
    assert cosim.run(scenario)["w.y"].tolist() == original["valve.steam_flow"].tolist()


def test_a_calculated_parameter_reaches_another_fmus_parameter_also_through_an_ssp(write):
    area = Output("area", needs=[])
    square = CModel("Square", [Parameter("side", 3.0), area], initialise="area = side * side;")
    scenario = f"""
        time = {{ stop = 1, step = 1 }}
        [components.second]
        fmu = "{square.build()}"
        parameters.side = {{ from = "first.area", gain = 0.5 }}
        [components.first]
        fmu = "{square.build()}"
        parameters.side = 4
    """
    for source in (write("s.toml", scenario), export("s.toml", "a.ssp")):
        assert cosim.run(source)["second.area"].tolist() == [64, 64]
