"""The image that building.py has made. Only `make test-image` collects this file."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest

import cosim
from tests.support.command import COSIM
from tests.support.processes import PATIENCE_SECONDS, eventually

from .building import ROOT, buildah, mirror, secrets
from .running import Container

TANK = ("run", "scenario.toml", "-o", "out", "--junit", "junit.xml")


@pytest.fixture(scope="module")
def container():
    container = Container()
    yield container
    buildah("rm", container.name)


@pytest.fixture
def data(tmp_path):
    shutil.copytree(ROOT / "examples/tank", tmp_path, dirs_exist_ok=True)
    tmp_path.chmod(0o777)
    return tmp_path


def at_five_seconds(statement):
    law, line = Path("law.py"), "        error = "
    law.write_text(law.read_text().replace(line, f"        if t == 5: {statement}\n{line}"))


def rows(path="out/results.csv"):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def manifest():
    return json.loads(Path("out/run.json").read_text())


def verdicts():
    cases = ElementTree.parse("junit.xml").iter("testcase")
    return [{part.tag for part in case} & {"failure", "error", "skipped"} for case in cases]


def network_of(first, port):
    """The command that enters its network namespace, once it listens at this port."""
    assert eventually(lambda: first.name() == "cosim")
    inside = ["nsenter", "-t", str(first.pid), "--net"]
    subprocess.run([*inside, "ip", "link", "set", "lo", "up"], check=True)
    assert eventually(lambda: f":{port:X} " in Path(f"/proc/{first.pid}/net/tcp").read_text())
    return inside


def test_a_study_runs_compiled_as_the_own_user_and_reports_to_the_mounted_folder(container, data):
    done = container.run(data, "run", "soil-cell/pid", *TANK[2:])
    assert done.returncode == 0, done.stderr
    assert manifest()["executor"] == "compiled"
    assert manifest()["checks"]
    assert verdicts() == [set()] * (1 + len(manifest()["checks"]))
    assert Path("junit.xml").stat().st_uid == 1000
    cosim.run("soil-cell/pid", out="here")
    for inside, outside in zip(rows(), rows("here/results.csv"), strict=True):
        assert list(map(float, inside.values())) == pytest.approx(
            list(map(float, outside.values()))
        )


@pytest.mark.parametrize("fault", ["raise RuntimeError('jammed')", "import os; os.abort()"])
def test_a_broken_controller_fails_the_run_and_the_report(container, data, fault):
    at_five_seconds(fault)
    done = container.run(data, *TANK)
    assert done.returncode == 3, done.stderr
    assert manifest()["error"]["component"] == "loop"
    assert verdicts()[0] == {"error"}


def test_a_failed_check_is_exit_status_1(container, data):
    done = container.run(data, *TANK, "--set", "components.loop.parameters.reset_time=2")
    assert done.returncode == 1, done.stderr
    assert verdicts() == [set(), {"failure"}]


def test_sigterm_to_pid_1_keeps_the_rows(container, data):
    cosim.run("scenario.toml", out="whole")
    at_five_seconds("open('/data/under-way', 'w').close()")
    with container.as_first_process(data, *TANK, "--real-time", "2") as (outer, first):
        assert eventually(Path("under-way").exists)
        assert f"NSpid:\t{first.pid}\t1\n" in Path(f"/proc/{first.pid}/status").read_text()
        assert (first.name(), first.uids().effective) == ("cosim", 1000)
        first.terminate()
        assert outer.wait(PATIENCE_SECONDS) == 130
    assert manifest()["status"] == "interrupted"
    kept, whole = rows(), rows("whole/results.csv")
    assert 10 <= len(kept) < len(whole)
    levels = [[float(row["tank.level"]) for row in run[: len(kept)]] for run in (kept, whole)]
    assert levels[0] == pytest.approx(levels[1])
    assert verdicts()[0] == {"error"}


def test_any_user_compiles_a_native_plant_on_a_read_only_root(container, data):
    command = (*TANK, "--set", "components.tank.native=true")
    with container.as_first_process(data, *command, user="54321:54321") as (outer, _):
        assert outer.wait(PATIENCE_SECONDS) == 0
    assert Path("out/report.html").stat().st_uid == 54321
    assert manifest()["executor"] == "compiled"


def test_a_server_as_pid_1_has_its_page_and_runs_a_submission(container, data):
    url, token = "http://localhost:8570", Path("cosim-data/token")
    with container.as_first_process(data, "serve", "--host", "0.0.0.0") as (outer, server):
        inside = network_of(server, 8570)
        assert eventually(token.exists)
        environment = os.environ | {"COSIM_TOKEN": token.read_text().strip()}
        client = [*inside, COSIM, *TANK, "--server", url]
        subprocess.run(client, env=environment, check=True, timeout=PATIENCE_SECONDS)
        page = subprocess.check_output([*inside, "curl", "-fsS", "--noproxy", "*", url], text=True)
        assert (ROOT / "cosim/service/page/gallery.js").read_text() in page
        server.terminate()
        outer.wait(PATIENCE_SECONDS)
    assert (manifest()["status"], manifest()["executor"]) == ("completed", "compiled")


def test_a_node_as_pid_1_leaves_no_zombies_and_stops_on_sigterm(container, data):
    at_five_seconds("import subprocess; subprocess.Popen(['sleep', '600'])")
    with container.as_first_process(data, "node") as (outer, node):
        inside = network_of(node, 5570)
        inside += ["--mount", "--pid", "--root", "--wd", "--setuid=1000", "--setgid=1000"]
        master = ["env", "-i", *container.config["Env"], "cosim", *TANK]
        host = "--set=components.loop.host=tcp://127.0.0.1:5570"
        subprocess.run([*inside, *master, host], check=True, timeout=PATIENCE_SECONDS)
        assert eventually(lambda: not node.children(), 10), node.children()
        node.terminate()
        assert outer.wait(PATIENCE_SECONDS) == 0


def test_a_sweep_runs(container, data):
    key = "components.loop.parameters.gain"
    done = container.run(data, "sweep", "scenario.toml", "--vary", f"{key}=0.4,0.8", "-o", "out")
    assert done.returncode == 0, done.stderr
    summary = rows("out/summary.csv")
    assert [row[key] for row in summary] == ["0.4", "0.8"]
    for row in summary:
        alone = cosim.run("scenario.toml", {key: float(row[key])}, out="alone")
        assert float(row["level.iae"]) == pytest.approx(alone.metrics["level"]["iae"])


def test_a_start_has_nothing_left_to_compile(container):
    sources = Path(container.root, "opt/cosim/lib").glob("*/site-packages/**/*.py")
    raw = [
        source
        for source in sources
        if "tests" not in source.relative_to(container.root).parts
        and not any(source.parent.glob(f"__pycache__/{source.stem}.*.pyc"))
    ]
    assert Path(container.root, "opt/cosim/bin/cosim").exists()
    assert raw == []


def test_the_image_keeps_nothing_of_how_this_machine_reaches_its_packages(container):
    urls = [mirror(), *(word for word in secrets()["pip.conf"].split() if "://" in word)]
    hosts = [urlsplit(url).hostname for url in urls]
    assert not any(host in container.description for host in hosts)
    folders = [f"{container.root}/{name}" for name in ("etc", "var", "root", "run", "tmp")]
    found = subprocess.run(["grep", "-rlF", "\n".join(hosts), *folders], capture_output=True)
    assert (found.returncode, found.stdout) == (1, b"")
    for name in ("etc/pip.conf", "run/secrets/ca.crt", "source"):
        assert not Path(container.root, name).exists()


def test_only_the_target_openmodelica_goes_from_a_modelica_model_to_a_verdict(container, tmp_path):
    shutil.copytree(ROOT / "examples/modelica", tmp_path, dirs_exist_ok=True)
    tmp_path.chmod(0o777)
    done = container.run(tmp_path, *TANK)
    if Path(container.root, "opt/openmodelica").is_dir():
        assert done.returncode == 0, done.stderr
        assert float(rows()[-1]["room.temperature"]) == pytest.approx(21, abs=0.01)
        assert ElementTree.parse("junit.xml").find(".//failure") is None
    else:
        assert done.returncode == 2
        assert "omc, which is not on PATH" in done.stderr
