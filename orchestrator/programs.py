"""Bind a plan's operations to the hosts and the buffer, and run what comes of that."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from . import arithmetic, board
from .checkpoints.journal import Journal
from .coupling.propagation import Propagation
from .errors import ComponentError, Ended
from .hosts.host import Bound, Host
from .memory import Memory, Program, Task
from .operations import Action, Call, Operation, Propagate, Rate, Row, Solve, Stage

IsDue = Callable[[Rate], bool]


class Programs:
    def __init__(
        self, hosts: Mapping[str, Host], memory: Memory, words: memoryview, journal: Journal
    ) -> None:
        """`hosts` has every component, in the order of the scenario."""
        self.append_row: Task = lambda: None
        self.names = list(hosts)
        self.warnings: dict[str, str] = {}
        """What the operations have noticed so far, by the signal that it concerns."""
        self._hosts = hosts
        self._memory = memory
        self._board = words
        self._journal = journal
        self._places = {name: place for place, name in enumerate(hosts)}
        self._bound: dict[tuple[int, ...], Bound] = {}

    def bind(self, operations: Sequence[Operation], is_due: IsDue = lambda rate: True) -> Program:
        program: Program = []
        idle = board.mark(0, None)
        for operation in operations:
            if isinstance(operation, Stage):
                calls = [call for call in operation.calls if is_due(call.rate)]
                for call, task in self._stage(calls):
                    program.append((self.mark(call.component, call.action), task))
                    idle = self.mark(call.component, None)
                followed = (call for call in calls if call.component in self._journal.followed)
                program += [(idle, self._journal.keeper(call, self._memory)) for call in followed]
            elif not is_due(operation.rate):
                continue
            elif isinstance(operation, Row):
                program.append((idle, self.append_row))
            elif isinstance(operation, Solve):
                program.append((idle, self._solver(operation)))
            elif isinstance(operation, Propagate):
                body = partial(self.run_whole, self.bind(operation.body, is_due))
                propagation = Propagation(operation, self._memory.values, body, self.warnings)
                program.append((idle, propagation.run))
            else:
                program.append((idle, arithmetic.bind(operation, self._memory)))
        return program

    def mark(self, component: str, action: Action | None) -> int:
        return board.mark(self._places[component], action)

    def run(self, program: Program) -> None:
        for self._board[board.MARK], task in program:
            task()

    def run_whole(self, program: Program) -> None:
        """If an FMU ends the simulation, the others go on to the end before that is raised."""
        tasks = iter(program)
        try:
            for self._board[board.MARK], task in tasks:
                task()
        except Ended as ended:
            gone = board.activity(self._board[board.MARK]).component
            ended.component = self.names[gone]
            rest = [
                (mark, task)
                for mark, task in tasks
                if (done := board.activity(mark)).action is None or done.component != gone
            ]
            self.run_whole(rest)
            raise

    def _stage(self, calls: list[Call]) -> list[tuple[Call, Task]]:
        """Ask every remote host first, work locally while they do, then collect their answers."""
        by_host: dict[Host, list[Call]] = {}
        for call in calls:
            by_host.setdefault(self._hosts[call.component], []).append(call)
        bound = []
        for host, its_calls in by_host.items():
            if (key := tuple(map(id, its_calls))) not in self._bound:
                self._board[board.MARK] = self.mark(its_calls[0].component, its_calls[0].action)
                self._bound[key] = host.bind(its_calls, self._memory)
            bound.append(self._bound[key])
        bound.sort(key=lambda ready: bool(ready.begin))
        return [task for b in bound for task in b.begin] + [
            task for b in bound for task in b.finish
        ]

    def _solver(self, problem: Solve) -> Task:
        from .coupling.newton import Newton

        body, undo, words = self.bind(problem.body), self.bind(problem.undo), self._board

        def attempt(program: Program) -> None:
            idle = words[board.MARK]
            try:
                self.run_whole(program)
            except ComponentError as error:
                culprit = self.names[board.activity(words[board.MARK]).component]
                error.component = error.component or culprit
                note = (
                    f"The master was trying values, to solve {problem.what}. Make the model bear "
                    "values beside the solution, or start its inputs nearer, under parameters."
                )
                error.trace = error.trace if note in error.trace else f"{error.trace}\n{note}"
                error.trace = error.trace.strip()
                raise
            words[board.MARK] = idle

        def take_back() -> None:
            attempt(undo)
            words[board.REPEATED] += bool(undo)

        return Newton(problem, self._memory, partial(attempt, body), take_back).solve
