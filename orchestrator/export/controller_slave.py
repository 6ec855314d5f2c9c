"""A controller behind the interface that pythonfmu's binary calls. It travels inside the FMU.

It samples at multiples of its own period, whatever the host's step. A sample that falls on a
communication point waits for that point's inputs. A host that reads after setting them sees the
new output at once; until the step is taken, the sample can still be taken back.
"""

from __future__ import annotations

import copy
import math
from fractions import Fraction
from typing import Any

from controllers.base import create
from controllers.ports import Ports
from fmus.runtime.slave import Slave
from fmus.runtime.variables import finite, unbounded


def _exact(number: float) -> Fraction:
    simple = Fraction(number).limit_denominator(10**6)
    return simple if float(simple) == number else Fraction(repr(number))


class ControllerSlave(Slave):
    """The values are the inputs, the outputs, the parameters and the period, in that order."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._values: list[float] = list(self.settings["starts"])
        self._inputs, outputs = self.settings["counts"]
        self._outputs = range(self._inputs, self._inputs + outputs)
        self._progress: dict[str, Any] = {
            "start": 0.0,
            "now": 0.0,
            "samples": 0,
            "drift": 0.0,
            "set": False,
            "driven": False,
        }
        self._controller: Any = None
        self._undo: tuple[dict[str, Any], list[float]] | None = None
        self._started = False

    def setup_experiment(self, start: float, stop: float | None, tolerance: float | None) -> None:
        self._progress.update(start=start, now=start)

    def exit_initialization_mode(self) -> None:
        self._started = True

    def do_step(self, time: float, step: float) -> bool:
        progress = self._progress
        # A host that adds up its steps may round the same way each time, and stray from a sample.
        drift = progress.get("drift", 0.0) + math.ulp(time + step)
        progress["drift"] = min(drift, 1e-3 * self._values[-1])
        try:
            while self._is_due(time + step, -1):
                self._sample(for_good=True)
                progress["samples"] += 1
        except Exception as error:
            self._fail(error)
        progress.update(now=time + step, driven=progress["set"], set=False)
        return True

    def get_real(self, references: list[int]) -> list[Any]:
        progress = self._progress
        # A host that sets inputs at each point, and has not yet, would get a sample of old ones.
        waits = progress["driven"] and not progress["set"] and self.settings["follows"]
        try:
            if not waits and self._is_due(progress["now"], +1):
                self._sample(for_good=False)
            return [self._values[reference] for reference in references]
        except Exception as error:
            self._fail(error)

    def get_integer(self, references: list[int]) -> list[int]:
        values = self.get_real(references)
        if fractions := [value for value in values if value % 1]:
            self._fail(ValueError(f"An integer output is {fractions[0]}."))
        return [int(value) for value in values]

    def get_boolean(self, references: list[int]) -> list[bool]:
        return [value != 0 for value in self.get_real(references)]

    def get_string(self, references: list[int]) -> list[str]:
        return [self.settings["texts"][int(value)] for value in self.get_real(references)]

    def set_real(self, references: list[int], values: list[float]) -> None:
        try:
            for reference, value in zip(references, values, strict=True):
                self._progress["set"] |= self._started and reference < self._inputs
                if reference >= self._outputs.stop:
                    value = finite(value)
                if self._values[reference] != value:
                    self._change(reference, float(value))
        except Exception as error:
            self._fail(error)

    set_integer = set_boolean = set_real

    def save(self) -> dict[str, Any]:
        self._take_back()
        return {
            "values": list(self._values),
            "progress": dict(self._progress),
            "started": self._started,
            "controller": self._made().save_state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._values[:], self._progress = state["values"], dict(state["progress"])
        self._started, self._controller, self._undo = state["started"], None, None
        self._made().restore_state(state["controller"])

    def _change(self, reference: int, value: float) -> None:
        names = self.settings["exposed"]
        place = reference - self._outputs.stop
        is_running = self._progress["samples"] > 0
        if reference in self._outputs or (place == len(names) and (is_running or value <= 0)):
            raise ValueError("An output cannot be set, and the period only above 0 and at first.")
        self._take_back()
        self._values[reference] = value
        if place >= 0 and is_running:
            setattr(self._controller, names[place], self._parameters()[names[place]])
        elif place >= 0:
            self._controller = None

    def _parameters(self) -> dict[str, Any]:
        given = zip(self.settings["exposed"], self._values[self._outputs.stop :], strict=False)
        optional = self.settings["optional"]
        # FMI has no "not given", so 0 stands for it.
        return {n: unbounded(value) or (None if n in optional else 0.0) for n, value in given}

    def _made(self) -> Any:
        if self._controller is None:
            fixed = self.settings["parameters"]
            for name in self.settings["arrays"]:
                import numpy as np

                fixed = {**fixed, name: np.array(fixed[name], dtype=float)}
            self._controller = create(self.model, {**fixed, **self._parameters()})
            self._ports = Ports(self._controller)
            self._unit = self.settings["seconds_per_unit"]
            self._period = _exact(self._values[-1]) / self._unit
            self._arguments = [0.0] * (self._inputs + 1)
            self._update = self._ports.caller(
                self._arguments, range(1, self._inputs + 1), 0, float(self._period)
            )
        return self._controller

    def _is_due(self, seconds: float, side: int) -> bool:
        """Whether the next sample is before this time or, on the side +1, at it."""
        period = self._values[-1]
        due = self._progress["start"] + self._progress["samples"] * period
        slack = max(1e-9 * period, 1e-14 * abs(seconds), self._progress.get("drift", 0.0))
        return bool(due < seconds + side * slack)

    def _sample(self, *, for_good: bool) -> None:
        controller = self._made()
        if self._undo is None:
            memory = {} if for_good else _snapshot(controller, self.settings["constants"])
            self._undo = memory, self._values[self._outputs.start : self._outputs.stop]
            start, count = _exact(self._progress["start"]), int(self._progress["samples"])
            time = float(start / self._unit + count * self._period)
            self._arguments[:] = time, *self._values[: self._inputs]
            outputs = self._ports.flatten(self._update())
            self._values[self._outputs.start : self._outputs.stop] = outputs
        if for_good:
            self._undo = None

    def _take_back(self) -> None:
        if self._undo is not None:
            memory, self._values[self._outputs.start : self._outputs.stop] = self._undo
            vars(self._controller).clear()
            vars(self._controller).update(memory)
            self._undo = None


def _snapshot(controller: Any, constants: list[str]) -> dict[str, Any]:
    memory = dict(vars(controller))
    shared = {id(kept): kept for kept in (controller, *map(memory.get, constants))}
    for name, value in memory.items():
        try:
            memory[name] = copy.deepcopy(value, shared)
        except TypeError:
            continue  # An open file, say, stays the same file.
    return memory
