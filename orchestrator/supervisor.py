"""Run a master in a child process, and turn its crashes and hangs into messages."""

from __future__ import annotations

import os
import select
import signal
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

import msgspec

from . import board, channel
from .errors import InputError, ending
from .lifeline import exit_code_of, start_python
from .outline import Earlier, Knob, Outline
from .scenario.types import Constant, Scenario
from .witness import Halt, Witness

LOOK_SECONDS = 0.05
GRACE_SECONDS = 1.0


class Supervisor:
    """Used in this order: `plan`, `start`, `advance` and the like at will, `finish`, `close`.

    The child starts at once, so it can import while the caller reads the scenario.
    """

    def __init__(self) -> None:
        self._link, theirs = socket.socketpair()
        lifeline, self._lifeline = os.pipe()
        words = board.create()
        self._board = board.attach(words)
        passed = (theirs.detach(), lifeline, words)
        self._process = start_python("orchestrator.child", passed, output=2)
        for descriptor in passed:
            os.close(descriptor)
        self._poll = select.poll()
        self._poll.register(self._link, select.POLLIN)
        self._decode = msgspec.msgpack.Decoder(channel.Reply).decode
        self._closed = False
        self._started = False
        self._halted_in_step = self._stopped = False
        self._waited = self.stepping_seconds = 0.0
        self.first_point = 0
        self.endings: list[str] = []
        """What the FMUs said that ended the simulation of their own accord."""
        self.remarks: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def point(self) -> int:
        """The point that the master is at, or on its way to."""
        return self._board[board.POINT]

    @property
    def finished(self) -> bool:
        return self.point == self.clock.steps or bool(self.endings)

    @property
    def steps_repeated(self) -> int:
        return self._board[board.REPEATED]

    @property
    def steps_taken(self) -> int:
        if self._witness.is_adaptive:
            return self._board[board.STEPS]
        return max(self.point - self._halted_in_step - self.first_point, 0)

    @property
    def lateness(self) -> tuple[int, float]:
        """Of a paced run: how many deadlines it has missed, and the worst by how many seconds."""
        return self._board[board.MISSED], self._board[board.WORST_NANOSECONDS] / 1e9

    @property
    def call(self) -> tuple[str | None, float]:
        """The component that the master was last seen waiting for, and for how many seconds."""
        is_calling = board.activity(self._board[board.MARK]).action is not None
        return (self._witness.component, self._waited) if is_calling else (None, 0.0)

    def plan(
        self,
        scenario: Scenario,
        folder: Path,
        *,
        in_process: bool,
        interactive: bool = False,
        origin: Path | None = None,
        earlier: Mapping[str, Earlier] | None = None,
    ) -> Outline:
        self._witness = Witness(self._board, scenario)
        self.clock = self._witness.clock
        where = bytes(folder), in_process, interactive, os.fsencode(origin or "")
        outline = self._ask(channel.MakePlan(scenario, *where, dict(earlier or {}))).outline
        assert outline is not None
        return outline

    def start(self, recording: Path, logs: Mapping[str, Path]) -> list[str]:
        paths = {name: bytes(path) for name, path in logs.items()}
        warnings = self._ask(channel.Start(bytes(recording), paths)).warnings
        self._started = True
        self.first_point = self.point
        return warnings

    def advance(
        self, until: int, progress: Callable[[int], None] | None = None, after_pause: bool = False
    ) -> None:
        began = time.perf_counter()
        try:
            done = self._ask(channel.Advance(until, after_pause), progress)
        except Halt:
            self.stepping_seconds += time.perf_counter() - began
            self._halted_in_step = not self._stopped
            raise
        self._board[board.STOP] = 0
        self.stepping_seconds += done.seconds
        self.endings, self.remarks = done.endings, done.warnings

    def hold(self) -> None:
        """For `progress` to call: have `advance` return at the next point."""
        self._board[board.STOP] = board.HOLD

    def steer(self, name: str, value: Constant) -> float:
        """Make one of a scenario's `changes` now. Returns its time."""
        at = self._ask(channel.Steer(name, value)).value
        assert isinstance(at, float)
        return at

    def save(self) -> None:
        """Take a checkpoint now, if the scenario has any."""
        self._ask(channel.Save())

    def knobs(self) -> list[Knob]:
        return self._ask(channel.ListKnobs()).knobs

    def get(self, name: str) -> Constant:
        value = self._ask(channel.Get(name)).value
        assert value is not None
        return value

    def set(self, name: str, value: Constant) -> None:
        self._ask(channel.Set(name, value))

    def finish(self) -> None:
        self._ask(channel.Finish())
        self._poll.poll(GRACE_SECONDS * 1000)

    def close(self) -> None:
        """End whatever is left of the run's processes."""
        if self._closed:
            return
        self._closed = True
        group = self._process.pid
        # An idle master reaps its hosts and leaves as soon as it finds the channel closed.
        self._link.shutdown(socket.SHUT_WR)
        if hasattr(self, "clock"):
            self._poll.poll(LOOK_SECONDS * 2000)
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)
        self._process.wait()
        # Orphans come to this process if it has asked to adopt them.
        with suppress(ChildProcessError):
            while True:
                os.waitpid(-group, 0)
        self._link.close()
        os.close(self._lifeline)

    def _ask(
        self, command: channel.Command, progress: Callable[[int], None] | None = None
    ) -> channel.Done:
        try:
            channel.send(self._link, command)
            self._watch(progress)
            reply = self._decode(channel.receive(self._link))
        except (EOFError, ConnectionError):
            raise self._witness.halt(ending(exit_code_of(self._process) or 0)) from None
        except KeyboardInterrupt:
            raise self._interrupt() from None
        if isinstance(reply, channel.Refused):
            raise InputError(reply.message, key=reply.key, trace=reply.trace)
        if isinstance(reply, channel.Failed):
            raise self._witness.halt(reply.message, reply.component, reply.trace)
        done: channel.Done = reply
        return done

    def _watch(self, progress: Callable[[int], None] | None) -> None:
        """Wait for a reply, unless one call outlasts its component's timeout."""
        seen, self._waited = (-1, -1, -1), 0.0
        while not self._poll.poll(LOOK_SECONDS * 1000):
            if exit_code_of(self._process, os.WNOHANG) is not None and not self._poll.poll(0):
                raise EOFError
            now = board.progress(self._board)
            # Counted in looks, so that a suspended machine does not look like a hang.
            seen, self._waited = now, self._waited + LOOK_SECONDS if now == seen else 0.0
            if halt := self._witness.overdue(self._waited):
                raise halt
            if progress:
                progress(self.point)

    def _interrupt(self) -> Halt:
        witness, name = self._witness, self._witness.component
        self._board[board.STOP] = board.INTERRUPT
        with suppress(KeyboardInterrupt, EOFError, ConnectionError):
            if self._started and self._poll.poll(GRACE_SECONDS * 1000):
                self._stopped = isinstance(self._decode(channel.receive(self._link)), channel.Done)
        if not self._stopped:
            name = witness.component
        at = self.clock.time(self.point) if self._stopped else witness.since(name)
        when = f"at t = {at:.12g} {self.clock.unit}" if self._stopped else witness.when(name)
        if self._stopped:
            with suppress(KeyboardInterrupt, ConnectionError):
                channel.send(self._link, channel.Finish())
                self._poll.poll(GRACE_SECONDS * 1000)
        return Halt(f"Interrupted {when}, while running '{name}'.", name, at, asked=True)
