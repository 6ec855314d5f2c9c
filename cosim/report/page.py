"""The report's page: its template filled, and everything that it needs inlined."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from orchestrator.outline import Column, Connection, Placed

from ..figures import LABELS
from . import diagram, tables
from .charts import Charts, to_json
from .panels import MOST_SIGNALS, Selection

if TYPE_CHECKING:
    from ..result import Result

MOST_ROWS = 1_000
"""In the tables of constants and connections."""
_HERE = Path(__file__).parent


def render(result: Result) -> Iterator[str]:
    manifest = result._manifest
    chosen = Selection(result)
    panels = chosen.main + chosen.others
    charts = Charts(result, panels)
    scripts = [*plotting_scripts(), _read(_HERE / "page.js")] if panels else []
    return _template("page.html").generate(
        **_scores(result),
        **_wiring(manifest.components, manifest.connections, result._columns.values()),
        manifest=manifest,
        scenario=result.scenario,
        rows=len(result._rows),
        last_time=float(result._rows[-1, 0]) if len(result._rows) else None,
        parameters=tables.parameter_lists(result),
        constants=[(c, tables.constant_value(result, c)) for c in chosen.constants[:MOST_ROWS]],
        chosen=chosen,
        thinning=charts.note,
        figures=to_json([charts.single(panel) for panel in panels]),
        style=style(),
        scripts=scripts,
        policy=policy(scripts),
    )


def scores_html(result: Result) -> str:
    """The tables of metrics and checks, for another page that has the `style`."""
    return _template("scores.html").render(_scores(result))


def wiring_html(
    components: Mapping[str, Placed], connections: Sequence[Connection], columns: Iterable[Column]
) -> str:
    return _template("wiring.html").render(_wiring(components, connections, columns))


@cache
def _template(name: str) -> jinja2.Template:
    templates = environment(_HERE)
    templates.filters |= {"model_name": diagram.model_name, "grouped": "{:,}".format}
    templates.globals["limits"] = {
        "signals": MOST_SIGNALS,
        "rows": MOST_ROWS,
        "components": diagram.MOST_COMPONENTS,
        "connections": diagram.MOST_CONNECTIONS,
    }
    return templates.get_template(name)


def _scores(result: Result) -> dict[str, Any]:
    metrics, checks = tables.metric_rows(result), tables.check_rows(result)
    return {"labels": LABELS.values(), "metrics": metrics, "checks": checks}


def _wiring(
    components: Mapping[str, Placed], connections: Sequence[Connection], columns: Iterable[Column]
) -> dict[str, Any]:
    return {
        "components": components,
        "connections": connections,
        "diagram": diagram.draw(components, connections, columns),
        "processes": diagram.processes(components),
        "transport": diagram.transport,
    }


def environment(*folders: Path) -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def style() -> str:
    return _read(_HERE / "page.css")


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def plotting_scripts() -> list[str]:
    return [plotly_script(), _read(_HERE / "plots.js")]


def plotly_script() -> str:
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs plotly. Install it.", name="plotly")
    return _read(Path(spec.origin).parent / "package_data" / "plotly.min.js")


def policy(scripts: list[str]) -> str:
    """No network, and no script but these. Plotly sets styles, and saves a picture via a blob."""
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests) or "'none'"
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        "img-src data: blob:; base-uri 'none'; form-action 'none'"
    )
