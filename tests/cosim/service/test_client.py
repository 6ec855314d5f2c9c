"""`cosim run --server` says and leaves what a local run does."""

import json
import re
import shutil
import signal
from pathlib import Path

import pytest

import cosim
from tests.support.cluster import RIG
from tests.support.command import cosim_command
from tests.support.nodes import free_address
from tests.support.processes import Job, eventually
from tests.support.service import LAG, Server, law

slow = pytest.mark.slow


def outcome(*arguments):
    """All that a user would see, but for what depends on the clock or the process."""
    shutil.rmtree("out", ignore_errors=True)
    done = cosim_command("run", *arguments, "-o", "out", "--junit", "junit.xml")
    files = {str(path): path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    if "out/run.json" in files:
        manifest = json.loads(files["out/run.json"])
        for placed in manifest["components"].values():
            del placed["pid"]
        files["out/run.json"] = manifest | {"started": None, "timing": None}
        files["out/report.html"] = len(files["out/report.html"]) > 10_000
    junit = re.sub(r' time(stamp)?="[^"]*"', "", Path("junit.xml").read_text())
    return done.returncode, re.sub(r"in [\d.]+ s", "", done.stdout), done.stderr, junit, files


@pytest.fixture
def rig(write):
    for name, text in RIG.items():
        write(f"rig/{name}", text)
    shutil.copy(LAG.build(), "rig/Faulty.fmu")
    write("elsewhere/other.csv", "time,level\n0,3\n")
    Path("rig/law.py").write_text("print('loading')\n" + Path("rig/law.py").read_text())


@pytest.mark.parametrize(
    ("status", "arguments"),
    [
        (1, "rig/rig.toml --set checks.'level.iae'.max=0 --step 0.4 --set "
            "components.law.inputs.setpoint.csv=elsewhere/other.csv --format parquet"),
        (3, "rig/rig.toml --set components.law.parameters.gain=0"),
        (2, "rig/rig.toml --set components.tank.inputs.inflow=law.flwo"),
        pytest.param(0, "rig/rig.toml --in-process --step 0.3", marks=slow),
        pytest.param(2, "rig/rig.toml --case other", marks=slow),
        pytest.param(2, "rig/rig.toml --set time.stp=1", marks=slow),
        pytest.param(0, "rig/Faulty.fmu", marks=slow),
        pytest.param(0, "brine-heater/fuzzy-pi", marks=slow),
    ],
)  # fmt: skip
def test_output_status_and_folder_are_those_of_a_local_run(server, rig, status, arguments):
    local = outcome(*arguments.split())
    assert local[0] == status, local[2]
    assert outcome(*arguments.split(), "--server", server.link) == local


def test_ctrl_c_cancels_the_run_and_it_can_be_resumed_here(server, loop):
    pace = "--stop", 500, "--real-time", 10, "--set", "checkpoint.period=1"
    with Job("run", loop, *pace, "--server", server.link) as job:
        [listed] = eventually(lambda: [run for run in server.ask("GET", "/runs") if run["time"]])
        change = server.act(listed["id"], "changes", 201, target="loop.setpoint", value=2)
        job.signal_group(signal.SIGINT)
        assert job.wait() == 130
    assert re.search(r"Interrupted at t = .* rows so far.* cosim resume runs/s", job.stderr)
    assert server.run(listed["id"])["status"] == "cancelled"
    again = cosim_command("run", loop, "--from", "runs/s", "--server", server.link)
    assert "would replace the checkpoint" in again.stderr
    resumed = cosim.resume("runs/s", {"master.real_time": 0})
    unbroken = cosim.run(loop, {"time.stop": 500, "changes": [change]})
    assert resumed._rows.tobytes() == unbroken._rows.tobytes()


@slow
def test_it_starts_from_a_checkpoint_whose_rules_have_another_path(server, write):
    from controllers.fuzzy.reading import bundled_systems

    shutil.copy(next(iter(bundled_systems().values())), "rules.toml")
    write("s.toml", """
        time = { stop = 2, step = 1 }
        checkpoint.period = 1
        components.law = { controller = "fuzzy", parameters.rules = "rules.toml" }
    """)  # fmt: skip
    cosim.run("s.toml", out="warm")
    arguments = "s.toml", "--from", "warm", "--stop", 4
    local, remote = outcome(*arguments), outcome(*arguments, "--server", server.link)
    assert (remote[:4], remote[4]["out/results.csv"]) == (local[:4], local[4]["out/results.csv"])
    assert local[0] == 0


@slow
def test_a_file_that_stayed_behind_is_named_as_that(server, write):
    for name, text in {**law("return float(open('u.txt').read())"), "u.txt": "1"}.items():
        write(name, text)
    done = cosim_command("run", "s.toml", "--server", server.link)
    assert (done.returncode, "not sent to the server" in done.stderr) == (3, True)


@slow
def test_it_outlasts_a_restart_of_the_server(loop):
    pace = "--stop", 30, "--real-time", 10, "--set", "checkpoint.period=1"
    with Server("data") as first, Job("run", loop, *pace, "--server", first.link) as job:
        assert eventually(lambda: any((run["time"] or 0) > 2 for run in first.ask("GET", "/runs")))
        first.kill()
        with Server("data", port=first.port):
            assert job.wait() == 0, job.stderr
    assert (
        cosim.load("runs/s")._rows.tobytes() == cosim.run(loop, {"time.stop": 30})._rows.tobytes()
    )


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("URL/#token=wrong", "refused the token"),
        ("URL", "Set COSIM_TOKEN"),
        ("SILENT/#token=x", "No cosim answers"),
        ("lab:8570", "Write it as http://"),
        ("URL/elsewhere#token=TOKEN", "has no API"),
        ("URL#token=TOKEN", "results.csv is not from an earlier run"),
    ],
)
def test_what_stands_in_its_way_is_bad_input(server, write, monkeypatch, link, words):
    monkeypatch.delenv("COSIM_TOKEN", raising=False)
    for name, text in law("return u").items():
        write(name, text)
    if "results" in words:
        write("runs/s/results.csv", "mine")
    link = link.replace("URL", server.url).replace("TOKEN", server.token)
    link = link.replace("SILENT", free_address().replace("tcp", "http"))
    done = cosim_command("run", "s.toml", "--server", link)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert server.ask("GET", "/runs") == []
