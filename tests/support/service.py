"""`cosim serve` as a process on loopback, and small things to submit to it."""

import json
import os
import re
import subprocess
import textwrap
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from .c_fmus import CModel, Input, Output
from .command import COSIM
from .processes import eventually

UNFINISHED = ("queued", "running", "paused", "cancelling")
LOOP = """
    name = "Lag"
    time = { stop = 10, step = 0.1 }
    metrics.level = { signal = "tank.x", reference = "loop.setpoint" }

    [components.tank]
    fmu = "Lag.fmu"
    inputs.u = "loop.output"

    [components.loop]
    controller = "pid"
    parameters = { kp = 1, ti = 1 }
    inputs = { setpoint = 1, measurement = "tank.x" }
"""
LAG = CModel("Lag", [Input("u"), Output("x")], step="x = u + (x - u) * exp(-h);")
ENDLESS = {"time.stop": 1e5, "master.real_time": 20}
"""Overrides with which a run lasts longer than any test."""


def law(body, top=""):
    """The files of a scenario with one controller, whose `update` has this body."""
    code = f"""
import os, time
from controllers import Controller
{top}
class Law(Controller):
    inputs, outputs = ("u",), ("y",)
    gain: float = 1.0

    def update(self, t, dt, u):
        {body}
"""
    scenario = """
        time = { stop = 3, step = 1 }
        components.law = { controller = "law.py:Law", host = "local", inputs.u = 1 }
    """
    return {"law.py": code, "s.toml": scenario}


class Server:
    """Use it in a `with` block. Its data folder outlasts it."""

    def __init__(self, data, *options, port=0, token=None, verify=True, before=()):
        self.data, self.log = Path(data).absolute(), Path(f"{data}.log").absolute()
        environment = {name: v for name, v in os.environ.items() if name != "COSIM_TOKEN"}
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [
                    *before,
                    COSIM,
                    "serve",
                    "--port",
                    str(port),
                    "--data",
                    self.data,
                    *map(str, options),
                ],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment | ({"COSIM_TOKEN": token} if token else {}),
            )
        eventually(lambda: "Ctrl-C" in self.log.read_text() or self.process.poll() is not None)
        found = re.search(
            r"Open ((https?://127\.0\.0\.1:(\d+))/#token=(\S+))", self.log.read_text()
        )
        assert found, self.log.read_text()
        self.link, self.url, self.port, self.token = found.groups()
        self.headers = {"authorization": f"Bearer {self.token}"}
        self.http = httpx.Client(
            base_url=f"{self.url}/api/v1",
            headers=self.headers,
            timeout=120,
            verify=verify,
            trust_env=False,
            limits=httpx.Limits(max_connections=None, keepalive_expiry=2),
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()

    def kill(self):
        self.http.close()
        self.process.kill()
        self.process.wait()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def ask(self, method, path, status=200, **given):
        response = self.http.request(method, path, **given)
        assert response.status_code == status, response.text
        return response.json() if response.content else None

    def submission(self, files=None, overrides=None, **more):
        """A file is a text, or else bytes or a path to upload. Without any, it is `LOOP`."""
        if files is None and "source" not in more:
            files = {"s.toml": LOOP, "Lag.fmu": Path(LAG.build())}
        named = {name: self._file(content) for name, content in (files or {}).items()}
        return {"files": named, "overrides": overrides or {}, **more}

    def submit(self, *given, **more):
        return self.ask("POST", "/runs", 201, json=self.submission(*given, **more))["id"]

    def refusal(self, *given, status=422, **more):
        return self.ask("POST", "/runs", status, json=self.submission(*given, **more))

    def run(self, id_):
        return self.ask("GET", f"/runs/{id_}")

    def act(self, id_, verb, status=200, **body):
        return self.ask("POST", f"/runs/{id_}/{verb}", status, json=body or None)

    def when(self, id_, condition):
        assert eventually(lambda: condition(self.run(id_))), self.run(id_)
        return self.run(id_)

    def ended(self, id_):
        *_, (name, _) = self.events(id_, rows="none")
        assert name == "end"
        return self.run(id_)

    def events(self, id_, **query):
        with self.http.stream("GET", f"/runs/{id_}/stream", params=query) as response:
            assert response.status_code == 200, response.read()
            for line in response.iter_lines():
                if line.startswith("event: "):
                    name = line[7:]
                elif line.startswith("data: "):
                    yield name, json.loads(line[6:])

    def folder(self, id_):
        return self.data / "runs" / str(id_) / "result"

    def csv(self, id_):
        return self.http.get(f"/runs/{id_}/results").raise_for_status().content

    def clear(self):
        for run in self.ask("GET", "/runs", params={"limit": 1000}):
            self.ask("DELETE", f"/runs/{run['id']}", 204)

    def _file(self, content):
        if isinstance(content, str):
            return {"text": textwrap.dedent(content).lstrip("\n")}
        data = content.read_bytes() if isinstance(content, Path) else content
        return {"sha256": self.ask("POST", "/uploads", 201, content=data)["sha256"]}


def are_gone(processes):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return eventually(lambda: not any(map(lives, processes)))
