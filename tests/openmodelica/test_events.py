"""The events of OpenModelica's FMUs, against omc's own `simulate` and the exact answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cosim
from cosim import Component, Ramp, Source
from tests.support.fmu_runs import failure, run, steps, system
from tests.support.openmodelica import CASES, Simulated, run_tool

pytestmark = [pytest.mark.usefixtures("with_omc"), pytest.mark.xdist_group("events")]

RISING = Source(ramp=Ramp(stop=1))
JUST_ABOVE = Source(ramp=Ramp(stop=1, from_=0.05, to=1.05))


def case(name, **keys):
    return Component(modelica=f"{CASES}:Cases.{name}", **keys)


@pytest.mark.parametrize("step", [0.05, 0.25])
def test_no_pulse_or_crossing_is_lost_however_long_the_step(step):
    result, expected = run(1, step, m=case("Timing")), Simulated("Cases.Timing", 1, 0.0005)
    for name in ("pulse", "crossed", "peaks", "late"):
        assert_allclose(
            result[f"m.{name}"], expected.at(result.time, name), atol=1e-5, err_msg=name
        )
    assert result["m.pulse"][-1] == pytest.approx(1, abs=1e-6)
    assert result["m.crossed"][-1] == pytest.approx(np.pi / 6, abs=1e-8)
    assert result["m.peaks"][-1] == 7
    # omc's own solver steps over this one.
    assert result["m.needle"][-1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("step", [0.05, 0.25])
def test_no_tick_of_a_clock_is_lost(step):
    result, expected = run(1, step, m=case("Counter")), Simulated("Cases.Counter", 1, 0.05)
    assert result["m.ticks"].tolist() == expected.at(result.time, "ticks").tolist()
    assert result["m.ticks"][-1] == 11
    assert result["m.early"].tolist() == expected.at(result.time, "early").tolist()


@pytest.mark.parametrize("interface", ["me", "cs"])
def test_a_clock_ticks_once_though_its_fmu_is_read_while_it_initialises(interface):
    first = case("Counter", inputs={"u": RISING}, interface=interface)
    second = case("Counter", inputs={"u": "first.ticks"})
    result = run(
        0.5, 0.1, first=first, second=second, last=case("Latches", inputs={"p": "second.total"})
    )
    # OpenModelica's co-simulation may be a step late with a tick, but is never ahead.
    assert 5 <= result["first.ticks"][-1] <= 6
    assert result["second.ticks"].tolist() == [1, 2, 3, 4, 5, 6]
    if interface == "me":
        assert result["second.total"].tolist() == np.cumsum(np.arange(1, 7) ** 2).tolist()


@pytest.mark.slow
def test_the_defects_of_an_fmu_that_omc_exported_by_itself_get_warnings(write):
    model = """
        model Both
          output Real last(start = 0, fixed = true), ticks = hold(k);
          Real c;
          Integer k(start = 0);
        equation
          c = sample(time, Clock(0.05));
          k = previous(k) + (if c >= 0 then 1 else 0);
        algorithm
          when sample(0, 0.1) then last := time; end when;
        end Both;
    """
    write("Both.mo", model)
    run_tool("omc", write("a.mos", 'loadFile("Both.mo"); buildModelFMU(Both, fmuType="me");'))
    result = run(0.3, 0.025, m=Component(fmu="Both.fmu"))
    assert result["m.ticks"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7]
    assert "tick for the second time" in result.warnings[0]
    assert "m gives wrong values for last" in result.warnings[1]


def test_a_switch_in_time_on_a_point_reaches_the_others_at_that_point():
    result = run(1, 0.25, m=case("Timing"), next=case("Latches", inputs={"p": "m.jump"}))
    assert result["next.echo"].tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize("record", [None, ["g.valve"]])
@pytest.mark.parametrize("host", ["local", "process"])
def test_a_half_set_input_fires_no_when_whatever_is_recorded(record, host):
    guard = case("Latches", inputs={"p": RISING, "limit": JUST_ABOVE}, host=host)
    assert run(0.4, 0.1, g=guard, record=record)["g.valve"].tolist() == [1] * 5


def test_an_output_that_feeds_the_limit_does_not_fire_the_when_either():
    limit = Source(from_="g.echo", offset=0.05)
    guard = case("Latches", inputs={"p": RISING, "limit": limit})
    assert run(0.4, 0.1, g=guard)["g.valve"].tolist() == [1] * 5


def test_changes_at_one_time_are_one_event():
    changes = [cosim.Change(target=f"g.{n}", at=0.2, value=v) for n, v in [("p", 5), ("limit", 6)]]
    result = cosim.run(system(0.4, 0.1, g=case("Latches")), {"changes": changes})
    assert result["g.valve"].tolist() == [1] * 5
    assert result["g.sampled"].tolist() == [0, 0, 5, 5, 5]


def test_an_input_that_does_pass_the_limit_fires_the_when_at_its_point():
    guard = case("Latches", inputs={"p": RISING, "limit": 0.25})
    assert run(0.4, 0.1, g=guard)["g.valve"].tolist() == [1, 1, 1, 0, 0]


def test_a_trial_value_of_an_algebraic_loop_fires_no_when():
    result = run(0.4, 0.1, h=case("Latches", inputs={"u": "h.y", "b": steps((0.2, 8))}))
    assert_allclose(result["h.y"], [0, 0, 2, 2, 2], atol=1e-9)
    assert not result["h.alarm"].any()


def test_an_algebraic_loop_is_solved_again_when_its_event_switches_an_equation():
    # u = b − clipped, so u = b / 2 below the clip and b − 1 above it.
    clip = case("Latches", inputs={"u": "sum.y"})
    total = case(
        "Latches",
        inputs={"u": Source(from_="clip.clipped", gain=1 / 3), "b": steps((0, 1), (0.2, 4))},
    )
    assert_allclose(run(0.3, 0.1, clip=clip, sum=total)["clip.u"], [0.5, 0.5, 3, 3], atol=1e-9)


@pytest.mark.parametrize("algorithm", ["jacobi", "gauss-seidel", "implicit", "adaptive"])
def test_a_sample_on_a_point_sees_the_inputs_of_that_point(algorithm):
    keys = {"algorithm": algorithm, "c": case("Latches", inputs={"p": RISING})}
    result = cosim.run(system(0.5, 0.1, **keys), {"record.period": 0.1})
    assert_allclose(result["c.sampled"], result.time, atol=1e-12)


def test_the_thousandth_sample_still_falls_on_its_point():
    result = run(99, 0.1, c=case("Latches", inputs={"p": Source(ramp=Ramp(stop=99, to=-99))}))
    assert result["c.sampled"].tolist() == result["c.p"].tolist()
    # The FMU adds up each period by itself, so the two samples differ by rounding.
    assert result["c.slowSamples"].tolist() == [row // 2 + 1 for row in range(991)]


@pytest.mark.parametrize(
    ("interface", "host"), [("me", "local"), ("me", "process"), ("cs", "local")]
)
def test_terminate_completes_the_run(interface, host):
    filling = case("Latches", parameters={"full": 0.65}, interface=interface, host=host)
    result = run(2, 0.1, m=filling)
    assert (result.status, result.time[-1]) == ("completed", 0.6)
    assert (
        f"ended the simulation at t = {0.65 if interface == 'me' else 0.7}" in result.warnings[-1]
    )


def test_terminate_in_the_event_at_a_point_keeps_that_points_row():
    filling = case("Latches", parameters={"full": 50}, inputs={"b": steps((0.3, 60))})
    result = run(2, 0.1, m=filling)
    assert (result.status, result.time[-1], result["m.y"][-1]) == ("completed", 0.3, 60)
    assert "'m' ended the simulation at t = 0.3 s." in result.warnings


def test_a_failed_assertion_is_still_a_failure():
    assert "It ran over." in failure(200, 10, m=case("Latches"))
