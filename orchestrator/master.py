"""Execute a plan."""

from __future__ import annotations

import time
from array import array
from collections.abc import Callable, Mapping
from contextlib import suppress
from math import inf

from . import board
from .checkpoints.journal import Journal
from .compiled.executor import CompiledExecutor, obstacle
from .errors import Ended, InputError, Unsolved
from .executor import PythonExecutor
from .hosts.host import Host
from .memory import Memory, Program, Task
from .operations import POINT, SECONDS, TIME, Action, Call, rates_of
from .planning.plan import Plan
from .programs import IsDue, Programs
from .recording import Recorder
from .scenario.types import Master as Settings

MOST_SETTLING_PASSES = 10_000
BLOCK_SECONDS = 0.02


class Master:
    """Used in this order: `record_to`, `start` or `go_to`, `prepare`, `advance`, `finish`."""

    def __init__(
        self,
        plan: Plan,
        hosts: Mapping[str, Host],
        words: memoryview,
        settings: Settings,
        journal: Journal,
    ) -> None:
        self.point = 0
        self.endings: list[str] = []
        self.memory = Memory(plan.slots.values, plan.wiring.texts)
        self._plan = plan
        self._first_block = 1
        self._clock = plan.clock
        self._hosts = hosts
        self._board = words
        self._journal = journal
        self._programs = Programs(hosts, self.memory, words, journal)
        self._by_due: dict[tuple[bool, ...], Program] = {}
        self._periods = sorted({rate.every for rate in rates_of(plan.step)} - {1})
        self.executor = self._choose_executor(settings)
        # Bound now, a function that a binary lacks is missed before time starts.
        self._create, self._pass, self._finish, *_ = map(
            self._programs.bind, (plan.create, plan.settle, plan.finish, plan.first, plan.step)
        )

    def record_to(self, recorder: Recorder) -> None:
        self._programs.append_row = recorder.bind(self._plan.row.slots, self.memory)
        self._first = self._programs.bind(self._plan.first)

    def start(self) -> list[str]:
        """Initialise every component and record the first row. Returns warnings."""
        if self._journal.followed:
            # They were bound before the journal was opened, and a replay begins with them.
            opening = self._plan.create, self._plan.settle, self._plan.first
            self._create, self._pass, self._first = map(self._programs.bind, opening)
        self._set_time(0)
        self._programs.run(self._create)
        warnings = self._settle()
        self._complete(self._first)
        return warnings

    def rewind(self, changed: Mapping[int, float]) -> None:
        """After `finish`, be ready to `start` again, with other first values in these slots."""
        slots = self.memory.values
        slots[:] = array("d", self._plan.slots.values)
        for slot, value in changed.items():
            slots[slot] = value
        # Nobody waits between the blocks of such a run.
        self.point, self.endings, self._first_block = 0, [], self._clock.steps
        self._programs.warnings.clear()
        self.executor.forget()

    def go_to(self, point: int) -> None:
        """In place of `start`, for components that are brought there in another way."""
        self.point = point
        self._set_time(point)

    def prepare(self) -> None:
        self.executor.prepare(self.point + 1)

    def rebind(self) -> None:
        """After the plan's step has been changed."""
        self._by_due.clear()
        self.executor.forget(everything=True)

    @property
    def _last_regular_point(self) -> int:
        """At a last point that is not due for all, those that are not still take a short step."""
        last = self._clock.steps
        is_due_for_all = self._clock.ends_on_grid and not any(last % n for n in self._periods)
        return last if is_due_for_all else last - 1

    @property
    def is_stopped(self) -> bool:
        return bool(self._board[board.STOP] or self.endings)

    def advance(self, until: int, at_most: int, between_blocks: Callable[[int], None]) -> None:
        """Step on to `until`, or to the point at which the board says to stop.

        A master that skips points may overshoot as far as `at_most`.
        """
        last, regular, block = self._clock.steps, self._last_regular_point, self._first_block
        while self.point < min(until, last) and not self.is_stopped:
            began = time.monotonic()
            if self.point < regular:
                rest = self.executor.run(self.point + 1, min(self.point + block, until, regular))
            else:
                self._set_time(last)
                rest = self._program_at(last)
            is_short = not self._complete(rest)
            self.point = self._board[board.POINT] = self._board[board.POINT] - is_short
            if time.monotonic() - began < BLOCK_SECONDS:
                block *= 2
            between_blocks(self.point)

    def remarks(self) -> list[str]:
        """Warnings on the steps so far."""
        return list(self._programs.warnings.values())

    def finish(self) -> None:
        self._programs.run(self._finish)

    def make(self, call: Call, memory: Memory) -> None:
        """Make one call that is not in the plan."""
        self.task_for(call, memory)()
        self._journal.keeper(call, memory)()

    def task_for(self, call: Call, memory: Memory) -> Task:
        self.note(call.component, call.action)
        bound = self._hosts[call.component].bind([call], memory)
        program = [(self._board[board.MARK], task) for _, task in (*bound.begin, *bound.finish)]
        return lambda: self._programs.run(program)

    def note(self, component: str, action: Action | None) -> None:
        self._board[board.MARK] = self._programs.mark(component, action)

    def record(self) -> None:
        self._programs.append_row()

    def is_due_at(self, point: int) -> IsDue:
        is_last = point == self._clock.steps
        on_grid = not is_last or self._clock.ends_on_grid
        return lambda rate: (on_grid and point % rate.every == 0) or (is_last and rate.at_stop)

    def _choose_executor(self, settings: Settings) -> PythonExecutor | CompiledExecutor:
        setting = self.memory, self._board, self._clock, self._periods, self._program_at
        if settings.executor != "python":
            varies = "It takes fixed steps. Remove this key." if self._plan.trial else None
            if (reason := varies or obstacle(self._clock, self._periods)) is None:
                return CompiledExecutor(*setting, settings.threads)
            if settings.executor == "compiled":
                raise InputError(
                    f"The compiled loop cannot run this. {reason}", key=("master", "executor")
                )
        return PythonExecutor(*setting)

    def _complete(self, program: Program) -> bool:
        """Run to the end of this point, without any FMU that ends the simulation on the way.

        Returns whether they all reached it. Only then does it get its row.
        """
        gone: set[int] = set()
        reached, row = True, self._programs.append_row
        for marked, task in program:
            if gone and (done := board.activity(marked)).action and done.component in gone:
                continue
            if reached or task is not row:
                self._board[board.MARK] = marked
                try:
                    task()
                except Ended as ended:
                    reached &= ended.reached
                    gone.add(self._see_off(ended))
        return reached

    def _see_off(self, ended: Ended) -> int:
        """Read the last values of an FMU that has ended, and return its place."""
        names, slots = self._programs.names, self._plan.slots
        name = ended.component or names[board.activity(self._board[board.MARK]).component]
        self.endings.append(f"'{name}' {ended.message}.")
        if ended.reached:
            reads = slots.named(signal for signal in self._plan.reads if signal.component == name)
            self.make(Call(name, "evaluate", reads=reads), self.memory)
        return names.index(name)

    def _program_at(self, point: int) -> Program:
        due = (point > self._last_regular_point, *[point % every == 0 for every in self._periods])
        if due not in self._by_due:
            self._by_due[due] = self._programs.bind(self._plan.step, self.is_due_at(point))
        return self._by_due[due]

    def _settle(self) -> list[str]:
        """Pass values between the FMUs until they agree. Only a loop takes more than one pass."""
        plan, programs, slots = self._plan, self._programs, self.memory.values
        program, starts = self._pass, slots[:]
        programs.run(program)
        if plan.unsettled is None or self._comes_to_rest(program):
            return []
        slots[:] = starts
        if plan.unsettled.unknowns:
            with suppress(Unsolved):
                programs.run(programs.bind([plan.unsettled]))
                growing = [n for n in plan.unsettled.unknowns if n not in map(str, plan.iterated)]
                return [
                    f"{name} is in a loop that does not settle by itself, and is a step late. So "
                    "it starts right and may then diverge. Give its FMUs feedthrough = true, or "
                    'use algorithm = "implicit".'
                    for name in growing[:1]
                ]
            slots[:] = starts
        programs.run(program)
        return [
            "The FMUs' initial values do not settle, because their outputs feed each other in a "
            "loop. The run starts from one pass over the inputs' start values."
        ]

    def _comes_to_rest(self, program: Program) -> bool:
        slots, least, setbacks = self.memory.values, inf, 0
        for _ in range(MOST_SETTLING_PASSES):
            before = slots[:]
            self._programs.run(program)
            pairs = [(old, new) for old, new in zip(before, slots, strict=True) if old != new]
            if all(abs(new - old) <= 1e-13 * (1 + abs(new)) for old, new in pairs):
                return True
            change = max(abs(new - old) for old, new in pairs)
            least, setbacks = min(least, change), setbacks + (change >= least)
            if setbacks > 4:
                break
        return False

    def _set_time(self, point: int) -> None:
        slots = self.memory.values
        slots[POINT] = self._board[board.POINT] = point
        slots[TIME], slots[SECONDS] = self._clock.time(point), self._clock.seconds(point)
