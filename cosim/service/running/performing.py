"""Carry out a run or a sweep as the command line would, with an ear on the server."""

from __future__ import annotations

import os
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orchestrator.errors import InputError

from ...folder import RunFolder
from ...resuming import is_whole
from ...running import Run
from ..folders import Home
from . import vetting
from .line import Line
from .messages import Answer, Began, Ended, Order, Pause, Problem, Pulse, Steer

if TYPE_CHECKING:
    from ...sweeping.findings import Findings

PULSE_SECONDS = 0.25
LOOKS = 100
"""How many of the supervisor's last looks tell which component is busy."""
LONG_CALL_SECONDS = 1.0
SWEEP_NICENESS, MOST_LISTED = 5, 10


def run(order: Order, line: Line) -> Ended:
    """Where there are rows already, it goes on as `cosim resume` does."""
    home, task = Home(Path(order.home)), order.task
    overrides, held = dict(task.overrides), None
    vetting.vet(order)
    with ExitStack() as stack:
        if earlier := home.manifest():
            if is_whole(home.result, earlier):
                return Ended("completed", passed=all(check.passed for check in earlier.checks))
            overrides["changes"] = earlier.scenario.get("changes", [])
            held = stack.enter_context(RunFolder(home.result))
        with vetting.fence():
            running = Run(task.source, overrides, in_process=task.in_process, resuming=held)
        with running:
            running.start(home.result, task.formats)
            steered = _Steered(running, line)
            try:
                steered.see_through()
            finally:
                line.say(steered.pulse())
            return Ended("completed", passed=running.finish().passed)


class _Desk:
    """Answers the server's requests, and waits for more while the work is paused."""

    def __init__(self, line: Line, steer: Callable[[Steer], Answer]) -> None:
        self._line, self._steer = line, steer
        self._requests = line.requests
        self._last_pulse = 0.0

    @property
    def has_requests(self) -> bool:
        return not self._requests.empty()

    def attend(self, on_pause: Callable[[], None] = lambda: None) -> bool:
        """Returns whether there was a pause."""
        is_paused = has_paused = False
        while is_paused or self.has_requests:
            request = self._requests.get()
            if isinstance(request, Steer):
                self._line.say(self._steer(request))
                continue
            if is_paused := isinstance(request, Pause):
                on_pause()
            has_paused |= is_paused
            self._line.say(Answer(getattr(request, "number", 0)))
        return has_paused

    def pulse(self, make: Callable[[], Pulse], *, now: bool = False) -> None:
        if now or time.monotonic() - self._last_pulse >= PULSE_SECONDS:
            self._last_pulse = time.monotonic()
            self._line.say(make())


class _Steered:
    def __init__(self, running: Run, line: Line) -> None:
        self._run, self._supervisor = running, running.supervisor
        self._desk = _Desk(line, self._steer)
        self._count = 0
        self._seen = deque[str | None](maxlen=LOOKS)
        with running.guard():
            line.say(Began(self._supervisor.knobs()))

    def see_through(self) -> None:
        running, desk = self._run, self._desk
        while not self._supervisor.finished:
            desk.pulse(self.pulse, now=True)
            try:
                has_paused = desk.attend(on_pause=self._save)
            except KeyboardInterrupt:
                if running.result is not None:
                    raise
                running.finish()
                raise KeyboardInterrupt(f"Interrupted at t = {self._now()}.") from None
            running.advance(running.steps, self._look, has_paused)

    def _look(self, point: int) -> None:
        self._seen.append(self._supervisor.call[0])
        self._desk.pulse(self.pulse)
        if self._desk.has_requests:
            self._supervisor.hold()

    def _save(self) -> None:
        with self._run.guard():
            self._supervisor.save()

    def _steer(self, request: Steer) -> Answer:
        try:
            change = self._run.steer(request.target, request.value)
        except InputError as error:
            return Answer(request.number, problem=Problem(str(error)))
        self._count += 1
        self._desk.pulse(self.pulse, now=True)
        return Answer(request.number, change)

    def _now(self) -> str:
        clock = self._supervisor.clock
        return f"{clock.time(self._supervisor.point):.12g} {clock.unit}"

    def pulse(self) -> Pulse:
        supervisor, point = self._supervisor, self._supervisor.point
        name, seconds = supervisor.call
        return Pulse(
            progress=point / self._run.steps,
            time=supervisor.clock.time(point),
            done=point,
            missed_deadlines=supervisor.lateness[0],
            steered=self._count,
            busy={n: count / len(self._seen) for n, count in Counter(self._seen).items() if n},
            waiting={name: seconds} if name and seconds >= LONG_CALL_SECONDS else {},
        )


def sweep(order: Order, line: Line) -> Ended:
    """Where there are cases already, it runs the rest."""
    from ...sweeping.folder import SweepFolder
    from ...sweeping.sweeping import Sweeping

    # It takes every core, and should not make a real-time run late.
    os.nice(SWEEP_NICENESS)
    request = vetting.sweep_request(order)
    refusal = Problem("A sweep cannot be steered.")
    desk = _Desk(line, lambda request: Answer(request.number, problem=refusal))

    def pulse() -> Pulse:
        done = sweeping.kept + sweeping.ran
        return Pulse(progress=done / request.cases.count, done=done)

    def after_case(_: object) -> None:
        desk.pulse(pulse, now=desk.has_requests)
        desk.attend()

    with SweepFolder(Home(Path(order.home)).result) as folder:
        sweeping = Sweeping(request, folder, retry=False)
        line.say(Began())
        try:
            result = sweeping.run(order.scheduler, None, after_case)
        except KeyboardInterrupt:
            kept = f"{sweeping.kept + sweeping.ran:,} of {request.cases.count:,} cases are kept."
            return Ended("cancelled", Problem(f"Interrupted. {kept}"))
        finally:
            desk.pulse(pulse, now=True)
        return Ended("completed", passed=result.passed, facts=_listed(sweeping.findings))


def _listed(findings: Findings) -> dict[str, Any]:
    best = [
        {
            "number": row.number,
            "values": findings.cells(row),
            "figures": {name: row.figure(name) for name in findings.plotted},
            "passed": not row.failed_checks,
        }
        for row in findings.best(MOST_LISTED)
    ]
    causes = [{"message": c.message, "count": c.count} for c in findings.causes[:MOST_LISTED]]
    return {"tally": findings.tally, "best": best, "causes": causes, "warnings": findings.warnings}
