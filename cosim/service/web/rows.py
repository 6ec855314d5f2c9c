"""Read a recording that may still be growing, and may be far too long to send."""

from __future__ import annotations

import copy
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from math import isfinite
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from orchestrator.errors import InputError, suggest

from ...manifest import Manifest
from ...report.series import read_series
from ...result import Result
from ..folders import Home
from ..refusals import BAD_INPUT, CONFLICT, RefusedError
from . import schema
from .context import Context

MOST_NUMBERS = 2_000_000
"""In one answer."""


def rows_of(home: Home, manifest: Manifest) -> Result:
    """It has none while the recording is being made or replaced."""
    try:
        return Result(home.result, manifest)
    except (InputError, OSError, ValueError):
        return Result(Path("/dev/null"), msgspec.structs.replace(manifest, status="running"))


def result_of(context: Context, id_: int) -> Result:
    entry, home = context.dispatcher.entry(id_), context.store.home(id_)
    if manifest := home.manifest():
        return rows_of(home, manifest)
    why = "is a sweep" if entry.task.sweep is not None else f"is {entry.status}"
    raise RefusedError(CONFLICT, f"Run {id_} {why}, and has no rows.")


def between(result: Result, start: float | None, stop: float | None, margin: int = 0) -> Result:
    """With `margin` more rows on either side."""
    times = result._rows[:, 0]
    # NumPy's search would first copy the whole column.
    first = 0 if start is None else max(bisect_left(times, start) - margin, 0)
    last = len(times) if stop is None else bisect_right(times, stop) + margin
    window = copy.copy(result)
    window._rows = result._rows[first:last]
    return window


def chosen(result: Result, names: Sequence[str]) -> list[str]:
    """All, unless some are named."""
    for name in names:
        if name not in result:
            raise RefusedError(BAD_INPUT, f"{name} is not recorded. {suggest(name, result)}")
    return list(dict.fromkeys(names or result))


def listed(values: NDArray[Any]) -> list[Any]:
    """JSON has no infinity."""
    items: list[Any] = values.tolist()
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        return [item if isfinite(item) else None for item in items]
    return items


def thinned(result: Result, names: Sequence[str], points: int) -> schema.Signals:
    if len(names) * min(points, len(result._rows)) > MOST_NUMBERS:
        raise RefusedError(
            BAD_INPUT, f"This exceeds {MOST_NUMBERS:,} points. Ask for fewer, or for the results."
        )
    traces = {
        name: schema.Trace(time=time.tolist(), values=listed(result._as_kind(name, values)))
        for name, (time, values) in read_series(result, names, points).items()
    }
    rows = len(result._rows)
    return schema.Signals(rows=rows, is_thinned=rows > points, signals=traces)
