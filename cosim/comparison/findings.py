"""What a comparison found, as comparison.json holds it."""

from __future__ import annotations

from typing import Literal

from msgspec import Struct

FORMAT = 1
FILE = "comparison.json"
Verdict = Literal["agrees", "differs", "undefined", "missing"]


class Finding(Struct, frozen=True, kw_only=True):
    """Of one signal of the baseline."""

    name: str
    run_name: str | None = None
    verdict: Verdict
    message: str
    unit: str = ""
    tolerance: float | None = None
    excess: float | None = None
    """How far beyond the tube the worst row lies."""
    worst_time: float | None = None
    first_time: float | None = None

    @property
    def passed(self) -> bool:
        return self.verdict == "agrees"


class Prefix(Struct, frozen=True):
    """Names that start with these two were paired. Each ends in a dot, or is empty."""

    run: str
    baseline: str


class Comparison(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    passed: bool
    run: str
    baseline: str
    time_unit: str | None
    window: tuple[float, float] | None = None
    time_tolerance: float | None = None
    faults: list[str]
    """What fails it besides signals: a run that failed, or is too short."""
    warnings: list[str] = []
    prefixes: list[Prefix] = []
    not_recorded: list[str] = []
    """The baseline's signals that were left out, because the run lacks them."""
    signals: dict[str, Finding] = {}

    @property
    def differences(self) -> list[str]:
        """A sentence for each."""
        return [*self.faults, *(s.message for s in self.signals.values() if not s.passed)]
