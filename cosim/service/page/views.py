"""A run's plots, tables and wiring, made as its report makes them."""

from __future__ import annotations

from typing import Any

import msgspec
import numpy as np

from orchestrator.outline import Column

from ...report import page
from ...report.charts import INK, Charts, Json, to_json
from ...report.panels import Panel, Selection, by_unit
from ...result import Result
from ..web.rows import between

POINTS = 4000
"""In a trace. Zooming fetches more."""
MOST_MARKS, MOST_RESTING = 50, 4


def view(result: Result, start: float | None, stop: float | None) -> dict[str, Any]:
    manifest, chosen = result._manifest, Selection(result)
    # Before anything has moved, there should still be something to watch.
    main = chosen.main or chosen.others or by_unit(chosen.constants)[:MOST_RESTING]
    others = chosen.others if chosen.main else []
    window = between(result, start, stop, margin=1)
    charts = Charts(window, [*main, *others], POINTS)
    figures = [charts.single(panel) for panel in (*main, *others)]
    marks = [_mark(change.at) for change in result.scenario.changes[-MOST_MARKS:]]
    for figure in figures:
        _calm(figure)
        figure["layout"]["shapes"] = [m for m in marks if m["x0"] <= result._rows[-1, 0]]
    return {
        "rows": len(result._rows),
        "is_thinned": len(result._rows) > POINTS,
        "note": charts.note,
        "left_out": chosen.left_out,
        "panels": [described(p, is_main=p in main) for p in (*main, *others)],
        "plots": msgspec.Raw(to_json(figures)),
        "scores": page.scores_html(result),
        "wiring": page.wiring_html(
            manifest.components, manifest.connections, result._columns.values()
        ),
    }


def described(panel: Panel, *, is_main: bool = True) -> dict[str, Any]:
    """`traces` says what continues each trace: a signal, or a constant."""
    first, reference = panel.columns[0], panel.reference
    traces: list[str | float] = [column.name for column in panel.columns]
    if reference is not None:
        traces.append(reference.name if isinstance(reference, Column) else reference)
    return {
        "title": panel.title,
        "description": first.description if len(panel.columns) == 1 else "",
        "kind": first.kind,
        "is_main": is_main,
        "traces": traces,
    }


def _calm(figure: Json) -> None:
    """Keep the rounding errors of a plant at rest from filling its plot."""
    values = np.concatenate([trace["y"] for trace in figure["data"]])
    if len(values) and np.isfinite(values).all():
        reach = 1e-4 * abs(level := float(values[0]))
        if 0 < np.ptp(values) < reach / 100:
            figure["layout"]["yaxis"]["autorangeoptions"] = {
                "include": [level - reach, level + reach]
            }


def _mark(time: float) -> Json:
    line = {"color": INK, "width": 1, "dash": "dot"}
    span = {"x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "line": line, "opacity": 0.35, **span}
