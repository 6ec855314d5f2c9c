"""Closed loops with Modelica models, against the same loops written wholly in Modelica."""

import pytest

import cosim
from cosim import Component
from tests.support.fmu_runs import run, steps, system
from tests.support.openmodelica import CASES, Simulated
from tests.support.scenarios import error_in_range, plant

pytestmark = [pytest.mark.usefixtures("with_omc"), pytest.mark.xdist_group("loops")]

STOP, SHARE = 10, 1e-4
LAG_GAINS = {"kp": 2, "ti": 0.5}


def case(name, **keys):
    return Component(modelica=f"{CASES}:Cases.{name}", **keys)


def pid(measurement, setpoint=1, **gains):
    inputs = {"setpoint": setpoint, "measurement": measurement}
    return Component(controller="pid", parameters=gains, inputs=inputs)


def error(result, ours, theirs):
    return error_in_range(
        result[ours], Simulated("Cases.Loops", STOP, 0.01).at(result.time, theirs)
    )


def test_a_stiff_plant_under_a_pid_process():
    loop = pid("motor.y", steps((0, 10), (1, 4)), kp=0.5, ti=0.3)
    result = run(STOP, 0.01, motor=case("Motor", inputs={"u": "loop.output"}), loop=loop)
    assert error(result, "motor.y", "motor.y") < SHARE
    assert error(result, "loop.output", "motorPi.y") < SHARE
    assert result.warnings == []


def test_a_plant_that_sticks_and_slips_under_a_pid_process():
    slider, loop = case("Slider", inputs={"u": "loop.output"}), pid("slider.y", kp=6, ti=0.7)
    result = run(STOP, 0.01, slider=slider, loop=loop, record=["slider.y", "slider.mass.locked"])
    assert (
        abs(result["slider.mass.locked"].astype(int)[1:] - result["slider.mass.locked"][:-1]).sum()
        > 3
    )
    assert error(result, "slider.y", "slider.y") < SHARE


@pytest.mark.parametrize("step", [0.1, 0.02])
@pytest.mark.parametrize("native", [False, True])
def test_a_modelica_controller_around_one_of_our_plants(step, native):
    inputs = {"setpoint": 1, "measurement": "lag.y"}
    law = case("Pi", parameters=LAG_GAINS | {"period": 0.1}, inputs=inputs)
    result = run(STOP, step, lag=plant("Lag", inputs={"u": "law.y"}, native=native), law=law)
    assert error(result, "lag.y", "lag") < SHARE
    assert error(result, "law.y", "lagPi.y") < SHARE


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("algorithm", ["jacobi", "gauss-seidel"])
def test_a_modelica_controller_around_a_modelica_plant(order, algorithm):
    inputs = {"setpoint": steps((0, 10), (1, 4)), "measurement": "motor.y"}
    parts = [("motor", case("Motor", inputs={"u": "law.y"})), ("law", case("Pi", inputs=inputs))]
    result = run(2, 0.01, algorithm=algorithm, **dict(parts[::order]))
    assert error(result, "motor.y", "motor.y") < SHARE
    assert error(result, "law.y", "motorPi.y") < SHARE


def sensed(output, **keys):
    process = case("Sensed", inputs={"u": "loop.output"}, **keys)
    return run(2, 0.1, process=process, loop=pid(f"process.{output}", **LAG_GAINS))


def test_a_sample_in_the_plant_sees_what_the_controller_gives_at_that_point():
    result = sensed("x")
    assert result["process.seen"][1:].tolist() == result["loop.output"][1:].tolist()
    assert error(result, "process.x", "lag") < SHARE


@pytest.mark.parametrize(("output", "keys"), [("reading", {}), ("y", {"events_first": True})])
def test_a_controller_sees_what_a_sampled_sensor_gives_at_that_point(output, keys):
    assert error(sensed(output, **keys), "process.x", "lag") < SHARE


def test_a_sampled_sensor_that_looks_continuous_gets_a_warning():
    [warning] = sensed("y").warnings
    assert warning.startswith("process.y jumped in the event at t = 0.1, and loop had sampled it")
    assert "events_first = true" in warning


def test_a_resumed_loop_has_the_numbers_of_an_unbroken_one():
    slider, loop = case("Slider", inputs={"u": "loop.output"}), pid("slider.y", kp=6, ti=0.7)
    scenario = system(4, 0.01, slider=slider, loop=loop)
    cosim.run(scenario, {"time.stop": 2, "checkpoint.period": 2}, out="half")
    rest = cosim.run(scenario, {"checkpoint.from": "half"})
    assert rest["slider.y"].tolist() == cosim.run(scenario)["slider.y"][200:].tolist()
