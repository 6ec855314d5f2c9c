"""Today's public names, commands, routes, keys and models are a superset of the release's."""

import json

import pytest

from tests.release import surface
from tests.release.release import STORED, copy_project
from tests.support.command import cosim_command
from tests.support.service import Server

pytestmark = pytest.mark.xdist_group("release")


def losses(part, today):
    released = json.loads((STORED / "surface" / f"{part.__name__}.json").read_text())
    assert released
    return surface.losses(released, today)


@pytest.mark.parametrize("part", surface.OF_THE_CODE, ids=lambda part: part.__name__)
def test_nothing_public_is_lost_moved_or_newly_required(part):
    assert losses(part, part()) == []


def test_the_http_api_has_only_gained_routes_and_fields():
    with Server("data") as server:
        openapi = server.ask("GET", "/openapi.json")
        assert server.http.get(f"{server.url}/health").json()["status"] == "ok"
    assert [loss for part in surface.OF_THE_SERVICE for loss in losses(part, part(openapi))] == []


def test_the_pytest_plugin_keeps_its_options(pytestconfig):
    assert pytestconfig.getoption("--cosim-cases") is False
    assert (pytestconfig.getini("cosim_files"), pytestconfig.getini("cosim_cases")) == ([], False)


@pytest.mark.parametrize(
    ("setting", "status"),
    [
        ('checks."level.iae".max=0.2', 1),
        ("time.stpo=1", 2),
        ("components.tank.inputs.inflow=-1", 3),
    ],
)
@pytest.mark.slow
def test_each_outcome_keeps_its_exit_status(tmp_path, setting, status):
    copy_project(tmp_path)
    assert cosim_command("run", "plain.toml", "--set", setting).returncode == status


@pytest.mark.parametrize(
    ("later", "loss"),
    [
        (lambda a, b=1, more=2, *, c=3, most=4: 0, None),
        (lambda a=0, b=1, c=3: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, renamed=1, *, c=3: 0, "b is gone"),
        (lambda a, more=2, b=1, *, c=3: 0, "b/position was 1, and is 2"),
        (lambda a, *, b=1, c=3: 0, "b/position is gone"),
        (lambda a, /, b=1, *, c=3: 0, "a/by_name is gone"),
        (lambda a, b=2, *, c=3: 0, "b/default was '1', and is '2'"),
        (lambda a, b, *, c=3: 0, "b has become required"),
        (lambda a, b=1, *, c=3, more: 0, "more has become required"),
    ],
)
def test_only_changes_that_break_a_caller_count_as_losses(later, loss):
    found = surface.losses(surface._signature(lambda a, b=1, *, c=3: 0), surface._signature(later))
    assert (f"/{surface.TAKES}/{loss}" in found) if loss else (found == [])
