"""A run's files, one by one or as an archive from which it can be repeated."""

from __future__ import annotations

import os
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

import msgspec
from starlette.responses import StreamingResponse

from orchestrator.json_text import to_json

from ...folder import MANIFEST, REPORT
from ...resuming import is_whole
from ..folders import RESULT, UPLOAD, Home, relocated
from ..refusals import MISSING, RefusedError
from .context import Context
from .rows import result_of

CHUNK = 2**18
BINARY = "application/octet-stream"


def file(home: Home, path: str, tail: int | None) -> StreamingResponse:
    try:
        if path not in home.files():
            raise FileNotFoundError
        opened = (home.path / path).open("rb")
    except OSError:
        raise RefusedError(MISSING, f"This run has no file {path}.") from None
    is_report = path == f"{RESULT}/{REPORT}"
    return _sent(opened, None if is_report else path.rpartition("/")[2], tail)


def results(context: Context, id_: int, ending: str) -> StreamingResponse:
    """Those that the run did not write are made from its rows so far."""
    result, name = result_of(context, id_), f"results.{ending}"
    manifest = result._manifest
    if name in manifest.files and is_whole(result.folder, manifest):
        return _sent((result.folder / name).open("rb"), f"run-{id_}.{ending}")
    folder = context.store.scratch()
    try:
        result.save(folder / name)
        return _sent((folder / name).open("rb"), f"run-{id_}.{ending}")
    finally:
        shutil.rmtree(folder)


def archive(home: Home, id_: int) -> StreamingResponse:
    entries: dict[str, Path | bytes] = {
        name.removeprefix(f"{RESULT}/"): home.path / name for name in home.files()
    }
    if manifest := home.manifest():
        fields = relocated(msgspec.to_builtins(manifest), home.upload, f"{UPLOAD}/")
        for name, component in fields["scenario"]["components"].items():
            # That of an SSP package lies in the cache.
            if os.path.isabs(fmu := component.get("fmu", "")) and os.path.isfile(fmu):
                component["fmu"] = f"models/{fields['components'][name]['sha256'][:16]}.fmu"
                entries[component["fmu"]] = Path(fmu)
        entries[MANIFEST] = f"{to_json(fields, indent=2)}\n".encode()
    named = {f"run-{id_}/{name}": content for name, content in entries.items()}
    return StreamingResponse(_zipped(named), 200, _saving(f"run-{id_}.zip"), "application/zip")


def _sent(opened: BinaryIO, name: str | None, tail: int | None = None) -> StreamingResponse:
    """Without a name, it is a page to show."""
    size = os.fstat(opened.fileno()).st_size
    length = size - opened.seek(0 if tail is None else max(size - tail, 0))
    headers = {"content-length": str(length)} | (_saving(name) if name else {})
    return StreamingResponse(_chunks(opened, length), 200, headers, BINARY if name else "text/html")


def _saving(name: str) -> dict[str, str]:
    return {"content-disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


def _chunks(opened: BinaryIO, length: int) -> Iterator[bytes]:
    """No more than there was at first, since a log may go on growing."""
    with opened:
        while length and (chunk := opened.read(min(length, CHUNK))):
            length -= len(chunk)
            yield chunk


class _Pipe:
    """What has been written, until it is sent."""

    def __init__(self) -> None:
        self._data = bytearray()

    def write(self, data: bytes) -> int:
        self._data += data
        return len(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass

    def drained(self) -> bytes:
        data = bytes(self._data)
        self._data.clear()
        return data


def _zipped(entries: dict[str, Path | bytes]) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for name, content in entries.items():
            if isinstance(content, bytes):
                packed.writestr(name, content)
                continue
            try:
                opened = content.open("rb")
            except FileNotFoundError:
                continue  # A newer checkpoint has replaced it.
            with packed.open(name, "w", force_zip64=True) as entry:
                for chunk in _chunks(opened, os.fstat(opened.fileno()).st_size):
                    entry.write(chunk)
                    yield pipe.drained()
    yield pipe.drained()
