"""The messages between a supervisor and its master, which are always of one release."""

from __future__ import annotations

import socket
import struct

import msgspec

from .outline import Earlier, Knob, Outline
from .scenario.types import Constant, Scenario

_LENGTH = struct.Struct("<Q")


class Message(msgspec.Struct, frozen=True, tag=True):
    pass


class MakePlan(Message, frozen=True):
    scenario: Scenario
    folder: bytes
    in_process: bool
    interactive: bool
    origin: bytes
    earlier: dict[str, Earlier]


class Start(Message, frozen=True):
    recording: bytes
    logs: dict[str, bytes]


class Advance(Message, frozen=True):
    until: int
    after_pause: bool


class Get(Message, frozen=True):
    name: str


class Set(Message, frozen=True):
    name: str
    value: Constant


class Steer(Message, frozen=True):
    name: str
    value: Constant


class ListKnobs(Message, frozen=True):
    pass


class Save(Message, frozen=True):
    pass


class Finish(Message, frozen=True):
    pass


class Done(Message, frozen=True):
    value: Constant | None = None
    outline: Outline | None = None
    warnings: list[str] = []
    endings: list[str] = []
    seconds: float = 0.0
    knobs: list[Knob] = []


class Refused(Message, frozen=True):
    """Bad input. The master goes on."""

    message: str
    key: list[str]
    trace: str


class Failed(Message, frozen=True):
    """The master ends after this. Without a component, it is the one on the board."""

    message: str
    component: str
    trace: str


Command = MakePlan | Start | Advance | Get | Set | Steer | ListKnobs | Save | Finish
Reply = Done | Refused | Failed


def send(channel: socket.socket, message: msgspec.Struct) -> None:
    body = msgspec.msgpack.encode(message)
    channel.sendall(_LENGTH.pack(len(body)) + body, socket.MSG_NOSIGNAL)


def receive(channel: socket.socket) -> bytes:
    """The next message, or EOFError."""
    (length,) = _LENGTH.unpack(_read(channel, _LENGTH.size))
    return _read(channel, length)


def _read(channel: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := channel.recv(size - len(data), socket.MSG_WAITALL)):
            raise EOFError
        data += more
    return data
