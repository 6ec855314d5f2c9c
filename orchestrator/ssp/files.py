"""Find, unpack and read the files of a system. Each is read once, and none is fetched."""

from __future__ import annotations

import os
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar
from urllib.parse import unquote

from .. import archive
from ..cache import cached
from ..errors import InputError, suggest
from ..fence import OUTSIDE, admit, is_outside
from ..fmi.package import Package, digest_of, open_fmu
from ..xml_file import LARGEST_FILE
from .nodes import Node, read_root
from .ssd import parse_dictionary, parse_structure
from .ssv import parse_mapping, parse_parameters
from .structure import Reference

DEFAULT_VARIANT = "SystemStructure.ssd"
_ROOT_TAG = "SystemStructureDescription"
T = TypeVar("T")


class Container(NamedTuple):
    """An unpacked archive."""

    folder: Path
    label: str
    outermost: Path
    """The archive on the user's disk that holds it, or is it."""


class Location(NamedTuple):
    """A file or a folder, on the user's disk or in an archive."""

    path: Path
    container: Container | None = None

    def __str__(self) -> str:
        if self.container is None:
            return str(self.path)
        folder, label, _ = self.container
        return label if self.path == folder else f"{label}: {self.path.relative_to(folder)}"

    @property
    def folder(self) -> Location:
        return Location(self.path.parent, self.container)

    def child(self, name: str) -> Location:
        return Location(Path(os.path.normpath(self.path / name)), self.container)

    def names(self, suffix: str) -> list[str]:
        """Of the files of one kind in this folder."""
        try:
            paths = sorted(self.path.iterdir())
        except (OSError, ValueError):
            return []
        return [p.name for p in paths if p.suffix.lower() == suffix and os.path.isfile(p)]


def locate(reference: Reference, *folders: Location) -> Location:
    """The file that a URI names, from the first of these folders that has it."""
    uri = reference.uri.strip().replace("\\", "/")
    written = re.sub(r"^file:(//(localhost)?(?=/))?", "", uri, flags=re.IGNORECASE)
    if re.match(r"/?[A-Za-z]:/", written):
        raise reference.place.error(
            f"The source {reference.uri} is a path on Windows. Name it relative to the .ssd."
        )
    if re.match(r"//|[A-Za-z][\w+.-]+:", written):
        raise reference.place.error(
            f"The source {reference.uri} is remote, and cosim fetches nothing. Put the file "
            "under resources/, and name it there."
        )
    # Not every tool escapes the % and # of a file's name.
    names = (unquote(written.partition("#")[0]), written)
    found = [folder.child(name) for folder in folders for name in names]
    for location in found:
        if location.container and not location.path.is_relative_to(location.container.folder):
            raise reference.place.error(
                f"The source {reference.uri} leads out of {location.container.label}. Put the "
                "file under resources/, and name it there."
            )
        if is_outside(location.path):
            raise reference.place.error(f"The source {reference.uri} {OUTSIDE}")
        if os.path.isfile(location.path):
            return location
    wanted = found[0].path
    similar = found[0].folder.names(wanted.suffix.lower())
    cure = suggest(wanted.name, similar) if similar else "Add it, or mend the path."
    raise reference.place.error(f"There is no file {reference.uri}. {cure}")


def variants_in(folder: Location) -> list[str]:
    """The names of a package's SSD files, with the default first."""
    return sorted(folder.names(".ssd"), key=lambda name: name != DEFAULT_VARIANT)


class Files:
    def __init__(self) -> None:
        self._xml_bytes = 0
        self._unpacked_bytes: dict[Path, int] = {}
        self.structure = self._reader(_ROOT_TAG, parse_structure)
        self.parameters = self._reader("ParameterSet", parse_parameters)
        self.mapping = self._reader("ParameterMapping", parse_mapping)
        self.dictionary = self._reader("SignalDictionary", parse_dictionary)
        self.package = cache(self._unpack_package)
        self.fmu = cache(self._unpack_fmu)

    def variant(self, folder: Location, wanted: str | None) -> Location:
        """A package's SSD, by its file's name or its own."""
        files = variants_in(folder)
        if not wanted:
            if files[:1] == [DEFAULT_VARIANT] or len(files) == 1:
                return folder.child(files[0])
            cure = f"Name a variant: {', '.join(files)}." if files else "Export it again."
            raise InputError(f"{folder} has no {DEFAULT_VARIANT} at its top level. {cure}")
        choices = {Path(file).stem: file for file in files}
        if file := wanted if wanted in files else choices.get(wanted):
            return folder.child(file)
        for file in files:
            # A variant that is broken should not hide the others.
            with suppress(InputError):
                choices.setdefault(self._root(folder.child(file), _ROOT_TAG).get("name"), file)
        if wanted not in choices:
            cure = suggest(wanted.removesuffix(".ssd"), filter(None, choices))
            raise InputError(f"{folder} has no variant '{wanted}'. {cure}")
        return folder.child(choices[wanted])

    def _reader(self, tag: str, parse: Callable[[Node], T]) -> Callable[[Location], T]:
        return cache(lambda file: parse(self._root(file, tag)))

    def _root(self, file: Location, tag: str) -> Node:
        try:
            self._xml_bytes += file.path.stat().st_size
            if self._xml_bytes > LARGEST_FILE:
                raise InputError(
                    f"{file} brings the system's XML above the limit of "
                    f"{LARGEST_FILE // 2**20} MiB. Split the system."
                )
            return read_root(file.path, str(file), tag)
        except OSError as error:
            raise InputError(f"{file} cannot be read: {error.strerror}.") from None

    def _unpack_package(self, file: Location) -> Location:
        def unpack(path: Path) -> Path:
            name = f"ssp-{digest_of(path)[:32]}"
            return cached(name, lambda folder: archive.unpack(path, folder))

        return _inside(file, self._opened(file, unpack))

    def _unpack_fmu(self, file: Location) -> tuple[Package, Location]:
        package = self._opened(file, open_fmu)
        return package, _inside(file, package.contents)

    def _opened(self, file: Location, open_: Callable[[Path], T]) -> T:
        self._count_contents(file)
        try:
            return open_(file.path)
        except InputError as error:
            raise InputError(error.message.replace(str(file.path), str(file))) from None

    def _count_contents(self, file: Location) -> None:
        """Archives within archives share one limit, or their expansions would multiply."""
        try:
            with zipfile.ZipFile(file.path) as opened:
                size = sum(max(entry.file_size, 512) for entry in opened.infolist())
        except (zipfile.BadZipFile, OSError, ValueError, RuntimeError):
            return  # Unpacking it will say what is wrong.
        outermost = file.container.outermost if file.container else file.path
        total = self._unpacked_bytes[outermost] = self._unpacked_bytes.get(outermost, 0) + size
        allowed = max(64 * 2**20, archive.MOST_EXPANSION * outermost.stat().st_size)
        if total > min(archive.MOST_BYTES, allowed):
            raise InputError(
                f"{file} would unpack to {total / 2**20:,.0f} MiB, with the rest of its package. "
                f"The limit is {archive.MOST_BYTES // 2**30} GiB, and {archive.MOST_EXPANSION} "
                "times the package's size."
            )


def _inside(file: Location, folder: Path) -> Location:
    admit(folder)
    outermost = file.container.outermost if file.container else file.path
    return Location(folder, Container(folder, str(file), outermost))
