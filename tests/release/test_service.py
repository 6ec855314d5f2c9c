"""Today's server takes over the data folder of the release's, which was killed at its work.

The folder holds a token and local paths, so it is made when the tests ask for it.
"""

from types import SimpleNamespace

import pytest

from tests.release.comparing import assert_same_cells, columns, columns_of, leaves, lost_keys
from tests.release.release import PROJECT, copy_project
from tests.support.downloads import openmodelica_fmu
from tests.support.service import UNFINISHED, Server, are_gone

pytestmark = pytest.mark.xdist_group("release")

FINISHED, FAILED, SWEEP, RUNNING, QUEUED = range(1, 6)
GAIN = "components.loop.parameters.kp"
WITH_AN_FMU = """
extends = "own-code.toml"

[components.mass]
fmu = "Mass_Damper.fmu"
parameters = { spring.c = 1, damper.d = 0.5 }
inputs.f = "loop.output"
"""
"""Like no-interface.toml, it leaves the choice of the FMU's interface to cosim."""


@pytest.fixture(scope="module")
def left(release, tmp_path_factory):
    """The data folder, and what the release's server answered before it was killed."""
    folder = tmp_path_factory.mktemp("service")
    files = {path.name: path.read_text() for path in PROJECT.glob("*.*")}
    files["with-an-fmu.toml"] = WITH_AN_FMU
    files["Mass_Damper.fmu"] = openmodelica_fmu("Mass_Damper")
    with Server(folder / "data", "--jobs", 1, before=release.before(FUSE="slow")) as server:
        server.submit(files, source="plain.toml", formats=["parquet"])
        server.submit(files, {"components.tank.inputs.inflow": -1}, source="plain.toml")
        server.submit(files, source="plain.toml", sweep={"vary": {GAIN: [0.2, 0.4]}})
        server.submit(files, source="with-an-fmu.toml")
        server.submit(files, source="plain.toml")
        blown = server.data / f"runs/{RUNNING}/upload/blown"
        run = server.when(RUNNING, lambda run: blown.exists() or run["status"] not in UNFINISHED)
        assert run["status"] == "running", run["problem"]
        change = server.act(RUNNING, "changes", 201, target="loop.setpoint", value=1.1)
        ended = (FINISHED, FAILED, SWEEP)
        answers = SimpleNamespace(
            data=server.data,
            token=server.token,
            change=change,
            listed=server.ask("GET", "/runs"),
            runs={id_: server.run(id_) for id_ in ended},
            files={id_: server.ask("GET", f"/runs/{id_}/files") for id_ in ended},
            rows={id_: rows(server, id_) for id_ in (FINISHED, FAILED)},
            events=list(server.events(FINISHED)),
            summary=columns(server.folder(SWEEP) / "summary.csv"),
        )
        processes = server.descendants()
    assert are_gone(processes)
    statuses = [run["status"] for run in reversed(answers.listed)]
    assert statuses == ["completed", "failed", "completed", "running", "queued"]
    return answers


@pytest.fixture(scope="module")
def server(left):
    with Server(left.data, "--jobs", 1) as server:
        yield server


def rows(server, id_):
    return columns_of(server.csv(id_).decode().splitlines())


def test_the_token_still_opens_it_and_its_runs_are_listed(left, server):
    listed = server.ask("GET", "/runs")
    keys = ("id", "name", "submitted")
    assert server.token == left.token
    assert [[run[k] for k in keys] for run in listed] == [[r[k] for k in keys] for r in left.listed]


@pytest.mark.parametrize("id_", [FINISHED, FAILED, SWEEP])
def test_a_run_that_had_ended_is_as_it_was_with_all_its_files(left, server, id_):
    assert leaves(server.run(id_)).items() >= leaves(left.runs[id_]).items()
    assert (
        leaves(server.ask("GET", f"/runs/{id_}/files")).items() >= leaves(left.files[id_]).items()
    )


def test_the_rows_of_its_runs_and_sweeps_are_served(left, server):
    for id_, released in left.rows.items():
        assert_same_cells(rows(server, id_), released)
    summary = server.http.get(f"/runs/{SWEEP}/files/result/summary.csv").text
    assert_same_cells(columns_of(summary.splitlines()), left.summary)


def test_the_stream_keeps_its_events_and_their_fields(left, server):
    released, today = dict(left.events), dict(server.events(FINISHED))
    assert released.keys() == {"status", "rows", "end"}
    assert lost_keys(released, today) == []
    assert today["rows"]["signals"].items() >= released["rows"]["signals"].items()


def test_a_queued_run_is_carried_out(left, server):
    assert server.ended(QUEUED)["status"] == "completed"
    assert_same_cells(rows(server, QUEUED), left.rows[FINISHED])


def test_a_running_one_goes_on_with_its_change_by_hand_to_the_same_numbers(left, server, release):
    run = server.ended(RUNNING)
    assert (run["status"], run["starts"]) == ("completed", 2), run["problem"]
    assert server.ask("GET", f"/runs/{RUNNING}/files/result/run.json")["resumed_at"] == [20]
    change = f'changes=[{{ target = "loop.setpoint", value = 1.1, at = {left.change["at"]} }}]'
    scenario = left.data / f"runs/{RUNNING}/upload/with-an-fmu.toml"
    release.cosim("run", scenario, "--set", change, "-o", "whole")
    assert_same_cells(rows(server, RUNNING), columns("whole/results.csv"))


@pytest.mark.slow
def test_a_finished_run_repeats_under_the_next_number(left, server):
    again = server.act(FINISHED, "repeat", 201)["id"]
    assert (again, server.ended(again)["status"]) == (QUEUED + 1, "completed")
    assert_same_cells(rows(server, again), left.rows[FINISHED])
    server.ask("DELETE", f"/runs/{again}", 204)


@pytest.mark.slow
def test_the_releases_command_has_todays_server_do_a_run(release, tmp_path):
    copy_project(tmp_path)
    release.cosim("run", "plain.toml", "-o", "here")
    with Server("data") as server:
        release.cosim("run", "plain.toml", "-o", "there", "--server", server.link)
    assert_same_cells(columns("there/results.csv"), columns("here/results.csv"))
