"""Comparing runs with the result files that omc and OMSimulator write."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim import compare
from cosim.comparison.reading import read_side
from tests.support.c_fmus import CModel, Local, Output, Parameter
from tests.support.command import cosim_command
from tests.support.openmodelica import run_tool
from tests.support.scenarios import scenario

MODELS = """
model Plant
  model Body
    Real x(start = 0, fixed = true, unit = "m");
  end Body;
  parameter Real stepAt = 0.5, height = 2, width = 0.2, firstSample = 0, endAt = 1e9;
  input Real u(start = 0);
  Body body;
  output Real x = 3 * body.x;
  output Real minus = -body.x;
  output Real a[1, 2] = {{body.x, 2 * body.x}};
  output Real jump = if time >= stepAt then height else 0;
  // omc finds this event some 1e-10 s after the grid's own row.
  output Real justAfter = if time > 0.5 then body.x + 1 else body.x;
  output Real pulse = if time >= 1.21 and time < 1.21 + width then 1 else 0;
  output Real saw(start = 0, fixed = true);
  output Real held(start = 0, fixed = true);
  output Boolean high = saw > 0.2;
  output Boolean low = not high;
  output Integer ticks(start = 0, fixed = true);
equation
  der(body.x) = jump + u - body.x;
  der(saw) = 1;
  when saw > 0.437 then
    reinit(saw, 0);
  end when;
  when sample(firstSample, 0.25) then
    held = body.x;
    ticks = pre(ticks) + 1;
  end when;
  when time > endAt then
    terminate("It is done.");
  end when;
end Plant;

model Two
  Plant first(u = 0), second(u = first.x, stepAt = 1);
end Two;
"""
OUTPUTS = {"x", "minus", "a[1,1]", "a[1,2]", "jump", "justAfter", "pulse", "saw", "held"}
PORTS = OUTPUTS | {"high", "low", "ticks", "u"}
# The same as Plant's jump. An FMU of OpenModelica reports terminate() as an error.
ENDING = CModel(
    "Ending",
    [Output("jump"), Local("z"), Parameter("end_at", 1.0)],
    exchange=True,
    indicators=["z"],
    outputs="jump = t >= 0.5 ? 2 : 0; z = t - end_at;",
    event="model->wants_to_end = z > 0;",
)


def omc(script, folder="."):
    Path(folder, "script.mos").write_text(script)
    return run_tool("omc", "-n=1", "script.mos", folder=folder)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A folder with Plant.fmu, and with omc's simulation of it: its program and its results."""
    folder = tmp_path_factory.mktemp("plant")
    (folder / "models.mo").write_text(MODELS)
    script = """
        loadFile("models.mo");
        buildModelFMU(Plant, version="2.0", fmuType="me");
        simulate(Plant, stopTime=2, numberOfIntervals=200, fileNamePrefix="plant", cflags="-O0");
        getErrorString();
    """
    printed = omc(script, folder)
    assert (folder / "Plant.fmu").exists() and (folder / "plant_res.mat").exists(), printed
    return folder


@pytest.fixture(scope="module")
def two(built):
    options = 'stopTime=2, numberOfIntervals=200, cflags="-O0"'
    omc(f'loadFile("models.mo"); simulate(Two, {options});', built)
    return built / "Two_res.mat"


def simulated(built, *flags):
    """Run omc's program again with other flags."""
    path = Path("omc.mat").absolute()
    subprocess.run(["./plant", f"-r={path}", *flags], cwd=built, check=True, capture_output=True)
    return path


def by_omsimulator(built, *names):
    """Each FMU is in a system of its own, and feeds the next at steps of 0.01 s."""
    lines = ['oms_newModel("model")', 'oms_addSystem("model.root", oms_system_wc)']
    for index, name in enumerate(names):
        system = f"model.root.system{index}"
        lines += [
            f'oms_addSystem("{system}", oms_system_sc)',
            f'oms_addSubModel("{system}.{name}", "{built / "Plant.fmu"}")',
            f'oms_addConnector("{system}.into", oms_causality_input, oms_signal_type_real)',
            f'oms_addConnector("{system}.out", oms_causality_output, oms_signal_type_real)',
            f'oms_addConnection("{system}.into", "{system}.{name}.u")',
            f'oms_addConnection("{system}.{name}.x", "{system}.out")',
        ]
        if index:
            lines.append(f'oms_addConnection("model.root.system{index - 1}.out", "{system}.into")')
    lines += [
        'oms_setResultFile("model", "oms.mat")',
        'oms_setStopTime("model", 2)',
        'oms_setFixedStepSize("model.root", 0.01)',
        *(
            f'oms_{call}("model")'
            for call in ("instantiate", "initialize", "simulate", "terminate")
        ),
    ]
    Path("script.lua").write_text("\n".join(lines))
    run_tool("OMSimulator", "script.lua")
    return "oms.mat"


def plant(built, inputs=(), **parameters):
    fmu = str(built / "Plant.fmu")
    return cosim.Component(fmu=fmu, interface="me", inputs=dict(inputs), parameters=parameters)


def run(components, step=0.01, stop=2, record=(), **keys):
    recorded = cosim.Record(signals=["*", *record])
    return cosim.run(scenario(stop, step, components, record=recorded, **keys), in_process=True)


@pytest.fixture(scope="module")
def alone(built):
    return run({"mine": plant(built)})


def agreeing(result, path, **options):
    """Compare in both orders, and return the comparison that has the file as its baseline."""
    assert compare(path, result, **options).differences == []
    found = compare(result, path, **options)
    assert found.differences == [] and len(found.signals) == len(result)
    return found


def differing(result, path):
    """The run's signals that differ, which must not depend on the order."""
    there, back = compare(result, path), compare(path, result)
    names = {finding.run_name for finding in there.signals.values() if not finding.passed}
    assert names == {name for name, finding in back.signals.items() if not finding.passed}
    assert there.passed == back.passed == (not names)
    return names


def prefixes(found):
    return {prefix.run: prefix.baseline for prefix in found.prefixes}


@pytest.mark.sampled
@pytest.mark.parametrize("step", [0.002, 0.01, 0.04, 0.1])
@pytest.mark.parametrize("flags", [[], ["-single"], ["-noEventEmit"]])
def test_a_run_on_any_grid_agrees_with_omc(built, flags, step):
    found = agreeing(run({"mine": plant(built)}, step), simulated(built, *flags))
    assert set(found.signals) == PORTS and prefixes(found) == {"mine.": ""}
    assert {"body.x", "der(saw)", "height"} <= set(found.not_recorded)


def test_a_run_agrees_with_the_solvers_own_steps(built, alone):
    # On this grid, omc leaves out the sample at the stop time.
    agreeing(alone, simulated(built, "-noEquidistantTimeGrid"), window=(0, 1.9))


@pytest.mark.parametrize("flags", [[], ["-single"]])
@pytest.mark.parametrize(
    ("mistake", "signal"),
    [
        ({"height": 1.98}, "jump"),
        ({"stepAt": 0.505}, "jump"),
        ({"stepAt": 0.485}, "jump"),
        ({"firstSample": 0.005}, "ticks"),
        ({"width": 0}, "pulse"),
    ],
    ids=["wrong after", "a step late", "a step early", "late sample", "lost pulse"],
)
def test_a_real_difference_at_an_event_fails(built, flags, mistake, signal):
    result, path = run({"mine": plant(built, **mistake)}), simulated(built, *flags)
    # Before the last sample, so that the late one is not also a lost one.
    found = compare(result, path, window=(0, 1.9))
    assert found.signals[signal].verdict == "differs" and found.signals["saw"].passed
    assert f"mine.{signal}" in differing(result, path)


def test_a_time_tolerance_of_a_step_allows_a_late_sample(built):
    late = run({"mine": plant(built, firstSample=0.005)})
    options = {"signals": "ticks", "window": (0, 1.9)}
    assert not compare(late, built / "plant_res.mat", **options).passed
    assert compare(late, built / "plant_res.mat", time_tolerance=0.01, **options).passed


def test_a_pulse_between_two_rows_is_a_difference_that_asks_for_a_shorter_step(built):
    coarse = run({"mine": plant(built, width=0.03)}, step=0.1)
    found = compare(coarse, simulated(built, "-override=width=0.03"))
    (difference,) = found.differences
    assert difference.startswith("mine.pulse") and "a shorter step" in difference


def test_several_samples_within_a_step_are_no_difference(built):
    coarse = run({"mine": plant(built)}, step=0.5)
    assert compare(coarse, built / "plant_res.mat", signals="ticks").passed


def test_a_run_in_minutes_agrees_with_omc(built):
    result = run({"mine": plant(built)}, step=1 / 6000, stop=1 / 30, unit="min")
    assert agreeing(result, built / "plant_res.mat").time_unit == "min"


def test_a_component_may_bear_the_name_of_one_of_its_parts(built):
    result = run({"body": plant(built)}, record=["body.body.x", "body.der(body.x)", "body.height"])
    found = agreeing(result, built / "plant_res.mat")
    assert found.signals["body.x"].run_name == "body.body.x"
    assert found.signals["der(body.x)"].run_name == "body.der(body.x)"


def test_a_name_that_fits_both_the_model_and_its_part_is_ambiguous(built):
    only_x = scenario(2, 0.01, {"body": plant(built)}, record=cosim.Record(signals=["body.x"]))
    result = cosim.run(only_x, in_process=True)
    assert "could be any of x, body.x" in compare(result, built / "plant_res.mat").differences[0]
    found = compare(result, built / "plant_res.mat", mapping={"body.*": "*"})
    assert found.differences == [] and list(found.signals) == ["x"]


def test_a_signal_that_is_asked_for_must_be_in_the_run(built, alone):
    for wanted in ("body.x", "body.*"):
        found = compare(alone, built / "plant_res.mat", signals=["x", wanted])
        assert found.differences == ["body.x is not in the run."]
    assert compare(alone, built / "plant_res.mat", signals=["*", "x=1%"]).passed


@pytest.mark.slow
def test_components_are_found_among_a_models_instances(built, two):
    components = {"first": plant(built), "second": plant(built, {"u": "first.x"}, stepAt=1)}
    found = agreeing(run(components, step=0.002, record=["first.der(body.x)"]), two)
    assert found.signals["der(first.body.x)"].run_name == "first.der(body.x)"


def test_an_ambiguous_prefix_fails_with_a_cure(built, alone):
    two = by_omsimulator(built, "first", "second")
    for sides in [(alone, two), (two, alone)]:
        found = compare(*sides)
        assert not found.passed and not found.prefixes
        assert all("could be any of" in words and "--map" in words for words in found.differences)
    assert compare(alone, two, mapping={"mine.*": "model.root.system0.first.*"}).passed
    assert not compare(alone, two, mapping={"mine.*": "model.root.system1.second.*"}).passed


def test_a_component_that_the_file_lacks_is_named(built):
    other = cosim.Component(controller="pid", inputs={"setpoint": 1, "measurement": "mine.x"})
    found = compare(run({"mine": plant(built), "loop": other}), built / "plant_res.mat")
    assert found.passed and "as the baseline lacks them, are loop." in found.warnings[-1]


def test_a_run_agrees_with_omsimulator_running_the_fmu_alone(built, alone):
    run_tool("OMSimulator", built / "Plant.fmu", "--stopTime=2", "--stepSize=0.01", "-r=oms.mat")
    agreeing(alone, "oms.mat")


@pytest.mark.slow
def test_the_prefix_of_a_nested_system_is_found_and_told(built):
    cosim.run(scenario(2, 0.01, {"mine": plant(built)}), out="out", in_process=True)
    done = cosim_command("compare", "out", by_omsimulator(built, "theirs"), "-o", "found")
    assert done.returncode == 0 and "mine.NAME = model.root.system0.theirs.NAME" in done.stdout
    saved = json.loads(Path("found/comparison.json").read_text())
    assert saved["prefixes"] == [{"run": "mine.", "baseline": "model.root.system0.theirs."}]
    agreeing(cosim.load("out"), "oms.mat")


def test_the_rows_before_omsimulators_exchange_are_no_difference_and_hide_none(built):
    path = by_omsimulator(built, "a", "b")
    prompt = run({"a": plant(built), "b": plant(built, {"u": "a.x"})})
    late = run({"a": plant(built), "b": plant(built, {"u": cosim.Source(from_="a.x", delay=0.01)})})
    # A system's connector has its old and new value at each point.
    options = {"mapping": {"b.u": "model.root.system1.into"}}
    found = compare(prompt, path, **options)
    assert prefixes(found) == {"a.": "model.root.system0.a.", "b.": "model.root.system1.b."}
    assert found.differences == []
    assert compare(late, path, **options).signals["model.root.system1.into"].verdict == "differs"
    # The file has the new value of the FMU's own input only at the next point.
    assert differing(prompt, path) == {"b.u"}


def test_the_two_tools_agree_with_each_other_in_what_both_have(built):
    sides = by_omsimulator(built, "theirs"), built / "plant_res.mat"
    assert compare(*sides).differences == ["der(saw) is not in the run."]
    found = compare(*sides, common=True)
    assert found.passed and set(found.signals) > PORTS


def test_a_run_must_end_where_the_model_terminates(built, alone):
    path = simulated(built, "-override=endAt=1.336")

    def ending_at(time):
        component = cosim.Component(fmu=str(ENDING.build()), parameters={"end_at": time})
        return run({"mine": component})

    agreeing(ending_at(1.336), path)
    assert "The run ends at t = 1.331 s" in compare(ending_at(1.331), path).faults[0]
    assert "before its stop time" in compare(alone, path).faults[0]
    assert compare(alone, path, window=(0, 1.3)).passed


def test_an_exported_run_is_no_tools_file_and_spares_no_signal(built, alone):
    run({"mine": plant(built)}, record=["mine.body.x"]).save("more.mat")
    assert compare(alone, "more.mat").differences == ["mine.body.x is not in the run."]


@pytest.mark.slow
def test_omc_compares_an_exported_run_with_its_own(built, two):
    run({"first": plant(built)}).save("right.mat")
    run({"first": plant(built, height=2.1)}).save("wrong.mat")
    script = f"""
        diffSimulationResults("right.mat", "{two}", "diff", vars={{"first.x", "first.high"}});
        diffSimulationResults("wrong.mat", "{two}", "diff", vars={{"first.x", "first.high"}});
        getErrorString();
    """
    assert omc(script).splitlines() == ["(true, {})", '(false, {"first.x"})', '""']


def test_omc_reads_an_exported_run(built):
    result = run({"first": plant(built)}, step=1 / 6000, stop=1 / 30, unit="min")
    result.save("ours.mat")
    script = """
        readSimulationResultVars("ours.mat");
        val(first.a[1,2], 1.0, "ours.mat");
        readSimulationResult("ours.mat", {time, first.ticks});
    """
    names, value, rows = omc(script).translate(str.maketrans("{}", "[]")).splitlines()
    assert set(json.loads(names)) == {"time", *result}
    assert float(value) == pytest.approx(result["first.a[1,2]"][100])
    expected = np.array([60 * result.time, result["first.ticks"]])
    assert np.array(json.loads(rows)) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "step", "noise"),
    [
        ("Mechanics.Rotational.Examples.CoupledClutches", 0.002, []),
        ("Electrical.Analog.Examples.Rectifier", 2e-5, ["Ground1.p.i"]),
    ],
)
def test_the_rows_of_a_library_model_on_a_grid_agree_with_all_its_rows(model, step, noise):
    omc(f'loadModel(Modelica, {{"3.2.3"}}); simulate(Modelica.{model}, fileNamePrefix="m");')
    side = read_side("m_res.mat", None)
    grid = step * np.arange(round(side.time[-1] / step) + 1)
    rows = np.searchsorted(side.time, grid + 1e-13, "right") - 1
    table = np.column_stack([grid, *(signal.read()[rows] for signal in side.signals.values())])
    header = ",".join(["time", *(f'"mine.{name}"' for name in side.signals)])
    np.savetxt("run.csv", table, "%.17g", ",", header=header, comments="")
    found = compare("run.csv", "m_res.mat", ignore=noise)
    assert found.differences == [] and len(found.signals) > 150
