"""A comparison in words, a table and plots."""

from __future__ import annotations

import numpy as np

from ..figures import unit_symbol
from ..report.brief import Plot, Report, Section, Table, Trace
from ..report.series import thin
from .curves import Array, Curve
from .findings import Comparison, Finding
from .judging import Pair
from .names import some
from .tube import values_at, walls

MOST_DRAWN, MOST_AGREEING_DRAWN = 20, 4
_POINTS, _MARKS, _ROWS_AROUND = 1000, 12, 6
_ORDER = ("differs", "undefined", "missing", "agrees")


def summary(comparison: Comparison) -> Section:
    findings = sorted(comparison.signals.values(), key=lambda f: _ORDER.index(f.verdict))
    unit = f" {comparison.time_unit}" if comparison.time_unit else ""
    sentences = [*comparison.faults]
    if comparison.window:
        start, stop = comparison.window
        sentences.append(
            f"{sum(f.passed for f in findings):,} of {len(findings):,} signals agree from "
            f"t = {start:.7g} to {stop:.7g}{unit}, with a time tolerance of "
            f"{comparison.time_tolerance:.3g}{unit}."
        )
    if comparison.prefixes:
        pairs = some(f"{prefix.run}NAME = {prefix.baseline}NAME" for prefix in comparison.prefixes)
        sentences.append(f"The run's names are paired with the baseline's by prefix: {pairs}.")
    if comparison.not_recorded:
        count = len(comparison.not_recorded)
        sentences.append(f"Not compared: {count:,} of the baseline's signals that the run lacks.")
    if missing := [f for f in findings if f.verdict == "missing"]:
        sentences += list(dict.fromkeys(finding.message for finding in missing))[:3]
        sentences.append(
            "Pair names with --map RUN=BASELINE, or leave signals out with --signal, --ignore or "
            "--common."
        )
    headings = ["Signal", "Verdict", "Unit", "Tolerance", "Worst excess", "Worst at", "Parts at"]
    rows = [
        [_label(f), f.verdict, unit_symbol(f.unit), f.tolerance, f.excess, *_times(f)]
        for f in findings
    ]
    return Section(
        "Result",
        sentences,
        [Table(headings, rows)] if rows else [],
        verdict="the same" if comparison.passed else "different",
        tone="good" if comparison.passed else "bad",
    )


def report(comparison: Comparison, drawn: list[Section]) -> Report:
    title = f"{comparison.run} against {comparison.baseline}"
    return Report(title, [summary(comparison), *drawn], comparison.warnings)


def drawing(pair: Pair) -> Section:
    finding, start, stop = pair.finding, pair.stretch.start, pair.stretch.stop
    plots = [_plot("All of it", pair, start, stop)]
    if (first := finding.first_time) is not None:
        time = max(pair.run.time, pair.baseline.time, key=len)
        row = int(np.searchsorted(time, first))
        near = time[max(row - _ROWS_AROUND, 0) : row + _ROWS_AROUND]
        reach = 2 * pair.stretch.play.time
        ends = max(min(near[0], first - reach), start), min(max(near[-1], first + reach), stop)
        plots.append(_plot("Where they part", pair, *ends))
    if finding.verdict != "undefined":
        plots.append(_difference(pair))
    return Section(
        _label(finding),
        [] if finding.passed else [finding.message],
        plots=[] if pair.is_text else plots,
        columns=3,
        verdict=finding.verdict,
        tone="good" if finding.passed else "bad",
    )


def _label(finding: Finding) -> str:
    is_renamed = finding.run_name not in (None, finding.name)
    return f"{finding.run_name} = {finding.name}" if is_renamed else finding.name


def _times(finding: Finding) -> list[str]:
    return ["–" if t is None else f"{t:.7g}" for t in (finding.worst_time, finding.first_time)]


def _plot(title: str, pair: Pair, start: float, stop: float) -> Plot:
    traces = [_trace("baseline", pair.baseline, start, stop), _trace("run", pair.run, start, stop)]
    rows, play = np.asarray(traces[0].x), pair.stretch.play
    reach = play.time + play.snap
    time = np.concatenate(
        [rows, rows - reach - play.snap, rows + reach, np.linspace(start, stop, 200)]
    )
    time = np.unique(time.clip(start, stop))
    with np.errstate(invalid="ignore"):
        traces.insert(0, _tube(time, *walls(pair.baseline, time, play, pair.width)))
    # The baseline's rows lie in their own tube, and are marked only if none of the run's is.
    for name, (times, values) in zip(("outside", "not reached"), pair.marks, strict=False):
        if len(inside := np.flatnonzero((start <= times) & (times <= stop))):
            slots = (times[inside] - start) // ((stop - start) / _MARKS or 1)
            shown = inside[np.unique(slots, return_index=True)[1]]
            traces.append(Trace(name, times[shown], values[shown], "cross"))
            break
    return Plot(title, *_axes(pair), traces)


def _difference(pair: Pair) -> Plot:
    """A tube is often too narrow to see beside its signal's range."""
    rows = pair.stretch.rows(pair.run.time)
    time, values = pair.run.time[rows], pair.run.values[rows]
    time, gap = _thinned(time, values - values_at(pair.baseline, time))
    middle = values_at(pair.baseline, time)
    low, high = walls(pair.baseline, time, pair.stretch.play, pair.width)
    traces = [
        _tube(time, low - middle, high - middle),
        Trace("baseline", [pair.stretch.start, pair.stretch.stop], [0, 0]),
        Trace("run", time, gap),
    ]
    return Plot("Run − baseline", *_axes(pair), traces)


def _axes(pair: Pair) -> tuple[str, str]:
    return f"time ({pair.time_unit})" if pair.time_unit else "time", unit_symbol(pair.unit)


def _tube(time: Array, low: Array, high: Array) -> Trace:
    both = zip(_thinned(time, low), _thinned(time, high), strict=True)
    x, y = (np.concatenate([bottom, [np.nan], top]) for bottom, top in both)
    return Trace("tube", x, y, "band")


def _trace(name: str, curve: Curve, start: float, stop: float) -> Trace:
    first = max(int(np.searchsorted(curve.time, start, "right")) - 1, 0)
    rows = slice(first, int(np.searchsorted(curve.time, stop)) + 1)
    time, values = _thinned(curve.time[rows], curve.values[rows])
    return Trace(name, time, values, "line" if curve.shape == "line" else "steps")


def _thinned(time: Array, values: Array) -> tuple[Array, Array]:
    if len(time) <= _POINTS:
        return time, values
    return thin(np.column_stack([time, values]), [1], _POINTS)[0]
