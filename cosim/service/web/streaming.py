"""A run's status and new rows, as server-sent events. Each viewer reads at its own pace."""

from __future__ import annotations

import time
from collections.abc import AsyncIterator, Sequence
from math import ceil

import anyio
import msgspec

from ...manifest import Manifest
from ..dispatcher import UNFINISHED
from ..ledger import Entry
from ..refusals import RefusedError
from . import describing
from .context import Context
from .rows import chosen, listed, rows_of

TICK_SECONDS, STATUS_SECONDS, QUIET_SECONDS = 0.1, 0.35, 15
NUMBERS_AN_EVENT, PREVIEW_ROWS = 50_000, 200


class Follower:
    def __init__(
        self, context: Context, id_: int, names: Sequence[str], after: int, mode: str
    ) -> None:
        self._context, self._id = context, id_
        self._names, self._next, self._mode = names, after, mode
        self._home = context.store.home(id_)
        self._manifest: Manifest | None = None
        self._stage: object = None
        self._entry: Entry | None = None
        self._status, self._status_due = "", 0.0
        self.is_behind = self.is_over = False

    def news(self) -> bytes:
        # The status is read first, so that the rows of a run that has ended are all there.
        entry = self._context.dispatcher.entry(self._id)
        if (stage := (entry.status, entry.starts)) != self._stage or not self._manifest:
            self._stage, self._manifest = stage, self._home.manifest()
        status = self._new_status(entry)
        rows = self._rows(entry, self._manifest) if self._manifest and self._mode != "none" else b""
        self.is_over = entry.status not in UNFINISHED and not self.is_behind
        return rows + status + _event("end", b"{}") * self.is_over

    def _new_status(self, entry: Entry) -> bytes:
        # With hundreds of components it costs more than the rows do.
        if entry == self._entry and time.monotonic() < self._status_due:
            return b""
        self._entry, self._status_due = entry, time.monotonic() + STATUS_SECONDS
        status = describing.progress(self._context, entry, self._manifest).model_dump_json()
        is_new, self._status = status != self._status, status
        return _event("status", status.encode()) * is_new

    def _rows(self, entry: Entry, manifest: Manifest) -> bytes:
        result = rows_of(self._home, manifest)
        first, count, self.is_behind = self._next, len(result._rows), False
        if count and first > count and entry.starts > 1:
            # It has gone back to a checkpoint.
            first = self._next = count
        if first >= count:
            return b""
        names, every = chosen(result, self._names), 1
        most = max(NUMBERS_AN_EVENT // (len(names) + 1), 1)
        if self._mode == "preview":
            # Only these rows are touched, however many there are. The newest is among them.
            every = ceil((count - first) / min(most, PREVIEW_ROWS))
            first += (count - 1 - first) % every
        self._next = min(first + most * every, count)
        self.is_behind = self._next < count
        rows = slice(first, self._next, every)
        told = {"first": first, "every": every, "next": self._next}
        times = listed(result._typed("time", rows))
        signals = {name: listed(result._typed(name, rows)) for name in names}
        return _event("rows", msgspec.json.encode(told | {"time": times, "signals": signals}))


async def events(context: Context, follower: Follower, first: bytes) -> AsyncIterator[bytes]:
    yield first
    last_word = time.monotonic()
    while not (follower.is_over or context.is_closing()):
        await anyio.sleep(0 if follower.is_behind else TICK_SECONDS)
        try:
            news = await anyio.to_thread.run_sync(follower.news)
        except RefusedError as refusal:
            yield _event("problem", msgspec.json.encode(refusal.problem))
            return
        # A comment keeps proxies from closing a stream that is quiet.
        if news or time.monotonic() - last_word > QUIET_SECONDS:
            last_word = time.monotonic()
            yield news or b":\n\n"


def _event(name: str, data: bytes) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), data)
