"""cosim export and cosim env."""

from __future__ import annotations

import os
import shlex
import shutil
import site
import sys
import sysconfig
import zipfile
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from controllers import Controller
from controllers.laws import CONTROLLERS
from fmus.models import PLANTS
from orchestrator.errors import InputError, suggest
from orchestrator.export.modelica import import_notes
from orchestrator.export.system import component_fmu, export_system
from orchestrator.modelica.names import ModelName, is_modelica
from orchestrator.modelica.parameters import modelica_fmu
from orchestrator.scenario.types import Component, Scenario, Time

from ..folder import replacing
from ..formats import FORMATS
from ..sources import read_scenario
from ..studies import find_study
from .console import say, tell, warn
from .models import find_class, is_model

DEFAULT_PERIOD = 0.1
NEEDS = "A host needs Python 3.11 or later, but not cosim. `cosim env` prints what one that is not "
NEEDS += "Python needs besides."


def export_command(
    source: str,
    out: Path | None,
    settings: dict[str, Any],
    component: str | None,
    period: float | None,
    unit: str | None,
    native: bool,
) -> None:
    is_alone = is_model(source) or is_modelica(source)
    one_model = is_alone or component is not None
    if not (is_alone or os.path.exists(source) or find_study(source) or "/" in source):
        raise InputError(
            f"There is no file or model '{source}'. {suggest(source, [*PLANTS, *CONTROLLERS])}"
        )
    stem = component or Path(source.rpartition(":")[2]).stem
    if is_modelica(source):
        stem = ModelName.of(source).short
    out = out or Path(f"{stem}.fmu" if one_model else f"{stem}.ssp")
    ending = out.suffix.lower()
    if ending not in ((".fmu",) if one_model else (".fmu", ".ssp", *FORMATS)):
        wanted = ".fmu" if one_model else f".ssp or .fmu, or for results {', '.join(FORMATS)}"
        raise InputError(f"{out} must end in {wanted}.")
    if os.path.exists(source) and out.exists() and out.samefile(source):
        raise InputError(f"{out} is the source itself. Name another file with -o.")
    if ending in FORMATS:
        from ..result import load

        result = load(source)
        out.parent.mkdir(parents=True, exist_ok=True)
        result.save(out)
        say(f"Wrote {out}.")
        return
    if is_alone:
        component = stem
        scenario, reader = read_scenario(_alone(source, settings, period, unit))
    elif period is not None or unit is not None:
        raise InputError("A scenario states its own periods and unit. Change them with --set.")
    else:
        scenario, reader = read_scenario(source, settings)
    if native:
        scenario = _compiled(scenario, component if not is_alone else None)
    try:
        with reader.pointing_at_keys():
            if ending == ".ssp":
                _write_system(scenario, reader.folder, out)
            else:
                _write_fmu(scenario, reader.folder, None if is_alone else component, out)
    except InputError as error:
        if is_alone:
            error.place = ".".join(error.key[3:]) or source
        raise


def _alone(source: str, settings: dict[str, Any], period: float | None, unit: Any) -> Scenario:
    time = Time(stop=1, step=DEFAULT_PERIOD if period is None else period, unit=unit or "s")
    if is_modelica(source):
        component = Component(modelica=source, parameters=settings)
    else:
        name, found = find_class(source)
        kind = "controller" if issubclass(found, Controller) else "plant"
        component = replace(Component(parameters=settings), **{kind: name})
    if not component.controller and (period is not None or unit is not None):
        raise InputError("A plant has no period, and its own unit of time. Leave them out.")
    return Scenario(time=time, components={"model": component})


def _compiled(scenario: Scenario, only: str | None) -> Scenario:
    components = dict(scenario.components)
    plants = [name for name, c in components.items() if c.plant and only in (None, name)]
    if not plants:
        raise InputError("Only a plant can be compiled, and this is none. Leave --native out.")
    components |= {name: replace(components[name], native=True) for name in plants}
    return replace(scenario, components=components)


def _write_fmu(scenario: Scenario, folder: Path, name: str | None, out: Path) -> None:
    ours = [name for name, component in scenario.components.items() if component.fmu is None]
    if name is None and len(ours) == 1:
        name = ours[0]
    if name is None or name not in ours:
        raise InputError(
            f"Name one plant or controller with --component, or export the whole as .ssp. "
            f"{suggest(name or '', ours)}"
        )
    component, time = scenario.components[name], scenario.time
    if component.modelica:
        built = modelica_fmu(component, ("components", name), build_in=True).fmu
    else:
        built = component_fmu(scenario, name, folder)
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as draft:
        shutil.copyfile(built, draft)
    period = f", which samples every {component.period or time.step:g} {time.unit}"
    needs = "It needs no Python." if component.native else NEEDS
    if component.modelica:
        needs = "Run it as Model Exchange: OpenModelica's co-simulation takes Euler steps."
    if component.native and (lost := _built_in(component.model, built)):
        tell(
            f"The code needs these as plain numbers, so they are built in: {lost}.",
            "Note: ",
            "cyan",
        )
    for note in () if component.modelica else import_notes(built):
        tell(note, "Note: ", "cyan")
    say(f"Wrote {out}{period if component.controller else ''}. {needs}")


def _built_in(model: str, fmu: Path) -> str:
    """The plant's parameters that its Python FMU would have, and this one has not."""
    from fmus.plant import Parameter, declarations
    from orchestrator.fmi.package import open_fmu

    kept = {v.name.partition("[")[0] for v in open_fmu(fmu).description.interface.variables}
    declared = declarations(find_class(model)[1], Parameter).values()
    return ", ".join(
        p.name for p in declared if not (p.structural or p.name in kept or p.default == [])
    )


def _write_system(scenario: Scenario, folder: Path, out: Path) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as draft:
        warnings, differences = export_system(scenario, folder, draft)
    warn(warnings)
    for difference in differences:
        tell(difference, "Note: ", "cyan")
    say(f"Wrote {out}. {NEEDS if _holds_python(out) else 'It needs no Python.'}")


def _holds_python(package: Path) -> bool:
    with zipfile.ZipFile(package) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".fmu")):
            with archive.open(name) as file, zipfile.ZipFile(file) as fmu:
                if "resources/slavemodule.txt" in fmu.namelist():
                    return True
    return False


def env_command() -> None:
    library = Path(*map(str, sysconfig.get_config_vars("LIBDIR", "INSTSONAME")))
    if ".so" not in library.name or not library.is_file():
        version = sysconfig.get_python_version()
        raise InputError(
            f"This Python has no shared library ({library}). Install it, on Debian as "
            f"libpython{version}, or use a Python that was built with --enable-shared."
        )
    paths = os.pathsep.join(site.getsitepackages())
    for name, value in {
        "LD_PRELOAD": library,
        "PYTHONHOME": sys.base_prefix,
        "PYTHONPATH": paths,
    }.items():
        print(f"export {name}={shlex.quote(str(value))}")
