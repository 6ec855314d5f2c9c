"""The other tests here prove something only if the release's processes run the release's code."""

import json
import os
from pathlib import Path

import pytest

from tests.release import release as releasing
from tests.release.comparing import lost_keys
from tests.release.release import PACKAGES, REPOSITORY, STORED
from tests.support.nodes import Node
from tests.support.service import Server

pytestmark = pytest.mark.xdist_group("release")

WITNESS = f"""
import json, os, sys
from controllers import Controller

class Witness(Controller):
    outputs = ("y",)

    def update(self, t, dt):
        ours = [m for name, m in sys.modules.items() if name.partition(".")[0] in {PACKAGES}]
        with open(f"{{os.environ['NOTES']}}-{{os.getpid()}}", "w") as notes:
            json.dump([module.__file__ for module in ours], notes)
        return 0
"""


@pytest.fixture(autouse=True)
def notes(monkeypatch, tmp_path):
    monkeypatch.setenv("NOTES", str(tmp_path / "notes"))


def witnesses(*hosts):
    law = 'controller = "witness.py:Witness"'
    lines = (f'components.at{n} = {{ {law}, host = "{host}" }}' for n, host in enumerate(hosts))
    return "\n".join(["time = { stop = 1, step = 1 }", *lines])


def assert_only_the_release_ran(release, processes):
    notes = [json.loads(path.read_text()) for path in Path().glob("notes-*")]
    assert len(notes) == processes
    for files in notes:
        assert len(files) > 10
        assert [file for file in files if not Path(file).is_relative_to(release.root)] == []


def test_its_master_hosts_and_nodes_import_only_its_own_packages(release, write, tmp_path):
    write("witness.py", WITNESS)
    with Node(tmp_path / "node", before=release.before()) as node:
        release.cosim("run", write("s.toml", witnesses("local", "process", node.address)))
    assert_only_the_release_ran(release, processes=3)


@pytest.mark.slow
def test_its_sweeps_and_its_service_import_only_its_own_packages(release, write):
    files = {"witness.py": WITNESS, "s.toml": witnesses("local")}
    for name, text in files.items():
        write(name, text)
    release.cosim("sweep", "s.toml", "--vary", "time.stop=2", "-o", "out")
    with Server("data", before=release.before()) as server:
        assert server.ended(server.submit(files))["status"] == "completed"
    assert_only_the_release_ran(release, processes=2)


def test_a_clone_without_the_release_is_told_how_to_get_it(monkeypatch):
    monkeypatch.setattr(releasing, "COMMIT", "0" * 40)
    with pytest.raises(RuntimeError, match="git fetch --unshallow"):
        releasing._archive()


def test_the_stored_files_name_no_local_folder():
    files = [path for path in STORED.rglob("*") if path.is_file()]
    local = [os.fsencode(folder) for folder in (REPOSITORY, "/tmp/", "/home/", "/.cache/")]
    assert files
    assert [path for path in files if any(name in path.read_bytes() for name in local)] == []


def test_an_added_key_is_no_loss_but_a_missing_or_retyped_one_is():
    released = {"rows": [{"a": 1, "b": None}], "c": True}
    assert lost_keys(released, {"rows": [{"a": 0.5, "b": "", "more": 1}], "c": False}) == []
    assert lost_keys(released, {"rows": [{"a": 1}], "c": 1}) == [
        ".rows[].b is gone",
        ".c was bool, and is number",
    ]
