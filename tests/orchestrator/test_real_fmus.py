"""FMUs from other tools, each against FMPy's result or a closed form."""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import fmpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import cosim
from cosim import Component, Source
from tests.support.c_fmus import GAIN
from tests.support.command import cosim_command
from tests.support.downloads import bouncing_ball, openmodelica_fmu, ospx_fmu, sim_explorer_fmu
from tests.support.exporters import casadi_decay, python_fmu, rumoca_lag
from tests.support.fmu_runs import fmu, run, steps

both_interfaces = pytest.mark.parametrize("interface", ["cs", "me"])


def openmodelica(name, interface, **keys):
    return fmu(openmodelica_fmu(name), interface=interface, **keys)


def by_fmpy(path, stop, step, inputs=None, **options):
    if inputs:
        columns = [("time", float), *((name, float) for name in inputs)]
        rows = [(time, *inputs.values()) for time in (0, stop)]
        options["input"] = np.array(rows, dtype=columns)
    options |= {"stop_time": stop, "output_interval": step, "validate": False}
    return fmpy.simulate_fmu(str(path), fmi_type="CoSimulation", **options)


def two_masses(times):
    """x1 of two unit masses between three unit springs."""
    system = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -2, 0, 0]])
    return np.array([(expm(t * system) @ [0, 1, 1, 0])[0] for t in times])


@pytest.fixture(scope="module")
def lags(tmp_path_factory):
    return {version: rumoca_lag(tmp_path_factory.mktemp("rumoca"), version) for version in (2, 3)}


def test_mass_spring_system_is_exact_as_model_exchange_and_one_euler_step_otherwise():
    result = run(5, 0.1, **{each: openmodelica("MassSpringSystem", each) for each in ("me", "cs")})
    assert result["me.x1"][-1] == pytest.approx(0.223, abs=5e-4)
    assert_allclose(result["me.x1"], two_masses(result.time), atol=1e-4)
    assert result["cs.x1"][-1] == pytest.approx(0.699, abs=5e-4)


def test_sub_systems_as_model_exchange_approach_the_whole_at_first_order():
    halves = {
        "left": openmodelica(
            "MassSpringSubSystem1", "me", inputs={"x2": "right.x2"}, tolerance=1e-9
        ),
        "right": openmodelica(
            "MassSpringSubSystem2", "me", inputs={"x1": "left.x1"}, tolerance=1e-9
        ),
    }
    coarse, fine = (run(2, h, **halves)["left.x1"][-1] - two_masses([2])[0] for h in (0.02, 0.01))
    assert abs(fine) < 0.01
    assert coarse / fine == pytest.approx(2, rel=0.05)


def test_mass_damper_as_model_exchange_rings_as_its_equation_says():
    result = run(
        0.2, 0.01, m=openmodelica("Mass_Damper", "me", inputs={"f": steps((0, 0), (0.05, 5000))})
    )

    def unit_step(t):
        frequency = np.sqrt(10_000 - 25)
        return 1 - np.exp(-5 * t) * (np.cos(frequency * t) + 5 / frequency * np.sin(frequency * t))

    # y'' + 10 y' + 10000 (y + 0.5) = f, from rest at y = 0.
    pushed = unit_step(np.maximum(result.time - 0.05, 0))
    assert_allclose(result["m.y"], 0.5 * (pushed - unit_step(result.time)), atol=1e-4)


@both_interfaces
def test_ramp_feeds_add(interface):
    shape = {"ramp": {"startTime": 0.3, "duration": 0.5, "height": 2}}
    ramp = openmodelica("ramp", interface, parameters=shape)
    add = openmodelica("add", interface, inputs={"u1": "ramp.out", "u2": 10})
    result = run(1.5, 0.125, ramp=ramp, add=add)
    expected = np.interp(result.time, [0.3, 0.8], [0, 2])
    assert_allclose(result["ramp.out"], expected, atol=1e-12)
    seen = expected if interface == "me" else [0, *expected[:-1]]
    assert_allclose(result["add.y"] - 10, seen, atol=1e-12)


def test_fmi3_model_with_an_array_and_inputs_of_every_kind_does_what_it_documents():
    inputs = {"input": 2, "int32": -1, "int64": 2**40, "boolean": False}
    inputs |= {"string": Source(value="bar"), "enumeration": Source(value="BLUE")}
    model = fmu(openmodelica_fmu("FMU3Model"), inputs=inputs, parameters={"increment": 0.5})
    result = run(3, 1, m=model)
    assert result["m.output"].tolist() == [4, 4.5, 5, 5.5]
    assert [result[f"m.vector[{i}]"][-1] for i in range(1, 6)] == [2, 3, 4, 0, 1]


@pytest.mark.slow
def test_fmi1_spring_mass_and_damper_each_give_what_fmpy_gives():
    inputs = {
        "Mass": {"in_l_u": 3.0, "in_f_w": -2.0},
        "Spring": {"dis_xx": 0.5, "dis_yx": 2.0},
        "Damper": {"lv_0": 1.5, "lv_1": -1.0},
    }
    paths = {name: ospx_fmu(f"spring_mass_damper/{name}") for name in inputs}
    result = run(1, 0.125, **{name: fmu(paths[name], inputs=inputs[name]) for name in inputs})
    for name, path in paths.items():
        expected = by_fmpy(path, 1, 0.125, inputs[name])
        assert any(expected[output][-1] for output in expected.dtype.names[1:])
        for output in expected.dtype.names[1:]:
            assert_allclose(result[f"{name}.{output}"][1:], expected[output][1:], atol=1e-12)


@pytest.mark.slow
def test_fmi1_spring_mass_and_damper_together_follow_their_equation():
    def part(name, inputs, **parameters):
        return fmu(ospx_fmu(f"spring_mass_damper/{name}"), inputs=inputs, parameters=parameters)

    forces = {"in_l_u": "spring.for_xx", "in_f_u": "damper.df_0"}
    result = run(
        5,
        0.002,
        mass=part("Mass", forces, initialPositionX=1, enableDrag=False, inGravityField=False),
        spring=part("Spring", {"dis_xx": "mass.out_l_u"}),
        damper=part("Damper", {"lv_0": "mass.out_f_u"}),
    )
    exact = [expm(t * np.array([[0, 1], [-5 / 10, -2 / 10]]))[0, 0] for t in result.time[::250]]
    assert_allclose(result["mass.out_l_u"][::250], exact, atol=0.005)


@pytest.mark.parametrize("name", ["Room1", "TempController"])
@pytest.mark.slow
def test_house_fmus_with_backslashes_are_read_and_are_for_windows_only(name):
    with pytest.raises(cosim.InputError, match=r"no binary for this platform.*only: win64\."):
        run(1, 1, m=fmu(ospx_fmu(f"house/{name}")))


def test_fmi1_identity_returns_every_type():
    given = {"real": 0.1, "integer": -7, "boolean": True, "string": "é"}
    inputs = {f"{kind}In": Source(value=value) for kind, value in given.items()}
    result = run(1, 1, m=fmu(sim_explorer_fmu("identity"), inputs=inputs))
    assert {kind: result[f"m.{kind}Out"][-1] for kind in given} == given


def test_ball_bounces_at_the_times_of_the_closed_form_and_comes_to_rest():
    result = run(3, 0.01, ball=fmu(bouncing_ball(), interface="me", tolerance=1e-9))
    g, fall = 9.81, np.sqrt(2 / 9.81)
    speeds = g * fall * 0.7 ** np.arange(1, 6)
    bounces = fall + np.cumsum([0, *(2 * speeds / g)])
    t, h, v = result.time, result["ball.h"], result["ball.v"]
    for bounce, following in pairwise(bounces):
        flying = (bounce < t) & (t < following)
        since = (np.sqrt(v[flying] ** 2 + 2 * g * h[flying]) - v[flying]) / g
        assert_allclose(t[flying] - since, bounce, atol=1e-7)
    assert (h[-1], v[-1]) == pytest.approx((0, 0), abs=1e-12)


def test_ball_runs_its_default_experiment_as_fmpy_does():
    done = cosim_command("run", bouncing_ball(), "-o", "out")
    assert done.returncode == 0, done.stderr
    result, expected = cosim.load("out"), by_fmpy(bouncing_ball(), 3, 0.01)
    assert_allclose(result.time, expected["time"], atol=1e-12)
    assert_allclose(result["BouncingBall.h"], expected["h"], atol=1e-12)


@both_interfaces
def test_rumoca_lag_rises_as_its_equation_says(lags, interface):
    keys = {"interface": interface, "inputs": {"u": steps((0, 0), (1, 3))}}
    components = {f"fmi{v}": fmu(path, parameters={"tau": 0.5}, **keys) for v, path in lags.items()}
    result = run(3, 0.01, record=["fmi2.y", "fmi3.y"], **components)
    exact = 3 - 3 * np.exp(-np.maximum(result.time - 1, 0) / 0.5)
    assert_allclose(result["fmi3.y"], exact, atol=1e-4)
    # Its FMI 2 co-simulation takes Euler steps.
    assert_allclose(result["fmi2.y"], exact, atol=1e-4 if interface == "me" else 0.02)


def test_casadi_model_exchange_is_compiled_from_its_build_description(tmp_path):
    result = run(2, 0.25, m=fmu(casadi_decay(tmp_path), inputs={"u": 1}, parameters={"k": 4}))
    assert_allclose(result["m.x"], 0.25 + 0.75 * np.exp(-4 * result.time), atol=1e-5)


def test_modelica_model_is_controlled_over_zeromq_among_fmus_of_every_kind(lags, tmp_path):
    # Both scripts are called model.py.
    two = python_fmu(tmp_path / "two", 2, "self.y = self.gain * self.u", gain=2.0)
    three = python_fmu(tmp_path / "three", 3, "self.y = self.gain * self.u", gain=3.0)
    law = {"setpoint": 1, "measurement": "lag.y"}
    result = run(
        2,
        0.1,
        out="out",
        record=["lag.y", "law.output", "one.realOut", "two.y", "three.y", "c.y"],
        lag=fmu(lags[2], interface="me", inputs={"u": "law.output"}),
        law=Component(controller="pid", parameters={"kp": 4}, inputs=law),
        one=fmu(sim_explorer_fmu("identity"), inputs={"realIn": "lag.y"}),
        two=fmu(two, inputs={"u": "one.realOut"}),
        three=fmu(three, inputs={"u": "two.y"}),
        c=fmu(replace(GAIN, version=3), inputs={"u": "three.y"}),
    )
    decay = np.exp(-0.1 / 2)
    sampled = 0.8 * (1 - (decay - 4 * (1 - decay)) ** np.arange(21))
    assert_allclose(result["lag.y"], sampled, atol=1e-5)
    assert_allclose(result["c.y"][4:], 6 * result["lag.y"][:-4], rtol=1e-14)
    placed = json.loads(Path("out/run.json").read_text())["components"]
    assert len({placed[name]["pid"] for name in ("lag", "law", "two", "three")}) == 4


@pytest.mark.parametrize(
    ("find", "facts"),
    [
        (lambda: sim_explorer_fmu("identity"), ["FMI 1.0, co-simulation", "stringIn", "win32"]),
        (bouncing_ball, ["FMI 2.0, co-simulation and model exchange", "m/s", "stopTime 3"]),
        (lambda: openmodelica_fmu("FMU3Model"), ["FMI 3.0", "vector[5]", "RED, GREEN, BLUE"]),
    ],
    ids=["FMI 1", "FMI 2", "FMI 3"],
)
@pytest.mark.sampled
def test_inspect_shows_every_version(find, facts):
    shown = cosim_command("inspect", find()).stdout
    assert [fact for fact in facts if fact not in shown] == []
