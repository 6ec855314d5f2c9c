"""One signal of the run against one of the baseline."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..figures import unit_symbol
from ..formats.csv_file import as_text
from . import events
from .curves import SINGLE, Array, Curve, Side
from .events import Events
from .findings import Finding, Verdict
from .rules import Rules
from .timing import Stretch
from .tube import Leeway, Rows, is_near, stray_texts, strays


class Pair:
    """Each side's rows must lie in the tube around the other, or a lost spike would pass."""

    def __init__(
        self, run: Side, baseline: Side, names: tuple[str, str], rules: Rules, stretch: Stretch
    ) -> None:
        self.names, self.stretch, self.time_unit = names, stretch, run.time_unit or ""
        ours, theirs = run.signals[names[0]], baseline.signals[names[1]]
        self.unit = theirs.unit or ours.unit
        values, expected, self.is_text = _as_numbers(ours.read(), theirs.read())
        self.run = Curve(run.time, values, ours.shape)
        self.baseline = Curve(baseline.time, expected, theirs.shape)
        known = expected[stretch.rows(baseline.time)]
        known = known if len(known) else expected
        known = known[np.isfinite(known)]
        self.width = 0.0
        if len(known) and not self.is_text:
            is_whole = (ours.is_whole or theirs.is_whole) and not (known % 1).any()
            self.width = rules.width(names, known, is_whole, max(run.rounding, baseline.rounding))
        if baseline.is_openmodelica and not run.is_openmodelica:
            self.baseline = events.with_unseen_events(
                self.baseline, self.run, stretch.play, self.width
            )
        elif run.is_openmodelica and not baseline.is_openmodelica:
            self.run = events.with_unseen_events(self.run, self.baseline, stretch.play, self.width)
        self.marks: list[tuple[Array, Array]] = []
        """The times and values of the run's rows that are outside, and then of the baseline's."""
        self.finding = self._undefined() or self._judge(
            events.find(self.run, stretch.play, self.width, run.rounding == SINGLE),
            events.find(self.baseline, stretch.play, self.width, baseline.rounding == SINGLE),
        )

    def _undefined(self) -> Finding | None:
        for side, curve in (("run", self.run), ("baseline", self.baseline)):
            rows = self.stretch.rows(curve.time)
            # The rows next to the stretch count too, since the curve runs towards them.
            first = max(rows.start - 1, 0)
            if len(bad := np.flatnonzero(~np.isfinite(curve.values[first : rows.stop + 1]))):
                time = float(curve.time[first + bad[0]])
                words = f"is no finite number in the {side} at {self._at(time)}."
                return self._found("undefined", words, first_time=time)
        return None

    def _judge(self, ours: Events, theirs: Events) -> Finding:
        # The page draws the tube that was used.
        self.run, self.baseline = ours.curve, theirs.curve
        found = [self._outside(ours, theirs), self._outside(theirs, ours)]
        times, _, excess = map(np.concatenate, zip(*found, strict=True))
        if not len(times):
            return self._found("agrees", "agrees.", excess=0.0)
        self.marks = [(time, values) for time, values, _ in found]
        first, worst = float(times.min()), float(times[excess.argmax()])
        if self.is_text:
            return self._found(
                "differs", f"has another text at {self._at(first)}.", first_time=first
            )
        unit = f" {unit_symbol(self.unit)}".rstrip()
        words = (
            f"parts from the baseline at {self._at(first)}. At {self._at(worst)} it is "
            f"{excess.max():.4g}{unit} beyond the tolerance of {self.width:.4g}{unit}."
        )
        only_baseline = not len(found[0][0])
        if only_baseline and not is_near(ours.curve.time, times, self.stretch.play.time).any():
            words += " The run's own rows agree, so a shorter step may show what lies between them."
        return self._found(
            "differs", words, excess=float(excess.max()), worst_time=worst, first_time=first
        )

    def _outside(self, side: Events, other: Events) -> tuple[Array, Array, Array]:
        """The time, value and excess of each row of one side that the other does not come near."""
        play, (time, values, shape) = self.stretch.play, side.curve
        counts = np.zeros(len(time), bool)
        counts[self.stretch.rows(time)] = True
        counts &= ~events.outdated(side, other, play)
        points = Curve(time[counts], values[counts], shape)
        leeway = events.leeway(side, other, play, counts)
        rows, excess = self._strays(points, leeway, side, other.curve)
        return points.time[rows], points.values[rows], excess

    def _strays(
        self, points: Curve, leeway: Leeway, side: Events, curve: Curve
    ) -> tuple[Rows, Array]:
        play = self.stretch.play
        if self.is_text:
            rows = stray_texts(points, curve, play)
            return rows, np.ones(len(rows))
        found = strays(points, curve, play, self.width, leeway)
        # Most files do not say which signals are held. The other side may show it.
        if len(found[0]) and curve.shape == "line" and self._moves_in_steps(side):
            held = strays(points, curve._replace(shape="discrete"), play, self.width, leeway)
            return min(found, held, key=lambda reading: len(reading[0]))
        return found

    def _moves_in_steps(self, side: Events) -> bool:
        rows = self.stretch.rows(side.curve.time)
        moves = (np.diff(side.curve.values[rows]) != 0) & ~side.is_after[rows][1:]
        return side.curve.shape != "line" or not (moves[1:] & moves[:-1]).any()

    def _at(self, time: float) -> str:
        return f"t = {time:.7g} {self.time_unit}".strip()

    def _found(self, verdict: Verdict, words: str, **figures: float) -> Finding:
        return Finding(
            name=self.names[1],
            run_name=self.names[0],
            verdict=verdict,
            message=f"{self.names[0]} {words}",
            unit=self.unit,
            tolerance=None if self.is_text else self.width,
            **figures,
        )


def _as_numbers(ours: NDArray[Any], theirs: NDArray[Any]) -> tuple[Array, Array, bool]:
    """And whether they are codes of texts."""
    if ours.dtype != object or theirs.dtype != object:
        with suppress(ValueError, TypeError):
            return ours.astype(float), theirs.astype(float), False
    both = np.concatenate([ours.astype(object), theirs.astype(object)])
    texts = [*map(str, both)]
    codes: dict[str, int] = {}
    # As a CSV file holds them.
    code = {text: codes.setdefault(as_text(text).strip(), len(codes)) for text in set(texts)}
    coded = np.array([code[text] for text in texts], float)
    return coded[: len(ours)], coded[len(ours) :], True
