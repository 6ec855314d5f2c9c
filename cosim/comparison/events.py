"""What the rows around events mean. A Modelica tool writes several at one instant, a run one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .curves import Array, Curve, Mask
from .timing import usual_step
from .tube import Leeway, Play, is_near


class Events(NamedTuple):
    """A curve without the rows that only repeat another, and what each of the rest is."""

    curve: Curve
    is_after: Mask
    """The signal has jumped to this row's value."""
    is_timed: Mask
    """It has done so at a set time, such as a sample's, and not at one that a solver found."""
    instants: Array
    """The times at which the file repeats a row, for this signal's sake or another's."""

    @property
    def times(self) -> Array:
        return self.curve.time[self.is_after]

    @property
    def only_jumps(self) -> bool:
        """Whether the signal changes at events, and never between them."""
        changes = np.diff(self.curve.values) != 0
        return bool(changes.any() and self.is_after[1:][changes].all())


def find(curve: Curve, play: Play, width: float, is_single: bool) -> Events:
    """Find one signal's jumps. A file repeats its row at the events of all other signals too."""
    is_close = np.diff(curve.time, prepend=-np.inf) <= play.instant
    with np.errstate(invalid="ignore"):
        is_same = np.abs(np.diff(curve.values, prepend=np.nan)) <= width / 1000
    rows = np.flatnonzero(~(is_close & is_same))
    time, is_after = curve.time[rows], is_close[rows]
    # A solver finds a crossing a little late, so its event comes after the grid's own row.
    is_timed = is_after & (np.diff(time, prepend=-np.inf) <= play.rounding)
    if is_single:
        # Single precision rounds that delay away. A set time still shows on the file's own grid,
        # where the event's two rows stand in for the grid's row.
        gaps = np.diff(curve.time, prepend=-np.inf)
        is_timed &= gaps[rows - 1] > 0.999 * usual_step(curve.time)
    return Events(
        Curve(time, curve.values[rows], curve.shape), is_after, is_timed, curve.time[is_close]
    )


def with_unseen_events(curve: Curve, other: Curve, play: Play, width: float) -> Curve:
    """Put a jump at the start of the step that holds it, where the other side has it there.

    A system of OMSimulator writes rows only at its communication points. A switch such as
    `time >= 1` comes a moment after the row for 1 s, so that is a row from before the event.
    """
    time, values, _ = curve
    changes, lengths = np.diff(values), np.diff(time)
    steps = np.flatnonzero(lengths > play.instant)
    sizes = np.pad(np.abs(changes[steps]), 1)
    is_jump = sizes[1:-1] > np.maximum(width, 4 * np.maximum(sizes[:-2], sizes[2:]))
    # The value just after the jump, continued back from the step that follows.
    rows, later = steps[is_jump], np.append(changes[steps][1:], 0.0)[is_jump]
    after = values[rows + 1] - later
    their_rows = (np.searchsorted(other.time, time[rows] + play.snap, "right") - 1).clip(0)
    is_there = np.abs(other.time[their_rows] - time[rows]) <= play.snap
    is_there &= np.abs(other.values[their_rows] - after) <= width
    rows, after = rows[is_there], after[is_there]
    return curve._replace(
        time=np.insert(time, rows + 1, time[rows]), values=np.insert(values, rows + 1, after)
    )


def outdated(events: Events, other: Events, play: Play) -> Mask:
    """The rows from before an event, where the other side has no such row to show."""
    time, values = events.curve.time, events.curve.values
    is_before = np.append(events.is_after[1:], False)
    rows = np.flatnonzero(is_before & ~is_near(other.times, time, play.time))
    is_hidden = is_near(other.curve.time, time[rows], play.time)
    is_passing = events.is_after[rows]
    is_tested_earlier = (rows > 0) & (values[rows] == values[rows - 1])
    # A peak between two rows of the other side still counts, unless those rows show its fall.
    jump = values[rows + 1] - values[rows]
    is_shown = _change_across(other.curve, time[rows]) * np.sign(jump) > 0
    found = np.zeros(len(time), bool)
    found[rows] = is_hidden | is_passing | is_tested_earlier | is_shown
    return found


def leeway(events: Events, other: Events, play: Play, rows: Mask) -> Leeway:
    """What these rows are allowed because of events.

    A row of the other side may precede or follow a jump that is next to it. That is not so at a
    set time, where a row that has the old value is a whole step late.
    """
    time = events.curve.time[rows]
    is_due = events.is_timed[rows] & is_near(other.curve.time, time, play.drift)
    at_jump = is_near(events.times, time, play.snap) & ~is_due
    return Leeway(at_jump, events.instants, events.only_jumps)


def _change_across(curve: Curve, time: Array) -> Array:
    right = np.searchsorted(curve.time, time).clip(max=len(curve.time) - 1)
    return np.asarray(curve.values[right] - curve.values[np.maximum(right - 1, 0)])
