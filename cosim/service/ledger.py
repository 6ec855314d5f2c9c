"""The database of runs. Their files are beside it."""

from __future__ import annotations

import errno
import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import msgspec

from orchestrator.errors import InputError
from orchestrator.json_text import to_json

from .running.messages import Ending, Problem, Pulse, Task

SCHEMA_VERSION = 1
APPLICATION_ID = int.from_bytes(b"csim")
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        status TEXT NOT NULL,
        name TEXT NOT NULL,
        task TEXT NOT NULL,
        files TEXT NOT NULL,
        total INTEGER,
        submitted TEXT NOT NULL,
        started TEXT,
        ended TEXT,
        starts INTEGER NOT NULL DEFAULT 0,
        losses INTEGER NOT NULL DEFAULT 0,
        outcome TEXT NOT NULL DEFAULT '{{}}'
    );
    CREATE INDEX runs_by_status ON runs (status);
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {SCHEMA_VERSION};
    COMMIT;
"""
Status = Literal["queued", "running", "paused", "cancelling"] | Ending
MOVING = "moving"
"""The status of a row whose folder is being put in place or removed. Nobody is shown it."""


class Outcome(msgspec.Struct, frozen=True):
    problem: Problem | None = None
    passed: bool | None = None
    facts: dict[str, Any] = {}
    pulse: Pulse = Pulse()
    worker: str | None = None


class Entry(msgspec.Struct, frozen=True):
    id: int
    status: str
    name: str
    task: Task
    files: list[str]
    total: int | None
    """Of a sweep's cases."""
    submitted: str
    started: str | None
    ended: str | None
    starts: int
    losses: int
    """How often it lost its process, since somebody last asked for it."""
    outcome: Outcome


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Ledger:
    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        try:
            self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            self._db.row_factory = sqlite3.Row
            self._prepare(path)
        except (sqlite3.Error, OSError) as error:
            raise InputError(
                f"{path} cannot be used ({error}). Restore it, or choose another --data."
            ) from None

    def add(self, name: str, task: Task, files: list[str], total: int | None) -> int:
        columns = "status, name, task, files, total, submitted"
        values = MOVING, name, to_json(task), to_json(files), total, now()
        with self._using():
            added = self._db.execute(f"INSERT INTO runs ({columns}) VALUES (?,?,?,?,?,?)", values)
            return added.lastrowid or 0

    def update(self, id_: int, **values: str | int | Outcome | None) -> None:
        given = [to_json(v) if isinstance(v, Outcome) else v for v in values.values()]
        columns = ", ".join(f"{name} = ?" for name in values)
        self._ask(f"UPDATE runs SET {columns} WHERE id = ?", *given, id_)

    def remove(self, id_: int) -> None:
        self._ask("DELETE FROM runs WHERE id = ?", id_)

    def get(self, id_: int) -> Entry | None:
        return next(iter(self._entries("id = ? AND status != ?", id_, MOVING)), None)

    def having(self, statuses: Sequence[str], most: int = -1) -> list[Entry]:
        """The oldest first."""
        marks = ",".join("?" * len(statuses))
        return self._entries(f"status IN ({marks}) ORDER BY id LIMIT ?", *statuses, most)

    def newest(self, before: int | None, status: str | None, most: int) -> list[Entry]:
        wanted = "status != ?1 AND (?2 IS NULL OR id < ?2) AND (?3 IS NULL OR status = ?3)"
        return self._entries(f"{wanted} ORDER BY id DESC LIMIT ?4", MOVING, before, status, most)

    def queue(self) -> list[int]:
        rows = self._ask("SELECT id FROM runs WHERE status = 'queued' ORDER BY id")
        return [row[0] for row in rows]

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _prepare(self, path: Path) -> None:
        ours, version, tables = (
            self._ask(query)[0][0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if tables and ours != APPLICATION_ID:
            raise InputError(f"{path} is not cosim's database. Choose another --data.")
        if version > SCHEMA_VERSION:
            raise InputError(
                f"{path} has schema version {version}, not {SCHEMA_VERSION}. Upgrade cosim."
            )
        self._ask("PRAGMA journal_mode = WAL")
        if not tables:
            self._db.executescript(_SCHEMA)

    def _ask(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._using():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _using(self) -> Iterator[None]:
        """To its callers, a database that cannot be written is one more file that cannot."""
        try:
            with self._lock:
                yield
        except sqlite3.OperationalError as error:
            raise OSError(errno.EIO, str(error)) from None

    def _entries(self, condition: str, *values: object) -> list[Entry]:
        rows = self._ask(f"SELECT * FROM runs WHERE {condition}", *values)
        nested = ("task", "files", "outcome")
        return [
            msgspec.convert(dict(row) | {name: json.loads(row[name]) for name in nested}, Entry)
            for row in rows
        ]
