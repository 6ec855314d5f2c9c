"""A few shared words in which the master says what it is doing.

Writing one costs next to nothing, and the supervisor can still read it after a crash or a hang.
"""

from __future__ import annotations

import mmap
import os
from typing import NamedTuple

from .operations import ACTIONS, Action

MARK, POINT, STOP, CULPRIT, MISSED, WORST_NANOSECONDS, REPEATED, STEPS, _SPAN = range(9)
"""CULPRIT is 0 or, once another thread has crashed the process, 1 more than that thread's mark.
REPEATED counts the steps that were taken back. Only an adaptive master counts STEPS."""
INTERRUPT, HOLD = 1, 2
"""Why STOP is set. After a hold the run goes on."""
_SIZE = 8 * (_SPAN + 2)
_CODES = len(ACTIONS) + 1


class Activity(NamedTuple):
    component: int
    """Its place in the scenario."""
    action: Action | None
    """None while the master is at work of its own, after calling that component."""


def mark(component: int, action: Action | None) -> int:
    return component * _CODES + (0 if action is None else 1 + ACTIONS.index(action))


def activity(marked: int) -> Activity:
    component, code = divmod(marked, _CODES)
    return Activity(component, ACTIONS[code - 1] if code else None)


def span(words: memoryview) -> memoryview[float]:
    """The times from and to which an adaptive master is stepping."""
    return words[_SPAN:].cast("B").cast("d")


def progress(words: memoryview) -> tuple[int, int, int]:
    """The mark first. It stays the same only while one call lasts."""
    return words[MARK], words[POINT], words[STEPS] + words[REPEATED]


def clear(words: memoryview) -> None:
    words.cast("B")[:] = bytes(_SIZE)


def create() -> int:
    descriptor = os.memfd_create("cosim-board")
    os.ftruncate(descriptor, _SIZE)
    return descriptor


def attach(descriptor: int) -> memoryview:
    return memoryview(mmap.mmap(descriptor, _SIZE)).cast("q")
