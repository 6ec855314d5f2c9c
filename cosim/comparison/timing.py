"""Bring both sides to one unit of time, and find the stretch that is compared."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.errors import InputError
from orchestrator.scenario.types import SECONDS

from .curves import Array, Side
from .rules import Amount, amount
from .tube import Play

INSTANT = 1e-7
"""The rows of one event lie within this share of the span, as a solver's search leaves them."""


class Stretch(NamedTuple):
    start: float
    stop: float
    play: Play
    faults: list[str]
    warnings: list[str]

    def rows(self, time: Array) -> slice:
        first = np.searchsorted(time, self.start - self.play.snap)
        return slice(int(first), int(np.searchsorted(time, self.stop + self.play.snap, "right")))


def convert(run: Side, baseline: Side, given: str | None) -> None:
    """To the run's unit."""
    for side, other in ((baseline, run), (run, baseline)):
        side.time_unit = side.time_unit or given
        if side.time_unit is None and other.time_unit:
            side.time_unit = _likely_unit(side, other)
    if run.time_unit and baseline.time_unit and run.time_unit != baseline.time_unit:
        baseline.time = baseline.time * SECONDS[baseline.time_unit] / SECONDS[run.time_unit]


def _likely_unit(side: Side, other: Side) -> str:
    """A Modelica tool's CSV is in seconds, and a copy of results.csv in its scenario's unit."""
    assert other.time_unit
    end = other.time[-1] * SECONDS[other.time_unit]
    for unit in (other.time_unit, *SECONDS):
        if math.isclose(side.time[-1] * SECONDS[unit], end, rel_tol=0.01):
            if unit != other.time_unit:
                side.warnings.append(
                    f"{side.source} states no unit of time. It is taken as {unit}, since both "
                    "then end together."
                )
            return unit
    if other.time_unit == "s" or (other.components and side.signals.keys() & other.signals.keys()):
        side.warnings.append(
            f"{side.source} states no unit of time. It is taken as {other.time_unit}."
        )
        return other.time_unit
    raise InputError(
        f"{side.source} states no unit of time and ends at {side.time[-1]:g}, but {other.source} "
        f"ends at {other.time[-1]:g} {other.time_unit}. Give its unit, as in --time-unit s."
    )


def stretch(
    run: Side, baseline: Side, tolerance: Amount | None, window: Sequence[float] | None
) -> Stretch:
    start, stop = float(baseline.time[0]), float(baseline.time[-1])
    step = min(usual_step(run.time), usual_step(baseline.time), (stop - start) / 100)
    rounding = max(run.rounding, baseline.rounding) * max(abs(start), abs(stop))
    rounding = max(rounding, np.finfo(float).tiny)
    reach, is_share = (
        (step / 10, False) if tolerance is None else amount(tolerance, "The time tolerance")
    )
    snap = float(step / 1000 + rounding)
    additions = max(len(run.time), len(baseline.time))
    play = Play(
        time=float(reach * (stop - start if is_share else 1) + rounding),
        snap=snap,
        instant=min(snap, float(INSTANT * (stop - start) + rounding)),
        rounding=float(rounding),
        drift=min(snap, float(rounding + additions * np.spacing(max(abs(start), abs(stop))))),
    )

    def at(time: float) -> str:
        return f"t = {time:.9g} {run.time_unit or ''}".strip()

    if window is not None:
        if len(window) != 2 or not start - play.snap <= window[0] < window[1] <= stop + play.snap:
            raise InputError(
                f"The window must be two rising times within the baseline, which goes from "
                f"{at(start)} to {at(stop)}."
            )
        start, stop = map(float, window)
    first, last, slack = float(run.time[0]), float(run.time[-1]), step / 10 + rounding
    faults, warnings = [], []
    cure = "" if run.time_unit else " If their units differ, head each column as in time [min]."
    if first > start + slack:
        faults.append(f"The run starts at {at(first)}, but the baseline at {at(start)}.")
    # A run has no row for the time between its last point and the event that ended it.
    end, their_end = _end(run, run.time_unit), _end(baseline, run.time_unit)
    if end < stop - slack:
        faults.append(f"The run ends at {at(end)}, but the baseline goes on to {at(stop)}.{cure}")
    if window is None and baseline.ended is not None and _goes_past(run, their_end + slack):
        faults.append(
            f"The baseline ends at {at(their_end)}, before its stop time, but the run goes on to "
            f"{at(last)}. If that is right, compare a part with --window."
        )
    elif window is None and (first < start - slack or last > their_end + slack):
        warnings.append(
            f"The run goes from {at(first)} to {at(last)}, and is compared only where there is a "
            f"baseline: from {at(start)} to {at(stop)}.{cure}"
        )
    return Stretch(max(start, first), min(stop, last), play, faults, warnings)


def _end(side: Side, unit: str | None) -> float:
    last = float(side.time[-1])
    return last if side.ended is None else max(last, side.ended / SECONDS[unit or "s"])


def _goes_past(run: Side, time: float) -> bool:
    """An FMU that ends the run may notice the cause only once it has finished its step."""
    later = np.unique(run.time[run.time > time])
    return len(later) > (run.ended is not None)


def usual_step(time: Array) -> float:
    steps = np.diff(time)
    # The slivers around events can outnumber the steps.
    steps = steps[steps > INSTANT * (time[-1] - time[0])]
    return (
        float(np.median(steps)) if len(steps) else float(np.diff(time).max(initial=0)) or math.inf
    )
