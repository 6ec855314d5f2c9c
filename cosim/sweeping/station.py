"""What runs inside a Dask worker. It takes and returns bytes, and loads no model itself."""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from typing import Any

import msgspec
from distributed import get_worker
from msgspec.msgpack import decode, encode

from orchestrator.hosts.wire import Piece
from orchestrator.network.shipping import Receiver, is_received, received

from .. import __version__
from .jobs import Case, Job, Outcome
from .local import LocalPool
from .mirror import Mirror

FORMAT = 1
EDITION = f"{__version__} (format {FORMAT})"
"""The client and the workers must have the same."""
LONGEST_BATCH_SECONDS = 2.0
IDLE_SECONDS = 60.0
"""A job that sends nothing for so long may have been killed. If not, it only starts afresh."""


class Batch(msgspec.Struct, frozen=True):
    token: str
    """The same for all of a job's."""
    job: Job
    places: list[str]
    cases: list[Case]
    files: dict[str, str]
    texts: dict[str, str]
    """Those in the job and the overrides that stand for a path, with that path."""


class Answer(msgspec.Struct, frozen=True):
    worker: str
    outcomes: list[Outcome] = []
    """Of all cases, or of some if they took long, or of none if files are missing."""
    seconds: float = 0.0
    lacks_files: bool = False


class Parcel(msgspec.Struct, frozen=True):
    token: str
    pieces: list[Piece]
    is_first: bool


def serve(edition: str, data: bytes) -> bytes:
    if edition != EDITION:
        raise ValueError(f"It has cosim {EDITION}, not {edition}.")
    batch, worker = decode(data, type=Batch), get_worker()
    if not all(map(is_received, batch.files.values())):
        return encode(Answer(worker.address, lacks_files=True))
    task = worker.state.tasks[worker.get_current_task()]

    def is_unwanted() -> bool:
        return task.state == "cancelled" or is_closing(worker)

    with _visiting(batch.token, worker) as station:
        began = time.monotonic()
        outcomes = station.run(batch, is_unwanted)
        return encode(Answer(worker.address, outcomes, time.monotonic() - began))


def missing(data: bytes) -> bytes:
    """Those of these hashes that are not in the cache."""
    return encode([sha256 for sha256 in decode(data, type=list[str]) if not is_received(sha256)])


async def store(data: bytes, dask_worker: Any) -> None:
    def write() -> None:
        parcel = decode(data, type=Parcel)
        with _visiting(parcel.token, dask_worker) as station:
            if parcel.is_first:
                station.receiver = Receiver()
            for piece in parcel.pieces:
                station.receiver.attend(piece)

    await asyncio.to_thread(write)


def end(token: str, dask_worker: Any) -> None:
    if station := _stations.get((token, dask_worker.address)):
        station.is_over.set()


class _UnwantedError(Exception):
    pass


class _Pool(LocalPool):
    """It can be called off in the middle of a case, which Dask cannot do to a thread."""

    is_unwanted: Callable[[], bool]

    def on_turn(self) -> None:
        if self.is_unwanted():
            raise _UnwantedError


class _Station:
    """One job on one worker."""

    def __init__(self, worker: Any) -> None:
        self.receiver = Receiver()
        self.is_over = threading.Event()
        self.visitors, self.last_visit = 0, time.monotonic()
        self._worker = worker
        self._mirror: Mirror | None = None
        self._idle: list[_Pool] = []

    def run(self, batch: Batch, is_unwanted: Callable[[], bool]) -> list[Outcome]:
        with _lock:
            # Dask clears this folder even after a worker that was killed.
            mirror = self._mirror or Mirror(self._worker.local_directory, batch.places)
            self._mirror = mirror
        mirror.place(batch.job.folder, {path: received(sha) for path, sha in batch.files.items()})
        pool = self._pool(batch, mirror)
        pool.is_unwanted = lambda: self.is_over.is_set() or is_unwanted()
        deadline = time.monotonic() + LONGEST_BATCH_SECONDS
        cases = (
            msgspec.structs.replace(case, overrides=mirror.inward(case.overrides, batch.texts))
            for case in takewhile(lambda _: time.monotonic() < deadline, batch.cases)
        )
        outcomes: list[Outcome] = []
        try:
            with suppress(_UnwantedError):
                outcomes += map(mirror.outward, pool.outcomes(cases))
        finally:
            self._idle.append(pool)
        return outcomes

    def _pool(self, batch: Batch, mirror: Mirror) -> _Pool:
        with suppress(IndexError):
            return self._idle.pop()
        tables, folder = mirror.inward(batch.job.tables, batch.texts), mirror.path(batch.job.folder)
        return _Pool(msgspec.structs.replace(batch.job, tables=tables, folder=folder), 1)

    def outlive(self, key: tuple[str, str]) -> None:
        """Wait for the end of the job or the worker, and clear up."""
        while True:
            time.sleep(0.1)
            with _lock:
                is_forgotten = time.monotonic() - self.last_visit > IDLE_SECONDS
                is_done = self.is_over.is_set() or is_forgotten or is_closing(self._worker)
                if is_done and not self.visitors:
                    del _stations[key]
                    break
        for pool in self._idle:
            pool.close()
        if self._mirror and not is_closing(self._worker):
            self._mirror.remove()


_stations: dict[tuple[str, str], _Station] = {}
_lock = threading.Lock()


@contextmanager
def _visiting(token: str, worker: Any) -> Iterator[_Station]:
    with _lock:
        if (key := (token, worker.address)) not in _stations:
            _stations[key] = _Station(worker)
            threading.Thread(target=_stations[key].outlive, args=[key], daemon=True).start()
        station = _stations[key]
        station.visitors += 1
    try:
        yield station
    finally:
        with _lock:
            station.visitors, station.last_visit = station.visitors - 1, time.monotonic()


def is_closing(worker: Any) -> bool:
    return worker.status.name in ("closing", "closed", "failed")
