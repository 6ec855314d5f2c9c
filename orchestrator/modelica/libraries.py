"""Where a model's sources and libraries are, and a digest of all that is in them."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..errors import InputError, require_file
from .names import IDENTIFIER
from .omc import quoted

_COMMENT = re.compile(rb"//[^\n]*|/\*.*?\*/", re.DOTALL)
_WITHIN = re.compile(rb"(?:\xef\xbb\xbf)?\s*within\s+[\w']")
_NAME_AND_VERSION = re.compile(rf"({IDENTIFIER})(?: +(\S+))?")
_SOURCES = (".mo", ".order", ".c", ".h", ".cpp", ".hpp", ".a", ".so")
_ILLUSTRATIONS = {"Images", "Documentation", "ReleaseNotes", "ReferenceResults"}


def top_file(path: Path) -> Path:
    """The file to load: that of the top package, if this one is a part of a package."""
    path = path / "package.mo" if path.is_dir() else path
    require_file(path)
    while _WITHIN.match(_COMMENT.sub(b"", path.read_bytes())):
        folder = path.parent.parent if path.name == "package.mo" else path.parent
        if not (folder / "package.mo").is_file():
            break
        path = folder / "package.mo"
    return path


def is_collection(library: str) -> bool:
    """Whether this entry of `libraries` is a folder that holds libraries, and is none itself."""
    return os.path.isdir(library) and not os.path.isfile(os.path.join(library, "package.mo"))


def search_path(file: Path | None, libraries: Sequence[str]) -> list[str]:
    """The folders that the user has named for libraries, or that hold the model."""
    folders = [library for library in libraries if is_collection(library)]
    if file:
        folders.append(str(file.parent.parent if file.name == "package.mo" else file.parent))
    for variable in ("MODELICAPATH", "OPENMODELICALIBRARY"):
        folders += map(os.path.abspath, filter(None, os.environ.get(variable, "").split(":")))
    return list(dict.fromkeys(folders))


def loading(library: str) -> str:
    """The call that loads an entry of `libraries`: a path, or a name and perhaps a version."""
    if os.path.isabs(library):
        return f"loadFile({quoted(str(top_file(Path(library))))})"
    if not (named := _NAME_AND_VERSION.fullmatch(library)):
        raise InputError(f'"{library}" is no library. Give its path, or "Name" or "Name 1.2.0".')
    version = f", {{{quoted(named[2])}}}, requireExactVersion=true" if named[2] else ""
    return f"loadModel({named[1]}{version})"


def versions_on_offer(folders: Sequence[str], names: Sequence[str]) -> list[str]:
    """The entries of these folders from which omc could load a library of one of these names."""
    found = []
    for folder in folders:
        with suppress(OSError):
            entries = sorted(os.listdir(folder))
            found += [f"{folder}/{e}" for e in entries if re.split(r" |\.mo$", e)[0] in names]
    return found


def files_of(top: Path) -> Iterator[Path]:
    """What may go into a model from a library with this top file: code, and its resources."""
    yield top
    if top.name == "package.mo":
        yield from (path for path in _walk(top.parent) if path.suffix in _SOURCES)
    else:
        with suppress(OSError):
            # Simulating a model leaves C files beside it too, so only those that it names count.
            words = set(re.findall(r"[\w.-]+", top.read_text(errors="replace")))
            for path in (p for p in sorted(top.parent.iterdir()) if p.suffix in _SOURCES[2:]):
                library = path.stem.removeprefix("lib") if path.suffix in (".a", ".so") else ""
                if path.name in words or library in words:
                    yield path
    yield from _walk(top.parent / "Resources")


def _walk(top: Path) -> Iterator[Path]:
    for folder, inner, files in os.walk(top):
        inner[:] = sorted(n for n in inner if n not in _ILLUSTRATIONS and not n.startswith("."))
        yield from (Path(folder, name) for name in sorted(files))


def digest_of_files(paths: Sequence[Path]) -> str:
    """Of their names and contents, wherever they lie."""
    digest = hashlib.sha256()
    for path in paths:
        with suppress(OSError):
            digest.update(os.fsencode(path.name) + _digest(path, path.stat().st_ctime_ns))
    return digest.hexdigest()


@cache
def _digest(path: Path, changed_at: int) -> bytes:
    """A sweep asks for each case, so a file is read again only when it has changed."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
