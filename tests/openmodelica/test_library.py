"""Examples of the Modelica Standard Library, by default, against omc's own `simulate`."""

import pytest

from benchmarks.conformance.building import built
from benchmarks.conformance.judging import TARGET, Reference
from benchmarks.conformance.tools import run_in


@pytest.mark.parametrize(
    "example",
    [
        "Blocks.Examples.PID_Controller",
        "Electrical.Analog.Examples.CauerLowPassAnalog",
        "Electrical.Analog.Examples.Rectifier",
        "Mechanics.Rotational.Examples.CoupledClutches",
        "Mechanics.MultiBody.Examples.Elementary.DoublePendulum",
        "Fluid.Examples.DrumBoiler.DrumBoiler",
        pytest.param("Electrical.Digital.Examples.Multiplexer", marks=pytest.mark.slow),
        pytest.param(
            "Electrical.PowerConverters.Examples.DCAC.MultiPhaseTwoLevel.MultiPhaseTwoLevel_RL",
            marks=pytest.mark.slow,
        ),
        pytest.param("StateGraph.Examples.ExecutionPaths", marks=pytest.mark.slow),
    ],
)
def test_an_example_is_within_a_thousandth_of_each_range(example):
    folder = built(f"Modelica.{example}")
    reference, outcome = Reference(folder), run_in("cosim", folder)
    assert outcome.said == ""
    assert reference.signals >= 10 and reference.end == reference.stop
    assert reference.worst(outcome.rows).error < TARGET


@pytest.mark.slow
def test_an_example_whose_own_tolerance_is_too_tight_runs_at_a_looser_one():
    folder = built("Modelica.Electrical.Analog.Examples.SimpleTriacCircuit")
    assert Reference(folder).worst(run_in("cosim", folder).rows).error < TARGET
