"""Pass on what events have changed, until the FMUs at a point agree again."""

from __future__ import annotations

from collections.abc import MutableSequence

from ..memory import Task
from ..operations import POINT, TIME, EarlyRead, Propagate

MOST_PASSES = 20
NOISE = 1e-7
"""An FMU that solves its equations again may move an output by this share of its size."""


class Propagation:
    def __init__(
        self,
        operation: Propagate,
        slots: MutableSequence[float],
        body: Task,
        warnings: dict[str, str],
    ) -> None:
        """It adds to `warnings` at most one for each output."""
        self._outputs = operation.outputs
        self._slots = slots
        self._body = body
        self._warnings = warnings

    def run(self) -> None:
        slots = self._slots
        for _ in range(MOST_PASSES):
            if not (jumped := [output for output in self._outputs if self._has_jumped(output)]):
                return
            for output in jumped:
                self._warn_of_samplers(output)
            for output in self._outputs:
                slots[output.before] = slots[output.slot]
            self._body()
        self._warnings.setdefault(
            jumped[0].name,
            f"At t = {slots[TIME]:.12g}, the events of a loop went on changing {jumped[0].name} "
            f"for {MOST_PASSES} passes, and the run went on with the last value. Give one of the "
            "loop's connections a delay.",
        )

    def _has_jumped(self, output: EarlyRead) -> bool:
        now, before = self._slots[output.slot], self._slots[output.before]
        noise = NOISE * max(abs(before), output.nominal) if output.nominal else 0.0
        return abs(now - before) > noise

    def _warn_of_samplers(self, output: EarlyRead) -> None:
        point, time = self._slots[POINT], self._slots[TIME]
        for name in (name for name, every in output.samplers.items() if point % every == 0):
            self._warnings.setdefault(
                output.name,
                f"{output.name} jumped in the event at t = {time:.12g}, and {name} had sampled it "
                f"before that, because the event waits for {name}'s output. If {name} is to see "
                "the new value, as from a sampled sensor, give that model events_first = true.",
            )
