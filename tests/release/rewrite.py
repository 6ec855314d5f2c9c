"""Have the release write `stored/` anew: .venv/bin/python -m tests.release.rewrite

Only the release's code makes these files, so this never mends a failing test. Run it after adding
to `project/` or to `surface.py`.
"""

import json
import os
import shutil
import signal
import tempfile
from pathlib import Path

from tests.release import surface, wire
from tests.release.release import HERE, NOWHERE, STORED, Release, copy_project
from tests.support.nodes import free_address
from tests.support.service import Server

MASTERS = ("jacobi", "gauss-seidel", "linear", "implicit", "adaptive")
"""The cases of sources.toml."""


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        os.environ["COSIM_KEYS"] = str(folder / "keys")
        release, project = Release(folder / "cache"), copy_project(folder / "project")
        new = folder / "stored"
        new.mkdir()
        (new / "answers.json").write_text(release.python("program.py", cwd=project))
        write_runs(release, project, new)
        write_transcripts(release, project, new)
        write_surface(release, folder, new)
        # A report holds megabytes of Plotly, and a log holds nothing that is read again.
        shutil.copytree(
            project / "out", new / "out", ignore=shutil.ignore_patterns("*.html", "logs")
        )
        # Its fingerprints depend on the folder, so a half-done sweep is made at test time.
        (new / "out" / "sweep" / "journal.bin").unlink()
        for path in new.rglob("*.json"):
            path.write_text(path.read_text().replace(str(project), NOWHERE))
        shutil.rmtree(STORED, ignore_errors=True)
        shutil.copytree(new, STORED)


def write_runs(release, project, new):
    killed = {"status": -signal.SIGKILL, "FUSE": "killed"}
    release.cosim("run", "laws.toml", "-o", "out/killed", cwd=project, **killed)
    release.cosim("reproduce", "cstr", "--native", "-o", "out/reproduction", cwd=project)
    runs = {f"sources-{case}": ("sources.toml", "--case", case) for case in MASTERS}
    runs |= {
        "laws": ("laws.toml",),
        "tuned": ("out/tuned.toml", "--set", "record.period=20"),
    }
    (new / "results").mkdir()
    for name, source in runs.items():
        release.cosim("run", *source, "-o", name, cwd=project)
        shutil.copy(project / name / "results.csv", new / "results" / f"{name}.csv")


def write_transcripts(release, project, new):
    """Stand between the release's master and its controller, and note every message."""
    release.cosim("keys")
    (new / "wire").mkdir()
    for name, arguments in wire.CONVERSATIONS.items():
        address, lines = free_address(), []
        run = release.command(*arguments, "--set", f"master.listen={address}")
        with (
            wire.masters_end() as (to_controller, own_address),
            wire.controllers_end(address) as to_master,
            wire.started(run, project) as master,
            wire.started(release.command(*wire.CONTROLLER, own_address), project) as controller,
        ):
            while not lines or "goodbye" not in lines[-1]:
                to_master.send(message := to_controller.receive())
                lines.append(wire.to_line("controller", message))
                to_controller.send(message := to_master.receive())
                lines.append(wire.to_line("master", message))
            assert (master.wait(), controller.wait()) == (0, 0)
        (new / "wire" / f"{name}.txt").write_text("".join(lines))
        shutil.copy(project / name / "results.csv", new / "wire" / f"{name}.csv")


def write_surface(release, folder, new):
    """Each command, route, model and name gets a line."""
    parts = json.loads(release.python("-P", HERE / "surface.py", cwd=folder))
    with Server(folder / "data", before=release.before()) as server:
        openapi = server.ask("GET", "/openapi.json")
    parts |= {part.__name__: part(openapi) for part in surface.OF_THE_SERVICE}
    (new / "surface").mkdir()
    for name, part in parts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(facts)}" for key, facts in part.items())
        (new / "surface" / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
