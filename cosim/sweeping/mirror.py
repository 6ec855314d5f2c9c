"""A copy of the client's files on a worker. Each has its own path, under one root."""

from __future__ import annotations

import os
import re
import shutil
import sysconfig
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from orchestrator.cache import cached
from orchestrator.scenario.sweeps import with_texts

from .jobs import Outcome


def places() -> list[str]:
    """This machine's folders that a traceback may name: the cache, cosim, packages and Python."""
    cache = cached("cluster", lambda _: None).parent
    installed = map(sysconfig.get_path, ("purelib", "stdlib"))
    return [str(cache), str(Path(__file__).absolute().parents[2]), *installed]


class Mirror:
    def __init__(self, parent: str, clients_places: list[str]) -> None:
        self.root = tempfile.mkdtemp(prefix="cosim-job-", dir=os.path.realpath(parent))
        self._placed: set[str] = set()
        self._lock = threading.Lock()
        self._theirs = dict(zip(places(), clients_places, strict=True))
        ours = "|".join(map(re.escape, sorted(self._theirs, key=len, reverse=True)))
        self._paths = re.compile(rf"{re.escape(self.root)}(\S*)|(?<![\w./-])({ours})(?=/)")

    def path(self, theirs: str) -> str:
        # Above "/" there is only "/", but above the root there is more.
        climbs = os.path.normpath(f".{theirs}").startswith("../")
        return self.root + (os.path.normpath(theirs) if climbs else theirs)

    def place(self, folder: str, files: Mapping[str, Path]) -> None:
        """`files` has the content of each of the client's paths."""
        with self._lock:
            os.makedirs(self.path(folder), exist_ok=True)
            for theirs in files.keys() - self._placed:
                path = Path(self.path(theirs))
                os.makedirs(path.parent, exist_ok=True)
                # Copied, since users' code may resolve a link, or write through it.
                if not path.exists():
                    shutil.copyfile(files[theirs], path)
                self._placed.add(theirs)

    def inward(self, value: Any, paths: Mapping[str, str]) -> Any:
        return with_texts(value, lambda text: self.path(paths[text]) if text in paths else text)

    def outward(self, outcome: Outcome) -> Outcome:
        def theirs(text: str) -> str:
            return self._paths.sub(lambda m: self._theirs[m[2]] if m[2] else m[1], text)

        warnings = [*map(theirs, outcome.warnings)]
        return replace(outcome, error=theirs(outcome.error), warnings=warnings)

    def remove(self) -> None:
        shutil.rmtree(self.root, ignore_errors=True)
