"""Go on with a run that did not finish."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.errors import InputError

from . import folder
from .manifest import Manifest, read_manifest
from .running import Run
from .sources import Overrides

if TYPE_CHECKING:
    from .result import Result

_HARMLESS = re.compile(
    r"components\..+\.(host|timeout)|master\.(listen|real_time|placement|executor|threads)"
)
"""The keys that change no number."""


def resume(out: str | os.PathLike[str], overrides: Overrides | None = None) -> Result:
    """Finish the run in this folder from its latest checkpoint, or else from its start.

    `overrides` may change hosts, timeouts and pace. A run that is complete is only loaded.
    """
    with resumed(Path(out), overrides) as run:
        if run is None:
            from .result import load

            return load(out)
        run.advance(run.steps)
        return run.finish()


def is_whole(path: Path, manifest: Manifest) -> bool:
    """Whether the run completed, and lived to write its results and report."""
    last = (name for name in manifest.files if name.startswith(("results.", folder.REPORT)))
    return manifest.status == "completed" and all((path / name).exists() for name in last)


@contextmanager
def resumed(path: Path, overrides: Overrides | None) -> Iterator[Run | None]:
    """The run, started again; or None if nothing is left to do."""
    for key in overrides or ():
        if not _HARMLESS.fullmatch(key):
            raise InputError(
                f"{key} would change the results of a run that has begun. Start a new one from "
                f"its checkpoint: cosim run SOURCE --from {path}"
            )
    read_manifest(path / folder.MANIFEST)
    with folder.RunFolder(path) as held:
        manifest = read_manifest(path / folder.MANIFEST)
        results = [name for name in manifest.files if name.startswith("results.")]
        if is_whole(path, manifest):
            yield None
            return
        with Run(path / folder.MANIFEST, overrides, resuming=held) as run:
            run.start(path, [name.partition(".")[2] for name in results])
            yield run
