"""Have a Dask worker carry out a run, and keep its files and messages coming."""

from __future__ import annotations

import asyncio
import json
from pathlib import Path

from msgspec.msgpack import decode, encode

from orchestrator.errors import CosimError
from orchestrator.fmi.package import digest_of
from orchestrator.json_text import to_json

from ...folder import MANIFEST
from ...sweeping.scheduler import GoneError, Scheduler
from ..folders import RESULT, Home, relocated
from . import following, outpost
from .following import Edit, Publish
from .line import Line
from .messages import Began, Cancel, Ended, FromRunner, Order, Problem, ToRunner
from .outpost import Letter, Reply

POLL_SECONDS = 0.1


def relay(order: Order, line: Line) -> Ended:
    return asyncio.run(_Relay(order, line).see_through())


class _Relay:
    def __init__(self, order: Order, line: Line) -> None:
        self._order, self._line = order, line
        self._home = Home(Path(order.home))
        self._scheduler = Scheduler(order.scheduler or "")
        self._waiting: list[ToRunner] = []

    async def see_through(self) -> Ended:
        scheduler, worker, task = self._scheduler, None, None
        try:
            await scheduler.connect()
            task = scheduler.submit(outpost.host, scheduler.token.encode())
            while not (worker := await self._taker(task.key)):
                if any(isinstance(request, Cancel) for request in self._requests()):
                    return Ended("cancelled", Problem("Interrupted."))
                if task.done():
                    await scheduler.outcome(task)
                    raise GoneError
                await asyncio.sleep(POLL_SECONDS)
            return await self._follow(worker)
        except GoneError:
            return Ended("interrupted", Problem(f"The Dask worker at {worker} has gone away."))
        except CosimError as error:
            return Ended("failed", Problem(str(error)))
        finally:
            if task is not None:
                task.release()
            await scheduler.close()

    async def _taker(self, key: str) -> str | None:
        """The worker that has begun the task."""
        worker = await self._scheduler.worker_with(key)
        try:
            return worker if worker and (await self._exchange(worker, [], {})).home else None
        except GoneError:
            return None

    async def _follow(self, worker: str) -> Ended:
        home = self._home
        hashes = await asyncio.to_thread(
            lambda: {n: digest_of(home.path / n) for n in home.files()}
        )
        await self._scheduler.supply(worker, {str(home.path / n): h for n, h in hashes.items()})
        self._waiting.insert(0, self._order)
        while True:
            letters, self._waiting = self._requests(), []
            reply, hashes = await self._exchange(worker, letters, hashes), {}
            if not reply.home:
                raise GoneError
            for news in reply.news:
                if isinstance(news, Ended):
                    return news
                self._take(news, Home(Path(reply.home)), worker)
            await asyncio.sleep(0 if reply.has_more else POLL_SECONDS)

    def _take(self, news: Edit | FromRunner, theirs: Home, worker: str) -> None:
        if isinstance(news, Began):
            self._line.say(Began(news.knobs, worker))
        elif isinstance(news, FromRunner):
            self._line.say(news)
        else:
            if news == Publish(f"{RESULT}/{MANIFEST}"):
                draft = following.draft_of(self._home.result / MANIFEST)
                fields = relocated(
                    json.loads(draft.read_bytes()), theirs.upload, f"{self._home.upload}/"
                )
                draft.write_text(f"{to_json(fields, indent=2)}\n")
            following.apply(news, self._home)

    def _requests(self) -> list[ToRunner]:
        """All that have yet to be passed on."""
        while not self._line.requests.empty():
            self._waiting.append(self._line.requests.get())
        return self._waiting

    async def _exchange(
        self, worker: str, messages: list[ToRunner], files: dict[str, str]
    ) -> Reply:
        letter = encode(Letter(self._scheduler.token, messages, files))
        return decode(await self._scheduler.call(worker, outpost.exchange, letter), type=Reply)
