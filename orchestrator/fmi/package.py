"""An FMU, unpacked in the cache, with a description that is quick to read."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import msgspec

from ..cache import cached
from ..errors import InputError, require_file
from ..interface import Interface
from . import openmodelica

LAYOUT = 5
"""Changes whenever a cached FMU would be described differently."""
INTERFACES = {"cs": "co-simulation", "me": "model exchange", "se": "scheduled execution"}
_LINUX = ("linux64", "x86_64-linux")


class Offer(msgspec.Struct, frozen=True):
    """One of the interfaces that an FMU has."""

    identifier: str
    capabilities: list[str]
    sources: list[str] = []


class Description(msgspec.Struct, frozen=True):
    fmi_version: str
    guid: str
    tool: str
    offers: dict[str, Offer]
    platforms: list[str]
    log_categories: list[str]
    experiment: dict[str, float]
    states: int
    state_pairs: list[tuple[str, str]]
    """The name of each scalar state, with that of its derivative."""
    event_indicators: int
    input_clocks: list[str]
    warnings: list[str]
    interface: Interface

    @property
    def version(self) -> int:
        return int(self.fmi_version[0])

    @property
    def is_openmodelica(self) -> bool:
        return "OpenModelica" in self.tool

    @property
    def interfaces(self) -> list[str]:
        return [INTERFACES[interface] for interface in self.offers]


class Package:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.contents = folder / "fmu"
        self.description = msgspec.msgpack.decode(
            (folder / "description").read_bytes(), type=Description
        )
        self.is_ours = self.description.tool.startswith("cosim ")
        self.is_python = (self.contents / "resources" / "slavemodule.txt").is_file()

    def openmodelica_source(self) -> bytes:
        """The C code of its equations, if OpenModelica made it and left that in."""
        if not self.description.is_openmodelica:
            return b""
        offer = next(iter(self.description.offers.values()))
        return openmodelica.model_source(self.contents, offer.identifier)

    def needs_own_process(self, interface: str) -> bool:
        # Other pythonfmu FMUs import their script by its plain name, and would share it.
        capabilities = self.description.offers[interface].capabilities
        once = "canBeInstantiatedOnlyOncePerProcess" in capabilities
        return once or (self.is_python and not self.is_ours)

    def sized(self, sizes: Mapping[str, int], label: str) -> Description:
        """The description under other values of the structural parameters."""
        if not sizes:
            return self.description
        from .description import describe

        return describe(self.contents, label, sizes, validate=False)

    def binary(self, interface: str, label: str) -> Path:
        """The library to load, compiled from the FMU's sources if it has none for this machine."""
        description = self.description
        name = f"{description.offers[interface].identifier}.so"
        for platform in _LINUX if "/" not in name else ():
            if (binary := self.contents / "binaries" / platform / name).is_file():
                return binary
        if "sources" in description.platforms and not self.is_python:
            from .compiler import compiled

            return compiled(self, interface, label)
        raise InputError(
            f"{label} has no binary for this platform (linux64) and no C sources, only: "
            f"{', '.join(description.platforms) or 'none'}. Export it again for Linux."
        )


def digest_of(path: Path) -> str:
    require_file(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def open_fmu(path: Path, digest: str | None = None) -> Package:
    def fill(folder: Path) -> None:
        from ..archive import unpack
        from .description import describe

        unpack(path, folder / "fmu")
        description = describe(folder / "fmu", str(path))
        (folder / "description").write_bytes(msgspec.msgpack.encode(description))
        if description.tool.startswith("cosim "):
            _precompile(folder / "fmu" / "resources" / "runtime")

    return package_at(cached(f"fmu{LAYOUT}-{(digest or digest_of(path))[:32]}", fill))


@cache
def package_at(folder: Path) -> Package:
    return Package(folder)


def _precompile(folder: Path) -> None:
    import compileall

    compileall.compile_dir(folder, quiet=2)
