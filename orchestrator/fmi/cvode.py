"""CVODE, the stiff integrator of SUNDIALS, from the libraries that FMPy ships.

FMPy's own wrapper cannot stop after each step, where an FMU must be told of it.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from ctypes import byref, c_double, c_int, c_int64, c_long, c_void_p
from functools import cache
from typing import Any

from ..errors import ComponentError
from .library import fmpy_folder

Function = Callable[[float, c_void_p, c_void_p], int]
"""From the time and the states' address, fills the address of its result. Returns 0, or 1 for
"try a shorter step"."""

_BDF, _ONE_STEP = 2, 2
_Callback = ctypes.CFUNCTYPE(c_int, c_double, c_void_p, c_void_p, c_void_p)
_FAILURES = {
    -2: "the tolerance is too tight",
    -3: "the error could not be kept within the tolerance",
    -4: "its iteration did not converge",
    -9: "the derivatives cannot be computed",
    -10: "the derivatives cannot be computed",
}


@cache
def _sundials() -> dict[str, ctypes.CDLL]:
    folder = fmpy_folder() / "sundials" / "x86_64-linux"
    names = ("core", "nvecserial", "sunmatrixdense", "sunlinsoldense", "cvode")
    return {name: ctypes.CDLL(str(folder / f"sundials_{name}.so")) for name in names}


def _make(library: str, name: str, *arguments: Any) -> c_void_p:
    function = _sundials()[library][name]
    function.restype = c_void_p
    if not (made := c_void_p(function(*arguments))):
        raise ComponentError(f"is too large for the solver ({name} failed)")
    return made


@cache
def _data(vector: int) -> c_void_p:
    return _make("core", "N_VGetArrayPointer", c_void_p(vector))


class SolverError(ComponentError):
    """A step failed. The states are those from before it."""


class Cvode:
    """`states` and `absolute` may be changed in place, before a `restart`."""

    def __init__(self, size: int, rates: Function) -> None:
        self._library = library = _sundials()["cvode"]
        self.tolerance = 0.0
        self._raised: BaseException | None = None
        context, count = c_void_p(), c_int64(size)
        _sundials()["core"].SUNContext_Create(0, byref(context))
        self._vectors = [_make("nvecserial", "N_VNew_Serial", count, context) for _ in range(2)]
        self.states, self.absolute = (
            (c_double * size).from_address(_data(vector.value).value or 0)
            for vector in self._vectors
        )
        self.states[:] = [0.0] * size
        self._memory = memory = _make("cvode", "CVodeCreate", _BDF, context)
        self._callback = self._wrap(rates)
        library.CVodeInit(memory, self._callback, c_double(0), self._vectors[0])
        matrix = _make("sunmatrixdense", "SUNDenseMatrix", count, count, context)
        solver = _make("sunlinsoldense", "SUNLinSol_Dense", self._vectors[0], matrix, context)
        library.CVodeSetLinearSolver(memory, solver, matrix)
        library.CVodeSetMaxNumSteps(memory, c_long(-1))

    def restart(self, time: float, tolerance: float) -> None:
        self.tolerance = tolerance
        self._library.CVodeReInit(self._memory, c_double(time), self._vectors[0])
        self._library.CVodeSVtolerances(self._memory, c_double(tolerance), self._vectors[1])

    def step(self, limit: float) -> float:
        """Take one step, not past `limit`, and return the time at which it ends."""
        reached, end = c_double(), c_double(limit)
        self._library.CVodeSetStopTime(self._memory, end)
        flag = self._library.CVode(self._memory, end, self._vectors[0], byref(reached), _ONE_STEP)
        if self._raised:
            raise self._raised
        if flag < 0:
            reason = _FAILURES.get(flag, f"CVODE returned {flag}")
            raise SolverError(f"cannot be integrated past {reached.value:.12g} s ({reason})")
        return reached.value

    def interpolate(self, time: float) -> None:
        """Make `states` those at a time within the last step."""
        self._library.CVodeGetDky(self._memory, c_double(time), 0, self._vectors[0])

    def _wrap(self, function: Function) -> Any:
        def callback(time: float, states: int, result: int, _: int) -> int:
            try:
                return function(time, _data(states), _data(result))
            except BaseException as error:
                # It cannot pass through C.
                self._raised = error
                return -1

        return _Callback(callback)
