"""Changes by hand: what they mean, and that a live one, its repetition and its resumption agree."""

import numpy as np
import pytest
from msgspec.structs import replace

import cosim
from cosim import Change, Checkpoint, Component, Master, Record, Sine, Source
from cosim.running import Run
from tests.support.coupled import TANK
from tests.support.scenarios import controller, plant, scenario

MOVES = [(7, "loop.setpoint", 3), (12, "loop.kp", 0.5), (12, "other.u", 2), (20, "waved.u", -1)]


def rig(**keys):
    components = {
        "tank": plant("Lag", inputs={"u": "loop.output"}),
        "loop": Component(
            controller="pid",
            period=0.2,
            parameters={"kp": 2, "ti": 1},
            inputs={"setpoint": Source(steps=[(0, 1), (2, 5)]), "measurement": "tank.y"},
        ),
        "other": Component(fmu=str(TANK.build()), period=0.3, inputs={"u": 1}),
        "waved": plant("Lag", inputs={"u": Source(sine=Sine(period=2))}),
    }
    return scenario(3, 0.1, components, record=Record(signals=["*", "loop.kp"]), **keys)


def steer(source, moves, out, until=None):
    with Run(source) as run:
        run.start(out)
        for point, target, value in moves:
            run.advance(point)
            run.steer(target, value)
        run.advance(until or run.steps)
        return run.finish()


def assert_same(first, second):
    assert first._rows.tobytes() == second._rows.tobytes()


@pytest.mark.parametrize("executor", ["compiled", "python"])
def test_a_changed_input_is_one_that_steps_there(executor):
    changes = [Change(target=name, at=(point + 1) / 10, value=v) for point, name, v in MOVES[::2]]
    plain = rig(master=Master(executor=executor))
    stepped = {
        "components.loop.inputs.setpoint.steps": [[0, 1], [0.8, 3]],
        "components.other.inputs.u.steps": [[0, 1], [1.5, 2]],
    }
    changed, expected = cosim.run(replace(plain, changes=changes)), cosim.run(plain, stepped)
    for name in ("loop.setpoint", "tank.y", "other.x"):
        assert np.array_equal(changed[name], expected[name])
    assert changed["other.x"][-1] == pytest.approx(2 - (1 + np.exp(-1.5)) * np.exp(-1.5))


def test_a_changed_gain_acts_at_its_sample():
    law = Component(controller="pid", parameters={"kp": 1}, inputs={"setpoint": 2})
    changes = [Change(target="law.kp", at=2, value=4)]
    assert [*cosim.run(scenario(3, 1, {"law": law}, changes=changes))["law.output"]] == [2, 2, 8, 8]


@pytest.mark.parametrize(
    "master",
    [
        Master(),
        Master(algorithm="adaptive"),
        pytest.param(Master(algorithm="implicit"), marks=pytest.mark.slow),
        pytest.param(
            Master(algorithm="gauss-seidel", extrapolation="linear"), marks=pytest.mark.slow
        ),
    ],
    ids=lambda master: master.algorithm,
)
def test_a_steered_run_repeats_and_resumes_bit_for_bit(master):
    source = rig(master=master, checkpoint=Checkpoint(period=1.3))
    live = steer(source, MOVES, "live")
    assert [change.at for change in live.scenario.changes] == [0.8, 1.3, 1.3, 2.1]
    assert (live["loop.setpoint"][-1], live["loop.kp"][-1], live["waved.u"][-1]) == (3, 0.5, -1)
    assert_same(cosim.run("live"), live)
    # Its checkpoint lies after three changes, of which one has yet to reach its FMU.
    assert steer(source, MOVES, "broken", until=24).status == "interrupted"
    assert_same(cosim.resume("broken"), live)


def test_a_live_change_replaces_later_ones_and_a_bundled_law_refuses_a_bad_one():
    law = Component(controller="pid", parameters={"output_max": 9}, inputs={"setpoint": 1})
    later = [Change(target="law.setpoint", at=3, value=7), Change(target="law.kp", at=3, value=2)]
    with Run(scenario(4, 1, {"law": law}, changes=later)) as run:
        run.start("live")
        run.steer("law.setpoint", 4)
        with pytest.raises(cosim.InputError, match=r"^output_min must be below output_max"):
            run.steer("law.output_min", 10)
        run.advance(run.steps)
        live = run.finish()
    assert [*live["law.output"]] == [1, 4, 4, 8, 8]
    assert_same(cosim.run("live"), live)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ('{ target = "b.u", at = 1, value = 1 }', "line 4: changes: b.u cannot .* follows a.t"),
        ('{ target = "a.t", at = 1, value = 1 }', "only inputs and tunable parameters"),
        ('{ target = "b.u", at = 0, value = 1 }', "must come after the start"),
        ('{ target = "b.u", att = 1, value = 1 }', "Unknown key. Did you mean 'at'"),
    ],
)
def test_what_cannot_be_changed_is_refused(write, change, words):
    text = f"""
        time = {{ stop = 2, step = 1 }}
        components.a.controller = "{controller("Clock").controller}"
        components.b = {{ controller = "{controller("Pass").controller}", inputs.u = "a.t" }}
        changes = [{change}]
    """
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(write("s.toml", text))
