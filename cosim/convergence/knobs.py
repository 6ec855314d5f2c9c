"""What is refined from run to run, and which of its values a user could adopt."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import Any, Protocol

from orchestrator.clock import Clock, exact
from orchestrator.errors import CosimError
from orchestrator.fmi.choosing import interface_choice
from orchestrator.fmi.package import Description, open_fmu
from orchestrator.modelica.parameters import foreign_fmu
from orchestrator.scenario.types import TOLERANCES, Component, Scenario, Source

_ROUND = [Fraction(digits) for digits in "1 1.25 1.5 2 2.5 3 4 5 6 8".split()]  # noqa: SIM905
_VARIES = "canHandleVariableCommunicationStepSize"
FEWEST_STEPS = 10
SPARSEST = 5
"""A run is verified on at least every fifth of its rows."""


class Knob(Protocol):
    key: str
    unit: str
    own: Fraction
    """The scenario's value."""
    ratio: int
    """Between one level and the next."""
    cost: float
    """The number of steps goes with the value to the power of minus this."""

    def overrides(self, value: Fraction) -> dict[str, Any]:
        """What makes the scenario the same system at this value."""

    def row_period(self, value: Fraction) -> Fraction:
        """Of the rows that a run at this value has in common with the others."""

    def usable(self, low: Fraction) -> list[Fraction]:
        """Values to recommend, from the largest down to `low`."""


def knob_of(scenario: Scenario) -> Knob:
    if scenario.master.algorithm == "adaptive":
        return MasterTolerance(scenario, scenario.master.tolerance or TOLERANCES["adaptive"])
    return Step(scenario)


class Step:
    key, ratio, cost = "time.step", 2, 1.0

    def __init__(self, scenario: Scenario) -> None:
        clock = Clock(scenario.time)
        self.unit: str = scenario.time.unit
        self.own = clock.step
        self._span = exact(scenario.time.stop) - exact(scenario.time.start)
        self.pinned: list[str] = []
        """The sampled components whose period would otherwise follow the step."""
        self._multiples: dict[str, int] = {}
        kept = [*_durations(scenario), *(t for t in _instants(scenario) if t % self.own == 0)]
        for name, component in scenario.components.items():
            steps = clock.steps_in(component.period, ("components", name, "period"))
            if is_sampled(component):
                kept.append(steps * self.own)
                self.pinned += [name] * (component.period is None)
            elif component.period is not None:
                self._multiples[name] = steps
        self._rows = clock.steps_in(scenario.record.period, ("record", "period")) * self.own
        kept += [self._rows] * (scenario.record.period is not None)
        self._grid = reduce(_gcd, kept, Fraction(0))
        """Every usable step divides this. 0 leaves it free."""

    def overrides(self, value: Fraction) -> dict[str, Any]:
        periods = dict.fromkeys(self.pinned, self.own)
        periods |= {name: steps * value for name, steps in self._multiples.items()}
        return {self.key: float(value)} | {
            f"components.{name}.period": float(period) for name, period in periods.items()
        }

    def row_period(self, value: Fraction) -> Fraction:
        # Between its own points a plant shows old values, whose age does not shrink evenly.
        periods = (n * step for n in (1, *self._multiples.values()) for step in (value, self.own))
        return reduce(_lcm, periods, self._rows)

    def usable(self, low: Fraction) -> list[Fraction]:
        high = max(self._span / FEWEST_STEPS, self.own)
        rows, slowest = self.row_period(self.own), math.lcm(*self._multiples.values())

        def fitting(values: set[Fraction]) -> set[Fraction]:
            return {
                value
                for value in values
                if low <= value <= high
                and self._grid % value == 0
                and self.row_period(value) <= SPARSEST * max(value * slowest, rows)
            }

        found = fitting({self.own, self._grid or self.own, *_round_numbers(low, high)})
        # A period such as 1/60 has no round divisors, and 0.7 has few.
        whole = self._grid or self.own
        for part in sorted(fitting({whole / n for n in _round_numbers(1, whole / low)}))[::-1]:
            if not any(part / 2 < value < part * 2 for value in found):
                found.add(part)
        return sorted(found, reverse=True)


class MasterTolerance:
    """An adaptive master chooses its own steps."""

    key, unit, ratio, cost = "master.tolerance", "", 4, 0.5

    def __init__(self, scenario: Scenario, tolerance: float) -> None:
        self.own = exact(tolerance)
        self._step = Step(scenario)
        self._keeps_to_grid = any(map(_has_fixed_step, scenario.components.values())) or any(
            source.from_ and source.delay for *_, source in sources(scenario)
        )

    def overrides(self, value: Fraction) -> dict[str, Any]:
        """What steps on the grid gains nothing from the tolerance, so the grid is halved too."""
        halvings = math.ceil(math.log(self.own / value, self.ratio) - 1e-9)
        is_refined = self._keeps_to_grid and halvings > 0
        grid = self._step.overrides(self._step.own / 2**halvings) if is_refined else {}
        return grid | {self.key: float(value)}

    def row_period(self, value: Fraction) -> Fraction:
        return self._step.row_period(self._step.own)

    def usable(self, low: Fraction) -> list[Fraction]:
        high = max(self.own, Fraction(1, 10))
        return sorted({self.own, *_round_numbers(low, high)}, reverse=True)


def is_sampled(component: Component) -> bool:
    """Whether it is a controller, in an FMU or not."""
    description = _description(component)
    return description.interface.is_sampled if description else component.controller is not None


def _has_fixed_step(component: Component) -> bool:
    description, is_rigid = _description(component), False
    if description and "cs" in description.offers:
        with suppress(CosimError):
            is_stepped = interface_choice(component, open_fmu(foreign_fmu(component)))[0] == "cs"
            is_rigid = is_stepped and _VARIES not in description.offers["cs"].capabilities
    return bool(component.period or is_rigid) and not is_sampled(component)


def _description(component: Component) -> Description | None:
    if not component.is_foreign:
        return None
    try:
        return open_fmu(foreign_fmu(component)).description
    except (CosimError, OSError):
        return None  # The first run says what is wrong with it, and where.


def sources(scenario: Scenario) -> Iterator[tuple[str, str, Source]]:
    """Each input that is given as a table, after its component and its name."""
    for name, component in scenario.components.items():
        for variable, source in component.inputs.items():
            if isinstance(source, Source):
                yield name, variable, source


def _durations(scenario: Scenario) -> Iterator[Fraction]:
    """Those that the step must divide, for the scenario to be valid."""
    step = exact(scenario.time.step)
    wires = [source for *_, source in sources(scenario) if source.from_]
    lengths = [scenario.checkpoint.period, *(d for w in wires for d in (w.delay, w.jitter))]
    return (round(exact(length) / step) * step for length in lengths if length)


def _instants(scenario: Scenario) -> Iterator[Fraction]:
    """How long after the start each input or fault steps."""
    start, stop = exact(scenario.time.start), exact(scenario.time.stop)
    faults = scenario.faults.values()
    times = [exact(t) for fault in faults for t in (fault.at, fault.until) if t is not None]
    times += [exact(change.at) for change in scenario.changes]
    for *_, source in sources(scenario):
        times += [exact(time) + exact(source.delay) for time, _ in source.steps or ()]
        times += [start + exact(source.prbs.period)] if source.prbs else []
    return (time - start for time in times if start < time < stop)


def _round_numbers(low: Fraction | int, high: Fraction) -> Iterator[Fraction]:
    for power in range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1):
        yield from (n for digits in _ROUND if low <= (n := digits * Fraction(10) ** power) <= high)


def _gcd(a: Fraction, b: Fraction) -> Fraction:
    numerator = math.gcd(a.numerator * b.denominator, b.numerator * a.denominator)
    return Fraction(numerator, a.denominator * b.denominator)


def _lcm(a: Fraction, b: Fraction) -> Fraction:
    return a * b / _gcd(a, b)
