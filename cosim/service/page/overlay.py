"""Several runs in the same plots, with their metrics and their differences side by side."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from orchestrator.scenario.types import SECONDS
from orchestrator.scenario.writer import to_value

from ...figures import LABELS
from ...report.charts import COLOURS, INK, Charts, Json, clipped, to_json
from ...report.panels import Panel, leading_panels
from ...report.tables import metric_rows
from ...result import Result
from ..folders import UPLOAD
from ..web.rows import between
from .views import POINTS, described

MOST_RUNS = len(COLOURS)
MOST_SIGNALS, MOST_DIFFERENCES = 12, 200
Results = Mapping[int, Result]


def compared(
    results: Results, names: Sequence[str], start: float | None, stop: float | None
) -> dict[str, Any]:
    """Without `names`, the signals are those that their reports lead with."""
    plottable = {
        name: column
        for result in reversed([*results.values()])
        for name, column in result._columns.items()
        if column.kind != "string" and len(result._rows)
    }
    leads = [{c.name: p for p in leading_panels(r) for c in p.columns} for r in results.values()]
    leading = dict(ChainMap(*leads))
    if not names:
        shared = [name for name in leads[0] if len(_counterparts(results, name)) == len(results)]
        shared += [n for lead in leads for n in lead if all(n in r for r in results.values())]
        names = shared or [name for lead in leads for name in [*lead][:2]]
    names = [name for name in dict.fromkeys(names) if name in plottable][:MOST_SIGNALS]
    panels = [Panel([plottable[name]], name) for name in names]
    return {
        "colours": COLOURS,
        "signals": names,
        "available": sorted(plottable),
        "is_thinned": any(len(result._rows) > POINTS for result in results.values()),
        "panels": [described(panel) for panel in panels],
        "plots": msgspec.Raw(to_json(_figures(results, names, leading, start, stop))),
        "metrics": [*_metrics(results)],
        "differences": _differences(results),
    }


def _counterparts(results: Results, name: str) -> dict[int, str]:
    """In each run, that signal, or else the one that a metric of the same name judges."""
    metrics = {id_: result.scenario.metrics for id_, result in results.items()}
    judges = [label for own in metrics.values() for label in own if own[label].signal == name]
    found = {}
    for id_, own in metrics.items():
        signals = [name, *(own[label].signal for label in judges if label in own)]
        if recorded := [signal for signal in signals if signal in results[id_]]:
            found[id_] = recorded[0]
    return found


def _figures(
    results: Results,
    names: Sequence[str],
    leading: Mapping[str, Panel],
    start: float | None,
    stop: float | None,
) -> list[Json]:
    """Time has the first run's unit."""
    unit = next(iter(results.values())).scenario.time.unit
    drawn: dict[str, list[Json]] = {name: [] for name in names}
    signals = {name: _counterparts(results, name) for name in names}
    for (id_, result), colour in zip(results.items(), COLOURS, strict=False):
        scale = SECONDS[result.scenario.time.unit] / SECONDS[unit]
        first, last = (None if time is None else time / scale for time in (start, stop))
        panels = {n: _panel(result, signals[n][id_], leading) for n in names if id_ in signals[n]}
        charts = Charts(between(result, first, last, margin=1), [*panels.values()], POINTS)
        for name, panel in panels.items():
            drawn[name].append(figure := charts.single(panel))
            figure["layout"]["xaxis"]["title"]["text"] = f"Time ({unit})"
            own = "" if panel.title == name else f" {figure['data'][0]['name']}"
            for trace, role in zip(figure["data"], (own, " reference"), strict=False):
                trace["line"]["color"], trace["name"] = colour, f"#{id_}{role}"
                trace["x"] = trace["x"] * scale if scale != 1 else trace["x"]
    return [_merged(drawn[name]) for name in names]


def _merged(figures: list[Json]) -> Json:
    """A reference that all share is drawn once. A unit that they do not share is in the legend."""
    signals = [figure["data"][0] for figure in figures]
    references = [trace for figure in figures for trace in figure["data"][1:]]
    if len(references) == len(figures) and all(_agree(references[0], r) for r in references):
        references = [max(references, key=lambda trace: len(trace["x"])) | {"name": "reference"}]
        references[0]["line"]["color"] = INK
    titles = [figure["layout"]["yaxis"]["title"] for figure in figures]
    if len({title["text"] for title in titles}) > 1:
        for signal, title in zip(signals, titles, strict=True):
            signal["name"], title["text"] = f"{signal['name']} {title['text']}", ""
    return figures[0] | {"data": [*signals, *references]}


def _agree(first: Json, second: Json) -> bool:
    """As far as both go."""
    rows = slice(min(len(first["x"]), len(second["x"])))
    return all(np.array_equal(first[axis][rows], second[axis][rows]) for axis in "xy")


def _panel(result: Result, name: str, leading: Mapping[str, Panel]) -> Panel:
    reference = leading[name].reference if name in leading else None
    is_recorded = getattr(reference, "name", name) in result
    return Panel([result._columns[name]], name, reference if is_recorded else None)


def _metrics(results: Results) -> Iterator[dict[str, Any]]:
    tables = [{row.name: row for row in metric_rows(result)} for result in results.values()]
    for name in dict.fromkeys(name for table in tables for name in table):
        rows = []
        for place, (figure, label) in enumerate(LABELS.items()):
            cells = [table[name].figures[place] if name in table else ("–", "") for table in tables]
            values = [result.metrics.get(name, {}).get(figure) for result in results.values()]
            known = [
                (value, cell)
                for value, cell in zip(values, cells, strict=True)
                if value is not None
            ]
            # Less is better in every figure, if the units agree.
            is_ranked = len({c for _, c in known}) > 1 and len({c[1] for _, c in known}) == 1
            best = min(known)[1] if is_ranked else None
            rows.append({"label": label, "cells": [(*cell, cell == best) for cell in cells]})
        yield {"name": name, "rows": rows}


def _differences(results: Results) -> list[tuple[str, list[str]]]:
    settings = [dict(_settings(result)) for result in results.values()]
    keys = dict.fromkeys(key for own in settings for key in own)
    rows = ((key, [own.get(key, "") for own in settings]) for key in keys)
    different = [(key, [clipped(v, 120) for v in row]) for key, row in rows if len(set(row)) > 1]
    return different[:MOST_DIFFERENCES]


def _settings(result: Result) -> Iterator[tuple[str, str]]:
    """A file is known by its path in the upload, and by its hash."""
    manifest, upload = result._manifest, f"{result.folder.with_name(UPLOAD)}/"

    def flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
        for name, value in table.items():
            if isinstance(value, dict):
                yield from flattened(value, f"{prefix}{name}.")
            elif prefix or name not in ("name", "description", "changes"):
                yield prefix + name, to_value(value).replace(upload, "")

    yield from flattened(manifest.scenario, "")
    if changes := result.scenario.changes:
        yield "changes", ", ".join(f"{c.target} = {to_value(c.value)} at {c.at:g}" for c in changes)
    yield from (
        (f"SHA-256 of {n}", placed.sha256[:12]) for n, placed in manifest.components.items()
    )
    yield from ((f"SHA-256 of {f.removeprefix(upload)}", h[:12]) for f, h in manifest.data.items())
