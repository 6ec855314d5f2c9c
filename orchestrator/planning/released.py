"""Recognise the bundled laws and exported plants of runs that version 1 stored.

That version knew a plant by the hash of its whole FMU, with the exporter's own code in it, and a
saved state fits only that very FMU. So released.zip keeps the packages `fmus` and `controllers` as
they were, and they export the plant once more. If the hash is the stored one, the plant is
unchanged, and the run goes on with that FMU.
"""

from __future__ import annotations

import hashlib
import json
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..archive import unpack
from ..cache import cached
from ..fmi.package import digest_of

ARCHIVE = Path(__file__).with_name("released.zip")
_EXPORT = """
import json, sys
from pathlib import Path

root, model, folder, native, parameters, out = json.loads(sys.stdin.read())
sys.path.insert(0, root)
from fmus import models
from fmus.export import plant_fmu
from fmus.native.export import NativeFmu
from fmus.native.tracing import symbolic_import
from fmus.packing import Code
from fmus.runtime.isolation import Namespace

is_bundled = model in models.PLANTS
if is_bundled:
    model = f"{root}/fmus/models/{models.PLANTS[model]}"
file, _, name = model.rpartition(":")
file = Path(file)
folders = [file.parent] if is_bundled else [file.parent, Path(folder)]
namespace = Namespace(list(map(str, folders)), outer=symbolic_import if native else __import__)
plant = getattr(namespace.load(file.stem), name)
if native:
    from orchestrator.fmi.compiler import compile_library

    NativeFmu(plant, parameters).write(Path(out), lambda *given: compile_library(*given, name))
else:
    code = Code(file, name, folders, (), [Path(root, "controllers")])
    plant_fmu(plant, code, parameters).write(Path(out))
"""


def released_law_digest(name: str) -> str:
    """The hash by which version 1 knew this bundled law, or "" if it had none of that name."""
    laws = _packages() / "controllers" / "laws"
    table: dict[str, Any] = {}
    exec((laws / "__init__.py").read_bytes(), table)
    if name not in table["CONTROLLERS"]:
        return ""
    return digest_of(laws / table["CONTROLLERS"][name].partition(":")[0])


def released_fmu(
    model: str, folder: Path, native: bool, built_in: Mapping[str, Any], sha256: str
) -> Path | None:
    """The FMU that version 1 makes of this plant, if it has this hash."""
    with TemporaryDirectory() as work:
        fmu = Path(work, "a.fmu")
        order = [str(_packages()), model, str(folder), native, built_in, str(fmu)]
        here = str(Path(__file__).absolute().parents[2])
        command = [sys.executable, "-P", "-c", f"import sys; sys.path.insert(0, {here!r}){_EXPORT}"]
        subprocess.run(command, input=json.dumps(order), capture_output=True, text=True)
        if not fmu.is_file() or digest_of(fmu) != sha256:
            return None
        content = fmu.read_bytes()

    def keep(new: Path) -> None:
        (new / "a.fmu").write_bytes(content)

    return cached(f"released-{sha256[:32]}", keep) / "a.fmu"


def _packages() -> Path:
    name = hashlib.sha256(ARCHIVE.read_bytes()).hexdigest()[:16]
    return cached(f"released-exporter-{name}", lambda new: unpack(ARCHIVE, new))
