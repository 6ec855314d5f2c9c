"""The MSF plant, spread over three network namespaces besides the master's."""

import json
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import cosim
from tests.support.namespaces import Machines
from tests.support.nodes import Node
from tests.support.processes import Job, eventually

pytestmark = pytest.mark.xdist_group("machines")
STUDY = "msf-plant/multi-loop"
PLACES = {
    1: ("heater", "desuperheater", "tbt_loop"),
    2: ("recovery", "steam_loop", "recycle_loop"),
    3: ("rejection", "makeup_loop", "brine_level_loop", "distillate_level_loop"),
}


@pytest.fixture(scope="module")
def stop(request):
    """The whole study, or else only the first answer to its set points."""
    return 1800 if request.config.getoption("all") else 240


@pytest.fixture(scope="module")
def local(tmp_path_factory, stop):
    return cosim.run(STUDY, {"time.stop": stop}, out=tmp_path_factory.mktemp("local"))


def is_identical(local):
    return Path("out/results.csv").read_bytes() == (local.folder / "results.csv").read_bytes()


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    with Machines(3) as machines, ExitStack() as nodes:
        for n in PLACES:
            folder = tmp_path_factory.mktemp("node")
            nodes.enter_context(Node(folder, f"tcp://10.0.{n}.2:5570", machines.on(n)))
        yield machines


def spread(machines, *command, timeout):
    keys = [
        f"--set=components.{name}.{key}"
        for n, names in PLACES.items()
        for name in names
        for key in (f"host=tcp://10.0.{n}.2:5570", f"timeout={timeout}")
    ]
    return Job(*command, *keys, before=machines.on(0))


def run_until_cut(machines, stop, timeout):
    options = "-o", "out", "--stop", stop, f"--set=checkpoint.period={stop // 6}"
    job = spread(machines, "run", STUDY, *options, timeout=timeout)
    eventually(
        lambda: any(Path("out/checkpoints").glob("t=[1-9]*.checkpoint")) or job.process.poll()
    )
    machines.set_link(2, "down")
    return job


def test_it_is_bit_identical_even_if_a_link_is_gone_for_a_while(machines, stop, local):
    with run_until_cut(machines, stop, timeout=60) as job:
        # Long enough for the heartbeats to give the connections up.
        time.sleep(4.5)
        assert job.process.poll() is None
        machines.set_link(2, "up")
        assert job.wait() == (0 if local.passed else 1), job.stderr
    assert is_identical(local)
    placed = json.loads(Path("out/run.json").read_text())["components"].values()
    assert len({p["host"] for p in placed}) == 3
    assert len({p["pid"] for p in placed}) == 10


@pytest.mark.slow
def test_a_link_that_stays_cut_is_named_and_nothing_is_lost(machines, stop, local):
    with run_until_cut(machines, stop, timeout=2) as job:
        assert job.wait() == 3
        assert "lost its node tcp://10.0.2.2:5570" in job.stderr
    machines.set_link(2, "up")
    cosim.resume("out", {f"components.{c}.host": "local" for n in PLACES for c in PLACES[n]})
    assert is_identical(local)
