"""Find, build or unpack the model of each component."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from controllers import laws

from ..clock import Clock
from ..errors import blaming
from ..fmi.choosing import Choice, interface_choice
from ..fmi.package import Package, digest_of, open_fmu
from ..hosts.instance import ControllerSpec, FmuSpec, Spec
from ..outline import Earlier
from ..scenario.types import EXTERNAL, Component
from ..user_code import locate
from .plants import PlantBuilder


class Model(NamedTuple):
    spec: Spec
    identity: str
    """A SHA-256 that changes with the model's own content, and with nothing else."""
    period: int
    """In steps."""
    starts: Mapping[str, Any] = {}
    """The parameters that are left to be set through FMI."""
    package: Package | None = None
    archive: Path | None = None
    archive_sha256: str = ""
    choice: Choice | None = None


def find_model(
    name: str,
    component: Component,
    clock: Clock,
    folder: Path,
    earlier: Earlier | None = None,
    builder: Callable[[str, Path, bool], PlantBuilder] = PlantBuilder,
    digest_of: Callable[[Path], str] = digest_of,
) -> Model:
    key, earlier = ("components", name), earlier or Earlier()
    period = clock.steps_in(component.period, (*key, "period"))
    duration = period * clock.step
    with blaming((*key, component.kind)):
        if component.host == EXTERNAL:
            # Its code is its owner's affair, and need not be on this machine.
            spec = ControllerSpec(name, "", "", [], component.parameters, float(duration))
            return Model(spec, "", period)
        if component.controller is not None:
            file, law = locate_controller(component.controller)
            spec = ControllerSpec(
                name, str(file), law, [str(folder)], component.parameters, float(duration)
            )
            return Model(spec, _law_identity(component.controller, file, folder, earlier), period)
        starts: Mapping[str, Any] = component.parameters
        identity = ""
        if component.plant is not None:
            plant = builder(component.plant, folder, component.native)
            path, starts = plant.build(component.parameters, (*key, "parameters"))
            identity = _hashed(open_fmu(path, digest_of(path)).description.guid)
            if earlier.identity not in ("", identity):
                from .released import released_fmu

                given = component.plant, folder, component.native, plant.built_in
                if released := released_fmu(*given, earlier.identity):
                    path, identity = released, earlier.identity
        elif component.modelica is not None:
            from ..modelica.parameters import modelica_fmu

            path, identity = modelica_fmu(component, key)
        else:
            path = Path(component.model)
        digest = digest_of(path)
        package = open_fmu(path, digest)
        choice = interface_choice(component, package, earlier)
    if package.description.is_openmodelica:
        from ..modelica.parameters import left_to_set

        starts = left_to_set(starts, package)
    times = clock.seconds(0), clock.seconds(clock.steps), float(duration * clock.seconds_per_unit)
    variables = package.description.interface.variables
    structural = {variable.name for variable in variables if variable.is_structural}
    given_sizes = (
        (n, v) for n, v in _dotted(starts) if n in structural and type(v) in (int, float)
    )
    fmu = FmuSpec(
        name,
        component.model,
        str(package.folder),
        *times,
        choice.interface,
        component.tolerance,
        sizes={n: int(value) for n, value in given_sizes if value >= 0 and value % 1 == 0},
        defers_events=component.feedthrough is not False,
    )
    return Model(fmu, identity or digest, period, starts, package, path, digest, choice)


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _law_identity(model: str, file: Path, folder: Path, earlier: Earlier) -> str:
    if model not in laws.CONTROLLERS:
        return _code_digest(file, folder)
    # A bundled law is known by its name, so that its file may be edited or moved.
    identity = _hashed(f"bundled law {model}")
    if earlier.identity in ("", identity):
        return identity
    from .released import released_law_digest

    return earlier.identity if earlier.identity == released_law_digest(model) else identity


def _code_digest(file: Path, folder: Path) -> str:
    """Of a law's file, followed by the neighbours that it imports."""
    from fmus.packing import Code, files_of

    files = {file}
    # A file that cannot be parsed gets its message when it is loaded.
    with suppress(SyntaxError, ValueError):
        files = files_of(Code(file, "", [file.parent, folder]))[0]
    ordered = [file, *sorted(files - {file})]
    return hashlib.sha256(b"".join(path.read_bytes() for path in ordered)).hexdigest()


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def locate_controller(model: str) -> tuple[Path, str]:
    return locate(model, laws.CONTROLLERS, Path(laws.__file__).parent, "controller")
