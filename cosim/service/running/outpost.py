"""What runs inside a Dask worker for one run: a runner, and the answers to its relay."""

from __future__ import annotations

import asyncio
import shutil
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import msgspec
from distributed import get_worker
from msgspec.msgpack import decode, encode

from orchestrator.network.shipping import received

from ...sweeping.station import EDITION, IDLE_SECONDS, is_closing
from ..folders import Home
from .following import Edit, Original
from .messages import Began, Ended, FromRunner, Order, ToRunner
from .runners import Runner

MOST_IN_REPLY = 16


class Letter(msgspec.Struct, frozen=True):
    token: str
    messages: list[ToRunner] = []
    files: dict[str, str] = {}
    """With the order, the hash of each path of the home. They are in the worker's cache."""


class Reply(msgspec.Struct, frozen=True):
    home: str = ""
    """Empty unless this worker has taken up the task."""
    news: list[Edit | FromRunner] = []
    has_more: bool = False


def host(edition: str, token: bytes) -> bytes:
    """The task. It holds one of the worker's threads for as long as the relay wants it."""
    if edition != EDITION:
        raise ValueError(f"It has cosim {EDITION}, not {edition}.")
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    key = token.decode(), worker.address
    with tempfile.TemporaryDirectory(prefix="cosim-run-", dir=worker.local_directory) as folder:
        post = _posts[key] = _Post(Home(Path(folder).resolve()))
        try:
            while task.state != "cancelled" and not is_closing(worker) and post.is_wanted:
                time.sleep(0.05)
        finally:
            del _posts[key]
            post.runner.close()
    return b""


async def exchange(data: bytes, dask_worker: Any) -> bytes:
    letter = decode(data, type=Letter)
    post = _posts.get((letter.token, dask_worker.address))
    return encode(await asyncio.to_thread(post.answer, letter) if post else Reply())


class _Post:
    def __init__(self, home: Home) -> None:
        self.runner = Runner()
        self._home, self._original = home, Original(home)
        self._heard = deque[FromRunner]()
        self._news: Iterator[Edit | FromRunner] = iter(())
        self._has_begun = False
        self._last_letter = time.monotonic()

    @property
    def is_wanted(self) -> bool:
        """Sending the files may take long, and Dask cancels the task of a relay that has gone."""
        return not self._has_begun or time.monotonic() - self._last_letter < IDLE_SECONDS

    def answer(self, letter: Letter) -> Reply:
        self._last_letter = time.monotonic()
        for message in letter.messages:
            if isinstance(message, Order):
                self._begin(message, letter.files)
            else:
                self.runner.send(message)
        news = [*islice(self._news, MOST_IN_REPLY)] or self._fresh_news()
        return Reply(str(self._home.path), news, len(news) == MOST_IN_REPLY)

    def _begin(self, order: Order, files: dict[str, str]) -> None:
        self._home.upload.mkdir()
        for name, sha256 in files.items():
            (path := self._home.path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(received(sha256), path)
        self.runner.send(msgspec.structs.replace(order, home=str(self._home.path), scheduler=None))
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        for message in self.runner.messages():
            self._heard.append(message)

    def _fresh_news(self) -> list[Edit | FromRunner]:
        """A message follows the files that were written before it."""
        heard = [self._heard.popleft() for _ in range(len(self._heard))]
        # Until then, a resumed run is still cutting its files back to its checkpoint.
        self._has_begun |= any(isinstance(message, Began | Ended) for message in heard)
        self._news = chain(self._original.edits() if self._has_begun else (), heard)
        return [*islice(self._news, MOST_IN_REPLY)]


_posts: dict[tuple[str, str], _Post] = {}
