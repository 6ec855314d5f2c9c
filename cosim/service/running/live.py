"""A run that has a process, as the server knows it."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future

from orchestrator.outline import Knob

from .messages import Answer, Began, Ended, Order, Problem, Pulse, Request, ToRunner
from .runners import Runner, Runners


class Live:
    """One thread calls `follow`. Any may call the rest, at any time."""

    def __init__(self, pulse: Pulse) -> None:
        self.pulse = pulse
        self.knobs: list[Knob] = []
        self.worker: str | None = None
        self.is_over = threading.Event()
        """Set by its owner, once its ending is recorded."""
        self._runner: Runner | None = None
        self._has_started = threading.Event()
        self._answers: dict[int, Future[Answer | None]] = {}
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()

    def follow(self, order: Order, runners: Runners) -> Ended:
        try:
            with runners.one() as runner:
                runner.send(order)
                self._runner = runner
                self._has_started.set()
                try:
                    return self._listen(runner)
                finally:
                    self._let_go()
        except OSError as error:
            return Ended("failed", Problem(f"The server cannot start a process ({error})."))
        finally:
            self._has_started.set()

    def ask(self, request: Callable[[int], Request]) -> Future[Answer | None]:
        """The answer is None if the run ends first."""
        answer = Future[Answer | None]()
        self._has_started.wait()
        with self._lock:
            if self._runner:
                self._answers[number := next(self._numbers)] = answer
                self._runner.send(request(number))
            else:
                answer.set_result(None)
        return answer

    def tell(self, message: ToRunner) -> None:
        self._has_started.wait()
        with self._lock:
            if self._runner:
                self._runner.send(message)

    def kill(self) -> None:
        self._has_started.wait()
        with self._lock:
            if self._runner:
                self._runner.kill()
        self.is_over.wait()

    def _listen(self, runner: Runner) -> Ended:
        for message in runner.messages():
            if isinstance(message, Pulse):
                self.pulse = message
            elif isinstance(message, Began):
                self.knobs, self.worker = message.knobs, message.worker
            elif isinstance(message, Answer):
                self._answers.pop(message.number).set_result(message)
        assert isinstance(message, Ended)
        return message

    def _let_go(self) -> None:
        """From here on the runner may be another run's."""
        with self._lock:
            self._runner = None
            for answer in self._answers.values():
                answer.set_result(None)
