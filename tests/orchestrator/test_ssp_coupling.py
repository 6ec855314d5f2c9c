"""Strongly coupled systems, and what cosim's annotation says of a system's components."""

import json
from pathlib import Path

import pytest

import cosim
from tests.support import ssp
from tests.support.c_fmus import CModel, Input, Output
from tests.support.ssp import binding, component, system, wire

LAG = CModel(
    "Lag",
    [Input("u"), Output("y", 1.0, needs=[])],
    exchange=True,
    states=["y"],
    outputs="der_y = u - y;",
)
SOLVER = ssp.annotation("org.openmodelica", '<VariableStepSolver maximumStepSize="0.1"/>')


def read(*parts):
    return ssp.read(*parts, files={"resources/Lag.fmu": Path(LAG.build()).read_bytes()})


def test_a_strongly_coupled_system_runs_as_model_exchange_with_short_adaptive_steps():
    found = read(component("a", "Lag"), component("b", "Lag"), wire("a:y", "b:u"), SOLVER)
    assert [table["interface"] for table in found.tables["components"].values()] == ["me", "me"]
    assert found.tables["time"]["step"] == 0.0005
    assert found.tables["master"] == {"algorithm": "adaptive", "max_step": 0.0005}
    assert "0.0005 or less: b.u." in found.warnings[0]


def test_a_weak_connection_keeps_its_step_and_its_held_inputs():
    inner = (component("a", "Lag"), component("b", "Lag"), wire("a:y", "b:u"), SOLVER)
    outer = (component("c", "Gain"), component("d", "Gain"), wire("c:y", "d:u"))
    found = read(system("inner", *inner), *outer)
    interfaces = [table.get("interface") for table in found.tables["components"].values()]
    assert interfaces == ["me", "me", None, None]
    assert "master" not in found.tables
    assert "at each step of 0.1: inner.b.u." in found.warnings[0]


def test_an_fmu_without_model_exchange_stays_co_simulation_with_a_warning():
    found = read(component("a", "Gain"), SOLVER)
    assert "interface" not in found.tables["components"]["a"]
    assert "only as co-simulation" in found.warnings[0]


def listing(**components):
    return ssp.settings(json.dumps({"components": components}))


def test_the_root_system_gives_its_components_their_names_and_settings():
    listed = listing(**{"inner.a": {"name": "first lag", "period": 0.5}})
    parts = (system("inner", component("a", "Gain")), listed)
    assert ssp.components(*parts) == {"first lag": {"period": 0.5}}


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ({"b": {"period": 1}}, "no such component"),
        ({"a": 1}, "not a JSON object"),
        ({"a": {"name": 1}}, "not a text"),
        ({"a": {"plant": "a.py:A"}}, "'plant' cannot be set"),
    ],
)
def test_bad_settings_for_a_component_are_refused(listed, words):
    with pytest.raises(cosim.InputError, match=words):
        read(component("a", "Gain"), listing(**listed))


def test_a_scale_whose_connection_was_edited_stays_an_fmu():
    doubled = ssp.tag("ssc:LinearTransformation", factor=2)
    parts = (component("a", "Gain"), component("s", "Gain", binding({"bias": 1})))
    wires = (wire("a:y", "s:u"), wire("s:y", "a:u", doubled))
    assert list(ssp.components(*parts, *wires, listing(s={"scales": True}))) == ["a", "s"]
