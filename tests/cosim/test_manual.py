"""The manual's examples work as they stand. Its commands are in test_manual_commands.py."""

import re
import runpy

import pytest

import cosim
from controllers.fuzzy import fuzzy_system
from tests.support.manual import PAGES, ROOT, blocks
from tests.support.scenarios import simulate


def test_the_readme_scenario_passes(write):
    assert cosim.run(write("s.toml", blocks("README.md", "toml")[0])).passed


@pytest.mark.parametrize("code", blocks("docs/python.md", "python"))
def test_each_python_example_completes_a_run(write, code):
    names = runpy.run_path(str(write("example.py", code)))
    assert (names.get("result") or names["simulation"].result).status == "completed"


def test_the_manuals_controller_holds_the_manuals_plant(write):
    write("tank.py", blocks("docs/plants.md", "python")[0])
    write("my_law.py", blocks("docs/controllers.md", "python")[0])
    components = {
        "tank": cosim.Component(plant="tank.py:Tank", inputs={"inflow": "loop.output"}),
        "loop": cosim.Component(
            controller="my_law.py:ProportionalIntegral",
            inputs={"setpoint": 4, "measurement": "tank.level"},
        ),
    }
    assert simulate(200, 0.5, components)["tank.inflow"][-1] == pytest.approx(0.2)


def anchors(file):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
    return {re.sub(r"\]\(.*?\)|[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    def leads_somewhere(path, anchor):
        file = (ROOT / page).parent / path if path else ROOT / page
        return file.exists() and (not anchor or anchor in anchors(file))

    links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", (ROOT / page).read_text())
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_the_manuals_fuzzy_system_pushes_the_way_of_the_error(write):
    tables, rules = blocks("docs/fuzzy.md", "toml")
    system = fuzzy_system(write("f.toml", rules + tables))
    assert system(-2, -1) < -0.5 < 0.5 < system(2, 1)
    assert runpy.run_path(str(write("f.py", blocks("docs/fuzzy.md", "python")[0])))["move"] > 0
