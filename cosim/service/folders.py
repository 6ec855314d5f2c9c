"""The folder of one run of the service."""

from __future__ import annotations

import os
import struct
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.checkpoints.files import listed
from orchestrator.errors import InputError
from orchestrator.recording import read_recording
from orchestrator.scenario.sweeps import with_texts

from ..folder import CHECKPOINTS, MANIFEST, RECORDING
from ..manifest import Manifest, read_manifest

UPLOAD, RESULT, CONSOLE = "upload", "result", "console.log"


class Home(NamedTuple):
    path: Path

    @property
    def upload(self) -> Path:
        return self.path / UPLOAD

    @property
    def result(self) -> Path:
        """As `cosim run -o` or `cosim sweep -o` writes it."""
        return self.path / RESULT

    @property
    def has_checkpoint(self) -> bool:
        return bool(listed(self.result / CHECKPOINTS))

    def manifest(self) -> Manifest | None:
        try:
            return read_manifest(self.result / MANIFEST)
        except InputError:
            return None

    def last_time(self) -> float | None:
        try:
            found = read_recording(path := self.result / RECORDING)
            with path.open("rb") as file:
                file.seek(found.offset + (found.rows - 1) * 8 * (len(found.columns) + 1))
                return float(struct.unpack("<d", file.read(8))[0]) if found.rows else None
        except (InputError, OSError):
            return None

    def files(self, under: str = "") -> dict[str, os.stat_result]:
        """By their paths from here, without links, and without the drafts of results."""
        found = {}
        for folder, _, names in os.walk(self.path / under):
            for path in (Path(folder, name) for name in names):
                is_draft = path.suffix == ".part" and not path.is_relative_to(self.upload)
                try:
                    if not is_draft and path.is_file() and not path.is_symlink():
                        found[path.relative_to(self.path).as_posix()] = path.stat()
                except OSError:
                    continue
        return dict(sorted(found.items()))


def relocated(value: Any, old: Path | str, new: str) -> Any:
    """Plain data in which the paths under `old` begin with `new`: "", or a folder and a slash."""

    def moved(text: str) -> str:
        return new.rstrip("/") or new or "." if text == str(old) else text.replace(f"{old}/", new)

    if isinstance(value, dict):
        return {moved(key): relocated(item, old, new) for key, item in value.items()}
    return with_texts(value, moved)
