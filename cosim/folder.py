"""A run's folder. A run replaces the files of an earlier run there, and nothing else."""

from __future__ import annotations

import fcntl
import json
import os
import re
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from orchestrator.checkpoints import files as checkpoints
from orchestrator.errors import InputError
from orchestrator.json_text import to_json

from .manifest import Manifest, read_manifest

MANIFEST = "run.json"
RECORDING = "recording.bin"
TEXTS = "recording.texts"
RESULTS = "results.csv"
REPORT = "report.html"
CHECKPOINTS = checkpoints.FOLDER
MASTER_LOG = "logs/master.log"
_OURS = re.compile(
    r"run\.json|recording\.\w+|results\.\w+|report\.html|logs/[^/]+\.log|checkpoints"
)


def is_of_a_run(name: str) -> bool:
    return bool(_OURS.fullmatch(name) or re.fullmatch(rf"{CHECKPOINTS}/\w[^/]*", name))


def log_of(component: str) -> str:
    return "logs/master (component).log" if component == "master" else f"logs/{component}.log"


class RunFolder:
    """Holds the folder, so that no other run writes there, until `release`."""

    def __init__(self, path: Path) -> None:
        self.path, self._given = path.absolute(), path
        self._lock = -1
        with self._using():
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path, os.O_RDONLY)
            if not _try_lock(self._lock, fcntl.LOCK_EX):
                raise InputError(f"Another run is writing to {path}. Wait, or choose another.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def refuse_others(self, files: Sequence[str]) -> list[str]:
        """Returns the files of an earlier run, which alone may be replaced."""
        earlier: list[str] = []
        with suppress(InputError):
            earlier = list(filter(_OURS.fullmatch, read_manifest(self.path / MANIFEST).files))
        for name in files:
            if name not in earlier and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} is not from an earlier run, and would be overwritten. "
                    "Move it, or choose another folder."
                )
        return earlier

    def make_room(self, files: Sequence[str], kept: Container[str]) -> None:
        with self._using():
            self._make_room(files, kept)

    def refuse_to_repeat(self, manifest: Manifest) -> None:
        """After a crash it is natural to type the same command, which would cost all progress."""

        def essence(run: Manifest) -> str:
            return to_json([run.scenario, run.data, [p.sha256 for p in run.components.values()]])

        with self._using():
            if not (
                checkpoints.listed(self.path / CHECKPOINTS) and (self.path / MANIFEST).exists()
            ):
                return
            earlier = read_manifest(self.path / MANIFEST)
            if earlier.status != "completed" and essence(earlier) == essence(manifest):
                raise InputError(
                    f"{self._given} holds an unfinished run of this very scenario. Finish it with "
                    f"cosim resume, or give it up by deleting {self._given / CHECKPOINTS}."
                )

    @contextmanager
    def _using(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.release()
            raise _unusable(self._given, error) from None
        except BaseException:
            self.release()
            raise

    def write_manifest(self, manifest: Manifest) -> None:
        with replacing(self.path / MANIFEST) as draft:
            draft.write_text(to_json(manifest, indent=2) + "\n")

    def release(self) -> None:
        if self._lock >= 0:
            os.close(self._lock)
            self._lock = -1

    def _make_room(self, files: Sequence[str], kept: Container[str]) -> None:
        earlier = self.refuse_others(files)
        (self.path / "logs").mkdir(exist_ok=True)
        # The manifest stays until it is replaced, so that no file is ever left unaccounted for.
        for name in earlier:
            if name == MANIFEST or name in kept:
                continue
            if name == CHECKPOINTS:
                checkpoints.remove_all(self.path / name)
                with suppress(OSError):
                    (self.path / name).rmdir()
            else:
                (self.path / name).unlink(missing_ok=True)


def has_checkpoint(folder: Path, checkpoint: Path) -> bool:
    return checkpoint.resolve().parent == (folder / CHECKPOINTS).resolve()


def refuse_to_replace(folder: Path, checkpoint: Path) -> None:
    if has_checkpoint(folder, checkpoint):
        raise InputError(
            f"This run would replace the checkpoint that it starts from. Choose another "
            f"folder than {folder}, or go on there with cosim resume."
        )


def claim(folder: Path, summary: str, key: str, work: str) -> None:
    """Refuse, before any time is spent, to overwrite a report or summary that is another's.

    Earlier `work` of the same kind is known by the `key` in its summary.
    """
    try:
        is_ours = {"format", key} <= json.loads((folder / summary).read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        is_ours = False
    for name in (summary, REPORT):
        if not is_ours and os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} is not from an earlier {work}, and would be overwritten. "
                "Move it, or choose another folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(folder, error) from None


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"The folder {folder} cannot be used: {error.strerror}. Choose another.")


def is_held(folder: Path) -> bool:
    """Whether a run is writing to this folder now."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        return not _try_lock(descriptor, fcntl.LOCK_SH)
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # Some network file systems have no locks.
    return True


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` only once it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
