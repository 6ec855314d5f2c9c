"""What a component's model says of the parameters that a search may move."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from msgspec import convert

from controllers.base import Controller, parameter_defaults
from fmus import models
from fmus.plant import Parameter, Plant, checked, declarations
from fmus.runtime.variables import leaves
from orchestrator.fmi.package import open_fmu
from orchestrator.modelica.parameters import foreign_fmu
from orchestrator.planning.models import locate_controller
from orchestrator.planning.plants import locate_plant
from orchestrator.scenario.types import Component
from orchestrator.user_code import load_class, users_mistakes

Declared = tuple[dict[str, Any], set[str]]
"""The defaults, and the names of the parameters that are whole numbers."""


def declared(component: Mapping[str, Any], folder: str) -> Declared:
    if "controller" in component:
        return _of_controller(component["controller"], folder)
    if "plant" in component:
        return _of_plant(component["plant"], folder)
    variables = open_fmu(foreign_fmu(convert(component, Component))).description.interface.variables
    defaults = {v.name: v.start for v in variables if v.start is not None}
    return defaults, {v.name for v in variables if v.kind == "integer"}


def _of_controller(model: str, folder: str) -> Declared:
    law = load_class(*locate_controller(model), Controller, [folder])
    kinds: dict[str, object] = {}
    for base in reversed(law.__mro__):
        kinds |= getattr(base, "__annotations__", {})
    return parameter_defaults(law), {name for name, kind in kinds.items() if kind in (int, "int")}


def _of_plant(model: str, folder: str) -> Declared:
    plant = load_class(*locate_plant(model), Plant, [] if model in models.PLANTS else [folder])
    with users_mistakes(f"The parameters of {model} cannot be read"):
        defaults = {n: checked(p, p.default) for n, p in declarations(plant, Parameter).items()}
    return defaults, {n for n, v in defaults.items() if any(type(x) is int for _, x in leaves(v))}
