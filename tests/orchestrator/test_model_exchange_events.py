"""When Model Exchange has its events, with FMUs of no particular tool."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cosim import Ramp, Source
from tests.support.c_fmus import CModel, Input, Local, Output, Parameter
from tests.support.fmu_runs import fmu, run
from tests.support.scenarios import controller

pytestmark = pytest.mark.parametrize("version", [2, 3])

STICKY = CModel(
    "Sticky",
    [Output("x"), Output("turned_at"), Local("z"), Parameter("margin")],
    exchange=True,
    states=["x"],
    indicators=["z"],
    outputs="z = x - 0.37; der_x = turned_at ? 0 : 1;",
    event="if (!turned_at && z > margin) turned_at = t;",
)
"""It switches only a margin past the zero of its indicator."""

BLIP = CModel(
    "Blip",
    [Output("area"), Local("z"), Local("on", False)],
    exchange=True,
    states=["area"],
    indicators=["z"],
    outputs="z = -(t - 0.52) * (t - 0.521); der_area = on ? 1000 : 0;",
    event="on = z > 0;",
)

CLOCK = CModel(
    "Clock",
    [Input("u"), Output("ticks", 0), Local("due")],
    exchange=True,
    event="""
        model->next_event = INFINITY;
        if (t >= due) ticks++, due += 0.07, model->next_event = due, model->unsettled = true;
    """,
)
"""It names its next tick only in the pass in which it ticks."""

COUNTING = CModel(
    "Counting",
    [
        *(Input(name) for name in "abc"),
        Output("echo", needs=["a"]),
        Output("events", 0),
        Output("seen"),
        Local("samples", 0),
    ],
    exchange=True,
    outputs="echo = a;",
    event="""
        events++;
        if (t >= samples * 0.25) samples++, seen = a + b + c;
        model->next_event = samples * 0.25;
    """,
)


@pytest.mark.parametrize("margin", [1e-10, 1e-7, 1e-4])
def test_a_switch_with_hysteresis_beyond_its_indicator_is_not_lost(version, margin):
    result = run(1, 0.25, m=fmu(replace(STICKY, version=version), parameters={"margin": margin}))
    assert margin < result["m.turned_at"][-1] - 0.37 <= 4.1 * margin


def test_an_indicator_that_comes_back_within_a_step_is_seen(version):
    assert run(1, 0.25, m=fmu(replace(BLIP, version=version)))["m.area"][-1] == pytest.approx(1)


def test_a_tick_that_is_announced_only_once_outlasts_other_events(version):
    clock = fmu(replace(CLOCK, version=version), inputs={"u": Source(ramp=Ramp(stop=1))})
    result = run(0.6, 0.05, m=clock)
    assert result["m.ticks"].tolist() == (np.floor(result.time / 0.07 + 1e-9) + 1).tolist()


@pytest.mark.parametrize("record", [None, ["m.events", "m.seen"]])
def test_an_instant_has_one_event_which_sees_all_its_inputs(version, record):
    inputs = {"a": Source(ramp=Ramp(stop=1)), "b": "m.echo", "c": "law.y"}
    law = controller("Pass", parameters={"gain": 2}, inputs={"u": "m.echo"})
    result = run(
        1, 0.25, m=fmu(replace(COUNTING, version=version), inputs=inputs), law=law, record=record
    )
    assert result["m.events"].tolist() == [1, 2, 3, 4, 5]
    assert_allclose(result["m.seen"], 4 * result.time)
