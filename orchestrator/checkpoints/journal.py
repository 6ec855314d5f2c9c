"""The calls made to components, with what went in and came out, so that they can be made again."""

from __future__ import annotations

import os
import struct
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from math import isclose
from pathlib import Path
from typing import BinaryIO

from ..errors import ComponentError, InputError
from ..memory import Memory, Task, Texts, picker
from ..operations import CLOCK_SLOTS, TIME, Call, NamedCall
from . import files

_NUMBER = struct.Struct("<I")
REPLAY_TOLERANCE = 1e-9
"""Another machine's maths library may round differently."""


class Journal:
    """A record is a call's number and then doubles: the clock, what it wrote, and what it read."""

    def __init__(self) -> None:
        self.calls: list[NamedCall] = []
        self.followed: set[str] = set()
        """The components whose calls are kept."""
        self._numbers: dict[tuple[object, ...], int] = {}
        self._file: BinaryIO | None = None

    def open(self, folder: Path, earlier: Path | None = None, length: int = 0) -> None:
        """Begin with this much of an earlier journal, which may be the same file."""
        self._folder, path = folder, folder / files.JOURNAL
        with files.writing(folder):
            folder.mkdir(exist_ok=True)
            if earlier and earlier != path:
                import shutil

                shutil.copyfile(earlier, path)
            self._file = path.open("ab")
            self._file.truncate(length)
            self._file.seek(length)

    def adopt(self, calls: Sequence[NamedCall]) -> None:
        for call in calls:
            self._number(call)

    def keeper(self, call: Call, memory: Memory) -> Task:
        """The task that follows the call."""
        named = NamedCall(call.component, call.action, [*call.writes], [*call.reads])
        slots = [*range(CLOCK_SLOTS), *call.writes.values(), *call.reads.values()]
        pick, pack, values = picker(slots), struct.Struct(f"<I{len(slots)}d").pack, memory.values
        number = -1

        def keep() -> None:
            nonlocal number
            if self._file is None or call.component not in self.followed:
                return
            if number < 0:
                number = self._number(named)
            try:
                self._file.write(pack(number, *pick(values)))
            except OSError:
                with files.writing(self._folder):
                    raise

        return keep

    def sync(self) -> int:
        """Returns the length that is safely on the disk."""
        assert self._file is not None
        self._file.flush()
        os.fsync(self._file.fileno())
        return self._file.tell()

    def _number(self, call: NamedCall) -> int:
        key = (call.component, call.action, tuple(call.writes), tuple(call.reads))
        if key not in self._numbers:
            self._numbers[key] = len(self.calls)
            self.calls.append(call)
        return self._numbers[key]


class Replay:
    """Makes one of the journal's calls again, on a buffer that is laid out like its records."""

    def __init__(
        self, named: NamedCall, texts: Texts, bind: Callable[[Call, Memory], Task]
    ) -> None:
        slot = count(CLOCK_SLOTS)
        writes, reads = ({name: next(slot) for name in ns} for ns in (named.writes, named.reads))
        self.memory = Memory([0.0] * next(slot), texts)
        self.component = named.component
        self.size = len(self.memory.bytes)
        self.reads = reads
        self._call = Call(named.component, named.action, writes, reads)
        self._task = bind(self._call, self.memory)

    def repeat(self, record: bytes) -> None:
        self.memory.bytes[:] = record
        self._task()

    def is_exact(self, record: bytes) -> bool:
        """Whether it gave just what it gave before. Raises if it was not even near."""
        if self.memory.bytes == record:
            return True
        values, recorded = self.memory.values, memoryview(record).cast("d")
        for name, slot in self.reads.items():
            if not isclose(values[slot], recorded[slot], rel_tol=REPLAY_TOLERANCE, abs_tol=1e-15):
                raise ComponentError(
                    "did not repeat itself when its inputs were replayed",
                    component=self.component,
                    trace=f"At t = {values[TIME]:.12g}, {name} is {values[slot]!r}, and was "
                    f"{recorded[slot]!r}. Seed its random numbers, or run it from the start.",
                )
        return False


class Drift:
    """How far a replay lies from its journal, for a component that cannot be expected to match."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, float]] = {}
        self._largest: dict[str, float] = {}

    def note(self, replay: Replay, record: bytes) -> None:
        recorded = memoryview(record).cast("d")
        for name, slot in replay.reads.items():
            self._last[name] = replay.memory.values[slot], recorded[slot]
            self._largest[name] = max(self._largest.get(name, 0.0), abs(recorded[slot]))

    def warnings(self, component: str) -> Iterator[str]:
        """Names the output that is the farthest off where the run goes on."""
        shares = {
            name: abs(new - old) / (self._largest[name] or 1.0)
            for name, (new, old) in self._last.items()
        }
        name = max(shares, key=shares.__getitem__, default="")
        if name and shares[name] > REPLAY_TOLERANCE:
            new, old = self._last[name]
            yield (
                f"'{component}' was stored by a release that integrated Model Exchange less well. "
                f"It goes on with {name} = {new:.9g}, where it had {old:.9g}. If that matters, run "
                "from the start."
            )


def check_length(path: Path, length: int) -> None:
    if not path.is_file() or path.stat().st_size < length:
        raise InputError(f"{path} is missing or cut short. A checkpoint needs it, so copy both.")


def records(path: Path, length: int, replays: Sequence[Replay]) -> Iterator[tuple[Replay, bytes]]:
    with path.open("rb") as file:
        while length > 0:
            (number,) = _NUMBER.unpack(file.read(_NUMBER.size))
            if number >= len(replays) or (length := length - 4 - replays[number].size) < 0:
                raise InputError(f"{path} is damaged. Run from the start.")
            yield replays[number], file.read(replays[number].size)
