"""A plant behind the interface that pythonfmu's binary calls."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

from ..plant import Parameter, PlantError, declarations
from .equations import Evaluator
from .slave import Slave
from .solver import Solver
from .variables import SECONDS, finite, scalars, unbounded

MOST_READERS = 256


class PlantSlave(Slave):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        plant = self.model(**self.settings["parameters"])
        self._parameters = {n: getattr(plant, n) for n in declarations(self.model, Parameter)}
        self._seconds = SECONDS[plant.time_unit]
        self._solver = Solver(plant, 0.0)
        self._inputs = self._solver.inputs
        self._given: set[int] = set()
        self._scalars = scalars(self._solver.equations)
        self._readers: dict[tuple[int, ...], Evaluator] = {}
        self._start_time = 0.0
        self._started = False
        self._stale = False

    def setup_experiment(self, start: float, stop: float | None, tolerance: float | None) -> None:
        self._start_time = start / self._seconds
        self._stale |= start != 0

    def exit_initialization_mode(self) -> None:
        try:
            if self._stale:
                self._rebuild()
        except Exception as error:
            self._fail(error)
        self._started = True

    def do_step(self, time: float, step: float) -> bool:
        try:
            if self._stale:
                self._rebuild()
            self._solver.advance((time + step) / self._seconds)
        except Exception as error:
            self._fail(error)
        return True

    def get_real(self, references: list[int]) -> Sequence[float]:
        try:
            if self._stale:
                self._rebuild()
            read = self._readers.get(tuple(references)) or self._reader(references)
            return list(map(float, read(self._solver.time, *self._solver.states)))
        except Exception as error:
            self._fail(error)

    def set_real(self, references: list[int], values: list[float]) -> None:
        try:
            if self._started and len(references) == 1 and references[0] < len(self._inputs):
                self._inputs[references[0]] = values[0]
                return
            for reference, value in zip(references, values):  # noqa: B905 (strict is slow)
                if reference < len(self._inputs):
                    self._inputs[reference] = value
                    self._given.add(reference)
                else:
                    self._set_parameter(reference, value)
        except Exception as error:
            self._fail(error)

    def save(self) -> dict[str, Any]:
        if self._stale:
            self._rebuild()
        return {
            "parameters": copy.deepcopy(self._parameters),
            "inputs": list(self._inputs),
            "given": sorted(self._given),
            "start_time": self._start_time,
            "started": self._started,
            "solver": self._solver.save(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._start_time = state["start_time"]
        if self._stale or state["parameters"] != self._parameters:
            self._parameters = copy.deepcopy(state["parameters"])
            self._started = False
            self._rebuild()
        self._inputs[:] = state["inputs"]
        self._given = set(state["given"])
        self._started = state["started"]
        self._solver.restore(state["solver"])

    def _rebuild(self) -> None:
        """Bring in new parameters: from the initial state, or from the present one if started."""
        solver = Solver(self.model(**self._parameters), self._start_time, self._inputs)
        if solver.equations.sizes != self._solver.equations.sizes:
            raise PlantError("A parameter changed a signal's size: declare it structural=True.")
        if self._started:
            solver.restore(self._solver.save())
        else:
            for reference, nominal in enumerate(solver.nominal_inputs):
                if reference not in self._given:
                    self._inputs[reference] = nominal
        self._solver, self._stale = solver, False
        self._readers.clear()

    def _set_parameter(self, reference: int, value: float) -> None:
        scalar = self._scalars[reference]
        if scalar.causality != "parameter":
            raise PlantError(f"{scalar.name} is computed by the plant and cannot be set.")
        holder, key = self._holder(reference)
        value = unbounded(value)
        self._stale |= holder[key] != value
        holder[key] = value

    def _holder(self, reference: int) -> tuple[Any, Any]:
        """The dictionary or list that holds a parameter's number, and its key there."""
        scalar = self._scalars[reference]
        *path, key = (scalar.declaration.name, *scalar.subscript)
        holder: Any = self._parameters
        for step in path:
            holder = holder[step]
        return holder, key

    def _reader(self, references: list[int]) -> Evaluator:
        asked = [self._scalars[reference] for reference in references]
        signals = [scalar for scalar in asked if scalar.causality != "parameter"]
        wanted = [(s.declaration.name, s.subscript[0] if s.subscript else None) for s in signals]
        read = self._solver.reader(wanted)

        def read_with_parameters(*point: float) -> list[float]:
            values = list(read(*point))
            for place, scalar in enumerate(asked):
                if scalar.causality == "parameter":
                    holder, key = self._holder(references[place])
                    values.insert(place, finite(holder[key]))
            return values

        # OMSimulator asks for every variable by itself, at every step.
        if len(self._readers) >= MOST_READERS + len(self._scalars):
            self._readers.clear()
        reader = read if len(signals) == len(asked) else read_with_parameters
        self._readers[tuple(references)] = reader
        return reader
