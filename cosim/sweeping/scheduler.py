"""The client's conversation with a Dask scheduler, on one event loop."""

from __future__ import annotations

import asyncio
import logging
import operator
import pkgutil
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from dask.task_spec import Task
from distributed import Client, KilledWorker
from msgspec.msgpack import decode, encode

from orchestrator.errors import CosimError, InputError
from orchestrator.hosts.wire import Piece
from orchestrator.network.shipping import pieces

from ..running import RunError
from . import station
from .station import EDITION, Answer, Batch, Parcel

CONNECT_SECONDS, SILENT_SECONDS, LOOK_SECONDS, PARTING_SECONDS = 5, 60, 0.25, 2
PIECES_A_PARCEL = 16


class GoneError(Exception):
    """The worker has left the cluster."""


class Scheduler:
    def __init__(self, address: str) -> None:
        self.token = uuid.uuid4().hex
        self.threads: dict[str, int] = {}
        """Of each worker."""
        self._address = address
        self._client: Any = None
        self._sending = defaultdict[str, asyncio.Lock](asyncio.Lock)

    async def connect(self) -> None:
        try:
            self._client = Client(
                self._address, asynchronous=True, set_as_default=False, timeout=CONNECT_SECONDS
            )
            await asyncio.wait_for(self._client, 2 * CONNECT_SECONDS)
        except (OSError, TypeError, ValueError, AssertionError) as error:
            cure = "Check the address, and that dask scheduler runs there"
            if self._address.startswith("tls:"):
                cure += ", and the certificates under distributed.comm.tls in Dask's configuration"
            cause = str(error.__cause__ or error).rpartition(">: ")[2] or "timed out"
            problem = f"No Dask scheduler answers at {self._address} ({cause})."
            raise InputError(f"{problem} {cure}.") from None
        await self._look()
        await self._check_workers(InputError)

    async def watch(self) -> None:
        """Keep `threads` up to date. It ends only with the error of a scheduler that has gone."""
        had_workers = True
        while True:
            if had_workers and not self.threads:
                logging.getLogger("cosim").warning(
                    "The cluster has no workers. Waiting for one: dask worker %s", self._address
                )
            had_workers = bool(self.threads)
            await asyncio.sleep(LOOK_SECONDS)
            await self._look()

    async def run(self, batch: Batch) -> Answer | None:
        """None if workers keep dying while they have it."""
        data = encode(batch)
        while True:
            if (outcome := await self.outcome(self.submit(station.serve, data))) is None:
                return None
            answer = decode(outcome, type=Answer)
            if not answer.lacks_files:
                return answer
            with suppress(GoneError):
                await self.supply(answer.worker, batch.files)

    def submit(self, function: Callable[[str, bytes], bytes], data: bytes) -> Any:
        if self._client.status != "running":
            raise self._absence()
        # By name, so that the scheduler needs no cosim to read the task.
        named = Task(None, pkgutil.resolve_name, f"{function.__module__}:{function.__name__}")
        key = f"cosim-{uuid.uuid4().hex}"
        return self._client.submit(operator.call, named, EDITION, data, key=key)

    async def outcome(self, task: Any) -> bytes | None:
        """None if workers keep dying while they have it."""
        try:
            result: bytes = await task
        except KilledWorker:
            return None
        except Exception as error:
            await self._look()
            await self._check_workers(RunError)
            problem = f"A worker could not run its cases ({type(error).__name__}: {error})."
            raise RunError(f"{problem} See its log.") from None
        finally:
            task.release()
        return result

    async def worker_with(self, key: str) -> str | None:
        await self._look()
        tasks = await self._client.processing()
        return next((worker for worker, keys in tasks.items() if key in keys), None)

    async def close(self) -> None:
        if self._client is None:
            return
        # Workers that miss this clear up by themselves.
        with suppress(Exception):
            if self._client.status == "running":
                ending = self._client.run(station.end, self.token, on_error="ignore")
                await asyncio.wait_for(ending, PARTING_SECONDS)
        # Dask logs a traceback when it is kept from calling a dead scheduler again.
        logging.getLogger("distributed.client").addFilter(_is_no_cancellation)
        with suppress(Exception):
            await asyncio.wait_for(self._client.close(), PARTING_SECONDS)

    async def _look(self) -> None:
        with suppress(OSError):
            if self._client.status == "running":
                self.threads = await asyncio.wait_for(self._client.nthreads(), SILENT_SECONDS)
                return
        raise self._absence()

    def _absence(self) -> RunError:
        return RunError(
            f"The Dask scheduler at {self._address} has gone away. Start it, and run this again."
        )

    async def _check_workers(self, kind: type[CosimError]) -> None:
        async def edition(worker: str) -> str:
            """Asked with Python's own function, which every worker has."""
            for name in ("cosim:__version__", f"{station.__name__}:EDITION"):
                try:
                    found = await self.call(worker, pkgutil.resolve_name, name)
                except GoneError:
                    return EDITION
                except (ImportError, AttributeError) as error:
                    return f"cannot import cosim ({error})"
                if not EDITION.startswith(f"{found} ") and found != EDITION:
                    return f"has cosim {found}"
            return EDITION

        workers = sorted(self.threads)
        for worker, found in zip(
            workers, await asyncio.gather(*map(edition, workers)), strict=True
        ):
            if found != EDITION:
                raise kind(
                    f"The Dask worker at {worker} {found}. Install cosim {EDITION} on every "
                    "worker, and restart it."
                )

    async def supply(self, worker: str, files: Mapping[str, str]) -> None:
        """The client is the only source, so no worker's death loses a file."""
        paths = {sha256: Path(path) for path, sha256 in files.items()}
        async with self._sending[worker]:
            for sha256 in decode(await self.call(worker, station.missing, encode([*paths]))):
                try:
                    for parcel in self._parcels(paths[sha256], sha256):
                        await self.call(worker, station.store, encode(parcel))
                except (OSError, InputError) as error:
                    raise RunError(f"{paths[sha256]} cannot be sent to {worker}: {error}") from None

    def _parcels(self, path: Path, sha256: str) -> Iterator[Parcel]:
        rest = pieces(path, sha256)
        yield Parcel(
            self.token, [*islice(rest, PIECES_A_PARCEL)] or [Piece(sha256, b"", True)], True
        )
        while some := [*islice(rest, PIECES_A_PARCEL)]:
            yield Parcel(self.token, some, False)

    async def call(self, worker: str, function: Callable[..., Any], argument: str | bytes) -> Any:
        """Beside the worker's tasks. Dask alone would try a dead worker for half a minute."""
        call = asyncio.ensure_future(self._client.run(function, argument, workers=[worker]))
        try:
            while not (await asyncio.wait([call], timeout=LOOK_SECONDS))[0]:
                await self._require(worker)
            return call.result()[worker]
        except OSError as error:
            # The scheduler may hear of a death a moment after the call does.
            for _ in range(8):
                await self._require(worker)
                await asyncio.sleep(LOOK_SECONDS)
            problem = f"The Dask worker at {worker} does not answer its scheduler ({error})."
            raise RunError(f"{problem} Check its address and firewall.") from None
        finally:
            call.cancel()

    async def _require(self, worker: str) -> None:
        await self._look()
        if worker not in self.threads:
            raise GoneError


def _is_no_cancellation(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))
