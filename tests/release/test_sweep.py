"""A sweep that the release left half done is finished today."""

import signal
from pathlib import Path

import pytest

from tests.release.comparing import assert_same_cells, columns
from tests.release.release import copy_project
from tests.support.command import cosim_command
from tests.support.processes import Job
from tests.support.sweeps import started, summary

pytestmark = pytest.mark.xdist_group("release")

AT = "components.fuse.parameters.at"
# Only the third case reaches the time of its fuse.
SWEEP = ("sweep", "own-code.toml", "--vary", f"{AT}=51,52,1,54", "--workers", 1)


def test_a_half_done_sweep_runs_only_the_cases_that_it_lacks(release, tmp_path, monkeypatch):
    copy_project(tmp_path)
    release.cosim(*SWEEP, "-o", "whole")
    with Job(*SWEEP, "-o", "half", before=release.before(FUSE="slow")) as job:
        job.wait_for_file("blown")
        job.signal_group(signal.SIGINT)
        assert job.wait() == 130
    assert [row["status"] for row in summary("half")] == ["completed"] * 2 + ["pending"] * 2

    monkeypatch.setenv("STARTS", str(Path("started.txt").absolute()))
    done = cosim_command(*SWEEP, "-o", "half")
    assert done.returncode == 0, done.stderr
    assert started() == [1, 54]
    assert_same_cells(columns("half/summary.csv"), columns("whole/summary.csv"))
