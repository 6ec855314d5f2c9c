"""The page in a real Chromium. With SCREENSHOTS naming a folder, each state is saved there."""

import io
import os
import re
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

import cosim
from tests.support.browser import chromium, drawn, point_in
from tests.support.processes import eventually
from tests.support.service import ENDLESS, LAG, LOOP, Server, law

pytestmark = pytest.mark.xdist_group("page")
expect.set_options(timeout=60_000)
WIDE, NARROW = {"width": 1440, "height": 900}, {"width": 390, "height": 844}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(server, browser):
    """It fails on leaving if it asked another machine for anything, or a script failed."""
    problems = []
    with browser.new_context(viewport=WIDE) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        ours = ("http://127.0.0.1:", "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(ours) or problems.append(r.url))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.message) or dialog.dismiss())

        def on_console(message):
            if message.type == "error" and "Failed to load resource" not in message.text:
                problems.append(message.text)

        page.on("console", on_console)
        yield page
    assert problems == []


def look(page, name):
    """Nothing may stick out of a narrow window."""
    for size, ending in ((NARROW, "narrow"), (WIDE, "wide")):
        page.set_viewport_size(size)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], name
        if folder := os.environ.get("SCREENSHOTS"):
            page.wait_for_timeout(500)
            page.screenshot(path=Path(folder, f"{name}-{ending}.png"))


def traces(page, index=0):
    script = "plot => Object.fromEntries(plot.data.map(t => [t.name, [[...t.x], [...t.y]]]))"
    return drawn(page, index).evaluate(script)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def visit(page, server, place):
    page.goto(server.link)
    page.evaluate("place => { location.hash = place }", place)


def test_a_study_is_started_watched_steered_and_cancelled_from_the_keyboard(page, server):
    page.goto(server.link)
    expect(page.get_by_text("No runs yet")).to_be_visible()
    assert server.token not in page.url
    page.locator(".study").first.wait_for()
    look(page, "studies")
    page.keyboard.type("/brine-heater/pid\n")
    expect(page.get_by_text("Ready to run")).to_be_visible()
    expect(page.locator(".diagram .name")).to_have_text(["loop", "heater"])
    page.get_by_role("button", name="_loop.toml").click()
    editor = page.get_by_role("textbox", name="_loop.toml")
    editor.fill(editor.input_value().replace("stop = 240", "stop = 24000"))
    page.get_by_label("Pace").select_option("10")
    expect(page.get_by_text("240,000 steps")).to_be_visible()
    look(page, "editor")
    page.keyboard.press("Control+Enter")

    def latest(name="heater.top_brine_temperature"):
        return [values[-1] for values in traces(page).get(name, ([0], [0]))]

    first = latest()[0]
    assert eventually(lambda: latest()[0] > first + 5)
    expect(page.locator(".components li")).to_contain_text([re.compile("Running.* · pid")] * 2)
    page.keyboard.press("s")
    page.keyboard.press("Control+a")
    page.keyboard.type("9")
    page.keyboard.press("Escape")
    page.keyboard.press("s")
    page.keyboard.press("Control+a")
    page.keyboard.type("93,5\n")
    assert eventually(lambda: abs(latest()[1] - 93.5) < 0.2)
    assert latest("loop.setpoint")[1] == 93.5
    look(page, "steered")
    page.keyboard.press("Tab")
    for _ in range(8):
        page.keyboard.press("ArrowRight")
    expect(page.locator(".changes tbody tr").first).to_contain_text("94.3")

    page.keyboard.press("p")
    expect(page.locator(".heading .badge")).to_have_text("Paused")
    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.locator(".heading .badge")).to_have_text("Cancelled")
    [run] = server.ask("GET", "/runs")
    result = cosim.load(server.folder(run["id"]))
    values = [change.value for change in result.scenario.changes]
    assert (values[0], values[-1], values) == (93.5, 94.3, sorted(values))
    whole = [result.time.tolist(), result["heater.top_brine_temperature"].tolist()]
    assert eventually(lambda: latest() == [values[-1] for values in whole])
    look(page, "cancelled")


def test_dropped_files_show_their_mistake_in_place_and_run_once_mended(page, server):
    page.goto(server.link)
    page.locator(".study").first.wait_for()
    wrong = re.sub(r"(?m)^    ", "", LOOP.lstrip("\n")).replace('tank.x" }\n', 'tank.y" }\n')
    files = {"s.toml": [*wrong.encode("utf-16")], "Lag.fmu": [*Path(LAG.build()).read_bytes()]}
    dropped = page.evaluate_handle(
        """files => {
            const dropped = new DataTransfer();
            for (const name in files)
                dropped.items.add(new File([new Uint8Array(files[name])], name));
            return dropped;
        }""",
        files,
    )
    page.dispatch_event("body", "drop", {"dataTransfer": dropped})
    expect(page.locator(".lines .wrong")).to_contain_text('measurement = "tank.y"')
    expect(page.locator(".remark")).to_contain_text("tank has no variable 'y'")
    look(page, "mistake")
    press(page, "Go to s.toml, line 12")
    for key in ["ArrowLeft"] * 3 + ["Backspace", "x"]:
        page.keyboard.press(key)
    page.reload()
    expect(page.get_by_text("Ready to run")).to_be_visible()
    press(page, "Run")
    expect(page.locator(".heading .badge")).to_have_text("Completed")
    expect(page.locator("#metrics")).to_contain_text("level")
    look(page, "completed")
    page.get_by_text("More", exact=True).click()
    with page.expect_download() as download:
        press(page, "Results as CSV")
    assert download.value.path().read_bytes() == server.csv(page.url.rpartition("/")[2])
    with page.context.expect_page() as opened:
        press(page, "Report")
    drawn(opened.value, 0)
    assert opened.value.evaluate("origin") == "null"


def test_two_runs_are_overlaid_with_their_metrics_and_differences(page, server):
    ids = [server.submit(overrides={"components.loop.parameters.kp": kp}) for kp in (0.5, 4)]
    runs = [server.ended(id_) for id_ in ids]
    page.goto(server.link)
    expect(page.locator("#runs li")).to_have_count(2)
    for id_ in reversed(ids):
        page.keyboard.press("j")
        expect(page.locator(".heading .id")).to_have_text(f"#{id_}")
        page.keyboard.press("x")
    page.keyboard.press("c")
    expect(page.get_by_role("heading", name="Comparing 2 runs")).to_be_visible()
    shown = traces(page)
    assert list(shown) == [*(f"#{id_}" for id_ in ids), "reference"]
    for id_ in ids:
        assert shown[f"#{id_}"][1] == cosim.load(server.folder(id_))["tank.x"].tolist()
    iae = [f"{run['metrics']['level']['iae']:.4g} s" for run in runs]
    row = page.get_by_role("row").filter(has_text="IAE").first
    expect(row.get_by_role("cell")).to_have_text(["IAE", *iae])
    expect(row.locator(".best")).to_have_text(iae[1])
    expect(page.locator(".differences td")).to_have_text(
        ["components.loop.parameters.kp", "0.5", "4"]
    )
    look(page, "compared")

    other = server.submit({"s.toml": LOOP.replace("tank", "vat"), "Lag.fmu": Path(LAG.build())})
    server.ended(other)
    visit(page, server, f"#/compare/{ids[0]},{other}")
    expect(page.locator(".legendtext").nth(1)).to_have_text(f"#{other} vat.x")
    assert traces(page)[f"#{other} vat.x"][1] == cosim.load(server.folder(other))["vat.x"].tolist()


def test_names_errors_and_logs_stay_text(page, server):
    markup = "<img src=x onerror=alert(1)>"
    files = law(f"print({markup!r}); assert t < 2, {markup!r}; return t")
    files["law.py"] = files["law.py"].replace('("y",)', f"({markup!r},)")
    files[f"{markup}.txt"] = markup
    id_ = server.submit(files, {"name": markup, "description": markup})
    assert server.ended(id_)["status"] == "failed"
    visit(page, server, f"#/runs/{id_}")
    page.get_by_text("Logs").click()
    for part in (
        "h1",
        "#runs li",
        ".description",
        ".banner pre",
        ".log",
        ".legendtext",
        ".diagram",
    ):
        expect(page.locator(part)).to_contain_text(markup[:20])
    expect(page.locator(".components .state")).to_have_text("Failed")
    look(page, "failed")
    page.keyboard.press("e")
    expect(page.locator(".tab").filter(has_text=markup)).to_be_visible()
    assert page.locator("img").count() == 0


@pytest.mark.slow
def test_a_long_run_comes_thinned_and_zooming_fetches_its_rows(page, server):
    server.ended(id_ := server.submit(law("return t % 7"), {"time.stop": 200_000}))
    visit(page, server, f"#/runs/{id_}")
    assert len(traces(page)["law.y"][0]) <= 4000
    plot = drawn(page, 0)
    page.mouse.move(*point_in(plot, 0.5))
    page.mouse.down()
    page.mouse.move(*point_in(plot, 0.518), steps=4)
    page.mouse.up()
    assert eventually(lambda: traces(page)["law.y"][0][0] > 90_000)
    times, values = traces(page)["law.y"]
    assert times == list(range(int(times[0]), int(times[-1]) + 1))
    assert values == [time % 7 for time in times]
    page.mouse.dblclick(*point_in(plot, 0.5))
    assert eventually(lambda: traces(page)["law.y"][0][0] == 0)


@pytest.mark.slow
def test_a_sweep_a_queue_and_a_deleted_run_have_their_pages(page, server):
    sweep = {"vary": {"components.loop.parameters.kp": [0.5, 1, 4, "a"]}}
    server.ended(id_ := server.submit(sweep=sweep))
    *_, queued = (server.submit(overrides=ENDLESS) for _ in range(3))
    visit(page, server, f"#/runs/{id_}")
    expect(page.locator(".tally p")).to_have_text(["3passed", "1invalid"])
    look(page, "sweep")
    visit(page, server, f"#/runs/{queued}")
    expect(page.get_by_text("In the queue")).to_be_visible()
    look(page, "queued")
    page.get_by_text("More", exact=True).click()
    press(page, "Delete…")
    press(page, "Delete")
    expect(page.locator("#runs li")).to_have_count(3)
    page.go_back()
    expect(page.get_by_text(f"There is no run {queued}.")).to_be_visible()
    look(page, "missing")
    visit(page, server, "#/runs")
    look(page, "list")


@pytest.mark.slow
def test_a_copy_and_an_archive_of_a_steered_run_keep_its_changes(page, server):
    id_ = server.submit(overrides=ENDLESS)
    server.when(id_, lambda run: run["rows"])
    server.act(id_, "pause")
    visit(page, server, f"#/runs/{id_}")
    field = page.get_by_role("textbox", name="loop.setpoint")
    expect(field).to_have_value("1")
    change = server.act(id_, "changes", 201, target="loop.setpoint", value=2.5)
    expect(field).to_have_value("2.5")
    zipfile.ZipFile(io.BytesIO(server.http.get(f"/runs/{id_}/archive").content)).extractall()
    page.keyboard.press("e")
    expect(page.get_by_text("1 change by hand")).to_be_visible()
    page.get_by_label("The run's name").fill("Second try")
    look(page, "copy")
    page.keyboard.press("Control+Enter")
    expect(page.locator(".heading h1")).to_have_text("Second try")
    server.clear()
    page.keyboard.press("n")
    page.locator("input[webkitdirectory]").set_input_files(f"run-{id_}")
    expect(page.get_by_text("Ready to run")).to_be_visible()
    press(page, "Run")
    expect(page.locator(".changes td")).to_have_text(
        [f"{change['at']:g} s", "loop.setpoint", "2.5"]
    )


@pytest.mark.slow
def test_it_asks_for_the_token_and_outlasts_its_server(page):
    with Server("data") as first:
        id_ = first.submit(overrides=ENDLESS | {"checkpoint.period": 1})
        page.goto(f"{first.url}/#/runs/{id_}")
        page.get_by_label("Token").fill("wrong")
        press(page, "Open")
        expect(page.get_by_text("did not accept that token")).to_be_visible()
        look(page, "locked")
        page.get_by_label("Token").fill(first.link)
        press(page, "Open")
        assert eventually(lambda: traces(page).get("tank.x", [[0]])[0][-1] > 3)
    expect(page.locator("#offline")).to_be_visible()
    look(page, "offline")
    reached = traces(page)["tank.x"][0][-1]
    with Server("data", port=first.port):
        expect(page.locator("#offline")).to_be_hidden()
        assert eventually(lambda: traces(page)["tank.x"][0][-1] > reached + 5)
        times = traces(page)["tank.x"][0]
        assert times == sorted(set(times))


def test_rows_that_come_again_are_drawn_once(page, server):
    """A stream goes back when its run is resumed from a checkpoint."""
    id_ = server.when(server.submit(overrides=ENDLESS), lambda run: run["rows"] > 20)["id"]

    def from_the_start(route):
        route.continue_(url=re.sub(r"after=\d+", "after=0", route.request.url))

    page.route(re.compile(r"/stream\?"), from_the_start, times=1)
    visit(page, server, f"#/runs/{id_}")
    reached = traces(page)["tank.x"][0][-1]

    def has_grown():
        times = traces(page)["tank.x"][0]
        assert times == sorted(set(times))
        return times[-1] > reached + 3

    assert eventually(has_grown)
