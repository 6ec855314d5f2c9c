"""FMUs that OpenModelica exported, through their co-simulation interface."""

import fmpy
import numpy as np
import pytest
from scipy.linalg import expm

import cosim
from cosim import Component, Scenario, Source, Time
from tests.support.command import cosim_command
from tests.support.downloads import openmodelica_fmu


def component(name, **options):
    return Component(fmu=str(openmodelica_fmu(name)), interface="cs", **options)


def run(stop, step, **components):
    return cosim.run(Scenario(time=Time(stop=stop, step=step), components=components))


def halves(host="local"):
    return {
        "left": component("MassSpringSubSystem1", inputs={"x2": "right.x2"}, host=host),
        "right": component("MassSpringSubSystem2", inputs={"x1": "left.x1"}, host=host),
    }


@pytest.mark.parametrize("host", ["local", "process"])
def test_coupled_sub_systems_equal_the_whole(host):
    result = run(10, 0.01, whole=component("MassSpringSystem"), **halves(host))
    assert np.ptp(result["whole.x1"]) > 1
    for name in ("left.x1", "left.v1", "right.x2", "right.v2"):
        whole = result[f"whole.{name.partition('.')[2]}"]
        np.testing.assert_allclose(result[name], whole, rtol=0, atol=1e-12)


def test_coupled_sub_systems_approach_the_exact_solution_at_first_order():
    # Two unit masses between three unit springs. The state is x1, x2, v1, v2.
    system = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -2, 0, 0]])
    exact = (expm(2 * system) @ [0, 1, 1, 0])[0]
    coarse, fine = (run(2, step, **halves())["left.x1"][-1] - exact for step in (0.002, 0.001))
    assert abs(fine) < 0.01
    assert coarse / fine == pytest.approx(2, rel=0.02)


def test_mass_damper_gives_what_fmpy_gives():
    step = 2**-13
    force = np.array(
        [(0, 50), (1 / 16, 50), (1 / 16, -200), (1, -200)], dtype=[("time", float), ("f", float)]
    )
    expected = fmpy.simulate_fmu(
        str(openmodelica_fmu("Mass_Damper")),
        fmi_type="CoSimulation",
        stop_time=1 / 8,
        output_interval=step,
        start_values={"mass.m": 2.0},
        input=force,
        output=["y"],
    )
    inputs = {"f": Source(steps=[(0, 50), (1 / 16, -200)])}
    mass = component("Mass_Damper", parameters={"mass": {"m": 2.0}}, inputs=inputs)
    result = run(1 / 8, step, mass=mass)
    assert np.ptp(expected["y"]) > 0.01
    assert result.time.tolist() == expected["time"].tolist()
    np.testing.assert_allclose(result["mass.y"], expected["y"], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("stop", "step", "times"),
    [
        (0.3, 0.1, [0, 0.1, 0.2, 0.3]),
        (0.25, 0.1, [0, 0.1, 0.2, 0.25]),
        (10, 1 / 60, [n / 60 for n in range(601)]),
    ],
)
def test_rounding_never_costs_the_last_step(stop, step, times):
    result = run(stop, step, whole=component("MassSpringSystem"))
    assert (result.status, result.time.tolist()) == ("completed", times)
    # The FMU takes one explicit Euler step, so its last shows how long that was.
    x, v = result["whole.x1"], result["whole.v1"]
    assert x[-1] - x[-2] == pytest.approx(v[-2] * (times[-1] - times[-2]))


def test_two_instances_of_one_fmu_keep_their_own_state():
    heavy = component("MassSpringSystem", inputs={"m1": 5.0})
    together = run(1, 0.1, light=component("MassSpringSystem"), heavy=heavy)
    assert together["heavy.x1"].tolist() == run(1, 0.1, heavy=heavy)["heavy.x1"].tolist()
    assert together["heavy.x1"][-1] != together["light.x1"][-1]


def test_fmu_for_windows_only_is_refused(write, tmp_path):
    fmu = openmodelica_fmu("MassSpringSystem", "win32")
    scenario = write("s.toml", f'time = {{ stop = 1, step = 0.1 }}\ncomponents.m.fmu = "{fmu}"')
    done = cosim_command("run", scenario, "-o", "out")
    assert done.returncode == 2
    assert "no binary for this platform" in done.stderr
    assert "only: win" in done.stderr
    assert not (tmp_path / "out").exists()
