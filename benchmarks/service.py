"""What a live viewer costs a run, and what it takes to open a very long result."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path

from playwright.sync_api import Browser, Page

from orchestrator.recording import read_recording
from orchestrator.scenario.writer import to_toml
from tests.support.browser import chromium, drawn
from tests.support.service import Server

from .compiling import lag_fmu
from .measuring import MODELS, Comparison, alternating

WINDOW_SECONDS, PAIRS = 1.5, 15
Viewer = Callable[[int], None]


def chain(count: int, steps: int) -> dict[str, str | Path]:
    components = {
        f"m{i}": {"fmu": "lag.fmu", "inputs": {"u": f"m{i - 1}.y"} if i else {}}
        for i in range(count)
    }
    tables = {"time": {"stop": steps, "step": 1}, "components": components}
    tables["record"] = {"signals": ["m0.y", f"m{count - 1}.y"]}
    return {"s.toml": to_toml(tables), "lag.fmu": lag_fmu()}


def loop(steps: int) -> dict[str, str | Path]:
    inputs = {"setpoint": {"sine": {"period": 10_000}}, "measurement": "plant.y"}
    components = {
        "plant": {"fmu": "lag.fmu", "inputs": {"u": "loop.output"}},
        "loop": {"controller": "trivial.py:Proportional", "inputs": inputs},
    }
    text = to_toml({"time": {"stop": steps, "step": 1}, "components": components})
    return {"s.toml": text, "lag.fmu": lag_fmu(), "trivial.py": MODELS / "trivial.py"}


def microseconds(server: Server, id_: int, view: Viewer) -> float:
    """Of a step, from when a viewer comes until it leaves."""
    recording = server.folder(id_) / "recording.bin"
    began, rows = time.perf_counter(), read_recording(recording).rows
    view(id_)
    step = (time.perf_counter() - began) / (read_recording(recording).rows - rows)
    # What is left of its work must not be counted against the next.
    time.sleep(0.3)
    return step * 1e6


def nobody(id_: int) -> None:
    time.sleep(WINDOW_SECONDS)


def stream(server: Server, mode: str, id_: int) -> None:
    deadline, after = time.monotonic() + WINDOW_SECONDS, server.run(id_)["rows"]
    events = server.events(id_, rows=mode, after=after)
    seen = [name for name, _ in takewhile(lambda _: time.monotonic() < deadline, events)]
    assert seen.count("rows") > 5


def watch(page: Page, id_: int) -> None:
    page.evaluate(f"location.hash = '#/runs/{id_}'")
    drawn(page, 0)
    time.sleep(WINDOW_SECONDS)
    page.evaluate("location.hash = '#/runs/0'")


def opening(server: Server, browser: Browser, id_: int) -> tuple[float, float]:
    """The seconds until its first plot is drawn, and the mebibytes that were sent for it."""
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(server.link)
        page.locator(".study").first.wait_for()
        began = time.perf_counter()
        page.evaluate(f"location.hash = '#/runs/{id_}'")
        drawn(page, 0)
        taken = time.perf_counter() - began
        sizes = page.evaluate("performance.getEntriesByType('resource').map(e => e.transferSize)")
    return taken, sum(sizes) / 2**20


def compare() -> Iterator[Comparison]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "data")) as server,
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(server.link)
        viewers = {
            "the page opened on the same machine": partial(watch, page),
            "a viewer of the preview stream": partial(stream, server, "preview"),
            "a viewer of every row": partial(stream, server, "all"),
        }
        runs = {"an FMU and a controller process": loop(10**9), "500 FMUs": chain(500, 10**9)}
        for run, files in runs.items():
            for viewer, view in viewers.items():
                id_ = server.when(server.submit(files), lambda run: run["rows"])["id"]
                sides = [partial(microseconds, server, id_, each) for each in (view, nobody)]
                viewed, alone = alternating(sides, PAIRS)
                server.clear()
                measure = f"A step of {run}, with {viewer}"
                yield Comparison(measure, viewed, "no viewer", alone, "µs", most=1.1)

        ids = [server.ended(server.submit(chain(2, steps)))["id"] for steps in (10**7, 10**4)]
        long, short = alternating([partial(opening, server, browser, id_) for id_ in ids], 5)
        size = (server.folder(ids[0]) / "recording.bin").stat().st_size / 2**20
        sent, measure = [sent for _, sent in long], "Opening 10,000,000 rows in the page"
        yield Comparison(f"{measure}: sent", sent, "the recording", [size] * 5, "MiB", most=0.01)
        times = ([taken for taken, _ in side] for side in (long, short))
        yield Comparison(f"{measure}: time", next(times), "10,000 rows", next(times), "s")
