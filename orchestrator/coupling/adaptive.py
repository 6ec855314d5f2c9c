"""A master whose step follows the error of the coupling.

A long step spans whole points, and short ones divide the way from one point to the next. So the
run passes through points all along, where it can be saved or stopped without changing a number.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from math import ceil, floor
from typing import NamedTuple

from .. import board
from ..errors import Ended
from ..executor import raise_again
from ..master import Master
from ..memory import Program
from ..operations import POINT, SECONDS, TIME
from ..planning.trial import Trial
from .estimates import Estimator
from .landings import Landings

SAFETY, MOST_GROWTH, MOST_SHRINKING = 0.9, 2.0, 0.1
NEAR = 1e-6
"""No step is shorter than this share of `time.step`, whatever it is to land on."""


class Instant(NamedTuple):
    time: float
    point: int | None = None


class AdaptiveMaster(Master):
    def prepare(self) -> None:
        assert self._plan.trial is not None
        self._trial: Trial = self._plan.trial
        self.rebind()
        self._estimator = Estimator(self._trial, self.memory.values)
        self._step = float(self._clock.step)
        self._span = board.span(self._board)
        self._misses: Counter[str] = Counter()

    def rebind(self) -> None:
        super().rebind()
        step, bind = self._plan.step, self._programs.bind
        self._keep, self._attempt, self._undo = map(bind, self._trial[:3])
        self._between = bind(step, lambda rate: rate.between)
        self._landings = Landings(step)
        self._longest = min(self._trial.longest, self._landings.longest_step)

    def advance(self, until: int, at_most: int, between_blocks: Callable[[int], None]) -> None:
        while self.point < min(until, self._clock.steps) and not self.is_stopped:
            reached = Instant(self._clock.time(self.point), self.point)
            while (reached := self._step_from(reached, at_most)).point is None:
                if self.endings:
                    return
            between_blocks(self.point)

    def remarks(self) -> list[str]:
        unit = self._clock.unit
        missed = [
            f"{count:,} of the steps missed the tolerance in {name}, though they had min_step, "
            f"{self._trial.shortest:g} {unit}. If that signal does not jump, shorten min_step."
            for name, count in self._misses.most_common(3)
        ]
        return [*super().remarks(), *missed, *self._estimator.unwatched()]

    def _step_from(self, now: Instant, at_most: int) -> Instant:
        trial, slots, estimator = self._trial, self.memory.values, self._estimator
        next_break = self._landings.next_break(now.time)
        self._programs.run(self._keep)
        estimator.begin()
        while True:
            wanted = max(min(slots[trial.step], self._longest), trial.shortest)
            goal = self._aim(now, wanted, next_break, at_most)
            self._move(now, goal)
            try:
                self._programs.run_whole(self._attempt)
            except Ended as ended:
                return self._arrive(goal, [(self._board[board.MARK], partial(raise_again, ended))])
            length = goal.time - now.time
            excess, culprit = estimator.excess(length * self._clock.seconds_per_unit)
            fitting = length * max(SAFETY / max(excess, 1e-300), MOST_SHRINKING)
            slots[trial.step] = min(fitting, MOST_GROWTH * wanted)
            is_shortest = min(wanted, length) <= trial.shortest
            if excess <= 1 or is_shortest or not self._undo:
                break
            self._programs.run(self._undo)
            self._board[board.REPEATED] += 1
            estimator.undo()
        if excess > 1 and is_shortest:
            self._misses[culprit] += 1
        if goal.time >= next_break:
            # The calm before a source moves says nothing of the time after.
            slots[trial.step] = min(slots[trial.step], self._step)
        estimator.accept()
        return self._arrive(goal, [])

    def _aim(self, now: Instant, wanted: float, next_break: float, at_most: int) -> Instant:
        clock, point, near = self._clock, self.point, NEAR * self._step
        if now.point is not None:
            before_break = point + (next_break - now.time) / self._step + NEAR
            limit = min(at_most, clock.steps, self._landings.next_point(point), before_break)
            if leap := min(floor(wanted / self._step + NEAR), floor(limit) - point):
                return Instant(clock.time(point + leap), point + leap)
        end = Instant(clock.time(point + 1), point + 1)
        if (first := max(next_break, now.time + near)) < end.time - near:
            end = Instant(first)
        pieces = ceil((end.time - now.time) / wanted - NEAR)
        return end if pieces <= 1 else Instant(now.time + (end.time - now.time) / pieces)

    def _move(self, now: Instant, goal: Instant) -> None:
        self._span[0], self._span[1] = now.time, goal.time
        slots, clock = self.memory.values, self._clock
        slots[TIME] = goal.time
        if goal.point is None:
            slots[POINT], slots[SECONDS] = self.point + 0.5, goal.time * clock.seconds_per_unit
        else:
            slots[POINT], slots[SECONDS] = goal.point, clock.seconds(goal.point)

    def _arrive(self, goal: Instant, first: Program) -> Instant:
        program = self._between if goal.point is None else self._program_at(goal.point)
        reached = self._complete([*first, *program] if first else program)
        self._board[board.STEPS] += reached
        if reached and goal.point is not None:
            self.point = self._board[board.POINT] = goal.point
        return goal
