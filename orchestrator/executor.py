"""The step loop in Python. `compiled` has its twin."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NoReturn

from . import board
from .clock import Clock
from .errors import Ended
from .memory import Memory, Program
from .operations import POINT, SECONDS, TIME


class PythonExecutor:
    name = "python"

    def __init__(
        self,
        memory: Memory,
        words: memoryview,
        clock: Clock,
        periods: Sequence[int],
        program_at: Callable[[int], Program],
    ) -> None:
        self._memory = memory
        self._board = words
        self._clock = clock
        self._periods = periods
        self._program_at = program_at

    def prepare(self, point: int) -> None:
        """Make this point's program ready ahead of time."""
        self._program_at(point)

    def forget(self, *, everything: bool = False) -> None:
        """It holds nothing of the FMUs' instances."""

    def run(self, first: int, last: int) -> Program:
        """Step through these points. Returns what is still to do for the one on the board."""
        clock, slots, words, periods = self._clock, self._memory.values, self._board, self._periods
        tick, ticks, per_unit = clock.tick(first - 1), clock.step_ticks, clock.ticks_per_unit
        seconds, marked, at, stop = clock.seconds_per_unit, board.MARK, board.POINT, board.STOP
        program = self._program_at(first)
        for point in range(first, last + 1):
            tick += ticks
            slots[POINT] = words[at] = point
            slots[TIME] = tick / per_unit
            slots[SECONDS] = tick * seconds / per_unit
            if periods:
                program = self._program_at(point)
            try:
                for words[marked], task in program:
                    task()
            except Ended as ended:
                rest = program[[each for _, each in program].index(task) + 1 :]
                return [(words[marked], partial(raise_again, ended)), *rest]
            if words[stop]:
                break
        return []


def raise_again(error: BaseException) -> NoReturn:
    raise error
