"""cosim inspect."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from controllers import Controller
from controllers.base import REQUIRED, parameter_defaults
from controllers.fuzzy.reading import bundled_systems
from controllers.laws import CONTROLLERS
from fmus import Parameter, Plant
from fmus.models import PLANTS
from fmus.plant import declarations
from orchestrator.errors import InputError, suggest
from orchestrator.fmi.choosing import choose_interface
from orchestrator.fmi.openmodelica import OUTPUT_ALIAS
from orchestrator.fmi.package import INTERFACES, Package, open_fmu
from orchestrator.interface import Variable
from orchestrator.modelica.names import is_modelica, with_file
from orchestrator.modelica.parameters import modelica_fmu
from orchestrator.planning.models import locate_controller
from orchestrator.planning.plants import build_plant, locate_plant
from orchestrator.scenario.types import RULE_FILES, Component
from orchestrator.user_code import load_class

from .console import say, table, warn

_GROUPS = {
    "input": "Input",
    "output": "Output",
    "parameter": "Parameter",
    "local": "Inner variable",
}


def is_model(name: str) -> bool:
    """Whether this names a plant or a controller, and not a file or a study."""
    return name in PLANTS or name in CONTROLLERS or ".py:" in name or name.endswith(".py")


def find_class(name: str) -> tuple[str, Any]:
    """The name as a scenario would hold it, and the class."""
    name = os.path.abspath(name) if ":" in name else name
    file, found = locate_controller(name) if name in CONTROLLERS else locate_plant(name)
    return name, load_class(file, found, object, [Path.cwd()])


def inspect_command(model: str, out: Path | None) -> None:
    if model.lower().endswith(RULE_FILES) or model in bundled_systems():
        from .fuzzy import show_system

        show_system(model, out)
    elif out is not None:
        raise InputError("Only a fuzzy system has a surface to plot. Leave -o out.")
    elif is_modelica(model):
        built = modelica_fmu(Component(modelica=with_file(model, os.path.abspath)))
        _show_fmu(open_fmu(built.fmu))
    elif is_model(model):
        model, found = find_class(model)
        if issubclass(found, Controller):
            _show_controller(found)
        else:
            _show_fmu(open_fmu(build_plant(model, {}, Path.cwd(), ())[0]))
            _show_structure(found)
    elif Path(model).suffix.lower() in (".ssp", ".ssd"):
        raise InputError(f"{model} is a system, and not one model. Use cosim check on it.")
    elif Path(model).suffix or os.path.exists(model):
        _show_fmu(open_fmu(Path(model)))
    else:
        raise InputError(f"There is no model '{model}'. {suggest(model, [*PLANTS, *CONTROLLERS])}")


def _show_fmu(package: Package) -> None:
    description = package.description
    interface = description.interface
    say(interface.name, "bold")
    if interface.description:
        say(interface.description)
    say()
    try:
        choice = choose_interface(package, "It")
        runs_as = f"{INTERFACES[choice.interface]}, because {choice.reason}"
        warnings = [f"It {choice.warning}"] if choice.warning else []
    except InputError as error:
        runs_as, warnings = "", [error.message]
    facts = {
        "Standard": f"FMI {description.fmi_version}, {' and '.join(description.interfaces)}",
        "Runs as": runs_as,
        "Made by": description.tool,
        "GUID": description.guid,
        "Platforms": ", ".join(description.platforms) or "none",
        **{
            INTERFACES[name].capitalize(): ", ".join(offer.capabilities) or "no capabilities"
            for name, offer in description.offers.items()
        },
        "Experiment": ", ".join(f"{k} {v:g}" for k, v in description.experiment.items()),
    }
    table(["", ""], ([label, fact] for label, fact in facts.items() if fact))
    for causality, heading in _GROUPS.items():
        if variables := [v for v in _as_written(interface.variables) if v.causality == causality]:
            say()
            table([heading, "Type", "Start", "Unit", ""], map(_row, variables))
    warn([*warnings, *description.warnings])


def _as_written(variables: list[Variable]) -> list[Variable]:
    """OpenModelica keeps an output's start value in a variable that the modeller never named."""
    starts = {v.name: v.start for v in variables}
    own = (v for v in variables if OUTPUT_ALIAS not in v.name)
    return [replace(v, start=starts.get(OUTPUT_ALIAS + v.name, v.start)) for v in own]


def _row(variable: Variable) -> list[str]:
    notes = [variable.description, ", ".join(variable.items)]
    if variable.causality == "output" and variable.needs:
        notes.append(f"follows {', '.join(variable.needs)}")
    kind = "enumeration" if variable.items else variable.type.lower()
    return [
        variable.name,
        kind,
        _shown(variable.start),
        variable.unit,
        "; ".join(filter(None, notes)),
    ]


def _show_structure(plant: type[Plant]) -> None:
    if fixed := [
        p for p in declarations(plant, Parameter).values() if p.structural or p.default == []
    ]:
        say()
        rows = ([p.name, _shown(p.default), p.description] for p in fixed)
        table(["Parameter fixed at export", "Default", ""], rows)


def _show_controller(law: type[Controller]) -> None:
    say(law.__name__, "bold")
    say((law.__doc__ or "").strip().partition("\n")[0])
    say()
    ports = {"Inputs": law.inputs, "Outputs": law.outputs}
    table(["", ""], ([role, _listed(names)] for role, names in ports.items()))
    say()
    defaults = parameter_defaults(law).items()
    table(["Parameter", "Default"], ([name, _shown(default)] for name, default in defaults))


def _listed(names: Any) -> str:
    is_list = isinstance(names, list | tuple) and names
    return ", ".join(names) if is_list else "set by its parameters"


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.7g}"
    return "required" if value is REQUIRED else "" if value is None else str(value)
