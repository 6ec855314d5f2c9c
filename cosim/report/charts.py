"""Panels as Plotly figures. They are plain dictionaries, since Plotly's classes load slowly."""

from __future__ import annotations

import base64
import html
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from orchestrator.outline import Column

from ..figures import unit_symbol
from .panels import Panel
from .series import Array, read_series

if TYPE_CHECKING:
    from ..result import Result

Json = dict[str, Any]

MOST_POINTS = 20_000
"""In a trace. Many traces get fewer each, so as to stay near POINTS_IN_ALL."""
FEWEST_POINTS = 4_000
POINTS_IN_ALL = 800_000
MOST_LEVELS = 8
"""How many texts or whole numbers get a tick each."""

COLOURS = ("#1f66ad", "#d9730d", "#1d8a6b", "#b8437e", "#7259b5", "#8a7a1e")
INK = "#39434f"
FONT = "system-ui, 'Segoe UI', Roboto, 'Helvetica Neue', 'Liberation Sans', Arial, sans-serif"
AXIS = {
    "type": "linear",
    "gridcolor": "#e9ecf0",
    "linecolor": "#b9c1cb",
    "showline": True,
    "zeroline": False,
    "exponentformat": "power",
    "minexponent": 6,
}


def literal(text: str) -> str:
    """Text that Plotly shows as it is, and reads as no tag, placeholder or formula."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def clipped(text: str, length: int) -> str:
    """Long names tend to differ at their ends, so the middle goes."""
    if len(text) <= length:
        return text
    head = (length - 1) // 2
    return f"{text[:head]}…{text[head + 1 - length :]}"


def to_json(figures: Sequence[Json]) -> str:
    """What plots.js takes, fit to stand in a script element. Each array is stored once."""
    places: dict[int, int] = {}
    arrays: list[str] = []

    def stored(array: Array) -> Json:
        if id(array) not in places:
            places[id(array)] = len(arrays)
            arrays.append(base64.b64encode(array.astype("<f8").tobytes()).decode())
        return {"array": places[id(array)]}

    text = json.dumps(figures, default=stored, separators=(",", ":")).replace("<", "\\u003c")
    return f'{{"figures":{text},"arrays":{json.dumps(arrays)}}}'


class Charts:
    """Reads the signals of these panels once, for `single` or `stacked`."""

    def __init__(self, result: Result, panels: Sequence[Panel], most: int = MOST_POINTS) -> None:
        self._panels = panels
        self._texts = result._texts
        self._time_unit = result.scenario.time.unit
        names = list(dict.fromkeys(column.name for panel in panels for column in panel.signals))
        points = min(max(POINTS_IN_ALL // max(len(names), 1), FEWEST_POINTS), most)
        self._series = read_series(result, names, points)
        self.note = ""
        """Says so if the traces are thinned."""
        if names and len(result._rows) > points:
            self.note = (
                f"Thinned from {len(result._rows):,} rows to at most {points:,} points a trace, "
                "keeping the lowest and highest value of each stretch."
            )

    def single(self, panel: Panel) -> Json:
        traces, axis = self._drawn(panel)
        layout = {"xaxis": self._time_axis(), "yaxis": axis, "legend": legend(1)}
        return {"data": traces, "layout": base_layout() | layout}

    def stacked(self) -> Json:
        """All panels, one above the other, on one time axis."""
        count, plot, gap = max(len(self._panels), 1), 190, 44
        height = count * (plot + gap) - gap
        data: list[Json] = []
        layout = base_layout()
        layout["height"] = height + 110
        layout["margin"] |= {"t": 66, "b": 44}
        for row, panel in enumerate(self._panels):
            traces, axis = self._drawn(panel)
            n = str(row + 1) if row else ""
            below = (count - 1 - row) * (plot + gap)
            domain = [below / height, (below + plot) / height]
            data += [trace | {"yaxis": f"y{n}", "legend": f"legend{n}"} for trace in traces]
            layout |= {f"yaxis{n}": axis | {"domain": domain}, f"legend{n}": legend(domain[1])}
        layout["xaxis"] = self._time_axis() | {"anchor": f"y{count}" if count > 1 else "y"}
        if self.note:
            layout["title"] = {"text": self.note, "font": {"size": 11}, "y": 1, "pad": {"t": 16}}
        return {"data": data, "layout": layout}

    def _time_axis(self) -> Json:
        return AXIS | {
            "title": {"text": f"Time ({self._time_unit})", "standoff": 6, "font": {"size": 12}},
            "exponentformat": "none",
            "hoverformat": ".10~g",
            "spikecolor": "#8b95a1",
            "spikethickness": -2,
        }

    def _drawn(self, panel: Panel) -> tuple[list[Json], Json]:
        first = panel.columns[0]
        traces = [self._trace(c, colour) for c, colour in zip(panel.columns, COLOURS, strict=False)]
        unit = literal(clipped(unit_symbol(first.unit), 24))
        axis = AXIS | {"title": {"text": unit, "standoff": 8, "font": {"size": 12}}}
        axis["automargin"] = True
        if panel.reference is not None:
            traces.append(self._reference(panel.reference, first))
        if first.kind == "string":
            codes, traces[0]["y"] = np.unique(traces[0]["y"], return_inverse=True)
            axis |= _levels([str(self._texts[int(code)]) for code in codes])
        elif first.kind == "boolean" and panel.reference is None:
            axis |= _levels(["false", "true"])
        elif first.kind == "integer" and panel.reference is None:
            values = np.concatenate([trace["y"] for trace in traces])
            if len(values) and np.ptp(values) <= MOST_LEVELS:
                axis |= {"dtick": 1, "tickformat": "d"}
        return traces, axis

    def _trace(self, column: Column, colour: str) -> Json:
        time, values = self._series[column.name]
        shown = {"real": "%{y:.6~g}", "integer": "%{y:d}"}.get(column.kind, "%{y}")
        is_stepped = column.held or column.kind != "real"
        return {
            "type": "scatter",
            "mode": "lines" if len(time) > 1 else "markers",
            "name": literal(clipped(column.name, 56)),
            "x": time,
            "y": values,
            "line": {"color": colour, "width": 1.6, "shape": "hv" if is_stepped else "linear"},
            "hovertemplate": f"{shown} {literal(unit_symbol(column.unit))}".strip(),
        }

    def _reference(self, reference: Column | float, signal: Column) -> Json:
        if isinstance(reference, Column):
            trace = self._trace(reference, INK)
        else:
            trace = self._trace(signal, INK)
            trace |= {"name": f"reference {reference:g}", "y": np.full_like(trace["x"], reference)}
        trace["line"] |= {"dash": "dash", "width": 1.2}
        return trace


def _levels(labels: Sequence[str]) -> Json:
    """An axis with a word for each whole number. If they are many, only hovering shows them."""
    is_few = len(labels) <= MOST_LEVELS
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": [literal(clipped(label, 24 if is_few else 80)) or " " for label in labels],
        "showticklabels": is_few,
        "showgrid": is_few,
        "range": [-0.3, len(labels) - 0.7],
        "fixedrange": True,
    }


def legend(top: float) -> Json:
    return {"orientation": "h", "x": 0, "y": top, "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"}


def base_layout() -> Json:
    return {
        "font": {"family": FONT, "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 72, "r": 14, "t": 30, "b": 40},
        # Plotly's own would put 3,888.5 between 3888 and 3889.
        "separators": ".\N{NARROW NO-BREAK SPACE}",
        "showlegend": True,
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1, "bgcolor": "white", "bordercolor": "#b9c1cb"},
    }
