"""Read the result file of Dymola and OpenModelica, without loading it."""

from __future__ import annotations

import re
import struct
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.errors import InputError

from .curves import DOUBLE, SINGLE, Array, Side, Signal

_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_UNIT = re.compile(r"\[([^\[\]|:]*)[^\[\]]*\]$")
_WHOLE = re.compile(r"\(type=(?!Real)")
Matrices = dict[str, NDArray[Any]]


def read_trajectory(path: Path) -> Side:
    with path.open("rb") as file:
        if file.read(6) == b"MATLAB":
            raise InputError(
                f"{path} was saved by MATLAB, not by a Modelica tool. Name the tool's own result "
                "file, or save the signals as CSV."
            )
    try:
        return _side(path, _matrices(path))
    except (ValueError, LookupError, TypeError, struct.error):
        raise InputError(
            f"{path} is no result file of a Modelica tool, or is cut short. Simulate again, or "
            "save the signals as CSV."
        ) from None


def _matrices(path: Path) -> Matrices:
    """SciPy's reader would copy a file that may be larger than memory."""
    data, at, found = np.asarray(np.memmap(path, np.uint8, "r")), 0, {}
    while at < len(data):
        head = data[at : at + 20].tobytes()
        order = "<" if 0 <= struct.unpack("<5i", head)[0] < 1000 else ">"
        kind, rows, columns, imaginary, length = struct.unpack(f"{order}5I", head)
        if imaginary or not 0 < length < 100:
            raise ValueError
        name = data[at + 20 : at + 19 + length].tobytes().decode()
        cell, start = np.dtype(order + _TYPES[kind // 10 % 10]), at + 20 + length
        at = start + rows * columns * cell.itemsize
        found[name] = data[start:at].view(cell).reshape(columns, rows).T
    return found


def _side(path: Path, matrices: Matrices) -> Side:
    header = matrices.pop("Aclass")
    kind = _texts(header)
    if kind[0] != "Atrajectory":
        raise ValueError
    if "binTrans" in kind:
        matrices = {name: matrix.T for name, matrix in matrices.items()}
    if kind[1] == "1.0":
        names, matrices["data_2"] = _texts(matrices["names"]), matrices["data"]
        places = [[2 if column else 0, column + 1] for column in range(len(names))]
    else:
        names, places = _texts(matrices["name"]), matrices["dataInfo"][:, :2].astype(int).tolist()
    notes = _texts(matrices["description"]) if "description" in matrices else []
    notes += [""] * (len(names) - len(notes))
    rows = matrices["data_2"]
    time = rows[:, 0].astype(float)
    signals = {}
    for name, note, (block, column) in zip(names, notes, places, strict=True):
        if block == 0 or (abs(column) == 1 and name.lower() == "time"):
            continue
        if block not in (1, 2) or column == 0:
            raise ValueError
        stored = matrices[f"data_{block}"][:, abs(column) - 1]
        unit, is_whole = _UNIT.search(note), bool(_WHOLE.search(note))
        sign = "+" if column > 0 else "not" if "(type=Boolean)" in note else "-"
        signals[name] = Signal(
            partial(_values, stored if block == 2 else np.broadcast_to(stored[0], len(time)), sign),
            "discrete" if is_whole else "line",
            unit[1] if unit else "",
            is_whole,
            is_parameter=block == 1,
        )
    side = Side(str(path), time, signals, "s", SINGLE if rows.itemsize == 4 else DOUBLE)
    # OpenModelica's tools pad texts with zeros. Dymola and cosim pad them with spaces.
    side.is_openmodelica = not header.all()
    side.ended = _early_end(time, matrices.get("data_1"))
    return side


def _early_end(time: Array, constants: NDArray[Any] | None) -> float | None:
    """The constants are written first, with the start and stop times that were planned."""
    if constants is None or not constants.size or not len(time):
        return None
    start, stop = float(time[0]), float(constants[-1, 0])
    return float(time[-1]) if time[-1] < stop - 1e-6 * abs(stop - start) else None


def _values(stored: NDArray[Any], sign: str) -> Array:
    values = stored.astype(float)
    return values if sign == "+" else -values if sign == "-" else (values == 0).astype(float)


def _texts(matrix: NDArray[Any]) -> list[str]:
    if matrix.size == 0:
        return []
    rows = (row.tobytes().partition(b"\0")[0].rstrip() for row in matrix.astype(np.uint8))
    return [row.decode(errors="replace") for row in rows]
