"""A run's folder or a file of results becomes a `Side`."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.errors import InputError, require_file
from orchestrator.outline import Column
from orchestrator.scenario.types import SECONDS

from ..folder import MANIFEST
from ..result import Result, load
from .curves import SINGLE, Shape, Side, Signal
from .trajectory import read_trajectory

Results = str | os.PathLike[str] | Result
_ENDING = re.compile(r"' ended the simulation at t = (\S+) s\.")


def read_side(source: Results, decimal: str | None) -> Side:
    if isinstance(source, Result):
        return _of_run(source, str(source.folder))
    path = Path(source)
    if path.is_dir() or path.name == MANIFEST:
        return _of_run(load(path if path.is_dir() else path.parent), str(path))
    require_file(path)
    ending = path.suffix.lower()
    if ending in (".toml", ".fmu", ".ssp", ".ssd"):
        raise InputError(f"{path} holds no results. Run it first: cosim run {path}")
    if ending == ".mat":
        side = read_trajectory(path)
    else:
        side = _of_parquet(path) if ending == ".parquet" else _of_csv(path, decimal)
    if len(
        wrong := np.flatnonzero(~np.isfinite(side.time) | (np.diff(side.time, prepend=-np.inf) < 0))
    ):
        raise InputError(
            f"{path}, row {wrong[0] + 1}: time is missing or goes backwards. Sort the rows by time."
        )
    if path.stem == "results" and (path.parent / MANIFEST).is_file():
        with suppress(InputError):
            _add_what_its_run_knows(side, load(path.parent), path.name)
    return side


def _of_run(result: Result, source: str) -> Side:
    signals = {
        name: Signal(partial(result.__getitem__, name), _shape(result, c), c.unit, c.kind != "real")
        for name, c in result._columns.items()
    }
    manifest, fault = result._manifest, ""
    if result.status != "completed":
        ended = {"failed": "failed", "running": "is still going on"}.get(result.status)
        cause = manifest.error.message if manifest.error else ""
        fault = f"The run in {source} {ended or 'was interrupted'}. {cause}".strip()
    unit = result.scenario.time.unit
    endings = [float(found[1]) for found in map(_ENDING.search, manifest.warnings) if found]
    side = Side(source, result.time, signals, unit, components=[*manifest.components], fault=fault)
    side.ended = min(endings, default=None)
    return side


def _shape(result: Result, column: Column) -> Shape:
    if column.kind != "real":
        return "discrete"
    # Rows that are thinned out do not show when, or how often, a held signal changed.
    if not column.held or result._manifest.scenario.get("record", {}).get("period"):
        return "line"
    components = result._manifest.components
    fmus = tuple(f"{n}." for n, placed in components.items() if placed.kind in ("fmu", "modelica"))
    return "discrete" if column.causality != "input" and column.name.startswith(fmus) else "held"


def _add_what_its_run_knows(side: Side, result: Result, file: str) -> None:
    if file in result._manifest.files:
        run = _of_run(result, str(Path(side.source).parent))
        side.time_unit = side.time_unit or run.time_unit
        side.components, side.fault, side.ended = run.components, run.fault, run.ended
        for name in side.signals.keys() & run.signals.keys():
            side.signals[name] = run.signals[name]._replace(read=side.signals[name].read)


def _of_csv(path: Path, decimal: str | None) -> Side:
    from orchestrator.tables.whole import WholeTable

    table = WholeTable(path, decimal)
    labels, columns = table.labels(), table.read()
    signals = {name: _signal(columns[index], unit) for index, (name, unit) in labels.items()}
    side = Side(str(path), columns[table.time], signals, table.time_unit(table.time))
    if table.assumed_time:
        side.warnings.append(
            f"The first column of {path}, {table.names[table.time]}, is taken as time."
        )
    return side


def _signal(values: NDArray[Any], unit: str) -> Signal:
    is_whole = values.dtype.kind != "f"
    return Signal(lambda: values, "discrete" if is_whole else "line", unit, is_whole)


def _of_parquet(path: Path) -> Side:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(path).read()
    except (pa.ArrowException, OSError):
        raise InputError(f"{path} is no Parquet file, or is cut short. Write it again.") from None
    signals = {
        field.name: _signal(column.to_numpy(), (field.metadata or {}).get(b"unit", b"").decode())
        for field, column in zip(table.schema, table.columns, strict=True)
    }
    name = next((name for name in signals if name.lower() == "time"), None)
    if name is None or (time := signals.pop(name)).read().dtype.kind not in "fiu":
        raise InputError(f"{path} has no column of numbers named time. Add one.")
    if time.unit and time.unit not in SECONDS:
        raise InputError(f"{path} has its time in {time.unit}. Convert it to ms, s, min or h.")
    side = Side(str(path), time.read().astype(float), signals, time.unit or None)
    if pa.float32() in table.schema.types:
        side.rounding = SINGLE
    return side
