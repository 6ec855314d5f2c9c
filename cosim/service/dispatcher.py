"""The queue: which runs have a process, and what becomes of each.

Every change of a run's status is made under one lock, and is in the ledger before it has effects.
"""

from __future__ import annotations

import logging
import shutil
import threading
import time
from concurrent.futures import Future
from contextlib import suppress

from msgspec.structs import replace

from ..resuming import is_whole
from .folders import Home
from .ledger import MOVING, Entry, Outcome, now
from .refusals import BAD_INPUT, CONFLICT, MISSING, TOO_MANY, RefusedError
from .running import messages as say
from .running.live import Live
from .running.messages import Answer, Ended, Problem, Pulse, Task
from .running.runners import Runners
from .settings import MOST_WAITING, Settings
from .store import Store

ANSWER_SECONDS, PARTING_SECONDS = 5.0, 10.0
CHECK_SECONDS = 120.0
MOST_LOSSES = 3
"""A run that keeps taking its server or worker down with it is not started again."""
UNFINISHED = ("queued", "running", "paused", "cancelling")
log = logging.getLogger("cosim.service")


class Dispatcher:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.live: dict[int, Live] = {}
        self.runners = Runners(most_idle=min(settings.jobs, 4) + 1)
        self._settings, self._store, self._ledger = settings, store, store.ledger
        self._lock = threading.RLock()
        self._unnoted: list[tuple[int, Live, Ended]] = []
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
            live.tell(say.Cancel())
        deadline = time.monotonic() + PARTING_SECONDS
        for live in lives:
            if not live.is_over.wait(deadline - time.monotonic()):
                live.kill()
        self.runners.close()

    def entry(self, id_: int) -> Entry:
        if entry := self._ledger.get(id_):
            return entry
        raise RefusedError(MISSING, f"There is no run {id_}.")

    def examine(self, home: Home, task: Task, *, loads: bool) -> Ended:
        order = say.Order("check" if loads else "vet", str(home.path), task, self._settings.nodes)
        return self.runners.outcome(order, CHECK_SECONDS)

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
        self.catch_up()
        return id_

    def pause(self, id_: int) -> None:
        with self._lock:
            self._require(id_, "paused", ("running", "paused"))
            self._ledger.update(id_, status="paused")
            answer = live.ask(say.Pause) if (live := self.live.get(id_)) else None
        _awaited(answer)

    def resume(self, id_: int) -> None:
        stopped, answer = ("paused", "interrupted", "cancelled", "failed"), None
        with self._lock:
            entry = self._require(id_, "resumed", ("queued", "running", *stopped))
            if live := self.live.get(id_):
                self._ledger.update(id_, status="running")
                answer = live.ask(say.Resume)
            elif entry.status in stopped:
                outcome = Outcome(pulse=entry.outcome.pulse)
                self._ledger.update(id_, status="queued", ended=None, losses=0, outcome=outcome)
                self._fill()
        _awaited(answer)

    def steer(self, id_: int, target: str, value: bool | float | str) -> Answer | None:
        """None if it has yet to be answered."""
        with self._lock:
            self._require(id_, "changed", ("running", "paused"))
            if not (live := self.live.get(id_)):
                raise RefusedError(CONFLICT, f"Run {id_} has no process. Resume it first.")
            asked = live.ask(lambda number: say.Steer(number, target, value))
        answer = _awaited(asked)
        if answer is None and asked.done():
            raise RefusedError(CONFLICT, f"Run {id_} ended before it could be changed.")
        return answer

    def cancel(self, id_: int) -> None:
        """A second time, it does not wait for the results to be written."""
        with self._lock:
            entry = self._require(id_, "cancelled", (*UNFINISHED, "cancelled"))
            if not (live := self.live.get(id_)):
                self._ledger.update(id_, status="cancelled", ended=entry.ended or now())
                return
            self._ledger.update(id_, status="cancelling")
        if entry.status == "cancelling":
            live.kill()
        else:
            live.tell(say.Cancel())
        live.is_over.wait(ANSWER_SECONDS)

    def delete(self, id_: int) -> None:
        with self._lock:
            self.entry(id_)
            # On a full disk, the files must go before anything can be noted.
            with suppress(OSError):
                self._ledger.update(id_, status=MOVING)
            live = self.live.get(id_)
        if live:
            live.kill()
        self._remove(id_)

    def catch_up(self) -> None:
        """Note the runs that have ended, and start others. On a full disk, try again later."""
        with self._lock, suppress(OSError):
            while self._unnoted:
                self._conclude(*self._unnoted[0])
                del self.live[self._unnoted.pop(0)[0]]
            self._fill()

    def _remove(self, id_: int) -> None:
        shutil.rmtree(self._store.home(id_).path, ignore_errors=True)
        self._ledger.remove(id_)

    def _require(self, id_: int, done: str, statuses: tuple[str, ...]) -> Entry:
        if (entry := self.entry(id_)).status not in statuses:
            raise RefusedError(CONFLICT, f"Run {id_} is {entry.status}, and cannot be {done}.")
        return entry

    def _fill(self) -> None:
        room = 0 if self._is_closing else self._settings.jobs - len(self.live)
        for entry in self._ledger.having(["queued"], max(room, 0)):
            started = entry.started or now()
            self._ledger.update(
                entry.id, status="running", started=started, starts=entry.starts + 1
            )
            self.live[entry.id] = live = Live(entry.outcome.pulse)
            threading.Thread(target=self._attend, args=(entry, live), daemon=True).start()

    def _attend(self, entry: Entry, live: Live) -> None:
        settings, home = self._settings, self._store.home(entry.id)
        order = say.Order("run", str(home.path), entry.task, settings.nodes, settings.scheduler)
        ended = live.follow(order, self.runners)
        with self._lock:
            self._unnoted.append((entry.id, live, ended))
            self.catch_up()
        live.is_over.set()

    def _conclude(self, id_: int, live: Live, ended: Ended) -> None:
        if not (entry := self._ledger.get(id_)) or entry.status not in UNFINISHED:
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
            # What keeps a run from going on, such as a node that is down, can be put right.
            status = "failed" if status == "invalid" and pulse.done else status
            self._ledger.update(id_, status=status, ended=now(), outcome=outcome)
            log.info("Run %d is %s.", id_, status)

    def _salvage(self, entry: Entry, cause: Problem | None) -> None:
        """Of a run that has lost its process."""
        home, outcome = self._store.home(entry.id), Outcome(pulse=entry.outcome.pulse)
        if (manifest := home.manifest()) and (reached := home.last_time()) is not None:
            start, stop, step = (
                manifest.scenario["time"].get(k, 0) for k in ("start", "stop", "step")
            )
            share, done = (reached - start) / (stop - start), round((reached - start) / step)
            outcome = Outcome(pulse=Pulse(share, reached, done))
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


def _awaited(answer: Future[Answer | None] | None) -> Answer | None:
    with suppress(TimeoutError):
        return answer.result(ANSWER_SECONDS) if answer else None
    return None
