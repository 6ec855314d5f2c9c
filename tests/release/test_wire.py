"""Today's code speaks the release's wire on both sides, with the keys that the release made."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.release import wire
from tests.release.comparing import assert_same_cells, columns, leaves
from tests.release.release import STORED, copy_project
from tests.support.command import COSIM, cosim_command
from tests.support.nodes import Node, free_address
from tests.support.processes import PATIENCE_SECONDS

pytestmark = pytest.mark.xdist_group("release")

UNSPOKEN = ("/pid", "/data")
"""A process's number changes, and a state's bytes are the controller's own affair."""


@pytest.fixture(scope="module")
def keys(release, tmp_path_factory):
    """The folders and public keys of two machines that trust each other, made by the release."""
    folders = [tmp_path_factory.mktemp("machine") / "keys" for _ in range(2)]
    first = release.cosim("keys", COSIM_KEYS=folders[0]).strip()
    second = release.cosim("keys", "--allow", first, COSIM_KEYS=folders[1]).strip()
    release.cosim("keys", "--allow", second, COSIM_KEYS=folders[0])
    return dict(zip(folders, (first, second), strict=True))


@pytest.fixture(autouse=True)
def on_the_first_machine(keys, monkeypatch, tmp_path):
    monkeypatch.setenv("COSIM_KEYS", str(next(iter(keys))))
    copy_project(tmp_path)


@pytest.fixture(scope="module")
def unspread(release, tmp_path_factory):
    """The columns of spread.toml when the release runs it on one machine."""
    folder = copy_project(tmp_path_factory.mktemp("unspread"))
    release.cosim("run", "spread.toml", "-o", "out", cwd=folder)
    return columns(folder / "out/results.csv")


def play(name, role, end):
    """Say what this side said in the transcript, and demand what the other side said."""
    for sender, recorded in wire.read_transcript(STORED / "wire" / f"{name}.txt"):
        if sender == role:
            end.send(recorded)
        elif wire.is_exchange(recorded):
            assert end.receive().hex() == recorded.hex()
        else:
            released, today = leaves(json.loads(recorded)), leaves(json.loads(end.receive()))
            assert today.keys() >= released.keys()
            for place in UNSPOKEN if sender == "controller" else ():
                released.pop(place, None)
            assert today.items() >= released.items()


def test_the_master_speaks_to_a_recorded_controller():
    for name, arguments in wire.CONVERSATIONS.items():
        address = free_address()
        with (
            wire.controllers_end(address) as end,
            wire.started([COSIM, *arguments, "--set", f"master.listen={address}"]) as master,
        ):
            play(name, "controller", end)
            assert master.wait(PATIENCE_SECONDS) == 0
        assert_same_cells(columns(f"{name}/results.csv"), columns(STORED / "wire" / f"{name}.csv"))


@pytest.mark.parametrize("name", wire.CONVERSATIONS)
def test_a_controller_answers_the_recorded_master(name):
    with (
        wire.masters_end() as (end, address),
        wire.started([COSIM, *wire.CONTROLLER, address]) as controller,
    ):
        play(name, "master", end)
        assert controller.wait(PATIENCE_SECONDS) == 0


@pytest.mark.parametrize("master", ["today", pytest.param("release", marks=pytest.mark.slow)])
def test_a_master_works_with_the_other_ones_node_and_controller(release, keys, unspread, master):
    _, other_keys = keys
    near, far = ([], release.before()) if master == "today" else (release.before(), [])
    far = ["env", f"COSIM_KEYS={other_keys}", *far]
    address = free_address()
    with (
        Node(Path("node").absolute(), before=far) as node,
        wire.started([*far, COSIM, *wire.CONTROLLER, address]) as controller,
    ):
        settings = [f"components.{name}.host={node.address}" for name in ("tank", "loop", "pid")]
        settings += ["components.total.host=external", f"master.listen={address}"]
        command = [*near, COSIM, "run", "spread.toml", "-o", "out"]
        done = subprocess.run(
            [*command, *(f"--set={setting}" for setting in settings)],
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
        assert done.returncode == 0, done.stderr
        assert controller.wait(PATIENCE_SECONDS) == 0
    assert_same_cells(columns("out/results.csv"), unspread)


def test_its_keys_stay_the_same_and_their_list_can_grow(keys, monkeypatch):
    (folder, public), (_, others) = keys.items()
    monkeypatch.setenv("COSIM_KEYS", str(shutil.copytree(folder, Path("keys").absolute())))
    done = cosim_command("keys", "--allow", f"{'ab' * 32} third")
    assert done.stdout.split()[0] == public.split()[0]
    assert Path("keys/secret").read_bytes() == (folder / "secret").read_bytes()
    assert Path("keys/allowed").read_text().splitlines()[-2:] == [others, f"{'ab' * 32} third"]
