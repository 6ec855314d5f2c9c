"""All that decides a case's outcome, as a hash. An outcome is reused only under the same one."""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec

from orchestrator.errors import InputError
from orchestrator.fmi.choosing import interface_choice
from orchestrator.fmi.package import open_fmu
from orchestrator.lifeline import start_python
from orchestrator.modelica.parameters import modelica_fmu
from orchestrator.scenario.reader import ScenarioReader
from orchestrator.scenario.sweeps import texts_in
from orchestrator.scenario.tables import subtable
from orchestrator.scenario.types import RULE_FILES

from .. import __version__
from .jobs import Job
from .request import names_of

SIZE = 16
MOST_REMEMBERED, IMPORT_SECONDS = 4096, 60
_encode = msgspec.msgpack.Encoder().encode


class Fingerprints:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.files: dict[str, str] = {}
        """The SHA-256 of each file that the cases so far depend on."""
        self._stamps: dict[str, tuple[int, int] | None] = {}
        self._code: dict[tuple[str, str], list[str]] = {}
        self._grounds: dict[bytes, bytes] = {}
        idle = ("cases", "name", "description", "model")
        self._shared = _encode(
            [__version__, {k: v for k, v in job.tables.items() if k not in idle}]
        )

    def of(self, overrides: dict[str, Any]) -> bytes:
        # Only a text can name a file or a case, so cases that differ in numbers share the rest.
        texts = _encode({key: value for key, value in overrides.items() if any(texts_in(value))})
        if texts not in self._grounds:
            if len(self._grounds) == MOST_REMEMBERED:
                self._grounds.clear()
            self._grounds[texts] = self._ground(overrides)
        keys = sorted(overrides)
        # Their order matters only where one key lies within another.
        is_nested = any(b.startswith(f"{a}.") for a, b in pairwise(keys))
        own = _encode(overrides if is_nested else [(key, overrides[key]) for key in keys])
        return hashlib.sha256(self._grounds[texts] + own).digest()[:SIZE]

    def changed(self) -> list[str]:
        """The files that are no longer as they were read."""
        touched = (file for file, stamp in self._stamps.items() if _stamp(file) != stamp)
        return [file for file in touched if _digest(file) != self.files[file]]

    def _ground(self, overrides: dict[str, Any]) -> bytes:
        tables: dict[str, Any] = {}
        with suppress(InputError):
            tables = ScenarioReader().assemble(self._job.tables, overrides)
        files = sorted(set(self._files_of(tables)))
        for file in files:
            if file not in self.files:
                self._stamps[file], self.files[file] = _stamp(file), _digest(file)
        cases = [self._job.tables["cases"].get(n) for n in names_of(overrides.get("case", []))]
        digests = [self.files[file] for file in files]
        digests += self._of_models(overrides)
        return hashlib.sha256(self._shared + _encode([cases, digests])).digest()

    def _of_models(self, overrides: dict[str, Any]) -> Iterator[str]:
        """What decides how another tool's model runs, and is in none of the scenario's files."""
        with suppress(InputError):
            for component in self._job.scenario(overrides).components.values():
                if component.modelica:
                    yield modelica_fmu(component).identity
                elif component.fmu and component.interface is None:
                    # The first release chose co-simulation, and its outcomes must not be mixed in.
                    package = open_fmu(Path(component.fmu))
                    has_choice = "cs" in package.description.offers
                    if has_choice and interface_choice(component, package).interface == "me":
                        yield "me"

    def _files_of(self, tables: dict[str, Any]) -> Iterator[str]:
        if isinstance(origin := subtable(tables, "checkpoint").get("from"), str):
            from orchestrator.checkpoints.files import find

            with suppress(InputError):
                yield str(find(Path(origin)))
        components = subtable(tables, "components")
        for component in (subtable(components, name) for name in components):
            yield from texts_in(component.get("fmu"))
            inputs = subtable(component, "inputs")
            yield from texts_in([subtable(inputs, name).get("csv") for name in inputs])
            parameters = texts_in(component.get("parameters"))
            yield from (text for text in parameters if text.lower().endswith(RULE_FILES))
            for kind in ("plant", "controller"):
                if isinstance(model := component.get(kind), str) and ":" in model:
                    if (kind, model) not in self._code:
                        self._code[kind, model] = _code_files(kind, model, self._job.folder)
                    yield from self._code[kind, model]


def _code_files(kind: str, model: str, folder: str) -> list[str]:
    """Asked of another process, since the user's code may have to be imported to tell."""
    with open(os.memfd_create("files"), "w+b", buffering=0) as note:
        note.write(json.dumps([kind, model, folder]).encode())
        child = start_python(
            "cosim.sweeping.neighbours", (note.fileno(),), output=subprocess.DEVNULL
        )
        try:
            with suppress(subprocess.TimeoutExpired):
                child.wait(IMPORT_SECONDS)
        finally:
            child.kill()
            child.wait()
        note.seek(0)
        return [model.rpartition(":")[0], *map(json.loads, note.read().splitlines()[1:])]


def _stamp(file: str) -> tuple[int, int] | None:
    with suppress(OSError):
        status = os.stat(file)
        return status.st_size, status.st_ctime_ns
    return None


def _digest(file: str) -> str:
    if os.path.isfile(file):
        with suppress(OSError), open(file, "rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    return ""
