"""Find the first instant within a solver's step at which an event indicator changes its domain.

A solver's own search looks only at the end of a step, so it misses an indicator that goes and comes
back. This one also looks in between.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator
from math import inf, ulp

from .equations import Domains

LOOKS = 1000
"""Indicators are looked at this often in a span as long as the run so far, or as one period."""
RESOLUTION = 100
"""An event is located to so many of the smallest differences that time can have."""
OVERSHOOT_GROWTH, MOST_OVERSHOOT = 10, 1e-4
"""The factor by which the overshoot grows, and its limit as a share of the period."""


class StateEvents:
    def __init__(
        self, domains_at: Callable[[float], Domains | None], start: float, period: float
    ) -> None:
        """`domains_at` moves the FMU to a time within the solver's last step."""
        self.domains: Domains | None = []
        """As the last event left them."""
        self.suspects: list[float] = []
        """Times that are worth a look of their own, in order."""
        self.repeats = 0
        """How many events in a row came at once after the one before."""
        self._last_event = -inf
        self._overshoot = 0.0
        self._domains_at = domains_at
        self._start = start
        self._period = period

    def search(self, begin: float, end: float) -> float | None:
        """Return the time of the first event, if there is one. The FMU is left there, or at `end`.

        A time at which the model cannot be evaluated counts as past the event.
        """
        for time in self._looks(begin, end) if self.domains else [end]:
            if self._domains_at(time) != self.domains:
                return self._past(self._locate(begin, time), end)
            begin = time
        return None

    def _looks(self, time: float, end: float) -> Iterator[float]:
        # The gap follows the time so far and not the stop time, which a resumed run may change.
        while time < end:
            gap = max(time - self._start, self._period) / LOOKS
            place = bisect_right(self.suspects, time)
            time = min(time + max(gap, ulp(time)), end, *self.suspects[place : place + 1])
            if time < end:
                yield time
        yield end

    def _locate(self, before: float, after: float) -> float:
        """By bisection, since the indicators of some tools are only ever -1 or 1."""
        resolution = RESOLUTION * ulp(abs(after) + after - before)
        while after - before > resolution:
            middle = (before + after) / 2
            if self._domains_at(middle) == self.domains:
                before = middle
            else:
                after = middle
        return after

    def _past(self, root: float, end: float) -> float:
        """The time at which to have the event of this root, to which the FMU is moved.

        An FMU that solves its equations only to a tolerance may undo a switch that it is given
        exactly at the root, again and again. Each such repeat is taken farther past the root.
        """
        at_once = 10 * RESOLUTION * ulp(abs(root) + self._period)
        if root - self._last_event <= at_once + self._overshoot:
            self.repeats += 1
            grown = max(OVERSHOOT_GROWTH * self._overshoot, at_once)
            self._overshoot = min(grown, MOST_OVERSHOOT * self._period)
        else:
            self.repeats, self._overshoot = 0, 0.0
        self._last_event = min(root + self._overshoot, end)
        self._domains_at(self._last_event)
        return self._last_event
