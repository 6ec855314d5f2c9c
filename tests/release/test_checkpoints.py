"""Runs that the release left unfinished go on today, to the numbers of its unbroken runs.

A plant's hash and the last digits of its numbers depend on the machine, and a run's folder names
local paths, so the release makes these runs when the tests ask for them.
"""

import json
import os
import shutil
import signal
from functools import cache
from pathlib import Path

import pytest

import cosim
from tests.release.comparing import assert_near, assert_same_cells, columns
from tests.release.release import copy_project
from tests.support.c_fmus import CModel, Input, Output
from tests.support.command import cosim_command
from tests.support.downloads import bouncing_ball, openmodelica_fmu

pytestmark = pytest.mark.xdist_group("release")

ENDINGS = {
    "own-code": "killed",
    "bundled": "failed",
    "structural": "interrupted",
    "native": "killed",
    "bundled-native": "failed",
    "foreign": "killed",
    "co-simulation": "failed",
    "no-interface": "killed",
    "model-exchange": "killed",
}
"""How the release's run of each scenario ends."""
STATUSES = {"killed": -signal.SIGKILL, "interrupted": 130, "failed": 3}
SLOW = ("bundled", "bundled-native", "co-simulation")
EXACT = [
    pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW))
    for name in ENDINGS
    if name != "model-exchange"
]
INTEGRATOR_SHARE = 1e-4
"""A later integrator for Model Exchange may differ by this share of a signal's range."""

PANEL = CModel(
    "Panel",
    [Input("u"), Output("highs", 0), Output("is_high", False), Output("word", "")],
    step="""
        is_high = u > 0; highs += is_high;
        PRINT(word, "%s", t > 30 ? "late" : is_high ? "high" : "low");
    """,
)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = copy_project(tmp_path_factory.mktemp("project"))
    for fmu in (openmodelica_fmu("Mass_Damper"), bouncing_ball(), PANEL.build()):
        shutil.copy(fmu, folder)
    return folder


@pytest.fixture(scope="module")
def stored(release, project):
    """Copy the release's unfinished run to `old`, and return the columns of its unbroken one."""

    @cache
    def make(name):
        how, run = ENDINGS[name], ("run", f"{name}.toml", "-o")
        release.cosim(*run, f"{name}/whole", cwd=project)
        release.cosim(*run, f"{name}/broken", cwd=project, status=STATUSES[how], FUSE=how)
        return project / name

    def stored(name):
        shutil.copytree(make(name) / "broken", "old")
        return columns(make(name) / "whole" / "results.csv")

    return stored


def resumed():
    """The columns of `old` once the command has finished it from a checkpoint."""
    done = cosim_command("resume", "old")
    assert done.returncode == 0, done.stderr
    assert 20 <= resumed_at() < 40
    return columns("old/results.csv")


def resumed_at():
    return json.loads(Path("old/run.json").read_text())["resumed_at"][-1]


def started_from_20(scenario):
    cosim.run(scenario, {"checkpoint.from": "old/checkpoints/t=20.checkpoint"}).save("new.csv")
    return columns("new.csv")


def from_20(whole):
    first = [float(time) for time in whole["time"]].index(20)
    return {name: cells[first:] for name, cells in whole.items()}


@pytest.mark.parametrize("name", EXACT)
def test_an_unfinished_run_resumes_bit_for_bit(stored, name):
    whole = stored(name)
    assert_same_cells(resumed(), whole)


@pytest.mark.parametrize("name", EXACT)
def test_a_new_run_from_its_checkpoint_is_the_rest_of_the_unbroken_one(stored, project, name):
    whole = stored(name)
    assert_same_cells(started_from_20(project / f"{name}.toml"), from_20(whole))


def test_the_command_starts_from_a_runs_folder_with_the_interface_that_it_had(stored, project):
    whole = stored("no-interface")
    done = cosim_command("run", project / "no-interface.toml", "--from", "old", "-o", "new")
    assert done.returncode == 0, done.stderr
    assert_same_cells(columns("new/results.csv"), from_20(whole))


def test_a_run_under_model_exchange_resumes_within_the_integrators_error(stored):
    whole = stored("model-exchange")
    assert_near(resumed(), whole, INTEGRATOR_SHARE)


def test_a_new_run_under_model_exchange_starts_from_its_checkpoint(stored, project):
    whole = stored("model-exchange")
    assert_near(started_from_20(project / "model-exchange.toml"), from_20(whole), INTEGRATOR_SHARE)


def test_the_numbers_of_the_two_interfaces_are_far_apart(stored):
    unnamed = stored("no-interface")
    shutil.rmtree("old")
    with pytest.raises(AssertionError, match=r"mass\.y"):
        assert_near(stored("model-exchange"), unnamed, 100 * INTEGRATOR_SHARE)


def test_a_run_without_a_checkpoint_starts_again_with_the_interface_that_it_had(stored):
    whole = stored("no-interface")
    shutil.rmtree("old/checkpoints")
    cosim.resume("old")
    assert resumed_at() == 0
    assert_same_cells(columns("old/results.csv"), whole)


@pytest.mark.slow
def test_a_run_that_is_resumed_twice_keeps_the_interface_that_it_had(stored):
    whole = stored("no-interface")
    done = cosim_command("resume", "old", env={**os.environ, "FUSE": "failed", "FUSE_AT": "33"})
    assert done.returncode == STATUSES["failed"], done.stderr
    cosim.resume("old")
    assert resumed_at() == 30
    assert_same_cells(columns("old/results.csv"), whole)


@pytest.mark.slow
def test_a_run_resumes_with_the_cache_that_the_release_filled(stored, release, monkeypatch):
    whole = stored("own-code")
    monkeypatch.setenv("COSIM_CACHE", str(shutil.copytree(release.cache, Path.cwd() / "cache")))
    assert_same_cells(resumed(), whole)


def test_signals_of_every_type_open_with_their_values(stored, project):
    whole = stored("foreign")
    result = cosim.load(project / "foreign" / "whole")
    assert set(whole["panel.word"]) >= {"low", "high", "late"}
    assert result["panel.word"].tolist() == whole["panel.word"]
    assert result["panel.highs"].tolist() == [int(cell) for cell in whole["panel.highs"]]
    assert result["panel.is_high"].tolist() == [cell == "1" for cell in whole["panel.is_high"]]
    assert [result[name].dtype.kind for name in ("panel.highs", "panel.is_high")] == ["i", "b"]


@pytest.mark.parametrize(
    ("name", "file", "old", "new"),
    [
        ("own-code", "tank.py", "- spill)", "- 2 * spill)"),
        ("own-code", "hydraulics.py", "orifice * sqrt", "2 * orifice * sqrt"),
        ("own-code", "law.py", "0.001 *", "0.002 *"),
        pytest.param("own-code", "limits.py", "1.0)", "0.125)", marks=pytest.mark.slow),
        pytest.param("native", "tank.py", "- spill)", "- 2 * spill)", marks=pytest.mark.slow),
    ],
)
def test_a_checkpoint_is_refused_once_the_users_code_has_changed(
    stored, project, request, name, file, old, new
):
    stored(name)
    rows, path = Path("old/recording.bin").read_bytes(), project / file
    text = path.read_text()
    request.addfinalizer(lambda: path.write_text(text))
    path.write_text(text.replace(old, new))
    with pytest.raises(cosim.InputError, match="has changed"):
        cosim.resume("old")
    with pytest.raises(cosim.InputError, match="has changed"):
        cosim.run(project / f"{name}.toml", {"checkpoint.from": "old"})
    assert Path("old/recording.bin").read_bytes() == rows
