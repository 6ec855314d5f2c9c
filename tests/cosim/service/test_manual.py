"""The commands of the service's pages, as they are written."""

import json
import re
import shutil
from pathlib import Path

import pytest

import cosim
from tests.support.manual import Shell, commands
from tests.support.namespaces import Machines
from tests.support.nodes import free_address
from tests.support.service import LAG, Server

pytestmark = pytest.mark.slow
IN_HOSTS = ["unshare", "-m", "sh", "-c", 'mount --bind hosts /etc/hosts && exec "$@"', "sh"]


def test_the_readmes_server():
    port = free_address().rpartition(":")[2]
    with Shell("README.md", swap={"cosim serve": f"cosim serve --port {port}"}) as shell:
        printed = shell.start("cosim serve", until="Ctrl-C").output
    token = Path("cosim-data/token").read_text().strip()
    assert f"Open http://127.0.0.1:{port}/#token={token}\n" in printed


def test_a_server_and_its_client_here_and_on_a_network():
    with Machines(1) as machines:
        Path("hosts").write_text("10.0.1.1 lab3\n")
        with Shell("docs/service.md", before=machines.on(0)) as shell:
            server = shell.start("cosim serve", until="Open http://127.0.0.1:8570/#token=")
            token = shell.run("export COSIM_TOKEN", then="echo is $COSIM_TOKEN", prints="is")
            token = token.split()[-1]
            shell.run(
                "cosim run brine", makes="runs/brine-heater-pid/report.html", COSIM_TOKEN=token
            )
            server.kill()
            shell.run("openssl req", makes=["cert.pem", "key.pem"])
            shell.start("cosim serve --host", until="Open https://lab3:8570/#token=")
            shell.run(
                "SSL_CERT_FILE=cert.pem cosim run",
                makes="runs/cstr-pi/report.html",
                before=[*machines.on(1), *IN_HOSTS],
                COSIM_TOKEN=token,
            )
    assert cosim.load("cosim-data/runs/2/result").passed


def test_the_api_by_curl():
    """Each command has a shell of its own, which is first given the page's function."""
    shutil.copy(LAG.build(), "model.fmu")
    with Server("data") as server:
        Path("api.sh").write_text(commands("docs/api.md")[0].replace("8570", server.port))
        given = {"COSIM_TOKEN": server.token, "BASH_ENV": "api.sh"}
        with Shell("docs/api.md", swap={"8570": server.port}) as shell:
            shell.run("api()", then="api service", prints='"jobs"', COSIM_TOKEN=server.token)
            shell.run("api runs --json", prints='"id":1', **given)
            shell.run("api runs/1/changes", prints='"value":94.5', **given)
            streamed = shell.run("api 'runs/1/stream", prints="event: end", **given)
            shell.run("api runs/1/results", makes="results.csv", **given)
            sha256 = shell.run("sha256=", then="echo is $sha256", prints="is", **given).split()[-1]
            shell.run("api runs --json '{\"files", prints='"id":2', sha256=sha256, **given)
            shell.run("api runs --json", prints='"kind":"sweep"', **given)
        assert [server.ended(id_)["passed"] for id_ in (2, 3)] == [True, True]
    rows = map(json.loads, re.findall(r"event: rows\ndata: (.*)", streamed))
    values = [value for some in rows for value in some["signals"]["heater.top_brine_temperature"]]
    assert (len(values), values[-1]) == (2401, pytest.approx(94.5, abs=0.01))
