"""The server's data folder: its lock, its token, its uploads and the folders of its runs."""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import AsyncIterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from orchestrator.errors import InputError

from ..folder import RunFolder, is_held
from .folders import Home
from .ledger import Ledger
from .refusals import BAD_INPUT, TOO_LARGE, RefusedError
from .settings import Settings, checked_token

DATABASE, TOKEN = "cosim.sqlite", "token"
UPLOAD_SECONDS = 24 * 3600
UPLOADS_KEPT = 10
"""Uploads that wait for a submission may take this many times the room of the largest."""
DEEPEST_PATH = 32


class Store:
    def __init__(self, settings: Settings) -> None:
        self._largest = settings.largest_upload
        self.path = path = settings.data.resolve()
        self._runs, self._uploads, self._drafts = (
            path / n for n in ("runs", ".uploads", ".drafts")
        )
        if path.is_dir() and is_held(path):
            raise InputError(
                f"Another server uses {settings.data}. Stop it, or choose another --data."
            )
        is_new = not path.exists()
        self._held = RunFolder(settings.data)
        if is_new:
            path.chmod(0o700)
            # It is often made inside a repository, and will hold the token.
            (path / ".gitignore").write_text("*\n")
        if not (path / DATABASE).exists() and any(self._runs.glob("[0-9]*")):
            raise InputError(
                f"{self._runs} has runs, but {DATABASE} is missing. Restore it, or choose another "
                "--data."
            )
        self.ledger = Ledger(path / DATABASE)
        shutil.rmtree(self._drafts, ignore_errors=True)
        for folder in (self._runs, self._uploads, self._drafts):
            folder.mkdir(exist_ok=True)

    def close(self) -> None:
        self.ledger.close()
        self._held.release()

    def token(self) -> str:
        """Made at the first start."""
        file = self.path / TOKEN
        with suppress(FileNotFoundError):
            return checked_token(file.read_text(errors="replace"), str(file))
        with tempfile.NamedTemporaryFile("w", dir=self._drafts, delete=False) as draft:
            draft.write(f"{secrets.token_urlsafe(32)}\n")
        os.replace(draft.name, file)
        return self.token()

    def home(self, id_: int) -> Home:
        return Home(self._runs / str(id_))

    async def receive(self, chunks: AsyncIterable[bytes]) -> tuple[str, int]:
        """Returns the file's hash and size."""
        digest = hashlib.sha256()
        with self._draft() as folder, (folder / "file").open("wb") as file:
            async for chunk in chunks:
                file.write(chunk)
                digest.update(chunk)
            file.flush()
            (folder / "file").replace(self._uploads / digest.hexdigest())
            return digest.hexdigest(), file.tell()

    def uploaded(self, sha256: str) -> Path | None:
        with suppress(FileNotFoundError):
            os.utime(self._uploads / sha256)
            return self._uploads / sha256
        return None

    def expire_uploads(self) -> None:
        """A run has copies of its own."""
        room, oldest = UPLOADS_KEPT * self._largest, time.time() - UPLOAD_SECONDS
        found = [(entry.stat(), entry.path) for entry in os.scandir(self._uploads)]
        for status, path in sorted(found, key=lambda pair: -pair[0].st_mtime):
            room -= max(status.st_size, 4096)
            if room < 0 or status.st_mtime < oldest:
                os.unlink(path)

    @contextmanager
    def staged(self, files: Mapping[str, bytes | Path]) -> Iterator[Home]:
        """A home with these files in its upload. It is removed, unless it has been moved."""
        sizes = (len(f) if isinstance(f, bytes) else f.stat().st_size for f in files.values())
        if sum(sizes) > self._largest:
            raise RefusedError(
                TOO_LARGE,
                f"The files exceed the limit of {self._largest >> 20:,} MiB for a submission. "
                "The operator raises it with --max-upload.",
            )
        _check_paths(files)
        with self._draft() as folder:
            home = Home(folder)
            home.upload.mkdir()
            for name, content in files.items():
                (path := home.upload / name).parent.mkdir(parents=True, exist_ok=True)
                if isinstance(content, bytes):
                    path.write_bytes(content)
                else:
                    shutil.copyfile(content, path)
            yield home

    @contextmanager
    def _draft(self) -> Iterator[Path]:
        folder = self.scratch()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def scratch(self) -> Path:
        """A new folder, which is gone after the next start at the latest."""
        return Path(tempfile.mkdtemp(dir=self._drafts))


def _check_paths(files: Mapping[str, object]) -> None:
    for name in files:
        parts = name.split("/")
        is_plain = not {"", ".", ".."} & set(parts) and not re.search(
            r"[\\\x00-\x1f\ud800-\udfff]", name
        )
        if not is_plain:
            raise RefusedError(
                BAD_INPUT,
                f"{name!r} is no path within the upload. Write it as models/a.fmu, without '..'.",
            )
        lengths = [len(part.encode()) for part in parts]
        if len(parts) > DEEPEST_PATH or max(lengths) > 255 or sum(lengths) > 1024:
            raise RefusedError(
                BAD_INPUT,
                f"{name[:80]!r} is too long. A path has up to {DEEPEST_PATH} names of 255 bytes, "
                "and 1,024 in all.",
            )
        for folder in ("/".join(parts[:n]) for n in range(1, len(parts))):
            if folder in files:
                raise RefusedError(
                    BAD_INPUT, f"{folder!r} is both a file and a folder. Rename one."
                )
