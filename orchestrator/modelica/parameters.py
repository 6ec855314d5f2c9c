"""The FMU of a Modelica component, with the parameters that FMI cannot set compiled into it.

The compiler fixes those that size an array, choose a structure or are annotated Evaluate = true.
All others are set on one FMU, so that a sweep over them compiles once.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from ..errors import InputError, Key, blaming, suggest
from ..fmi.openmodelica import OUTPUT_ALIAS, start_holder
from ..fmi.package import Package, open_fmu
from ..interface import Variable
from ..scenario.types import Component, Scenario
from .building import BUILT_IN, Build, Request, build
from .names import CLASS_NAME
from .omc import quoted


class Declared(NamedTuple):
    """What a translation of the model says of its variables."""

    variables: dict[str, Variable]
    experiment: dict[str, float]

    def can_set(self, name: str, value: Any) -> bool:
        if isinstance(value, list):
            elements = dict(_elements(name, value))
            declared = {other for other in self.variables if other.rpartition("[")[0] == name}
            return elements.keys() == declared and all(self.can_set(n, 0) for n in elements)
        variable = start_holder(name, self.variables)
        return variable is not None and (
            variable.start is not None or variable.causality == "input"
        )

    def find(self, name: str) -> Variable | None:
        """The variable, or the first element of the array."""
        elements = (v for other, v in self.variables.items() if other.rpartition("[")[0] == name)
        return self.variables.get(name) or next(elements, None)


def modelica_fmu(component: Component, key: Key = (), *, build_in: bool = False) -> Build:
    """`key` is that of the component. `build_in` compiles all of its parameters into the FMU."""
    request = Request(component.model, component.libraries)
    given = dict(dotted_names(component.parameters))
    # A value that comes from another FMU is not known yet.
    given = {name: value for name, value in given.items() if not isinstance(value, dict)}
    built_in: dict[str, Any] = {}
    with blaming((*key, "modelica")):
        while given.keys() - built_in.keys():
            declared = _translated(request, may_fail=not built_in)
            fixed = _fixed(given, built_in, declared, build_in)
            if not fixed:
                break
            modifiers = [_modifier(n, given[n], declared, (*key, "parameters", n)) for n in fixed]
            built_in |= {name: given[name] for name in fixed}
            request = replace(
                request,
                modifiers=sorted([*request.modifiers, *modifiers]),
                experiment=request.experiment or (declared.experiment if declared else {}),
                note=json.dumps(built_in, sort_keys=True).encode(),
            )
        return build(request)


def foreign_fmu(component: Component) -> Path:
    """The FMU of a component that names one, or a Modelica model."""
    return modelica_fmu(component).fmu if component.modelica else Path(component.model)


def left_to_set(parameters: Mapping[str, Any], package: Package) -> Mapping[str, Any]:
    """Those of a component's parameters that its FMU does not have compiled in already."""
    if not (note := package.contents / BUILT_IN).is_file():
        return parameters
    try:
        built_in = dict(json.loads(note.read_bytes()))
    except (ValueError, TypeError, RecursionError):
        return parameters
    return {n: v for n, v in dotted_names(parameters) if n not in built_in or built_in[n] != v}


def dotted_names(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables give dotted names. A table with `from` is a value."""
    for name, value in table.items():
        if isinstance(value, dict) and "from" not in value:
            yield from dotted_names(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _translated(request: Request, may_fail: bool) -> Declared | None:
    """None if the model cannot be translated as it stands, as when a size has no default."""
    try:
        description = open_fmu(build(replace(request, has_binary=False)).fmu).description
    except InputError:
        if may_fail:
            return None
        raise
    return Declared({v.name: v for v in description.interface.variables}, description.experiment)


def _fixed(
    given: Mapping[str, Any], built_in: Mapping[str, Any], declared: Declared | None, is_all: bool
) -> list[str]:
    """The parameters to compile in next.

    One that the model lacks comes last, since it may appear when the others change the structure.
    """
    left = [name for name in given if name not in built_in]
    if declared is None:
        return left
    fixed = [name for name in left if is_all or not declared.can_set(name, given[name])]
    return [name for name in fixed if declared.find(name)] or fixed


def _modifier(name: str, value: Any, declared: Declared | None, key: Key) -> str:
    variable = declared.find(name) if declared else None
    if declared and variable is None:
        names = (
            n.removeprefix(OUTPUT_ALIAS) for n, v in declared.variables.items() if _is_given(v)
        )
        raise InputError(f"The model has no such parameter. {suggest(name, names)}", key=key)
    if not CLASS_NAME.fullmatch(name):
        whole = name.partition("[")[0]
        raise InputError(
            f"This must be compiled into the model, and Modelica can modify only a whole array. "
            f"Give all of {whole} as a list, or set it in a model that extends this one.",
            key=key,
        )
    literal = _literal(value, variable, key)
    if variable is None or variable.variability in ("fixed", "tunable", "constant"):
        return f"{name} = {literal}"
    if variable.causality == "input":
        return f"{name}(start = {literal})"
    # Without `fixed`, a start value is only a guess, which the model would drop in silence.
    return f"{name}(start = {literal}, {'each ' if isinstance(value, list) else ''}fixed = true)"


def _is_given(variable: Variable) -> bool:
    return variable.start is not None or variable.variability == "fixed"


def _literal(value: Any, variable: Variable | None, key: Key) -> str:
    if isinstance(value, list) and value:
        return "{" + ", ".join(_literal(item, variable, key) for item in value) + "}"
    if variable and variable.items:
        by_number = {number: item for item, number in variable.items.items()}
        item = by_number.get(value, value) if isinstance(value, int) else value
        if not isinstance(item, str) or item not in variable.items:
            cure = suggest(str(value), variable.items)
            raise InputError(f"{value!r} is no item of {variable.name}. {cure}", key=key)
        return f"{variable.enumeration}.{item}"
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, bool) or (variable and variable.kind == "boolean" and value in (0, 1)):
        return "true" if value else "false"
    if not isinstance(value, int | float) or not isfinite(value):
        raise InputError(f"{value!r} cannot be compiled in. Give a finite number.", key=key)
    is_whole = variable is not None and variable.kind == "integer" and value % 1 == 0
    return repr(int(value) if is_whole else value)


def _elements(name: str, value: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list):
        for place, item in enumerate(value, start=1):
            yield from _elements(name, item, (*index, place))
    else:
        yield f"{name}[{','.join(map(str, index))}]", value


def compiled_models(scenario: Scenario) -> dict[str, str]:
    """The overrides that put FMUs in place of its Modelica models, for a machine without omc."""
    return {
        f"components.{name}.fmu": str(modelica_fmu(component, ("components", name)).fmu)
        for name, component in scenario.components.items()
        if component.modelica is not None
    }
