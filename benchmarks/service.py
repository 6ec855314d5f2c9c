"""What a live viewer costs a run, and what it takes to open a very long result."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from playwright.sync_api import Browser

import cosim
from orchestrator.scenario.writer import to_toml
from tests.support.browser import chromium, drawn
from tests.support.service import UNFINISHED, Server

from .compiling import lag_fmu
from .measuring import MODELS, Comparison, alternating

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
    inputs = {"setpoint": {"sine": {"period": steps / 20}}, "measurement": "plant.y"}
    components = {
        "plant": {"fmu": "lag.fmu", "inputs": {"u": "loop.output"}},
        "loop": {"controller": "trivial.py:Proportional", "inputs": inputs},
    }
    text = to_toml({"time": {"stop": steps, "step": 1}, "components": components})
    return {"s.toml": text, "lag.fmu": lag_fmu(), "trivial.py": MODELS / "trivial.py"}


def seconds(server: Server, files: dict[str, str | Path], view: Viewer) -> float:
    view(id_ := server.submit(files))
    result = cosim.load(server.folder(id_))
    assert result.status == "completed"
    server.clear()
    return result._manifest.timing.stepping_seconds


def nobody(server: Server, id_: int) -> None:
    while server.ask("GET", "/runs")[0]["status"] in UNFINISHED:
        time.sleep(1)


def stream(server: Server, mode: str, id_: int) -> None:
    assert sum(name == "rows" for name, _ in server.events(id_, rows=mode)) > 10


def watch(server: Server, page, id_: int) -> None:
    page.evaluate(f"location.hash = '#/runs/{id_}'")
    page.locator(".scatterlayer .trace").first.wait_for(state="attached")
    assert server.run(id_)["progress"] < 0.5
    nobody(server, id_)
    page.evaluate("location.hash = '#/'")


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
            "the page open on the same machine": partial(watch, server, page),
            "a viewer of the preview stream": partial(stream, server, "preview"),
            "a viewer of every row": partial(stream, server, "all"),
        }
        runs = {"A loop with a controller process": loop(100_000), "500 FMUs": chain(500, 800_000)}
        for run, files in runs.items():
            sides = [partial(nobody, server), *viewers.values()]
            alone, *viewed = alternating([partial(seconds, server, files, v) for v in sides], 7)
            for viewer, times in zip(viewers, viewed, strict=True):
                yield Comparison(f"{run}, with {viewer}", times, "no viewer", alone, "s", most=1.1)

        ids = [server.ended(server.submit(chain(2, steps)))["id"] for steps in (10**7, 10**4)]
        long, short = alternating([partial(opening, server, browser, id_) for id_ in ids], 5)
        size = (server.folder(ids[0]) / "recording.bin").stat().st_size / 2**20
        sent, measure = [sent for _, sent in long], "Opening 10,000,000 rows in the page"
        yield Comparison(f"{measure}: sent", sent, "the recording", [size] * 5, "MiB", most=0.01)
        times = ([taken for taken, _ in side] for side in (long, short))
        yield Comparison(f"{measure}: time", next(times), "10,000 rows", next(times), "s")
