"""The files in `project/` and `stored/` open today, and today's outputs keep all that they had."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas
import pytest
import scipy.io

import cosim
from tests.release.comparing import assert_near, assert_same_cells, columns, leaves, lost_keys
from tests.release.release import NOWHERE, STORED, copy_stored
from tests.release.rewrite import MASTERS
from tests.support.command import cosim_command

pytestmark = pytest.mark.xdist_group("release")

ROUNDING = 1e-9
"""The stored numbers come from another machine, whose maths library may round differently."""


@pytest.fixture
def project(tmp_path):
    return copy_stored(tmp_path)


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    """The folder in which the user's program has run again, over what the release had written."""
    folder = copy_stored(tmp_path_factory.mktemp("rerun"))
    (folder / "started").touch()
    done = subprocess.run(
        [sys.executable, "program.py"], cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    (folder / "answers.json").write_text(done.stdout)
    return folder


def read(path, folder=NOWHERE):
    text = path.read_text().replace(f'"{NOWHERE}', f'"{folder}')
    return tomllib.loads(text) if path.suffix == ".toml" else json.loads(text)


def assert_keeps_its_keys(folder, name):
    released, today = read(STORED / "out" / name, folder), read(folder / "out" / name)
    assert lost_keys(released, today) == []
    assert today.get("format", 1) == released.get("format", 1) == 1


def test_a_program_written_against_the_release_gets_the_same_answers(rerun):
    released, today = (leaves(read(folder / "answers.json")) for folder in (STORED, rerun))
    expected = {p: pytest.approx(v, 1e-7) if type(v) is float else v for p, v in released.items()}
    assert {place: today.get(place, "gone") for place in released} == expected


@pytest.mark.parametrize(
    "name",
    [
        "run/run.json",
        "failed/run.json",
        "sweep/sweep.json",
        "comparison/comparison.json",
        "convergence/convergence.json",
        "analysis/analysis.json",
        "model.toml",
        "tuned.toml",
    ],
)
def test_an_output_replaces_the_releases_and_keeps_its_keys_types_and_version(rerun, name):
    assert (rerun / "out" / name).stat().st_mtime > (rerun / "started").stat().st_mtime
    assert_keeps_its_keys(rerun, name)


@pytest.mark.slow
def test_a_reproduction_replaces_the_releases_and_keeps_its_keys_types_and_version(project):
    done = cosim_command("reproduce", "cstr", "--native", "-o", "out/reproduction")
    assert done.returncode == 0, done.stderr
    assert_keeps_its_keys(project, "reproduction/reproduction.json")


@pytest.mark.parametrize("name", ["saved.parquet", "sweep/summary.parquet"])
def test_a_parquet_file_keeps_its_columns_and_their_types(rerun, name):
    released, today = (pandas.read_parquet(folder / "out" / name) for folder in (STORED, rerun))
    pandas.testing.assert_frame_equal(today[released.columns], released, rtol=1e-7)


def test_a_mat_file_keeps_its_matrices(rerun):
    released, today = (scipy.io.whosmat(folder / "out/saved.mat") for folder in (STORED, rerun))
    assert {(name, kind) for name, _, kind in today} >= {(name, kind) for name, _, kind in released}


def test_a_recording_keeps_the_layout_that_other_programs_read(rerun):
    def parts(folder):
        data = (folder / "out/run/recording.bin").read_bytes()
        end = 32 + int.from_bytes(data[24:32], "little")
        return data[:24], json.loads(data[32:end]), memoryview(data[end:]).cast("d").tolist()

    (head, names, rows), (todays_head, todays_names, todays_rows) = parts(STORED), parts(rerun)
    assert todays_head == head
    assert leaves(todays_names).items() >= leaves(names).items()
    assert todays_rows[: len(rows)] == pytest.approx(rows, ROUNDING)


@pytest.mark.parametrize(("name", "status"), [("run", "completed"), ("failed", "failed")])
def test_a_runs_folder_opens_whole(project, name, status):
    result, manifest = cosim.load(f"out/{name}"), read(project / "out" / name / "run.json")
    result.save("saved.csv")
    assert_same_cells(columns("saved.csv"), columns(f"out/{name}/results.csv"))
    assert (result.status, result.passed) == (status, status == "completed")
    assert (result.metrics, result.warnings) == (manifest["metrics"], manifest["warnings"])
    assert [check.value for check in result.checks] == [c["value"] for c in manifest["checks"]]
    assert result.units["tank.level"] == "m"
    assert result.scenario.components["tank"].plant == f"{project}/tank.py:Tank"


def test_a_runs_folder_repeats_its_run(project):
    cosim.run("out/run").save("again.csv")
    assert_near(columns("again.csv"), columns("out/run/results.csv"), ROUNDING)


@pytest.mark.parametrize("name", ["run", "run/results.csv", "saved.parquet", "saved.mat"])
def test_the_releases_results_serve_as_a_baseline(project, rerun, name):
    found = cosim.compare(rerun / "out/run", f"out/{name}")
    assert found.passed
    assert found.signals["tank.level"].verdict == "agrees"


def test_a_killed_runs_folder_opens_and_resumes_bit_for_bit(project):
    killed = cosim.load("out/killed")
    assert (killed.status, killed.time[-1]) == ("interrupted", 22.5)
    cosim.resume("out/killed")
    assert read(project / "out/killed/run.json")["resumed_at"] == [20]
    assert_same_cells(columns("out/killed/results.csv"), columns(STORED / "results/laws.csv"))


@pytest.mark.parametrize("case", MASTERS)
@pytest.mark.sampled
def test_a_scenario_gives_the_releases_numbers(project, case):
    cosim.run("sources.toml", {"case": case}).save("today.csv")
    assert_near(columns("today.csv"), columns(STORED / f"results/sources-{case}.csv"), ROUNDING)


@pytest.mark.slow
def test_a_scenario_that_the_release_tuned_gives_its_numbers(project):
    cosim.run("out/tuned.toml", {"record.period": 20}).save("today.csv")
    assert_near(columns("today.csv"), columns(STORED / "results/tuned.csv"), ROUNDING)


def test_a_model_that_the_release_identified_opens_whole_and_can_be_tuned(project):
    model, written = cosim.read_model("out/model.toml"), read(Path("out/model.toml"))
    for key in written.keys() - {"components", "master", "input_limits"}:
        assert getattr(model, key) == written[key]
    assert [list(limits) for limits in model.input_limits] == written["input_limits"]
    assert model.components["tank"].plant == f"{project}/tank.py:Tank"
    tuned = cosim.tune("out/model.toml", run=False)
    assert tuned.components["tank"].plant == f"{project}/tank.py:Tank"
