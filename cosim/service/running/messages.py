"""What the server and a runner say to each other. They are always of one release."""

from __future__ import annotations

from typing import Any, Literal

from msgspec import Struct

from orchestrator.outline import Knob
from orchestrator.scenario.types import Change, Constant

Ending = Literal["completed", "failed", "invalid", "cancelled", "interrupted"]


class Task(Struct, frozen=True):
    """A submission without its files. The ledger stores it."""

    source: str
    overrides: dict[str, Any] = {}
    sweep: dict[str, Any] | None = None
    in_process: bool = False
    formats: list[str] = []
    origin: str = ""
    """What stands before the name of an uploaded file in a message."""


class Problem(Struct, frozen=True):
    message: str
    trace: str = ""
    place: str = ""
    """The beginning of the message, where that says which key is at fault."""
    key: list[str] = []
    file: str | None = None
    line: int | None = None


class Message(Struct, frozen=True, tag=True):
    pass


class Order(Message, frozen=True):
    """To vet is to read a task, and to check is also to load its models."""

    verb: Literal["vet", "check", "run"]
    home: str
    task: Task
    nodes: list[str]
    scheduler: str | None = None


class Pause(Message, frozen=True):
    number: int


class Resume(Message, frozen=True):
    number: int


class Steer(Message, frozen=True):
    number: int
    target: str
    value: Constant


class Cancel(Message, frozen=True):
    pass


class Began(Message, frozen=True):
    knobs: list[Knob] = []
    worker: str | None = None


class Pulse(Message, frozen=True):
    progress: float = 0.0
    time: float | None = None
    done: int = 0
    """Steps, or cases."""
    missed_deadlines: int = 0
    steered: int = 0
    busy: dict[str, float] = {}
    """The share of the last seconds that the master spent waiting for each component."""
    waiting: dict[str, float] = {}
    """The component whose call lasts long, with its seconds so far."""


class Answer(Message, frozen=True):
    """To the request with this number."""

    number: int
    change: Change | None = None
    problem: Problem | None = None


class Ended(Message, frozen=True):
    status: Ending
    problem: Problem | None = None
    passed: bool | None = None
    facts: dict[str, Any] = {}
    """What vetting or a check found, or a sweep's findings."""


Request = Pause | Resume | Steer
ToRunner = Order | Request | Cancel
FromRunner = Began | Pulse | Answer | Ended
