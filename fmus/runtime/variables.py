"""A plant's quantities as the numbered scalar variables of an FMU."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..plant import Declaration, Parameter, declarations
from .equations import Equations

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}


class Scalar(NamedTuple):
    """One variable. Its place in the list is its value reference."""

    declaration: Declaration
    subscript: tuple[int, ...]
    causality: str

    @property
    def name(self) -> str:
        return element_name(self.declaration.name, self.subscript)


def finite(number: float) -> float:
    """Give the largest number in place of infinity, which some hosts take for an error."""
    return math.copysign(sys.float_info.max, number) if math.isinf(number) else number


def unbounded(number: float) -> float:
    """Give the infinity that the largest number stands for in a parameter."""
    return math.copysign(math.inf, number) if abs(number) == sys.float_info.max else number


def element_name(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{','.join(str(i + 1) for i in index)}]" if index else name


def leaves(value: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Any]]:
    """The numbers of a nested list, each with its index."""
    if isinstance(value, list):
        for i, item in enumerate(value):
            yield from leaves(item, (*index, i))
    else:
        yield index, value


def scalars(equations: Equations) -> list[Scalar]:
    """Inputs first, so that an input's value reference is its place among the solver's inputs."""

    def signals(names: list[str], causality: str) -> list[Scalar]:
        return [
            Scalar(equations.signals[name], () if index is None else (index,), causality)
            for name, index in equations.elements(names)
        ]

    plant = equations.plant
    outputs = [name for name, signal in equations.signals.items() if signal.is_output]
    listed = {*equations.inputs, *outputs}
    return [
        *signals(equations.inputs, "input"),
        *signals(outputs, "output"),
        *signals([name for name in equations.signals if name not in listed], "local"),
        *(
            Scalar(parameter, index, "parameter")
            for name, parameter in declarations(type(plant), Parameter).items()
            if not parameter.structural
            for index, _ in leaves(getattr(plant, name))
        ),
    ]
