"""A model is known by its own content, so a later exporter still takes its checkpoints."""

import io
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

import cosim
from orchestrator.planning.released import ARCHIVE
from tests.release.release import COMMIT, PACKAGES, REPOSITORY
from tests.support.scenarios import MODELS

SCENARIO = f"""
    time = {{ stop = 2, step = 0.1 }}
    components.own = {{ plant = "{MODELS}:DeadTimes", inputs.u = "loop.output" }}
    components.native = {{ plant = "{MODELS}:Lag", native = true, inputs.u = 1 }}
    components.bundled = {{ plant = "cstr" }}
    components.loop = {{ controller = "pid", inputs = {{ setpoint = 1, measurement = "own.y" }} }}
"""
COMMENTED = [
    "fmus/units.py",
    "fmus/packing.py",
    "fmus/runtime/solver.py",
    "fmus/models/cstr.py",
    "fmus/native/c/solver.c",
    "controllers/laws/pid.py",
]


def test_a_checkpoint_outlasts_comments_in_cosims_own_code(write, tmp_path):
    scenario = write("s.toml", SCENARIO)
    cosim.run(scenario, {"time.stop": 1, "checkpoint.period": 1}, out="half")
    for package in PACKAGES:
        shutil.copytree(REPOSITORY / package, tmp_path / "later" / package)
    for name in COMMENTED:
        with (tmp_path / "later" / name).open("a") as file:
            file.write("/* A comment. */\n" if name.endswith(".c") else "# A comment.\n")
    command = [sys.executable, "-P", "-m", "cosim", "run", scenario, "--from", "half", "-o", "rest"]
    later = os.environ | {"PYTHONPATH": str(tmp_path / "later")}
    done = subprocess.run(command, env=later, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    rest, whole = cosim.load("rest"), cosim.run(scenario)
    assert all(rest[name].tolist() == whole[name][10:].tolist() for name in whole.units)


@pytest.mark.parametrize("native", ["false", "true"])
def test_a_checkpoint_is_refused_once_the_plants_own_equation_has_changed(write, native):
    plants = write("plants.py", MODELS.read_text())
    component = f'components.m = {{ plant = "plants.py:Lag", native = {native} }}'
    scenario = write("s.toml", f"time = {{ stop = 2, step = 0.1 }}\n{component}")
    cosim.run(scenario, {"time.stop": 1, "checkpoint.period": 1}, out="half")
    plants.write_text(plants.read_text().replace("(u - y) /", "(u - 2 * y) /"))
    with pytest.raises(cosim.InputError, match="Its model has changed"):
        cosim.run(scenario, {"checkpoint.from": "half"})


def test_the_kept_exporter_is_the_releases_own():
    command = ["git", "-C", REPOSITORY, "archive", "--format=zip", COMMIT, "fmus", "controllers"]
    released = zipfile.ZipFile(io.BytesIO(subprocess.check_output(command)))
    with zipfile.ZipFile(ARCHIVE) as kept:
        assert kept.namelist() == released.namelist()
        assert all(kept.read(name) == released.read(name) for name in kept.namelist())
