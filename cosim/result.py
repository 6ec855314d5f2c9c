"""What a run left: its rows, read from the recording, and its manifest."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from orchestrator.errors import suggest
from orchestrator.outline import Column
from orchestrator.recording import Recording, read_recording
from orchestrator.scenario.types import Scenario

from .folder import MANIFEST, RECORDING, is_held
from .manifest import Manifest, Metrics, Outcome, Status, read_manifest

if TYPE_CHECKING:
    import pandas
    import plotly.graph_objects


class Result(Mapping[str, NDArray[Any]]):
    """A mapping from "component.variable" to a NumPy array with a value for each of `time`."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self._manifest = manifest
        path = folder / RECORDING
        # A run that ended while it began has no recording yet.
        unborn = manifest.status != "completed" and not (path.exists() and path.stat().st_size)
        recording = Recording([], 0, 0, []) if unborn else read_recording(path)
        self._columns = {column.name: column for column in recording.columns}
        self._places = {name: place for place, name in enumerate(self._columns, start=1)}
        self._texts = np.array(recording.texts, dtype=object)
        shape = recording.rows, len(self._columns) + 1
        self._rows: NDArray[np.float64] = np.empty(shape)
        if recording.rows:
            self._rows = np.asarray(np.memmap(path, "<f8", "r", recording.offset, shape))

    @property
    def time(self) -> NDArray[np.float64]:
        """In the scenario's unit."""
        return self._rows[:, 0].copy()

    @property
    def status(self) -> Status:
        return self._manifest.status

    @property
    def metrics(self) -> Metrics:
        """Each metric's figures, as `metrics["tbt"]["iae"]`. Empty unless the run completed."""
        return self._manifest.metrics

    @property
    def checks(self) -> list[Outcome]:
        return self._manifest.checks

    @property
    def passed(self) -> bool:
        """Whether the run completed and every check holds."""
        return self.status == "completed" and all(check.passed for check in self.checks)

    @property
    def warnings(self) -> list[str]:
        return self._manifest.warnings

    @property
    def units(self) -> dict[str, str]:
        return {name: column.unit for name, column in self._columns.items()}

    @property
    def scenario(self) -> Scenario:
        """As it was run, with every override and with absolute paths."""
        return msgspec.convert(self._manifest.scenario, Scenario)

    def to_pandas(self) -> pandas.DataFrame:
        """A column for each signal, indexed by time."""
        import pandas

        return pandas.DataFrame(dict(self), index=pandas.Index(self.time, name="time"))

    def plot(self, *signals: str | Iterable[str]) -> plotly.graph_objects.Figure:
        """A Plotly figure of these signals, or else of the report's main plots."""
        from .report import figure

        names = [
            name for given in signals for name in ([given] if isinstance(given, str) else given)
        ]
        return figure(self, names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as .csv, as .parquet, or as the .mat that Modelica tools open."""
        from .formats import save

        save(self, Path(path))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._typed(name, slice(None))

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __bool__(self) -> bool:
        return True

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        name = self._manifest.scenario.get("name", "")
        return f"<Result {name!r}: {self.status}, {len(self._rows)} rows of {len(self)} signals>"

    def _column(self, name: str) -> Column:
        if name not in self._columns:
            raise KeyError(f"{name} was not recorded. {suggest(str(name), self._columns)}")
        return self._columns[name]

    def _numbers(self, name: str) -> NDArray[np.float64]:
        """A signal as it lies in the file, without a copy."""
        return self._rows[:, self._places[self._column(name).name]]

    def _typed(self, name: str, rows: slice) -> NDArray[Any]:
        if name == "time":
            return self._rows[rows, 0].copy()
        return self._as_kind(name, self._numbers(name)[rows])

    def _as_kind(self, name: str, numbers: NDArray[np.float64]) -> NDArray[Any]:
        kind = self._column(name).kind
        if kind == "string":
            return np.take(self._texts, numbers.astype(int))
        return numbers.astype({"real": float, "integer": np.int64, "boolean": bool}[kind])


def load(folder: str | os.PathLike[str]) -> Result:
    """Open the folder of a run, even of one that is going on or was killed."""
    path = Path(folder).absolute()
    running = path.is_dir() and is_held(path)
    manifest = read_manifest(path / MANIFEST)
    if manifest.status == "running" and not running:
        manifest.status = "interrupted"
    return Result(path, manifest)
