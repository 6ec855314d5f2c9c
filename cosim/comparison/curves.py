"""Signals against time, whichever file they came from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Shape = Literal["line", "held", "discrete"]
"""A held signal jumps at its rows, and a discrete one anywhere between them."""
SINGLE, DOUBLE = 2.0**-23, 2.0**-48


class Signal(NamedTuple):
    read: Callable[[], NDArray[Any]]
    """Numbers, or texts as objects. Most signals of a large file are never read."""
    shape: Shape = "line"
    unit: str = ""
    is_whole: bool = False
    is_parameter: bool = False


@dataclass
class Side:
    """The run, or the baseline."""

    source: str
    time: Array
    signals: dict[str, Signal]
    time_unit: str | None = None
    rounding: float = DOUBLE
    """The share of a number that storing it may have lost."""
    components: list[str] = field(default_factory=list)
    fault: str = ""
    """How it ended, if it is of a run that did not complete."""
    is_openmodelica: bool = False
    """Whether it is a result file of omc or OMSimulator, with all of a model's variables."""
    ended: float | None = None
    """When it ended before its stop time, as by Modelica's terminate(), in seconds."""
    warnings: list[str] = field(default_factory=list)


class Curve(NamedTuple):
    """Times never fall. Several rows at one time are an event."""

    time: Array
    values: Array
    shape: Shape
