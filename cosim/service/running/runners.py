"""Start runners, and keep the idle ones, whose imports are done."""

from __future__ import annotations

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import msgspec

from orchestrator import channel
from orchestrator.errors import ending
from orchestrator.lifeline import start_python

from .messages import Cancel, Ended, FromRunner, Order, Problem, ToRunner

_decode = msgspec.msgpack.Decoder(FromRunner).decode


class Runner:
    """It dies with this process, and its master with it."""

    def __init__(self) -> None:
        self._link, theirs = socket.socketpair()
        lifeline, self._lifeline = os.pipe()
        passed = (theirs.detach(), lifeline)
        try:
            self._process = start_python(f"{__package__}.main", passed, output=2, cwd="/")
        finally:
            for descriptor in passed:
                os.close(descriptor)
        self.pid = self._process.pid
        self._sending = threading.Lock()
        self.is_spent = False
        """Whether it may not get another order."""

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: ToRunner) -> None:
        # A late interrupt must not meet the next order, and a sweep lowers its priority for good.
        if isinstance(message, Order):
            self.is_spent |= message.verb == "run" and message.task.sweep is not None
        self.is_spent |= isinstance(message, Cancel)
        with self._sending, suppress(OSError):
            channel.send(self._link, message)

    def messages(self) -> Iterator[FromRunner]:
        """Those about the last order. The last is always `Ended`."""
        try:
            while not isinstance(message := _decode(channel.receive(self._link)), Ended):
                yield message
        except (EOFError, OSError):
            self.is_spent = True
            what = f"The process that supervised the run {ending(self._process.wait())}."
            message = Ended("interrupted", Problem(what))
        yield message

    def kill(self) -> None:
        self.is_spent = True
        self._process.send_signal(signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._process.wait()
        with self._sending:
            self._link.close()
        os.close(self._lifeline)


class Runners:
    def __init__(self, most_idle: int) -> None:
        self._most_idle = most_idle
        self._idle: list[Runner] = []
        self._pids: set[int] = set()
        self._lock = threading.Lock()

    @contextmanager
    def one(self) -> Iterator[Runner]:
        runner = self._take()
        try:
            yield runner
        except BaseException:
            runner.is_spent = True
            raise
        finally:
            with self._lock:
                if runner.is_spent or len(self._idle) >= self._most_idle:
                    self._discard(runner)
                else:
                    self._idle.append(runner)

    def outcome(self, order: Order, seconds: float) -> Ended:
        """Of an order that nobody follows, and that may take so long at most."""
        with self.one() as runner:
            deadline = time.monotonic() + seconds
            (watchdog := threading.Timer(seconds, runner.kill)).start()
            runner.send(order)
            *_, ended = runner.messages()
            watchdog.cancel()
            watchdog.join()
        assert isinstance(ended, Ended)
        late = Problem(f"Reading it took longer than the limit of {seconds:g} s.")
        return Ended("invalid", late) if time.monotonic() > deadline else ended

    def reap_orphans(self) -> None:
        """Those of a killed runner come to this process, if only as a container's first."""
        with self._lock, suppress(ChildProcessError):
            self._drop_the_dead()
            while dead := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                if dead.si_pid in self._pids:
                    return
                os.waitpid(dead.si_pid, 0)

    def close(self) -> None:
        with self._lock:
            self._most_idle = 0
            while self._idle:
                self._discard(self._idle.pop())

    def _take(self) -> Runner:
        with self._lock:
            self._drop_the_dead()
            runner = self._idle.pop() if self._idle else Runner()
            self._pids.add(runner.pid)
            return runner

    def _drop_the_dead(self) -> None:
        for runner in [runner for runner in self._idle if not runner.is_alive]:
            self._idle.remove(runner)
            self._discard(runner)

    def _discard(self, runner: Runner) -> None:
        runner.close()
        self._pids.discard(runner.pid)
