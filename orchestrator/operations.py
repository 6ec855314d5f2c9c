"""What a plan is made of: operations on the slots of one flat buffer of doubles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, get_args

from msgspec import Struct

POINT, TIME, SECONDS = range(3)
"""The slots that hold the point's number, and its time in the scenario's unit and in seconds."""
CLOCK_SLOTS = 3

Action = Literal[
    "create", "enter", "evaluate", "exit", "advance", "sample", "terminate",
    "keep", "revert", "slope", "probe", "load", "join", "save",
]  # fmt: skip
"""An FMU is created, enters and exits initialisation, advances to each point and terminates.
It may keep its state and revert to that, and take what is written as its inputs' slopes.
A controller samples. To evaluate is only to write and read, with an event in between if the FMU
has one due. To probe is the same without the event. The last three are not calls."""
ACTIONS: tuple[Action, ...] = get_args(Action)


class Rate(NamedTuple):
    """An operation is due at every `every`th point and, if `at_stop`, at the last one as well."""

    every: int = 1
    at_stop: bool = True
    between: bool = False
    """Whether it is due at each step of an adaptive master instead, on a point or not."""


class Scheduled(Struct, frozen=True, kw_only=True):
    rate: Rate = Rate()


class Call(Scheduled, frozen=True):
    """Write variables from slots, act, then read variables into slots."""

    component: str
    action: Action
    writes: dict[str, int] = {}
    reads: dict[str, int] = {}


class NamedCall(Struct, frozen=True):
    """A call without its slots."""

    component: str
    action: Action
    writes: list[str]
    reads: list[str]


class Stage(Struct, frozen=True):
    """Calls that do not depend on each other, so that hosts may make them at the same time."""

    calls: list[Call]


class Copy(Scheduled, frozen=True):
    source: int
    target: int
    gain: float = 1.0
    offset: float = 0.0
    table: dict[float, float] = {}
    """Replaces the values that it lists, before the gain."""


class Lookup(Scheduled, frozen=True):
    """A table against time: `before` until its first time, and its last value after its last."""

    target: int
    times: list[float]
    values: list[float]
    before: float
    linear: bool = False


class Wave(Scheduled, frozen=True):
    """offset + amplitude · sin(2π cycles + phase), cycles = (max(t, since) − delay)/period."""

    target: int
    amplitude: float
    offset: float
    period: float
    phase: float
    delay: float
    since: float


class Cycle(Scheduled, frozen=True):
    """Each of `values` in turn, for `period` each, from the time `since` on and for ever."""

    target: int
    values: list[float]
    period: float
    since: float


class Noise(Scheduled, frozen=True):
    """Add normal noise that is a function of the seed and the point alone."""

    source: int
    target: int
    deviation: float
    seed: int


class Remember(Scheduled, frozen=True):
    """Keep a value in a ring of slots, at the place of this point."""

    source: int
    ring: range
    gain: float
    offset: float
    table: dict[float, float]


class Recall(Scheduled, frozen=True):
    """Take the value that was remembered one turn of the ring ago."""

    ring: range
    target: int


class Fill(Scheduled, frozen=True):
    source: int
    ring: range


class Carry(Scheduled, frozen=True):
    """Send a value as packets that may be late or lost, and hold the newest that has arrived.

    One leaves at every `every`th point from `since` on. `state` has the held value and the point
    at which it left, and then the same for each point from now to the latest arrival.
    """

    source: int
    state: range
    every: int
    since: int
    loss: float
    seed: int


class Distort(Scheduled, frozen=True):
    """A fault, in place, at these points. With neither `bias` nor `value`, the value sticks.

    `kept` has the value that it sticks at.
    """

    target: int
    points: range
    kept: int
    bias: float | None
    value: float | None


TREND_SLOTS = ("value", "seconds", "slope", "owed", "motion", "wait")
UNSEEN, RESTING, MOVING = range(3)
"""The kinds of motion."""


class Trend(Scheduled, frozen=True):
    """Keep a value and its slope over the last step, or no slope where that may hold a jump.

    That is from a change in a `watched` slot until `lag` samples later and, if `is_wary`, for the
    first move after a rest. If that move goes on, it was no jump, and the next step makes up for
    it. `state` has the TREND_SLOTS, and then the watched values.
    """

    source: int
    state: range
    watched: list[int]
    lag: int
    is_wary: bool


class Predict(Scheduled, frozen=True):
    """Follow a trend for half of the time since it was kept."""

    state: range
    target: int


class Mean(Scheduled, frozen=True):
    first: int
    second: int
    target: int


class Solve(Scheduled, frozen=True, kw_only=True):
    """Repeat `body`, with `undo` in between, until it leaves the unknowns' slots as it found them.

    `state` has a slot for each unknown and for each pair of them, or none if nothing is to last.
    """

    unknowns: dict[str, int]
    body: list[Operation]
    undo: list[Operation] = []
    tolerance: float
    state: range = range(0)
    what: str
    cure: str = ""


class EarlyRead(NamedTuple):
    """An output that a loop needed before its FMU could have the event at this point."""

    name: str
    slot: int
    before: int
    """The slot of the value that was passed on."""
    nominal: float
    """Its usual size, or 0 if it is discrete and every change counts."""
    samplers: dict[str, int]
    """The controllers that are to be warned of, if it jumps, each with its period in steps."""


class Propagate(Scheduled, frozen=True):
    """Repeat `body` for as long as events change outputs that have been passed on."""

    outputs: list[EarlyRead]
    body: list[Operation]


class Row(Scheduled, frozen=True):
    """Append these slots to the recording."""

    slots: list[int]


Transport = Copy | Noise | Remember | Recall | Fill | Carry | Distort
Arithmetic = Lookup | Wave | Cycle | Transport | Trend | Predict | Mean
Operation = Stage | Arithmetic | Solve | Propagate | Row


def rates_of(operations: Iterable[Operation]) -> Iterator[Rate]:
    return (each.rate for each in flattened(operations))


def flattened(operations: Iterable[Operation]) -> Iterator[Call | Arithmetic | Row]:
    for operation in operations:
        if isinstance(operation, Stage):
            yield from operation.calls
        elif isinstance(operation, Solve | Propagate):
            yield from flattened(operation.body)
        else:
            yield operation
