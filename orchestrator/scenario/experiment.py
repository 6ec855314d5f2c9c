"""The scenario that one model's default experiment amounts to."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..fmi.package import Description, open_fmu
from ..modelica.names import ModelName
from .types import Component

STEPS = 500
"""At least this many, where the FMU suggests no step."""
MOST_INNER_VARIABLES = 200


def component_name(stem: str) -> str:
    return re.sub(r"\W", "_", stem)[:100]


def fmu_experiment(path: Path, stop: Any = None) -> dict[str, Any]:
    component = {"fmu": str(path.absolute())}
    return _experiment(component_name(path.stem), component, open_fmu(path).description, stop)


def modelica_experiment(model: str, changes: dict[str, Any], stop: Any = None) -> dict[str, Any]:
    """`changes` are the tables of the overrides, which may decide what can be compiled."""
    from ..modelica.parameters import modelica_fmu
    from .tables import subtable
    from .validation import converted

    name = component_name(ModelName.of(model).short)
    given = subtable(subtable(changes, "components"), name)
    keys = {key: given[key] for key in ("parameters", "libraries") if key in given}
    component = converted({"modelica": model, **keys}, Component, ("components", name))
    try:
        fmu = modelica_fmu(component, ("components", name)).fmu
    except InputError as error:
        # The user named a model, and has written no such key.
        error.key = () if error.key[-1:] == ("modelica",) else error.key
        raise
    return _experiment(name, {"modelica": model}, open_fmu(fmu).description, stop)


def _experiment(
    name: str, component: dict[str, Any], description: Description, stop: Any
) -> dict[str, Any]:
    experiment, variables = description.experiment, description.interface.variables
    start = experiment.get("startTime", 0.0)
    if not (isinstance(stop, int | float) and start < stop < math.inf):
        stop = experiment.get("stopTime", math.inf)
        stop = stop if start < stop < math.inf else start + 1
    tables: dict[str, Any] = {
        "description": description.interface.description,
        "time": {
            "start": start,
            "stop": stop,
            "step": experiment.get("stepSize") or round_step(stop - start),
        },
        "components": {name: component},
    }
    if not any(variable.causality == "output" for variable in variables):
        moving = [v for v in variables if v.variability in ("continuous", "discrete")]
        tables["record"] = {"signals": [f"{name}.{v.name}" for v in moving[:MOST_INNER_VARIABLES]]}
    return tables


def round_step(duration: float) -> float:
    """The longest of 1, 2 and 5 times a power of ten that gives enough steps."""
    power = math.floor(math.log10(duration / STEPS))
    steps = (float(f"{digit}e{power}") for digit in (10, 5, 2, 1))
    return next((step for step in steps if step <= duration / STEPS * (1 + 1e-9)), duration / STEPS)
