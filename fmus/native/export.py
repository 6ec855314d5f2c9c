"""A plant as a self-contained FMU in C, for co-simulation and model exchange."""

from __future__ import annotations

import hashlib
import traceback
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..export import outline
from ..model_description import Entry, Outline, model_description
from ..packing import write_archive
from ..plant import Plant, PlantError
from ..runtime.variables import element_name, scalars
from .code import Source
from .symbols import Untraceable
from .tracing import Trace

HERE = Path(__file__).parent
Compiler = Callable[[list[str], Path], None]
"""From the compiler's arguments and the library to write."""


def traced(plant: Plant) -> Trace:
    """Raises PlantError, with the line that cannot be traced."""
    try:
        return Trace(plant)
    except (Untraceable, TypeError, AttributeError, ValueError) as error:
        if isinstance(error, PlantError):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        own = (f for f in reversed(frames) if not Path(f.filename).is_relative_to(HERE))
        frame = next((f for f in own if "site-packages" not in f.filename), frames[-1])
        cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
        if "ufunc" in (reason := str(cause)):
            reason = "this function of NumPy cannot be compiled. Use fmus.maths"
        raise PlantError(
            f"{frame.filename}, line {frame.lineno}: {reason}. Or leave native out.\n  {frame.line}"
        ) from None


class NativeFmu:
    def __init__(self, plant: type[Plant], parameters: Mapping[str, Any]) -> None:
        trace = traced(plant(**parameters))
        variables = [
            v for v in scalars(trace.equations) if v.declaration.name not in trace.built_in
        ]
        kept = {variable.name for variable in variables}
        described = outline(plant(**parameters))
        entries = [entry for entry in described.entries if entry.name in kept]
        states = [
            element_name(name, () if index is None else (index,))
            for name, index in trace.equations.elements(trace.equations.states)
        ]
        entries += [Entry(f"der({state})", "local", derivative_of=state) for state in states]
        switches = len(trace.equations.of_kind("switch"))
        self._outline: Outline = described._replace(entries=entries, native=True, switches=switches)
        defaults = [entry.start or 0.0 for entry in entries if entry.causality == "parameter"]
        text = Source(trace, variables).text(self._outline.identifier, "@GUID@", defaults)
        self._sources = {path.name: path.read_bytes() for path in sorted((HERE / "c").iterdir())}
        contents = (text, self._sources, model_description(self._outline, "", ""))
        self.fingerprint = hashlib.sha256(repr(contents).encode()).hexdigest()
        # A saved state must match the GUID, so only the plant's equations and variables go into it.
        own = repr((text, [entry.name for entry in entries]))
        self._guid = str(uuid.UUID(hashlib.sha256(own.encode()).hexdigest()[:32]))
        self._sources["all.c"] = text.replace("@GUID@", self._guid).encode()

    def write(self, destination: Path, compiler: Compiler) -> None:
        entries = {f"sources/{name}": content for name, content in self._sources.items()}
        with TemporaryDirectory() as folder:
            for name, content in self._sources.items():
                Path(folder, name).write_bytes(content)
            options = ["-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-fno-math-errno", "-O3", "-s"]
            compiler([*options, f"{folder}/all.c"], library := Path(folder, "model.so"))
            entries[f"binaries/linux64/{self._outline.identifier}.so"] = library.read_bytes()
        description = model_description(self._outline, self._guid, "cosim native")
        write_archive(destination, {"modelDescription.xml": description, **entries})
