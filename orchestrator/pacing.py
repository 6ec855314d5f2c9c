"""Hold a run to the wall clock."""

from __future__ import annotations

import time
from collections.abc import Callable

from . import board
from .clock import Clock

LONGEST_NAP = 0.05
"""An interrupt is noticed after this long."""


class Pacer:
    """Each point is due at a fixed time after the first, so that a late one causes no drift.

    A point misses its deadline if it is not done when the next is due.
    """

    def __init__(self, clock: Clock, factor: float, words: memoryview) -> None:
        self._clock = clock
        self._factor = factor
        self._board = words
        self._period = float(clock.step) * clock.seconds_per_unit / factor
        self._origin: float | None = None

    def restart(self) -> None:
        """After a pause, whose time is not to be made up for."""
        self._origin = None

    def advance(self, point: int, until: int, step_to: Callable[[int], int]) -> int:
        """Wait for the next point, and take all that are due. Returns the one reached."""
        if self._origin is None:
            self._origin = time.monotonic() - self._clock.seconds(point) / self._factor
        words, due = self._board, self._origin + self._clock.seconds(point + 1) / self._factor
        words[board.MARK] = board.mark(board.activity(words[board.MARK]).component, None)
        while (wait := due - time.monotonic()) > 0:
            if words[board.STOP]:
                return point
            time.sleep(min(wait, LONGEST_NAP))
        reached = step_to(min(point + 1 + int(-wait / self._period), until))
        if reached > point:
            # Of several points at once, all but the last were late before they began.
            last_due = self._origin + self._clock.seconds(reached) / self._factor
            late = time.monotonic() - last_due - self._period
            words[board.MISSED] += reached - point - 1 + (late > 0)
            worst = int(1e9 * max(late, -wait - self._period))
            words[board.WORST_NANOSECONDS] = max(words[board.WORST_NANOSECONDS], worst)
        return reached
