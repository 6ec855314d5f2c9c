"""What the routes work with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Path, Request
from starlette.requests import ClientDisconnect

from ..dispatcher import Dispatcher
from ..settings import Settings
from ..store import Store
from .guard import Tickets
from .schema import LARGEST_ID

T = TypeVar("T")


class Lane:
    """Threads for one kind of slow work, so that much of it holds up no other."""

    def __init__(self, width: int) -> None:
        self._limiter = CapacityLimiter(width)

    async def __call__(self, work: Callable[[], T], wanted_by: Request | None = None) -> T:
        """A page that has moved on while its request waited no longer wants it."""
        async with self._limiter:
            if wanted_by is not None and await wanted_by.is_disconnected():
                raise ClientDisconnect
            return await to_thread.run_sync(work)


@dataclass
class Context:
    settings: Settings
    store: Store
    dispatcher: Dispatcher
    is_closing: Callable[[], bool] = lambda: False
    tickets: Tickets = field(default_factory=Tickets)
    submitting: Lane = field(default_factory=lambda: Lane(2))
    checking: Lane = field(default_factory=lambda: Lane(2))
    plotting: Lane = field(default_factory=lambda: Lane(2))
    converting: Lane = field(default_factory=lambda: Lane(1))


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Shared = Annotated[Context, Depends(_context)]
RunId = Annotated[int, Path(ge=1, le=LARGEST_ID)]
