"""Killed servers, crowds, crashes and viewers who do not read."""

import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

import cosim
from tests.support.c_fmus import CModel, Output
from tests.support.command import cosim_command
from tests.support.processes import eventually
from tests.support.service import ENDLESS, UNFINISHED, Server, are_gone, law

SAVING = ENDLESS | {"checkpoint.period": 1}


def rows_of_a_local_run(loop, run):
    overrides = {"time.stop": (run["rows"] - 1) / 10, "changes": run["changes"]}
    return (cosim.run(loop, overrides, out="local").folder / "results.csv").read_bytes()


def test_after_kill_9_nothing_is_lost_and_each_run_goes_its_way(loop):
    with Server("data", "--jobs", 3) as server:
        server.ended(finished := server.submit())
        files = {path: path.read_bytes() for path in server.folder(finished).rglob("*.*")}
        before = server.run(finished)
        saving, paused, unsaved = (server.submit(overrides=o) for o in (SAVING, SAVING, ENDLESS))
        queued = server.submit()
        for id_ in (saving, paused, unsaved):
            server.when(id_, lambda run: run["rows"] > 25)
        change = server.act(saving, "changes", 201, target="loop.setpoint", value=2)
        held = server.act(paused, "pause")
        assert server.run(queued)["status"] == "queued"
        processes, token = server.descendants(), server.token
        server.kill()
    assert len(processes) >= 9
    assert are_gone(processes)

    with Server("data", "--jobs", 3) as server:
        assert server.token == token
        assert server.run(finished) == before
        assert {path: path.read_bytes() for path in files} == files
        assert (server.ended(queued)["starts"], server.csv(queued)) == (1, server.csv(finished))
        lost = server.run(unsaved)
        assert (lost["status"], lost["starts"]) == ("interrupted", 1)
        assert lost["time"] == (lost["rows"] - 1) / 10
        assert server.csv(unsaved) == rows_of_a_local_run(loop, lost)
        assert [server.run(paused)[key] for key in ("status", "rows")] == ["paused", held["rows"]]
        server.act(paused, "resume")
        server.when(paused, lambda run: run["rows"] > held["rows"] + 5)
        assert cosim.load(server.folder(paused))._manifest.resumed_at == [held["time"]]
        server.when(
            saving,
            lambda run: run["starts"] == 2 and run["time"] and run["time"] > change["at"] + 5,
        )
        server.act(saving, "cancel")
        resumed = server.ended(saving)
        assert cosim.load(server.folder(saving))._manifest.resumed_at[0] >= 2
        assert resumed["changes"] == [change]
        assert server.csv(saving) == rows_of_a_local_run(loop, resumed)


@pytest.mark.slow
def test_a_server_that_is_stopped_hands_its_runs_and_sweeps_to_the_next():
    gains = {"components.law.parameters.gain": list(range(40))}
    slow_law = law("time.sleep(0.05); return self.gain")
    with Server("data") as server:
        run, sweep = server.submit(overrides=SAVING), server.submit(slow_law, sweep={"vary": gains})
        server.when(run, lambda run: run["rows"] > 5)
        server.when(sweep, lambda sweep: sweep["done"])
        processes = server.descendants()
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait() == 0
    assert are_gone(processes)
    stopped_at = cosim.load(server.folder(run)).time[-1]
    with Server("data") as server:
        assert server.ended(sweep)["findings"]["tally"] == {"passed": 40}
        assert '"kept": 0' not in (server.folder(sweep) / "sweep.json").read_text()
        server.when(run, lambda run: run["time"] and run["time"] > stopped_at)
        assert cosim.load(server.folder(run))._manifest.resumed_at == [stopped_at]


def test_the_database_has_a_version_and_a_newer_one_is_left_alone(server):
    Path("data").mkdir()
    with (
        closing(sqlite3.connect(server.data / "cosim.sqlite")) as ours,
        closing(sqlite3.connect("data/cosim.sqlite")) as newer,
    ):
        assert ours.execute("PRAGMA user_version").fetchone() == (1,)
        ours.backup(newer)
        newer.execute("PRAGMA user_version = 2")
    done = cosim_command("serve", "--port", 0, "--data", "data")
    assert (done.returncode, "schema version 2, not 1. Upgrade" in done.stderr) == (2, True)


def test_a_hundred_submissions_at_once_each_run_once(server, tmp_path):
    notes = tmp_path / "notes"
    files = law(f"return t or print(self.gain, file=open({str(notes)!r}, 'a')) or self.gain")

    def submit(gain):
        return server.submit(files, {"components.law.parameters.gain": gain})

    with ThreadPoolExecutor(100) as pool:
        ids = list(pool.map(submit, range(100)))
    for id_ in sorted(ids)[-2:]:
        server.ended(id_)
    assert eventually(
        lambda: not any(r["status"] in UNFINISHED for r in server.ask("GET", "/runs"))
    )
    runs = server.ask("GET", "/runs?limit=1000")
    assert [(run["status"], run["starts"]) for run in runs] == [("completed", 1)] * 100
    assert [cosim.load(server.folder(id_))["law.y"][0] for id_ in ids] == list(range(100))
    assert sorted(map(float, notes.read_text().split())) == list(range(100))


def test_crashes_and_stalled_viewers_harm_no_other_run(server, loop):
    bystander = server.submit(overrides=ENDLESS)
    long = server.submit(overrides={"time.stop": 20_000, "components.loop.host": "local"})
    viewers = []
    # More than the server has threads. None reads, and the rows overflow their buffers.
    for path in [f"{long}/stream"] * 2 + [f"{bystander}/stream"] * 45 + [f"{long}/archive"]:
        viewers.append(viewer := socket.socket())
        viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        viewer.connect(("127.0.0.1", int(server.port)))
        lines = (
            f"GET /api/v1/runs/{path} HTTP/1.1",
            "Host: localhost",
            f"Authorization: Bearer {server.token}",
        )
        viewer.sendall("\r\n".join([*lines, "", ""]).encode())
    crashing = CModel("Crash", [Output("x")], step="if (t > 0.5) *(volatile int *)0 = 1;")
    crashed = server.submit({"Crash.fmu": Path(crashing.build())})
    murderous = server.submit(law("os.kill(os.getppid(), 9)"))
    assert "'Crash' crashed (SIGSEGV" in server.ended(crashed)["problem"]["message"]
    assert "was killed (SIGKILL)" in server.ended(murderous)["problem"]["message"]
    assert server.ended(long)["rows"] == 200_001
    assert server.ended(server.submit())["status"] == "completed"
    server.act(bystander, "cancel")
    run = server.ended(bystander)
    for viewer in viewers:
        viewer.close()
    assert (run["status"], run["starts"]) == ("cancelled", 1)
    assert server.csv(bystander) == rows_of_a_local_run(loop, run)


@pytest.mark.slow
def test_a_full_disk_fails_its_run_and_deleting_that_lets_the_queue_go_on():
    Path("small").mkdir()
    small = [
        "unshare",
        "-Urm",
        "sh",
        "-c",
        'mount -t tmpfs -o size=12m none small && exec "$@"',
        "-",
    ]
    with Server("data", "--data", "small", "--jobs", 1, before=small) as server:
        greedy = server.submit(overrides={"time.stop": 1e7, "components.loop.host": "local"})
        modest = server.submit()
        assert eventually(
            lambda: server.http.post("/uploads", content=bytes(9999)).status_code == 507
        )
        assert server.run(greedy)["rows"] > 100_000
        server.ask("DELETE", f"/runs/{greedy}", 204)
        # It may have had its turn while there was no room.
        assert server.ended(modest)["status"] in ("completed", "failed", "invalid")
        assert server.ended(server.submit())["status"] == "completed"
