"""With --scheduler, runs and sweeps are on workers that cannot see the server's disk."""

import psutil
import pytest

import cosim
from tests.support.cluster import Cluster
from tests.support.command import cosim_command
from tests.support.nodes import free_address
from tests.support.service import ENDLESS, Server, are_gone, law


@pytest.fixture
def cluster(tmp_path):
    for name in ("hidden", "cluster"):
        (tmp_path / name).mkdir()
    with Cluster(tmp_path / "cluster", tmp_path / "hidden") as cluster:
        yield cluster


def master_under(workers, run):
    """The worker, and the process of it that the run names."""
    pid = run["components"]["tank"]["pid"]
    [found] = (
        (worker, child)
        for worker in workers
        for child in psutil.Process(worker.pid).children(recursive=True)
        if child.pid == pid
    )
    return found


def test_a_run_is_watched_and_steered_on_a_worker_and_outlives_it(cluster, loop):
    workers = cluster.add_workers(2)
    with Server("hidden/data", "--scheduler", cluster.address) as server:
        id_ = server.submit(overrides=ENDLESS | {"checkpoint.period": 1})
        run = server.when(id_, lambda run: run["rows"] > 25 and run["worker"])
        worker, master = master_under(workers, run)
        change = server.act(id_, "changes", 201, target="loop.setpoint", value=2)
        worker.kill()
        assert are_gone([master])
        server.when(
            id_,
            lambda now: (
                now["worker"] not in (None, run["worker"]) and now["time"] > change["at"] + 5
            ),
        )
        server.act(id_, "cancel")
        run = server.ended(id_)
        assert (run["status"], run["starts"], run["changes"]) == ("cancelled", 2, [change])
        copy = cosim.load(server.folder(id_))
        local = cosim.run(loop, {"time.stop": copy.time[-1], "changes": [change]}, out="local")
        assert copy._rows.tobytes() == local._rows.tobytes()
        assert (copy.folder / "results.csv").read_bytes() == (
            local.folder / "results.csv"
        ).read_bytes()
        assert copy.scenario.components["tank"].fmu == str(
            copy.folder.with_name("upload") / "Lag.fmu"
        )


@pytest.mark.slow
def test_sweeps_failures_and_waiting_runs_are_as_without_it(cluster, loop):
    with Server("hidden/data", "--scheduler", cluster.address) as server:
        assert server.act(server.submit(), "cancel")["status"] in ("cancelling", "cancelled")
        [worker] = cluster.add_workers(1)
        vary = {"components.loop.parameters.kp": [1, 2]}
        sweep, failing = (
            server.submit(sweep={"vary": vary}),
            server.submit(law("print('x'); 1 / 0")),
        )
        assert server.ended(sweep)["passed"]
        expected = cosim.sweep(loop, vary, out="sweep").folder / "summary.csv"
        assert (server.folder(sweep) / "summary.csv").read_bytes() == expected.read_bytes()
        problem = server.ended(failing)["problem"]
        assert (problem["file"], problem["line"]) == ("law.py", 9)
        assert (server.folder(failing) / "logs/master.log").read_text() == "x\n"
        assert server.run(1)["status"] == "cancelled"
        _, master = master_under(
            [worker], server.when(server.submit(overrides=ENDLESS), lambda r: r["rows"])
        )
    assert are_gone([master])


@pytest.mark.slow
def test_a_silent_scheduler_is_refused_at_the_start():
    done = cosim_command("serve", "--port", 0, "--scheduler", free_address())
    assert (done.returncode, "No Dask scheduler answers" in done.stderr) == (2, True)
