"""Pack a model in Python, its runtime and pythonfmu's binary into an FMU.

The archive is a function of its sources alone: the same model gives the same bytes. Its GUID, which
a saved state must match, follows from the model's own files and settings and not from ours.
"""

from __future__ import annotations

import hashlib
import importlib.util
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .plant import PlantError

if TYPE_CHECKING:
    from .model_description import Outline

HERE = Path(__file__).parent
PYTHONFMU_MODULES = ("_version", "default_experiment", "enums", "fmi2slave", "logmsg", "variables")


class Code(NamedTuple):
    """A model's class, and where its file finds what it imports: its own folder first."""

    file: Path
    name: str
    folders: Sequence[Path]
    data_files: Sequence[str] = ()
    packages: Sequence[Path] = ()
    """Those of these that the code imports are carried along too."""


class PythonFmu:
    """`slave` names the runtime's class that drives the model, as "module:Class".

    `settings` reach that class. `outline` must follow from them and from the code, since it is
    called only when the FMU is written.
    """

    def __init__(
        self,
        code: Code,
        slave: str,
        settings: Mapping[str, Any],
        outline: Callable[[], Outline],
        runtime: Mapping[str, Path] | None = None,
    ) -> None:
        self._outline = outline
        files, imported = files_of(code)
        root = Path(os.path.commonpath([path.parent for path in files]))
        self._resources = {f"model/{p.relative_to(root)}": p.read_bytes() for p in sorted(files)}
        self._resources |= _runtime()
        carried = dict(runtime or {})
        for package in code.packages:
            if runtime or package.name in imported:
                paths = (p for ending in ("py", "toml") for p in package.rglob(f"*.{ending}"))
                carried |= {str(path.relative_to(package.parent)): path for path in paths}
        self._resources |= {f"runtime/{n}": carried[n].read_bytes() for n in sorted(carried)}
        self._settings = {
            "format": 1,
            "module": code.file.stem,
            "class": code.name,
            "folders": [f.relative_to(root).parts for f in code.folders if f.is_relative_to(root)],
            "slave": slave,
            **settings,
        }
        own = {n: content for n, content in self._resources.items() if n.startswith("model/")}
        # A bundled plant is known by its name, so that its file may be edited or moved.
        is_bundled = code.file.is_relative_to(HERE)
        self._identity = _digest([code.name, settings], {} if is_bundled else own)
        writers = ("packing", "export", "model_description", "units", "runtime/entry")
        exporter = {writer: (HERE / f"{writer}.py").read_bytes() for writer in writers}
        self.fingerprint = _digest(self._settings, self._resources | exporter)
        """Changes with all that goes into the archive, and with how that is written."""

    def write(self, destination: Path) -> None:
        import uuid
        from importlib.metadata import distribution

        from .model_description import model_description

        guid, outline = str(uuid.UUID(self._identity[:32])), self._outline()
        # The binary imports this name into the host's interpreter, where it must be unique.
        script = f"cosim_model_{self.fingerprint[:16]}"
        pythonfmu = distribution("pythonfmu")
        tool = f"cosim with PythonFMU {pythonfmu.version}"
        licence = pythonfmu.read_text("licenses/LICENSE") or ""
        entries = {
            "modelDescription.xml": model_description(outline, guid, tool),
            "resources/slavemodule.txt": script.encode(),
            f"resources/{script}.py": (HERE / "runtime" / "entry.py").read_bytes(),
            "resources/model.json": json.dumps({**self._settings, "guid": guid}).encode(),
            "documentation/licenses/pythonfmu.txt": licence.encode(),
        }
        entries |= {f"resources/{entry}": content for entry, content in self._resources.items()}
        for binary in sorted((_pythonfmu() / "resources" / "binaries").glob("*/*")):
            entry = f"binaries/{binary.parent.name}/{outline.identifier}{binary.suffix}"
            entries[entry] = binary.read_bytes()
        write_archive(destination, entries)


def _digest(settings: Any, files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for name, content in files.items():
        digest.update(f"\0{name}\0{len(content)}\0".encode() + content)
    return digest.hexdigest()


def files_of(code: Code) -> tuple[set[Path], set[str]]:
    """The user's files that the code needs, and the names of all that they import."""
    files, imported = _imports(code.file, list(code.folders))
    return files.union(_data_files(code)), imported


def write_archive(destination: Path, entries: Mapping[str, bytes]) -> None:
    """A zip archive without dates, so that the same entries give the same bytes."""
    import zipfile

    with zipfile.ZipFile(destination, "w") as archive:
        for entry, content in entries.items():
            info = zipfile.ZipInfo(entry)
            info.external_attr = 0o644 << 16
            archive.writestr(info, content, zipfile.ZIP_DEFLATED)


def _pythonfmu() -> Path:
    spec = importlib.util.find_spec("pythonfmu")
    if spec is None or spec.origin is None:
        raise PlantError("pythonfmu is not installed. Install cosim again, with its dependencies.")
    return Path(spec.origin).parent


@cache
def _runtime() -> dict[str, bytes]:
    ours = [HERE / "__init__.py", HERE / "plant.py", HERE / "maths.py"]
    ours += sorted(path for path in (HERE / "runtime").glob("*.py") if path.stem != "entry")
    files = {f"runtime/fmus/{path.relative_to(HERE)}": path.read_bytes() for path in ours}
    # pythonfmu's own __init__ would import its builder, which a running FMU has no use for.
    files["runtime/pythonfmu/__init__.py"] = b""
    for module in PYTHONFMU_MODULES:
        files[f"runtime/pythonfmu/{module}.py"] = (_pythonfmu() / f"{module}.py").read_bytes()
    return files


def _data_files(code: Code) -> Iterator[Path]:
    for name in code.data_files:
        if not (path := Path(os.path.normpath(code.file.parent / name))).is_file():
            raise PlantError(f"{code.name}.data_files names {path}, which does not exist.")
        yield path


def _imports(first: Path, folders: list[Path]) -> tuple[set[Path], set[str]]:
    """A file with the neighbours that it imports, also inside functions; and the names used."""
    import ast

    found: set[Path] = set()
    names: set[str] = set()
    waiting = [first]
    while waiting:
        # Our own files reach the FMU as its runtime, even if the plant lies beside them.
        is_ours = (file := waiting.pop()).is_relative_to(HERE) and file.parent != first.parent
        if file in found or is_ours:
            continue
        found.add(file)
        for node in ast.walk(ast.parse(file.read_bytes(), file)):
            if isinstance(node, ast.Import):
                modules, roots = [alias.name for alias in node.names], folders
            elif isinstance(node, ast.ImportFrom):
                modules = [f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names]
                roots = [file.parents[node.level - 1]] if node.level else folders
            else:
                continue
            names.update(module.partition(".")[0] for module in modules)
            waiting += (path for m in modules for root in roots for path in _files_of(m, root))
    return found, names


def _files_of(module: str, root: Path) -> Iterator[Path]:
    for part in module.split("."):
        yield from filter(Path.is_file, (root / f"{part}.py", root / part / "__init__.py"))
        root /= part
