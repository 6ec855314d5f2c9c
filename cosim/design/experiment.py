"""Runs of a process whose inputs are ours to move."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from orchestrator.clock import Clock, exact
from orchestrator.errors import InputError
from orchestrator.interface import Variable
from orchestrator.planning.models import find_model
from orchestrator.scenario.types import SECONDS, Record, Scenario, Source, Time

from ..running import RunError, run
from .files import rounded
from .model import MOST_SIGNALS, Model
from .process import UNLIMITED, driven_within, open_loop, split, with_inputs

Array = NDArray[np.float64]
Schedule = Sequence[tuple[int, float]]
"""An input's values, each from a communication point on."""
MOST_STEPS = 2_000_000
_TEMPERATURES = ("K", "degC", "degF")


class Range(NamedTuple):
    low: float
    high: float
    usual_change: float


class Bench:
    """A process with its loops cut. Times count from the start of a run."""

    def __init__(
        self, scenario: Scenario, inputs: Sequence[str], outputs: Sequence[str], unit: str | None
    ) -> None:
        self.process = process = open_loop(scenario, inputs, outputs)
        self.inputs, self.outputs = process.inputs, process.outputs
        self.nominal = process.nominal_inputs
        if max(len(self.inputs), len(self.outputs)) > MOST_SIGNALS:
            raise InputError(
                f"The process has {len(self.inputs)} inputs and {len(self.outputs)} outputs. "
                f"Choose at most {MOST_SIGNALS} of each, with --input and --output."
            )
        first, *others = process.scenario.components.values()
        self.keeps_step = bool(others or first.period or first.controller)
        """Whether the step is part of the process, as it is of a coupling or a sampling."""
        self.time = self._retimed(process.scenario.time, unit)
        self.unit = self.time.unit
        self._packages = {
            name: find_model(name, component, Clock(self.time), Path.cwd()).package
            for name, component in process.scenario.components.items()
        }
        experiments = [p.description.experiment for p in self._packages.values() if p]
        seconds = min((e.get("stepSize") or math.inf for e in experiments), default=math.inf)
        self.suggested_step = seconds / SECONDS[self.unit]
        """That of an FMU. It is kept to where that is affordable, since a solver may need it."""
        self.ranges = [*map(self._range, self.inputs, self.nominal)]
        self.has_foreign_solver = any(c.is_foreign for c in process.scenario.components.values())
        self.failed_step = math.inf
        """The shortest at which an FMU's solver seemed unstable."""
        self._source = scenario

    def amplitudes(self, given: Sequence[float]) -> list[float]:
        if not given:
            return [limits.usual_change for limits in self.ranges]
        if len(given) not in (1, len(self.inputs)):
            raise InputError(f"Give one --amplitude, or one for each of {', '.join(self.inputs)}.")
        changes = [*given] * (len(self.inputs) // len(given))
        for j, change in enumerate(changes):
            self.require_within(j, self.nominal[j] + change, "--amplitude")
        return changes

    def require_within(self, j: int, value: float, option: str) -> None:
        low, high, _ = self.ranges[j]
        if not low <= value <= high:
            raise InputError(
                f"{option} takes {self.inputs[j]} to {value:g}, outside its range of {low:g} to "
                f"{high:g}. Its nominal value is {self.nominal[j]:g}."
            )

    def run(self, step: float, steps: int, schedules: dict[int, Schedule]) -> Array:
        """A row for each output, and a column for each of the points 0 to `steps`."""
        if steps > MOST_STEPS:
            raise InputError(
                f"A test of {steps * step:g} {self.unit} takes {steps:,} steps of {step:g}, and "
                f"the limit is {MOST_STEPS:,}. Lengthen --step, or shorten the test."
            )
        start, interval = exact(self.time.start), exact(step)
        sources = {
            self.inputs[j]: Source(
                steps=[(float(start + k * interval), u) for k, u in [(0, self.nominal[j]), *moves]]
            )
            for j, moves in schedules.items()
        }
        scenario = replace(
            self.process.scenario,
            time=replace(self.time, stop=float(start + steps * interval), step=step),
            components=with_inputs(self.process.scenario.components, sources),
            record=Record(signals=self.outputs),
        )
        try:
            result = run(scenario)
        except RunError as error:
            moved = " and ".join(self.inputs[j] for j in schedules) or "no input"
            error.message += f" This was in a test that moved {moved}, at steps of {step:g}."
            raise
        times = float(start) + step * np.arange(steps + 1)
        if result.time[-1] < times[-1] - step / 2:
            raise InputError(
                f"The process ends its own run at {result.time[-1]:g} {self.unit}, in a test until "
                f"{times[-1]:g}. Shorten the test with --stop, or lessen --amplitude."
            )
        return np.array([np.interp(times, result.time, result[name]) for name in self.outputs])

    def model(self, step: float, **found: Any) -> Model:
        scenario = self.process.scenario
        driven = (driven_within(self._source, name) for name in self.inputs)
        limits = [
            (low, high) if low <= value <= high and low < high else UNLIMITED
            for (low, high), value in zip(driven, self.nominal, strict=True)
        ]
        return Model(
            name=scenario.name,
            unit=self.unit,
            inputs=self.inputs,
            outputs=self.outputs,
            nominal_inputs=self.nominal,
            input_limits=limits if {*limits} != {UNLIMITED} else [],
            step=step,
            units=self.process.units,
            master=scenario.master,
            components=scenario.components,
            **rounded(found),
        )

    def _retimed(self, time: Time, unit: Any) -> Time:
        if unit in (None, time.unit):
            return time
        if self.keeps_step:
            raise InputError(
                f"The scenario's periods and delays are in {time.unit}, so its model is too. "
                "Leave --unit out."
            )
        factor = SECONDS[time.unit] / SECONDS[unit]
        step = round_down(time.step * factor)
        return Time(start=time.start * factor, stop=time.stop * factor, step=step, unit=unit)

    def _range(self, name: str, value: float) -> Range:
        owner, variable = split(name, self._packages)
        package = self._packages[owner]
        variables = package.description.interface.variables if package else []
        declared = next((v for v in variables if v.name == variable), Variable(variable, "input"))
        low = -math.inf if declared.minimum is None else declared.minimum
        high = math.inf if declared.maximum is None else declared.maximum
        # A twentieth of a temperature says nothing, since its zero is arbitrary or far away.
        size = 0.0 if declared.unit in _TEMPERATURES else abs(value)
        size = max(size, abs(declared.nominal or 0.0)) if size or not value else 0.0
        change = round_down(min(size / 20 or 1.0, (high - low) / 10 or math.inf))
        if low == high:
            raise InputError(f"{name} may only be {low:g}. Choose others with --input.")
        return Range(low, high, change if value + change <= high else -change)


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value))
    choices = (float(f"{digit}e{power}") for digit in (10, 5, 2, 1, 0.5))
    return next(choice for choice in choices if choice <= value * (1 + 1e-9))
