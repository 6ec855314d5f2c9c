"""What the API does with a run, held against local runs."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pyarrow import parquet

import cosim
from cosim.studies import studies
from tests.support.command import cosim_command
from tests.support.service import ENDLESS, LAG, LOOP, are_gone, law


def local_csv(source, overrides=None):
    return (cosim.run(source, overrides, out="local").folder / "results.csv").read_bytes()


def unpacked(server, id_):
    zipfile.ZipFile(io.BytesIO(server.http.get(f"/runs/{id_}/archive").content)).extractall()
    return Path(f"run-{id_}")


def test_a_study_runs_as_it_does_here_by_name_or_as_its_files(server):
    assert [study["study"] for study in server.ask("GET", "/studies")] == list(studies())
    overrides = {"time.stop": 5, "case": "A"}
    files = server.ask("GET", "/studies/brine-heater/pid")
    named = server.submit(source="brine-heater/pid", overrides=overrides)
    edited = server.ask("POST", "/runs", 201, json=files | {"overrides": overrides})["id"]
    expected = local_csv("brine-heater/pid", overrides)
    for id_ in (named, edited):
        run = server.ended(id_)
        assert (run["status"], run["passed"], run["rows"]) == ("completed", True, 51)
        assert run["metrics"] == cosim.load("local").metrics
        assert server.csv(id_) == expected


def test_an_fmu_and_an_ssp_are_enough_and_their_archives_repeat_them(server, loop):
    assert cosim_command("export", loop, "-o", "rig.ssp").returncode == 0
    ids = {name: server.submit({name: Path(name)}) for name in ("Lag.fmu", "rig.ssp")}
    for name, id_ in ids.items():
        assert server.ended(id_)["status"] == "completed"
        assert server.csv(id_) == local_csv(name)
    folder = unpacked(server, ids["rig.ssp"])
    assert local_csv(folder) == server.csv(ids["rig.ssp"])
    models = [Path(c.fmu) for c in cosim.load("local").scenario.components.values()]
    assert all(model.is_relative_to(folder.absolute()) for model in models)


def test_a_sweep_has_the_summary_of_a_local_one(server, loop):
    vary = {"components.loop.parameters.kp": [0.5, 4, 1]}
    run = server.ended(id_ := server.submit(sweep={"vary": vary}))
    assert (run["kind"], run["done"], run["total"], run["passed"]) == ("sweep", 3, 3, True)
    assert run["findings"]["best"][0]["values"] == {"loop.kp": "4"}
    expected = cosim.sweep(loop, vary, workers=1, out="sweep").folder / "summary.csv"
    assert server.http.get(f"/runs/{id_}/files/result/summary.csv").content == expected.read_bytes()
    assert "is a sweep" in server.ask("GET", f"/runs/{id_}/results", 409)["message"]


def test_the_stream_has_every_row_once_and_a_preview_keeps_up(server):
    id_ = server.submit(overrides={"time.stop": 3000, "components.loop.host": "local"})
    events = list(server.events(id_, signal="tank.x"))
    result = cosim.load(server.folder(id_))
    rows = [data for name, data in events if name == "rows"]
    assert [x for data in rows for x in data["signals"]["tank.x"]] == result["tank.x"].tolist()
    assert [name for name, _ in events[-1:]] == ["end"]
    assert [data["status"] for name, data in events if name == "status"][-1] == "completed"

    [some] = (data for name, data in server.events(id_, rows="preview", after=7) if name == "rows")
    assert 100 < len(some["time"]) <= 200
    assert some["time"] == result.time[some["first"] :: some["every"]].tolist()
    assert some["time"][-1] == 3000
    assert (
        "Did you mean 'tank.x'"
        in server.ask("GET", f"/runs/{id_}/stream?signal=tank.y", 422)["message"]
    )


def test_thinned_signals_keep_a_spike_and_a_window_has_its_rows(server):
    id_ = server.submit(law("return 9.0 if t == 7777 else 0.0"), {"time.stop": 20_000})
    server.ended(id_)
    whole = server.ask("GET", f"/runs/{id_}/signals?signal=law.y&points=100")
    trace = whole["signals"]["law.y"]
    assert (whole["rows"], whole["is_thinned"]) == (20_001, True)
    assert len(trace["time"]) <= 100
    assert trace["time"][np.argmax(trace["values"])] == 7777
    window = server.ask("GET", f"/runs/{id_}/signals?start=7776&stop=7778")
    assert window["signals"]["law.y"] == {"time": [7776, 7777, 7778], "values": [0, 9, 0]}
    table = parquet.read_table(
        io.BytesIO(server.http.get(f"/runs/{id_}/results?format=parquet").content)
    )
    assert table["law.y"][7777].as_py() == 9


def test_a_run_is_paused_changed_and_then_repeated_exactly(server, loop):
    id_ = server.submit(overrides=ENDLESS)
    knobs = server.when(id_, lambda run: run["rows"] > 5)["knobs"]
    assert {k["name"]: k["value"] for k in knobs}.items() >= {("loop.setpoint", 1), ("loop.kp", 1)}
    first = server.act(id_, "changes", 201, target="loop.setpoint", value=3)
    server.when(id_, lambda run: run["time"] > first["at"] + 1)
    paused = server.act(id_, "pause")
    assert (paused["status"], paused["vitals"]["loop"]["health"]) == ("paused", "paused")
    second = server.act(id_, "changes", 201, target="loop.kp", value=2)
    assert second["at"] == pytest.approx(paused["rows"] / 10)
    assert (
        "follows loop.output"
        in server.act(id_, "changes", 422, target="tank.u", value=1)["message"]
    )
    assert server.run(id_)["rows"] == paused["rows"]
    server.act(id_, "resume")
    server.when(id_, lambda run: run["time"] > second["at"] + 1)
    server.act(id_, "cancel")
    run = server.ended(id_)
    assert (run["status"], run["changes"]) == ("cancelled", [first, second])
    assert (
        "cannot be changed" in server.act(id_, "changes", 409, target="loop.kp", value=1)["message"]
    )

    steered = cosim.load(server.folder(id_))
    span = {"time.stop": steered.time[-1], "master.real_time": 0}
    assert local_csv(unpacked(server, id_), span) == server.csv(id_)
    scripted = {
        "components.loop.inputs.setpoint.steps": [[0, 1], [first["at"], 3]],
        "faults.gain": {"target": "loop.kp", "at": second["at"], "value": 2},
    }
    assert local_csv(loop, span | scripted) == server.csv(id_)
    again = server.act(id_, "repeat", 201)["id"]
    server.when(again, lambda run: run["rows"] > len(steered.time))
    assert server.csv(again).startswith(server.csv(id_))


def test_the_queue_keeps_to_its_limit_and_its_order(server):
    ids = [server.submit(overrides=ENDLESS) for _ in range(5)]
    standing = [(run["status"], run["ahead"]) for run in map(server.run, ids)]
    assert standing == [*[("running", None)] * 2, ("queued", 0), ("queued", 1), ("queued", 2)]
    assert server.act(ids[2], "cancel")["status"] == "cancelled"
    pids = [c["pid"] for c in server.when(ids[0], lambda run: run["rows"])["components"].values()]
    doomed = [process for process in server.descendants() if process.pid in pids]
    server.ask("DELETE", f"/runs/{ids[0]}", 204)
    assert len(doomed) == 2
    assert are_gone(doomed)
    assert not server.folder(ids[0]).parent.exists()
    assert server.ask("GET", f"/runs/{ids[0]}", 404)["message"] == f"There is no run {ids[0]}."
    listed = server.ask("GET", "/runs", params={"before": ids[4], "limit": 2})
    assert [(run["id"], run["status"]) for run in listed] == [
        (ids[3], "running"),
        (ids[2], "cancelled"),
    ]


def test_a_slow_component_is_named_and_a_hung_one_can_be_cancelled(server):
    id_ = server.submit(law("time.sleep(500 * t); return u"))
    vitals = server.when(id_, lambda r: r["vitals"].get("law", {}).get("health") == "slow")[
        "vitals"
    ]
    assert vitals["law"]["waiting_seconds"] >= 1
    server.act(id_, "cancel")
    assert server.ended(id_)["problem"]["message"] == "Interrupted at t = 1 s, while running 'law'."


def test_mistakes_name_their_file_and_line(server):
    files = {"a/s.toml": LOOP.replace("kp", "kpp"), "a/Lag.fmu": Path(LAG.build())}
    checked = server.ask("POST", "/checks", json=server.submission(files))["problem"]
    assert (checked["file"], checked["line"]) == ("a/s.toml", 11)
    assert checked["message"].startswith(
        "a/s.toml, line 11: components.loop.parameters.kpp: Pid has"
    )
    run = server.ended(server.submit(files))
    assert (run["status"], run["problem"]) == ("invalid", checked)

    unread = server.refusal({"s.toml": "name = 'x'\ntime.stop = 1,5"})
    assert (unread["line"], "decimal point" in unread["message"]) == (2, True)
    raised = server.ended(server.submit(law("return 1 / (t - 2)")))
    assert (raised["status"], raised["vitals"]["law"]["health"]) == ("failed", "failed")
    assert (raised["problem"]["file"], raised["problem"]["line"]) == ("law.py", 9)
    assert str(server.data) not in str(raised)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"source": "soil-cell/pdi"}, "Did you mean 'soil-cell/pid'?"),
        ({"sorce": "soil-cell/pid"}, "sorce: Unknown key. Did you mean 'source'?"),
        (
            {"files": {"a.toml": {"text": ""}, "b.toml": {"text": ""}}},
            "Choose from: a.toml, b.toml",
        ),
        ({"files": {"a.toml": "time.stop = 1"}}, "exactly one of text, sha256 and run"),
        ({"files": {"a.fmu": {"sha256": "0" * 64}}}, "a.fmu has not been uploaded"),
        ({"source": "cstr/pi", "overrides": {"time.stp": 1}}, "Did you mean 'stop'?"),
        ({"source": "cstr/pi", "sweep": {}}, "Nothing is varied"),
    ],
)
def test_a_bad_submission_is_told_the_cure_and_leaves_nothing(server, body, words):
    assert words in server.ask("POST", "/runs", 422, json=body)["message"]
    assert server.ask("GET", "/runs") == []
    assert [*(server.data / ".drafts").iterdir(), *(server.data / "runs").iterdir()] == []
