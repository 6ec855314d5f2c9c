"""Assemble programs for the compiled loop, and decide which FMUs get threads of their own."""

from __future__ import annotations

import os
import struct
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any

from .. import board
from ..clock import Clock
from ..executor import raise_again
from ..memory import Memory, Program, Task
from .fusing import runs
from .instructions import Code, Instruction, address, lowering_of

COSTLY_SECONDS = 50e-6
"""An FMU whose step takes longer gains more from a thread than handing it over costs."""
MOST_PERIODS = 64
MOST_LANES = 256
_LAYOUT = struct.Struct("4i4Q2d")


def obstacle(clock: Clock, periods: Sequence[int]) -> str | None:
    """Why the compiled loop cannot serve, if it cannot."""
    try:
        from . import _loop  # noqa: F401
    except ImportError:
        return "It was not built. Install a C compiler and Python's headers, and cosim again."
    ticks = max(abs(clock.first_tick), abs(clock.last_tick)) * clock.seconds_per_unit
    # Beyond this, C would round twice where Python rounds once.
    if max(ticks, clock.ticks_per_unit, *periods, 0) > 2**53:
        return "The run has more than 2^53 ticks. Give its times with fewer digits."
    return f"It takes {MOST_PERIODS} different periods." if len(periods) > MOST_PERIODS else None


class CompiledExecutor:
    name = "compiled"

    def __init__(
        self,
        memory: Memory,
        words: memoryview,
        clock: Clock,
        periods: Sequence[int],
        program_at: Callable[[int], Program],
        threads: bool,
    ) -> None:
        self._periods = array("q", periods)
        ticks = clock.first_tick, clock.step_ticks, clock.ticks_per_unit, clock.seconds_per_unit
        self._setting = (
            memory.address(0),
            address(words),
            ticks,
            (address(self._periods), len(periods)),
        )
        self._board = words
        self._program_at = program_at
        self._assemblies: dict[int, Assembly] = {}
        self._threads = threads
        self._costs: dict[int, float] = {}
        """In seconds, by the mark of each costly step."""
        self._suspects: set[int] = set()
        self._cores = 1

    def prepare(self, point: int) -> None:
        self._assembly(point)

    def forget(self, *, everything: bool = False) -> None:
        """Fused instructions hold the handles of the FMUs' instances."""
        kept = () if everything else self._assemblies.items()
        self._assemblies = {key: a for key, a in kept if not a.holds_handles}

    def run(self, first: int, last: int) -> Program:
        """Step through these points. Returns what Python must still do for the one on the board."""
        from . import _loop

        snags = _loop.run(*self._setting, self._fetch, first, last)
        rest = self._assembly(self._board[board.POINT]).rest_after(snags) if snags else []
        if self._threads:
            self._review()
        return rest

    def _fetch(self, point: int) -> tuple[int, list[Task]]:
        assembly = self._assembly(point)
        return address(assembly.code), assembly.tasks

    def _assembly(self, point: int) -> Assembly:
        program = self._program_at(point)
        if id(program) not in self._assemblies:
            self._assemblies[id(program)] = Assembly(program, self._costs, self._cores)
        return self._assemblies[id(program)]

    def _review(self) -> None:
        slow = {
            m: t for a in self._assemblies.values() for m, t in a.slow_steps(COSTLY_SECONDS / 2)
        }
        # One slow step may only have been interrupted, so it takes two in a row.
        suspects = {mark for mark, seconds in slow.items() if seconds > COSTLY_SECONDS}
        costly = (suspects & self._suspects) | (self._costs.keys() & slow.keys())
        self._suspects = suspects
        costs = {mark: slow[mark] for mark in costly} if len(costly) > 1 else {}
        cores = min(len(os.sched_getaffinity(0)), MOST_LANES) if costs else 1
        if (costs.keys(), cores) != (self._costs.keys(), self._cores):
            self._costs, self._cores = costs, cores
            self._assemblies.clear()


class Assembly:
    """One program as instructions."""

    def __init__(self, program: Program, costs: dict[int, float], cores: int) -> None:
        self._program: Program = []
        self._placed: list[tuple[int, int, Instruction]] = []
        self._lane_ends: dict[int, tuple[int, int]] = {}
        """For each task in a lane, where that lane's tasks end, and where all the lanes' do."""
        for is_advance, group in groupby(
            program, lambda task: board.activity(task[0]).action == "advance"
        ):
            # FMUs that advance with nothing in between do not depend on each other.
            tasks = list(group)
            lanes = _lanes(tasks, costs, cores) if is_advance and cores > 1 else []
            forked = {mark for lane in lanes for mark, _ in lane}
            first = next((i for i, (mark, _) in enumerate(tasks) if mark in forked), len(tasks))
            self._add(tasks[:first])
            self._add_lanes(lanes)
            self._add([task for task in tasks[first:] if task[0] not in forked])
        self._placed.append((0, 0, Instruction(Code.END)))
        self.tasks = [task for _, task in self._program]
        self.code = array("d", b"".join(_packed(*placed) for placed in self._placed))
        self.holds_handles = any(one.code is Code.TURNS for *_, one in self._placed)
        steps = (Code.STEP, Code.STEP3)
        self._steps = [
            (8 * i + 7, m) for i, (m, _, one) in enumerate(self._placed) if one.code in steps
        ]

    def slow_steps(self, seconds: float) -> Iterator[tuple[int, float]]:
        code = self.code
        return ((mark, code[at]) for at, mark in self._steps if code[at] > seconds)

    def rest_after(self, snags: Sequence[tuple[int, Any]]) -> Program:
        rest: Program = []
        for place, detail in snags:
            mark, task = self._program[place]
            end, tail = self._lane_ends.get(place, (place + 1, place + 1))
            rest += [(mark, _resumed(task, detail)), *self._program[place + 1 : end]]
        return rest + self._program[tail:]

    def _add(self, tasks: Program) -> None:
        placed: list[tuple[int, int, Instruction]] = []
        for mark, task in tasks:
            lowering = lowering_of(task)
            instructions = lowering.instructions() if lowering else [Instruction(Code.PYTHON)]
            placed += ((mark, len(self._program), one) for one in instructions)
            self._program.append((mark, task))
        fused = dict(runs([(mark, one) for mark, _, one in placed]))
        for place, original in enumerate(placed):
            self._placed += [(0, 0, fused[place]), original] if place in fused else [original]

    def _add_lanes(self, lanes: list[Program]) -> None:
        if not lanes:
            return
        fork, starts = len(self._placed), array("i")
        tail = len(self._program) + sum(map(len, lanes))
        self._placed.append((0, 0, Instruction(Code.FORK)))
        for lane in lanes:
            starts.append(len(self._placed) - fork)
            places = range(len(self._program), len(self._program) + len(lane))
            self._lane_ends |= dict.fromkeys(places, (places.stop, tail))
            self._add(lane)
            self._placed.append((0, 0, Instruction(Code.END)))
        length = len(self._placed) - fork
        self._placed[fork] = 0, 0, Instruction(Code.FORK, starts, count=len(lanes), x=length)


def _lanes(tasks: Program, costs: dict[int, float], cores: int) -> list[Program]:
    """Share out the costly FMUs, the costliest first, each to the lane with the least so far."""
    together: dict[object, list[tuple[int, Program]]] = {}
    for mark, group in groupby(tasks, lambda task: task[0]):
        call = list(group)
        keys = [lowering and lowering.lane for lowering in (lowering_of(task) for _, task in call)]
        if mark in costs and None not in keys:
            together.setdefault(keys[0], []).append((mark, call))
    lanes: list[Program] = [[] for _ in range(min(cores, len(together)))]
    loads = [0.0] * len(lanes)
    weighed = [(sum(costs[mark] for mark, _ in calls), calls) for calls in together.values()]
    for cost, calls in sorted(weighed, key=lambda pair: -pair[0]):
        lightest = loads.index(min(loads))
        lanes[lightest] += (task for _, call in calls for task in call)
        loads[lightest] += cost
    return lanes if len(lanes) > 1 else []


def _packed(mark: int, task: int, one: Instruction) -> bytes:
    addresses = map(address, (one.function, one.handle, one.a, one.b))
    return _LAYOUT.pack(one.code, mark, task, one.count, *addresses, one.x, one.y)


def _resumed(task: Task, detail: Any) -> Task:
    if isinstance(detail, BaseException):
        return partial(raise_again, detail)
    lowering = lowering_of(task)
    return (
        partial(lowering.resume, detail)
        if lowering and lowering.resume and detail is not None
        else task
    )
