"""Who is answered, and what a submission may reach."""

import os
import re
import ssl
import subprocess
from pathlib import Path

import httpx
import psutil
import pytest

import cosim
from cosim.service.page import routes
from cosim.service.web import api
from tests.support import ssp
from tests.support.command import COSIM, cosim_command
from tests.support.nodes import Node
from tests.support.service import ENDLESS, LAG, LOOP, Server, law


@pytest.fixture
def stranger(server):
    with httpx.Client(base_url=server.url, trust_env=False) as client:
        yield client


def test_only_the_shell_and_the_health_check_answer_without_the_token(server, stranger):
    id_ = server.submit(law("return u"))
    paths = {route.path for route in (*api.router.routes, *routes.router.routes)}
    assert {path.replace(":path", "") for path in paths} > set(
        server.ask("GET", "/openapi.json")["paths"]
    )
    paths |= {"/health", "/api/v1/openapi.json", "/docs", "/redoc", "/nothing", "/health/", "//"}
    wrong = [{}, {"authorization": f"Bearer {server.token}x"}, {"cookie": f"token={server.token}"}]
    answered = {
        (method, path)
        for path in paths
        for method in ("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS")
        for headers in wrong
        for url in [
            server.url + re.sub(r"\{.*?\}", str(id_), path) + f"?token={server.token}&ticket="
        ]
        if stranger.request(method, url, headers=headers).status_code != 401
    }
    assert answered == {(method, path) for method in ("GET", "HEAD") for path in ("/", "/health")}
    assert server.token not in stranger.get("/").text
    assert stranger.get("/health").json() == {"status": "ok"}


def test_a_ticket_opens_one_path_once(server, stranger):
    def ticket():
        asked = stranger.post(
            "/page/tickets", json={"path": "/api/v1/runs"}, headers=server.headers
        )
        return {"ticket": asked.json()}

    once = ticket()
    assert [stranger.get("/api/v1/runs", params=once).status_code for _ in "12"] == [200, 401]
    assert stranger.get("/api/v1/service", params=ticket()).status_code == 401
    assert stranger.post("/api/v1/runs", params=ticket()).status_code == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:1"}, 200),
        ({"host": "LAB.test", "origin": "https://LAB.test"}, 200),
        ({"host": "other.test"}, 421),
        ({"host": "localhost.other.test"}, 421),
        ({"host": "other.test@localhost"}, 421),
        ({"host": "192.0.2.1"}, 421),
        ({"origin": "http://other.test"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"sec-fetch-site": "same-site", "sec-fetch-dest": "iframe"}, 403),
    ],
)
def test_foreign_hosts_and_sites_are_refused_even_with_the_token(server, stranger, headers, status):
    for path in ("/health", "/api/v1/runs"):
        response = stranger.get(path, headers=server.headers | headers)
        assert response.status_code == status
        assert "access-control-allow-origin" not in response.headers


def test_sizes_are_limited(server):
    large, half = bytes(2 * 2**20 + 1), bytes(2**20 + 1)
    for content in (large, iter([half, half])):
        assert "limit of 2 MiB" in server.ask("POST", "/uploads", 413, content=content)["message"]
    assert "--max-upload" in server.refusal({"a.fmu": half, "b.csv": half}, status=413)["message"]
    assert "16 MiB" in server.refusal({"s.toml": "#" * 2**24}, status=413)["message"]
    assert "2000" in server.refusal({f"{n}.txt": "" for n in range(2001)})["message"]
    deep = "1"
    for _ in range(40):
        deep = [deep]
    assert "32 levels" in server.refusal(source="cstr/pi", overrides={"a": deep})["message"]
    assert not any((server.data / ".drafts").iterdir())


@pytest.mark.parametrize(
    "name", ["../a", "/a", "a/../../b", "a\\..\\b", "a//b", "a\0", "s.toml/a", "a" * 256]
)
def test_a_file_stays_in_its_upload(server, name):
    assert (
        repr(name[:80]).partition("/")[0] in server.refusal({"s.toml": LOOP, name: ""})["message"]
    )


@pytest.mark.parametrize(
    "line",
    [
        'extends = "OUT/s.toml"',
        'extends = "UP/s.toml"',
        'components.a.fmu = "OUT/Lag.fmu"',
        "components.a.fmu = '..\\Lag.fmu'",
        'components.a.plant = "~/tank.py:Tank"',
        'components.a.controller = "UP/law.py:Law"',
        'components.a = { controller = "fuzzy", parameters.rules = "OUT/s.toml" }',
        'components.a = { controller = "pid", inputs.setpoint.csv = "OUT/s.toml" }',
        'components.a = { controller = "fuzzy", parameters.rules = "OUT/Lag.fmu" }',
        'components.a = { fmu = "Lag.fmu", parameters.table.file = "UP/s.toml" }',
        'checkpoint.from = "OUT"',
        'cases.other.components.a.fmu = "OUT/Lag.fmu"',
        'sweep.vary.components.a.fmu = ["OUT/Lag.fmu"]',
    ],
)
def test_a_scenario_cannot_leave_its_upload(server, loop, line):
    line = line.replace("OUT", str(loop.parent)).replace("UP", "../" * 20 + str(loop.parent))
    problem = server.refusal({"s.toml": f"time = {{ stop = 1, step = 1 }}\n{line}"})
    assert "lies outside the upload" in problem["message"]


def test_nor_can_an_override_a_source_a_system_or_a_download(server, loop):
    fmu = str(loop.with_name("Lag.fmu"))
    system = ssp.ssd(ssp.component("a", source=f"file://{fmu}"))
    for problem in (
        server.refusal(overrides={"components.tank.fmu": fmu}),
        server.refusal(sweep={"vary": {"components.tank.fmu": {"choice": [fmu]}}}),
        server.refusal({"a.ssd": system.encode() if isinstance(system, str) else system}),
    ):
        assert "lies outside the upload" in problem["message"]
    assert "no file or study" in server.refusal(source=str(loop))["message"]
    id_ = server.submit(law("return u", top=f"os.symlink({str(loop)!r}, 'link')"))
    assert server.ended(id_)["status"] == "completed"
    for path in ("upload/link", "..%2F..%2Ftoken", str(loop)):
        server.ask("GET", f"/runs/{id_}/files/{path}", 404)


def test_hosts_must_be_listed_nodes(server):
    key, other = "components.loop.host", "tcp://127.0.0.1:7"
    cased = {"s.toml": f'cases.far.{key} = "{other}"\n{LOOP}', "Lag.fmu": Path(LAG.build())}
    for problem in (
        server.refusal(overrides={key: other}),
        server.refusal(cased, {"case": "far"}),
        server.refusal(cased, sweep={"cases": ["far"]}),
        server.refusal(sweep={"vary": {key: ["local"] * 40 + [other] + ["local"] * 400}}),
        server.refusal(sweep={"vary": {"components.loop": [{"host": other}]}}),
    ):
        assert (
            f"{other} is not a node of this server. Choose from: tcp://127.0.0.1:9"
            in problem["message"]
        )
    assert "No controller can join" in server.refusal(overrides={key: "external"})["message"]


def test_it_listens_on_loopback_with_a_private_token_and_keeps_its_folder(server):
    listening = [
        c.laddr.ip
        for c in psutil.Process(server.process.pid).net_connections()
        if c.status == "LISTEN"
    ]
    assert listening == ["127.0.0.1"]
    assert (server.data / "token").read_text().strip() == server.token
    assert [os.stat(path).st_mode & 0o077 for path in (server.data, server.data / "token")] == [
        0,
        0,
    ]
    second = cosim_command("serve", "--port", 0, "--data", server.data)
    assert (second.returncode, "Another server uses" in second.stderr) == (2, True)
    second = cosim_command("serve", "--port", server.port)
    assert (second.returncode, "Address already in use" in second.stderr) == (2, True)


def test_git_does_not_pick_up_the_token(server, tmp_path):
    subprocess.run(["git", "init", "-q", "--bare", tmp_path / "git"], check=True)
    git = ["git", "--git-dir", tmp_path / "git", "--work-tree", server.data]
    assert (server.data / "token").exists()
    assert subprocess.check_output([*git, "status", "--porcelain"]) == b""


def test_a_given_token_travels_by_tls_to_a_listed_node_and_reaches_no_run(tmp_path, write):
    subject = ["-subj", "/CN=cosim", "-addext", "subjectAltName=IP:127.0.0.1", "-nodes"]
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", "key.pem"]
    subprocess.run(["openssl", "req", "-x509", *key, *subject, "-out", "cert.pem"], check=True)
    for name, text in law("return float('COSIM_TOKEN' in os.environ)").items():
        write(name, text)
    with Node(tmp_path / "node") as node:
        options = "--certificate", "cert.pem", "--key", "key.pem", "--node", node.address
        trusting = ssl.create_default_context(cafile="cert.pem")
        with Server("data", *options, token="given-token", verify=trusting) as server:
            assert server.url.startswith("https:")
            id_ = server.submit(overrides={"components.loop.host": node.address})
            assert server.ended(id_)["components"]["loop"]["host"] == node.address
            command = "run", "s.toml", "--server", server.url
            environment = os.environ | {"COSIM_TOKEN": "given-token"}
            assert "SSL_CERT_FILE" in cosim_command(*command, env=environment).stderr
            done = cosim_command(*command, env=environment | {"SSL_CERT_FILE": "cert.pem"})
    assert done.returncode == 0, done.stderr
    assert not cosim.load("runs/s")["law.y"].any()
    assert not Path("data/token").exists()


def test_schemathesis_finds_no_error(request, server):
    """It is given runs of the right kind, so that the routes are reached past their 404."""
    examples = 300 if request.config.getoption("all") else 10
    ended, doomed = (server.ended(server.submit(law("return u")))["id"] for _ in range(2))
    live = server.when(server.submit(overrides=ENDLESS), lambda run: run["rows"])["id"]
    Path("schemathesis.toml").write_text(
        f"""
        [parameters]
        "path.id" = {ended}
        "path.paper" = "cstr"

        [[operations]]
        include-method = "DELETE"
        parameters = {{ "path.id" = {doomed} }}

        [[operations]]
        include-path-regex = "/(pause|resume|changes)$"
        parameters = {{ "path.id" = {live} }}
        """
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    done = subprocess.run(
        [
            Path(COSIM).with_name("schemathesis"), "run", f"{server.url}/api/v1/openapi.json",
            "-H", f"Authorization: Bearer {server.token}",
            "--checks", f"{checks},response_schema_conformance",
            "--max-examples", str(examples), "--seed", "1", "--generation-database", "none",
            "--phases", "examples,fuzzing" + ",coverage,stateful" * (examples > 10),
        ],
        capture_output=True,
        text=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    assert server.run(live)["changes"], done.stdout
