"""The instants at which the conditions in an OpenModelica FMU compare `time` with something.

Such an FMU announces no time event for `time > 0.52 and time < 0.521`. It has one event indicator
for the whole condition, which is -1 on both sides of the pulse, so no search could be sure to find
it. But its binary has the text of each condition.
"""

from __future__ import annotations

import ast
import ctypes
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from ctypes import byref, c_double, c_int, c_size_t, c_uint
from math import isfinite
from typing import NamedTuple

from ..interface import Variable
from .fmu import Fmu

_NAME = re.compile(r"(?<![\w.])(?!(?:and|or|not)\b)(?:[A-Za-z_$][\w$]*(?:\[[\d, ]*\])?\.?)+")
_PRE = re.compile(r"\bpre\(([^()]*)\)")


class Line(NamedTuple):
    """slope · time + offset."""

    slope: float
    offset: float


class TimeRelations:
    def __init__(self, fmu: Fmu) -> None:
        self._fmu = fmu
        self._steady = {
            variable.name: variable
            for variable in fmu.description.interface.variables
            if variable.kind in ("real", "integer")
            and (variable.variability != "continuous" or variable.causality == "input")
        }
        """The variables that change only in events."""
        self._differences = [
            ast.BinOp(node.left, ast.Sub(), node.comparators[0])
            for condition in _compound_conditions(fmu)
            for node in ast.walk(condition)
            if isinstance(node, ast.Compare) and "'time'" in ast.unparse(node)
        ]

    def instants(self) -> list[float]:
        """When each relation switches, in order. They hold until the next event."""
        found = set()
        for difference in self._differences:
            with suppress(ValueError, KeyError, ArithmeticError):
                line = _line(difference, self._value_of)
                found.add(-line.offset / line.slope)
        return sorted(filter(isfinite, found))

    def _value_of(self, name: str) -> float:
        variable: Variable = self._steady[name]
        value = c_double() if variable.kind == "real" else c_int()
        reference = c_uint(variable.reference)
        self._fmu.call(f"Get{variable.type}", byref(reference), c_size_t(1), byref(value))
        return value.value


def _compound_conditions(fmu: Fmu) -> Iterator[ast.AST]:
    """The conditions with several relations, as Python expressions whose names are texts."""
    if (describe := fmu.library.find("zeroCrossingDescription")) is None:
        return
    describe.restype = ctypes.c_char_p
    for index in range(fmu.description.event_indicators):
        text = describe(index, byref(ctypes.c_void_p())).decode(errors="replace")
        if "time" in text and re.search(r"\b(and|or)\b", text):
            # Between events a discrete variable equals its pre().
            quoted = _NAME.sub(lambda name: repr(name[0]), _PRE.sub(r"\1", text))
            # A call, such as 'abs'(x), is then no valid syntax for a warning to complain of.
            python = quoted.replace("'(", "'.call(").replace("<>", "!=").replace("^", "**")
            with suppress(SyntaxError, RecursionError):
                yield ast.parse(python, mode="eval")


def _line(node: ast.AST, value_of: Callable[[str], float]) -> Line:
    """Raises ValueError unless the expression is linear in time."""
    match node:
        case ast.Constant("time"):
            return Line(1.0, 0.0)
        case ast.Constant(str(name)):
            return Line(0.0, value_of(name))
        case ast.Constant(int(number) | float(number)):
            return Line(0.0, number)
        case ast.UnaryOp(ast.USub(), operand):
            inner = _line(operand, value_of)
            return Line(-inner.slope, -inner.offset)
        case ast.BinOp(left, operator, right):
            return _combined(_line(left, value_of), operator, _line(right, value_of))
    raise ValueError("It is no sum or product.")


def _combined(a: Line, operator: ast.operator, b: Line) -> Line:
    match operator:
        case ast.Add():
            return Line(a.slope + b.slope, a.offset + b.offset)
        case ast.Sub():
            return Line(a.slope - b.slope, a.offset - b.offset)
        case ast.Mult() if not (a.slope and b.slope):
            return Line(a.slope * b.offset + b.slope * a.offset, a.offset * b.offset)
        case ast.Div() if not b.slope:
            return Line(a.slope / b.offset, a.offset / b.offset)
    raise ValueError("It is not linear in time.")
