"""Workers on a Dask cluster, which shares no disk with this machine."""

from __future__ import annotations

import asyncio
import math
import re
import threading
from collections import Counter, deque
from collections.abc import Coroutine, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from importlib.util import find_spec
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from orchestrator.errors import InputError

from .bundle import Bundle, Needs
from .jobs import Case, Job, Outcome
from .local import LocalPool
from .mirror import places

if TYPE_CHECKING:
    from .scheduler import Scheduler
    from .station import Answer

T = TypeVar("T")
BATCH_SECONDS, MOST_IN_BATCH = 0.5, 200
"""A task costs Dask some milliseconds, which is as much as a short case."""
AHEAD = 2
"""Batches for each thread, so that none waits for its next."""
MOST_LOSSES = 3
"""How often Dask may give a case up, each time after several workers have died with it."""
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:.]+\]):(?P<port>\d{1,5})")


def check_cluster(address: str) -> None:
    """Refuse one that does not answer, or whose workers lack this cosim."""

    async def visit() -> None:
        scheduler = _scheduler_at(address)
        try:
            await scheduler.connect()
        finally:
            await scheduler.close()

    asyncio.run(visit())


def _scheduler_at(address: str) -> Scheduler:
    if not (match := _ADDRESS.fullmatch(address)) or not 0 < int(match["port"]) < 2**16:
        raise InputError(
            f"'{address}' is not the address of a Dask scheduler. Write it as "
            "tcp://HOST:8786 or tls://HOST:8786."
        )
    if not find_spec("distributed"):
        raise InputError("A cluster needs Dask. In cosim's folder: pip install '.[cluster]'")
    from .scheduler import Scheduler

    return Scheduler(address)


class DaskPool:
    def __init__(self, job: Job, address: str) -> None:
        self._scheduler = _scheduler_at(address)
        self._job, self._bundle, self._places = job, Bundle(job), places()
        self._here = LocalPool(job, 1)
        self._batch_size = 1
        # In a thread, so that Dask hears from its client while the caller is busy.
        started = Future[asyncio.AbstractEventLoop]()
        self._is_over = asyncio.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._live(started)], daemon=True)
        self._thread.start()
        self._loop = started.result()
        self._pending: dict[Future[Answer | None], list[Case]] = {}
        self._watch = Future[None]()
        try:
            self._start(self._scheduler.connect()).result()
            self._watch = self._start(self._scheduler.watch())
        except BaseException:
            self.close()
            raise

    @property
    def size(self) -> int:
        return sum(self._scheduler.threads.values()) or 1

    def outcomes(self, cases: Iterable[Case]) -> Iterator[Outcome]:
        waiting, again, losses = iter(cases), deque[Case](), Counter[int]()
        self._cancel()
        pending = self._pending = {}
        try:
            while True:
                while (room := AHEAD * self.size - len(pending)) > 0:
                    again += islice(waiting, max(0, room * self._batch_size - len(again)))
                    if not again:
                        break
                    # The last few, or the only few, are shared out evenly.
                    count = min(self._batch_size, math.ceil(len(again) / room))
                    yield from self._submit([again.popleft() for _ in range(count)])
                if not pending:
                    return
                # It wakes now and then, since workers may have joined.
                futures: list[Future[Any]] = [self._watch, *pending]
                done = wait(futures, BATCH_SECONDS, FIRST_COMPLETED).done
                for future in sorted(done, key=lambda future: future is self._watch):
                    answer = future.result()
                    yield from self._taken(answer, pending.pop(future), again, losses)
        finally:
            for future in pending:
                future.cancel()

    def close(self) -> None:
        self._here.close()
        if self._thread.is_alive():
            self._cancel()
            self._watch.cancel()
            self._loop.call_soon_threadsafe(self._is_over.set)
            self._thread.join()

    async def _live(self, started: Future[asyncio.AbstractEventLoop]) -> None:
        started.set_result(asyncio.get_running_loop())
        await self._is_over.wait()
        await self._scheduler.close()

    def _start(self, work: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def _cancel(self) -> None:
        for future in self._pending:
            future.cancel()

    def _submit(self, cases: list[Case]) -> Iterator[Outcome]:
        """Yields the outcomes of those that cannot be sent."""
        from .station import Batch

        sent, kept, all_ = list[Case](), list[Case](), Needs({}, dict(self._bundle.texts))
        for case in map(self._bundle.with_fmus, cases):
            if needs := self._bundle.needs(case):
                all_.files.update(needs.files)
                all_.texts.update(needs.texts)
            (sent if needs else kept).append(case)
        if sent:
            token = self._scheduler.token
            batch = Batch(token, self._job, self._places, sent, all_.files, all_.texts)
            self._pending[self._start(self._scheduler.run(batch))] = sent
        # Only here can it be said what is wrong with a file, and which one may have been meant.
        yield from self._here.outcomes(kept)

    def _taken(
        self, answer: Answer | None, cases: list[Case], again: deque[Case], losses: Counter[int]
    ) -> list[Outcome]:
        if answer is None:
            # One case may be what kills them, as by taking all memory, so each now goes alone.
            losses.update(case.number for case in cases)
            said = "Every Dask worker that took this case died. See their logs."
            lost = [case for case in cases if losses[case.number] >= MOST_LOSSES]
            retried = (case for case in cases if case not in lost)
            outcomes = [outcome for case in retried for outcome in self._submit([case])]
            return [*outcomes, *(Outcome(case.number, "failed", said) for case in lost)]
        if count := len(answer.outcomes):
            fitting = int(BATCH_SECONDS * count / max(answer.seconds, 1e-6))
            self._batch_size = max(1, min(fitting, 4 * self._batch_size, MOST_IN_BATCH))
        ended = {outcome.number for outcome in answer.outcomes}
        again += (case for case in cases if case.number not in ended)
        return answer.outcomes
