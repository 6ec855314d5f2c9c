"""How far points lie from a curve, given some play in time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .curves import Array, Curve, Mask

Rows = NDArray[np.intp]
_NO_EVENTS = np.empty(0)


class Play(NamedTuple):
    time: float
    snap: float
    """Times as close as this are those of one row, written with other digits."""
    instant: float = 0.0
    """Rows as close as this belong to one event."""
    rounding: float = 0.0
    """What storing a time may have lost."""
    drift: float = 0.0
    """What a clock that adds up its steps may have lost."""


class Leeway(NamedTuple):
    """What the points' own file tells about its events."""

    at_jump: Mask
    """The rows that may lie on either side of a row of the curve."""
    events: Array
    """The times at which any signal may jump or kink."""
    in_stages: bool
    """Whether the curve may get from one row to the next in several jumps."""


def strays(
    points: Curve, curve: Curve, play: Play, width: float, leeway: Leeway | None = None
) -> tuple[Rows, Array]:
    """The rows of `points` that are outside the tube around `curve`, and by how much."""
    at_jump, events, in_stages = leeway or (np.zeros(len(points.time), bool), _NO_EVENTS, False)
    time, values = points.time, points.values
    rows = np.flatnonzero(np.abs(values - values_at(curve, time)) > width)
    if not len(rows):
        return rows, np.empty(0)
    is_event = at_jump[rows]
    time, values = time[rows], values[rows]
    gaps = _outside(values, *_within(curve, time, play.time))
    # Only a row tells on which side of a jump a file is. If it has one here, that decides.
    between = _is_between_rows(curve, time, play.snap)
    for chosen, shift in ((between, 0.0), (is_event, -play.time), (is_event, play.time)):
        chosen = chosen & (gaps > width)
        unseen = _outside(values[chosen], *_possible(curve, time[chosen] + shift, events))
        gaps[chosen] = np.minimum(gaps[chosen], unseen)
    if in_stages and curve.shape != "held":
        left = _row_before(curve, time[between])
        ends = curve.values[left], curve.values[np.minimum(left + 1, len(curve.time) - 1)]
        unseen = _outside(values[between], np.minimum(*ends), np.maximum(*ends))
        gaps[between] = np.minimum(gaps[between], unseen)
    return rows[gaps > width], gaps[gaps > width] - width


def stray_texts(points: Curve, curve: Curve, play: Play) -> Rows:
    """The same for the codes of texts, of which none lies between two others."""
    time, count = points.time, len(curve.time)
    first = _row_before(curve, time - play.time)
    last = _row_before(curve, time + play.time)
    next_row = np.minimum(_row_before(curve, time) + 1, count - 1)
    last = np.maximum(last, next_row * _is_between_rows(curve, time, play.snap))
    keys = np.sort(curve.values * count + np.arange(count))
    start = np.searchsorted(keys, points.values * count + first)
    return np.flatnonzero(np.searchsorted(keys, points.values * count + last, "right") == start)


def walls(curve: Curve, time: Array, play: Play, width: float) -> tuple[Array, Array]:
    """The bottom and top of the tube, to draw."""
    low, high = _within(curve, time, play.time)
    if curve.shape == "line":
        between, (least, most) = _is_between_rows(curve, time, play.snap), _possible(curve, time)
        low, high = (
            np.where(between, np.fmin(low, least), low),
            np.where(between, np.fmax(high, most), high),
        )
    return low - width, high + width


def _outside(values: Array, low: Array, high: Array) -> Array:
    return np.maximum(np.maximum(low - values, values - high), 0.0)


def _row_before(curve: Curve, time: Array) -> Rows:
    return np.maximum(np.searchsorted(curve.time, time, "right") - 1, 0)


def is_near(marks: Array, time: Array, reach: float) -> Mask:
    """Whether one of the rising `marks` lies within `reach` of each time."""
    first, stop = (
        np.searchsorted(marks, time - reach),
        np.searchsorted(marks, time + reach, "right"),
    )
    return np.asarray(first < stop)


def _is_between_rows(curve: Curve, time: Array, snap: float) -> Mask:
    return ~is_near(curve.time, time, snap)


def values_at(curve: Curve, time: Array) -> Array:
    if curve.shape == "line":
        return np.asarray(np.interp(time, curve.time, curve.values))
    return curve.values[_row_before(curve, time)]


def _within(curve: Curve, time: Array, reach: float) -> tuple[Array, Array]:
    """The least and greatest value of the curve within `reach` of each time."""
    early, late = values_at(curve, time - reach), values_at(curve, time + reach)
    low, high = np.minimum(early, late), np.maximum(early, late)
    first = np.searchsorted(curve.time, time - reach)
    stop = np.searchsorted(curve.time, time + reach, "right")
    # Two stretches of a power of two in length cover any window, however many rows it has.
    counts, size, least, most = stop - first, 1, curve.values, curve.values
    while size <= counts.max(initial=0):
        now = np.flatnonzero((size <= counts) & (counts < 2 * size))
        for start in (first[now], stop[now] - size):
            low[now] = np.minimum(low[now], least[start])
            high[now] = np.maximum(high[now], most[start])
        least, most = np.minimum(least[:-size], least[size:]), np.maximum(most[:-size], most[size:])
        size *= 2
    return low, high


def _possible(curve: Curve, time: Array, events: Array = _NO_EVENTS) -> tuple[Array, Array]:
    """What the rows leave open between them.

    A bend, a kink or a jump lies between the chord and the continuations of the chords on either
    side. A spike does not, and along a straight line nothing is left open.
    """
    t, y, end = curve.time, curve.values, len(curve.time) - 1
    left = _row_before(curve, time)
    right = np.minimum(left + 1, end)
    if curve.shape != "line":
        value = y[left if curve.shape == "held" else right]
        return value, value

    def slope(start: Rows, stop: Rows, otherwise: Array) -> Array:
        run = t[stop] - t[start]
        return np.asarray(np.divide(y[stop] - y[start], run, out=otherwise.copy(), where=run > 0))

    time = np.clip(time, t[0], t[-1])
    own = slope(left, right, np.zeros(len(time)))
    chord = y[left] + own * (time - t[left])
    before = slope(np.maximum(left - 1, 0), left, own)
    after = slope(right, np.minimum(right + 1, end), own)
    onward, backward = y[left] + before * (time - t[left]), y[right] + after * (time - t[right])
    lower, upper = np.minimum(onward, backward), np.maximum(onward, backward)
    # Only around a jump may a curve go beyond both rows, as a sawtooth does.
    is_jump = np.abs(own) > 2 * np.maximum(np.abs(before), np.abs(after))
    is_jump |= np.searchsorted(events, t[left], "right") < np.searchsorted(events, t[right])
    floor = np.where(is_jump, -np.inf, np.minimum(y[left], y[right]))
    ceiling = np.where(is_jump, np.inf, np.maximum(y[left], y[right]))
    return (
        np.minimum.reduce([chord, upper, np.maximum(lower, floor)]),
        np.maximum.reduce([chord, lower, np.minimum(upper, ceiling)]),
    )
