"""Measure a tool's rows against an example's reference, as a share of each signal's range."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

TARGET = 1e-3
TRUSTED = 1e-4
"""The reference must agree so closely with its check, which has the next looser tolerance."""
SAME_INSTANT = 1e-6
"""Within this share of the run, a row may be from either side of an event."""
CHAOTIC = 0.5
"""If more than this share of the signals cannot be trusted to the end, the span is cut short."""


class Miss(NamedTuple):
    error: float
    signal: str
    time: float


class Reference:
    def __init__(self, folder: Path) -> None:
        experiment = json.loads((folder / "experiment.json").read_text())
        self._rows = np.load(folder / "reference.npz")["rows"]
        self._names, self._start = experiment["signals"], experiment["start"]
        self.stop = self.end = self._rows[-1, 0]
        """The end of the reference, and that of the span which is judged."""
        self._window = SAME_INSTANT * (self.stop - self._start)
        self._step = experiment["step"]
        self._points = self._output_points()
        values = self._rows[:, 1:]
        self._ranges = np.ptp(values, axis=0)
        # Rounding is all that moves a signal which is constant, or zero, in theory.
        is_real = self._ranges > 1e-9 + 1e-6 * abs(values).max(axis=0)
        times, errors = self._errors(np.load(folder / "check.npz")["rows"])
        is_trusted = errors.max(axis=0) <= TRUSTED
        if (is_real & ~is_trusted).sum() > CHAOTIC * is_real.sum():
            # Where rounding has grown to a hundredth of what may be trusted, no solver can follow.
            has_parted = (errors[:, is_real] > TRUSTED / 100).mean(axis=1) > CHAOTIC
            self.end = times[max(has_parted.argmax() - 1, 0)] if has_parted.any() else self.stop
            is_trusted = errors[times <= self.end].max(axis=0) <= TRUSTED
        self._judged = is_real & is_trusted
        self.signals = int(self._judged.sum())
        self.left_out = int((is_real & ~is_trusted).sum())

    def worst(self, rows: np.ndarray) -> Miss:
        if not len(rows) or rows[-1, 0] < self.end - 1.5 * self._step:
            return Miss(np.inf, "(ended early)", rows[-1, 0] if len(rows) else self._start)
        times, errors = self._errors(rows)
        errors = np.where(self._judged & (times <= self.end)[:, None], errors, 0)
        row, column = np.unravel_index(errors.argmax(), errors.shape)
        return Miss(errors[row, column], self._names[column], times[row])

    def _output_points(self) -> np.ndarray:
        """Those at which omc wrote a row, but for the last, where it may miss an event."""
        count = round((self.stop - self._start) / self._step)
        points, times = self._start + self._step * np.arange(count), self._rows[:, 0]
        nearest = np.searchsorted(times, points - self._window)
        return points[times[nearest] <= points + self._window]

    def _errors(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the output points, each side has the values of its rows there, and the gap counts."""
        times = self._points[self._points <= rows[-1, 0] + self._window]
        (low, high), (their_low, their_high) = (self._span(r, times) for r in (self._rows, rows))
        gaps = np.maximum(np.maximum(low - their_high, their_low - high), 0)
        errors = gaps / np.where(self._ranges > 0, self._ranges, 1)
        return times, np.nan_to_num(errors, nan=np.inf)

    def _span(self, rows: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of each signal at each of these instants."""
        own, values = rows[:, 0], rows[:, 1:]
        low = np.array([np.interp(times, own, column) for column in values.T]).T
        high = low.copy()
        firsts = np.searchsorted(own, times - self._window)
        lasts = np.searchsorted(own, times + self._window, side="right")
        for place in np.flatnonzero(lasts > firsts):
            near = values[firsts[place] : lasts[place]]
            low[place], high[place] = near.min(axis=0), near.max(axis=0)
        return low, high
