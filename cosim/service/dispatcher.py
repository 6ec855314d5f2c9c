"""The queue: which runs have a process, and what becomes of each.

Every change of a run's status is made under one lock, and is in the ledger before it has effects.
"""

from __future__ import annotations

import itertools
import logging
import shutil
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from msgspec.structs import replace

from orchestrator.outline import Knob

from ..resuming import is_whole
from .folders import Home
from .ledger import MOVING, Entry, Outcome, now
from .refusals import BAD_INPUT, CONFLICT, MISSING, TOO_MANY, RefusedError
from .running import messages as say
from .running.messages import Answer, Ended, Problem, Pulse, Task
from .running.runners import Runner, Runners
from .settings import MOST_WAITING, Settings
from .store import Store

ANSWER_SECONDS, PARTING_SECONDS = 5.0, 10.0
CHECK_SECONDS = 120.0
MOST_LOSSES = 3
"""A run that keeps taking its server or worker down with it is not started again."""
UNFINISHED = ("queued", "running", "paused", "cancelling")
log = logging.getLogger("cosim.service")


class Live:
    """A run that has a process."""

    def __init__(self) -> None:
        self.runner: Runner | None = None
        self.knobs: list[Knob] = []
        self.worker: str | None = None
        self.pulse = Pulse()
        self.has_begun = False
        self.answers: dict[int, Future[Answer | None]] = {}
        self.has_runner = threading.Event()
        self.is_over = threading.Event()


class Dispatcher:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.live: dict[int, Live] = {}
        self.runners = Runners(most_idle=min(settings.jobs, 4) + 1)
        self._settings, self._store, self._ledger = settings, store, store.ledger
        self._lock = threading.RLock()
        self._numbers = itertools.count(1)
        self._is_closing = False

    def start(self) -> None:
        """Take up what the last server left."""
        with self._lock:
            for entry in self._ledger.having([MOVING]):
                self._remove(entry.id)
            for entry in self._ledger.having(["running", "paused", "cancelling"]):
                self._salvage(entry, Problem("The server stopped while this was running."))
            self._fill()

    def close(self) -> None:
        """Interrupt the runs as Ctrl-C would. The ledger keeps them for the next start."""
        with self._lock:
            self._is_closing = True
            lives = list(self.live.values())
        for live in lives:
            self._tell(live, say.Cancel())
        deadline = time.monotonic() + PARTING_SECONDS
        for live in lives:
            if not live.is_over.wait(deadline - time.monotonic()):
                self._kill(live)
        self.runners.close()

    def entry(self, id_: int) -> Entry:
        if entry := self._ledger.get(id_):
            return entry
        raise RefusedError(MISSING, f"There is no run {id_}.")

    def examine(self, home: Home, task: Task, *, loads: bool) -> Ended:
        order = say.Order("check" if loads else "vet", str(home.path), task, self._settings.nodes)
        with self.runners.one() as runner:
            deadline = time.monotonic() + CHECK_SECONDS
            (watchdog := threading.Timer(CHECK_SECONDS, runner.kill)).start()
            runner.send(order)
            *_, ended = runner.messages()
            watchdog.cancel()
            watchdog.join()
        assert isinstance(ended, Ended)
        late = Problem(f"Reading it took longer than the limit of {CHECK_SECONDS:g} s.")
        return replace(ended, problem=late) if time.monotonic() > deadline else ended

    def submit(self, home: Home, task: Task, files: list[str]) -> int:
        vetted = self.examine(home, task, loads=False)
        if vetted.problem:
            raise RefusedError(BAD_INPUT, vetted.problem)
        with self._lock:
            if len(self._ledger.queue()) >= MOST_WAITING:
                raise RefusedError(TOO_MANY, f"{MOST_WAITING:,} runs are waiting. Try again later.")
            id_ = self._ledger.add(vetted.facts["name"], task, files, vetted.facts.get("total"))
            home.path.rename(self._store.home(id_).path)
            self._ledger.update(id_, status="queued")
            self._fill()
        return id_

    def pause(self, id_: int) -> None:
        with self._lock:
            self._require(id_, "paused", ("running", "paused"))
            self._ledger.update(id_, status="paused")
            answer = self._ask(id_, say.Pause)
        _awaited(answer)

    def resume(self, id_: int) -> None:
        stopped = ("paused", "interrupted", "cancelled", "failed")
        with self._lock:
            entry = self._require(id_, "resumed", ("queued", "running", *stopped))
            if id_ in self.live:
                self._ledger.update(id_, status="running")
            elif entry.status in stopped:
                outcome = Outcome(pulse=entry.outcome.pulse)
                self._ledger.update(id_, status="queued", ended=None, losses=0, outcome=outcome)
                self._fill()
                return
            answer = self._ask(id_, say.Resume)
        _awaited(answer)

    def steer(self, id_: int, target: str, value: bool | float | str) -> Answer | None:
        """None if it has yet to be answered."""
        with self._lock:
            self._require(id_, "changed", ("running", "paused"))
            if id_ not in self.live:
                raise RefusedError(CONFLICT, f"Run {id_} has no process. Resume it first.")
            asked = self._ask(id_, lambda number: say.Steer(number, target, value))
        answer = _awaited(asked)
        if answer is None and asked.done():
            raise RefusedError(CONFLICT, f"Run {id_} ended before it could be changed.")
        return answer

    def cancel(self, id_: int) -> None:
        """A second time, it does not wait for the results to be written."""
        with self._lock:
            entry, live = (
                self._require(id_, "cancelled", (*UNFINISHED, "cancelled")),
                self.live.get(id_),
            )
            if live is None:
                self._ledger.update(id_, status="cancelled", ended=entry.ended or now())
                return
            self._ledger.update(id_, status="cancelling")
        if entry.status == "cancelling":
            self._kill(live)
        else:
            self._tell(live, say.Cancel())
        live.is_over.wait(ANSWER_SECONDS)

    def delete(self, id_: int) -> None:
        with self._lock:
            self.entry(id_)
            self._ledger.update(id_, status=MOVING)
            live = self.live.get(id_)
        if live:
            self._kill(live)
        self._remove(id_)

    def _remove(self, id_: int) -> None:
        shutil.rmtree(self._store.home(id_).path, ignore_errors=True)
        self._ledger.remove(id_)

    def _require(self, id_: int, done: str, statuses: tuple[str, ...]) -> Entry:
        if (entry := self.entry(id_)).status not in statuses:
            raise RefusedError(CONFLICT, f"Run {id_} is {entry.status}, and cannot be {done}.")
        return entry

    def _ask(self, id_: int, request: Callable[[int], say.Request]) -> Future[Answer | None]:
        answer = Future[Answer | None]()
        if live := self.live.get(id_):
            live.answers[number := next(self._numbers)] = answer
            self._tell(live, request(number))
        else:
            answer.set_result(None)
        return answer

    def _tell(self, live: Live, message: say.ToRunner) -> None:
        live.has_runner.wait()
        with self._lock:
            if live.runner:
                live.runner.send(message)

    def _kill(self, live: Live) -> None:
        live.has_runner.wait()
        with self._lock:
            if live.runner:
                live.runner.kill()
        live.is_over.wait()

    def _fill(self) -> None:
        room = 0 if self._is_closing else self._settings.jobs - len(self.live)
        for entry in self._ledger.having(["queued"], max(room, 0)):
            started = entry.started or now()
            self._ledger.update(
                entry.id, status="running", started=started, starts=entry.starts + 1
            )
            self.live[entry.id] = live = Live()
            live.pulse = entry.outcome.pulse
            threading.Thread(target=self._attend, args=(entry, live), daemon=True).start()

    def _attend(self, entry: Entry, live: Live) -> None:
        settings, home = self._settings, self._store.home(entry.id)
        try:
            with self.runners.one() as live.runner:
                live.runner.send(
                    say.Order("run", str(home.path), entry.task, settings.nodes, settings.scheduler)
                )
                live.has_runner.set()
                ended = self._follow(live.runner, live)
                # From here on the runner may be another run's.
                with self._lock:
                    live.runner = None
        except OSError as error:
            ended = Ended("failed", Problem(f"The server cannot start a process ({error})."))
        live.has_runner.set()
        with self._lock:
            del self.live[entry.id]
            for answer in live.answers.values():
                answer.set_result(None)
            try:
                self._conclude(entry.id, live, ended)
                self._fill()
            finally:
                live.is_over.set()

    def _follow(self, runner: Runner, live: Live) -> Ended:
        for message in runner.messages():
            if isinstance(message, Pulse):
                live.pulse = message
            elif isinstance(message, say.Began):
                live.knobs, live.worker, live.has_begun = message.knobs, message.worker, True
            elif isinstance(message, Answer):
                live.answers.pop(message.number).set_result(message)
        assert isinstance(message, Ended)
        return message

    def _conclude(self, id_: int, live: Live, ended: Ended) -> None:
        if not (entry := self._ledger.get(id_)):
            return
        pulse = replace(live.pulse, waiting={})
        outcome = Outcome(ended.problem, ended.passed, ended.facts, pulse, live.worker)
        is_cut_short = ended.status in ("cancelled", "interrupted")
        if is_cut_short and self._is_closing:
            self._ledger.update(id_, losses=0, outcome=Outcome(pulse=pulse))
        elif is_cut_short and entry.status != "cancelling":
            self._salvage(replace(entry, outcome=outcome), ended.problem)
        else:
            status = "cancelled" if is_cut_short else ended.status
            self._ledger.update(id_, status=status, ended=now(), outcome=outcome)
            log.info("Run %d is %s.", id_, status)

    def _salvage(self, entry: Entry, cause: Problem | None) -> None:
        """Of a run that has lost its process."""
        home, outcome = self._store.home(entry.id), Outcome(pulse=entry.outcome.pulse)
        manifest = home.manifest()
        is_done = manifest is not None and is_whole(home.result, manifest)
        can_go_on = entry.task.sweep is not None or home.has_checkpoint
        if is_done or (can_go_on and entry.status != "cancelling" and entry.losses < MOST_LOSSES):
            status = "paused" if entry.status == "paused" and not is_done else "queued"
            self._ledger.update(entry.id, status=status, losses=entry.losses + 1, outcome=outcome)
        else:
            status = "cancelled" if entry.status == "cancelling" else "interrupted"
            outcome = replace(outcome, problem=cause)
            self._ledger.update(entry.id, status=status, ended=now(), outcome=outcome)
        log.info("Run %d lost its process, and is %s.", entry.id, status)


def _awaited(answer: Future[Answer | None]) -> Answer | None:
    with suppress(TimeoutError):
        return answer.result(ANSWER_SECONDS)
    return None
