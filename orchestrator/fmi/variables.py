"""The variables of a model description. An array becomes a variable for each element."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

from msgspec.structs import replace

from ..errors import InputError
from ..interface import Kind, Variable
from ..scenario.types import Constant

MOST_VARIABLES = 2_000_000
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("Real", "Float32", "Float64"), "real"),
    **dict.fromkeys((f"{u}Int{bits}" for u in ("", "U") for bits in (8, 16, 32, 64)), "integer"),
    **dict.fromkeys(("Integer", "Enumeration"), "integer"),
    **dict.fromkeys(("String", "Binary"), "string"),
    "Boolean": "boolean",
}


def is_true(element: Any, attribute: str) -> bool:
    return element.get(attribute, "").strip().lower() in ("true", "1")


def read_variables(
    root: Any, version: int, sizes: Mapping[str, int]
) -> tuple[list[Variable], dict[int, int]]:
    """The variables and, for FMI 3, how many numbers each value reference holds."""
    elements = root.findall("ModelVariables/*[@name]")
    # FMI 2 points at variables by their place, and FMI 3 by their reference.
    keys = [
        int(e.attrib["valueReference"]) if version == 3 else i for i, e in enumerate(elements, 1)
    ]
    by_key = dict(zip(keys, elements, strict=True))
    shapes = {key: _shape(element, by_key, sizes) for key, element in by_key.items()}
    counts = {key: prod(shape) for key, shape in shapes.items()}
    placed = list(zip(keys, elements, strict=True))
    if sum(counts[key] * (1 + len(e.findall("Alias"))) for key, e in placed) > MOST_VARIABLES:
        raise InputError(
            f"It has more than the limit of {MOST_VARIABLES:,} variables and elements."
        )
    inputs = {
        key: list(_names(element.get("name"), shapes[key]))
        for key, element in placed
        if element.get("causality") == "input"
    }
    running = _needs(root, "Outputs/Unknown" if version < 3 else "Output", inputs)
    initial = _needs(root, "InitialUnknowns/Unknown" if version < 3 else "InitialUnknown", inputs)
    types = {t.get("name"): t for t in root.iterfind("TypeDefinitions/*")}
    variables: dict[str, Variable] = {}
    for key, element in placed:
        value = element if version == 3 else next((c for c in element if c.tag in _KINDS), element)
        # A clock, and what it clocks, has a value only while it ticks.
        if value.tag not in _KINDS or element.get("clocks"):
            continue
        variable = _variable(element, value, types.get(value.get("declaredType")), version)
        if version == 1 and (direct := element.find("DirectDependency")) is not None:
            variable = replace(variable, needs=[(name.text or "").strip() for name in direct])
        elif key in running:
            at_start = initial.get(key, running[key])
            variable = replace(variable, needs=running[key], needs_at_start=at_start)
        for name in (variable.name, *(alias.get("name") for alias in element.iterfind("Alias"))):
            for scalar in _elements(variable, name, value, shapes[key]):
                # Some tools repeat a name. The first stands.
                variables.setdefault(scalar.name, scalar)
            # An alias is one more name to read by, and not one more input or column.
            variable = replace(variable, causality="local")
    return list(variables.values()), counts


def _shape(element: Any, by_key: Mapping[int, Any], sizes: Mapping[str, int]) -> list[int]:
    shape = []
    for dimension in element.iterfind("Dimension"):
        if (size := dimension.get("start")) is None:
            holder = by_key[int(dimension.attrib["valueReference"])]
            size = sizes.get(holder.get("name"), holder.get("start"))
        if not 0 <= int(size) <= MOST_VARIABLES:
            raise InputError(f"{element.get('name')} may have up to {MOST_VARIABLES:,} elements.")
        shape.append(int(size))
    return shape


def _names(name: str, shape: list[int]) -> Iterator[str]:
    for index in product(*(range(1, size + 1) for size in shape)) if all(shape) else ():
        yield f"{name}[{','.join(map(str, index))}]" if index else name


def _needs(root: Any, path: str, inputs: Mapping[int, list[str]]) -> dict[int, list[str] | None]:
    needs: dict[int, list[str] | None] = {}
    for unknown in root.iterfind(f"ModelStructure/{path}"):
        key, listed = (
            unknown.get("index") or unknown.get("valueReference"),
            unknown.get("dependencies"),
        )
        names = [name for other in (listed or "").split() for name in inputs.get(int(other), ())]
        # "All" is as safe as a long list, and keeps large arrays from multiplying out.
        needs[int(key)] = None if listed is None or len(names) > 256 else names
    return needs


def _variable(element: Any, value: Any, declared: Any, version: int) -> Variable:
    if declared is not None and version < 3:
        declared = next(iter(declared), None)
    attributes = {**({} if declared is None else declared.attrib), **value.attrib}
    kind, role = _KINDS[value.tag], element.get("causality", "")
    variability = element.get("variability") or ("continuous" if kind == "real" else "discrete")
    if variability == "parameter":
        role, variability = "parameter" if "start" in value.attrib else "local", "fixed"
    elif role.lower().endswith("parameter") and variability != "tunable":
        variability = "fixed"
    is_structural = role == "structuralParameter"
    if is_structural:
        # Even a tunable one, since sizes are settled before time starts.
        role, variability = "parameter", "fixed"
    is_negated = element.get("alias") == "negatedAlias"
    return Variable(
        name=element.get("name"),
        causality=role if role in ("input", "output", "parameter") else "local",
        kind=kind,
        variability="discrete" if kind != "real" and variability == "continuous" else variability,
        unit=attributes.get("unit", ""),
        is_difference=is_true(attributes, "relativeQuantity"),
        description=element.get("description", ""),
        minimum=float(attributes["min"]) if attributes.get("min") else None,
        maximum=float(attributes["max"]) if attributes.get("max") else None,
        nominal=abs(float(attributes.get("nominal") or 0)) or None,
        items={
            item.get("name"): int(item.get("value", number))
            for number, item in enumerate([] if declared is None else declared.findall("Item"), 1)
        },
        enumeration=value.get("declaredType", "") if value.tag == "Enumeration" else "",
        type=value.tag if value.tag != "Enumeration" else "Int64" if version == 3 else "Integer",
        reference=int(element.attrib["valueReference"]),
        is_negated=is_negated,
        is_structural=is_structural,
    )


def _elements(variable: Variable, name: str, value: Any, shape: list[int]) -> Iterator[Variable]:
    written = [start.get("value", "") for start in value.iterfind("Start")]
    if (start := value.get("start")) is not None:
        written = [start] if variable.kind == "string" else start.split()
    if variable.variability == "constant":
        written = []
    starts = [_value(text, variable.kind) for text in written]
    size = prod(shape) if shape else None
    for place, element in enumerate(_names(name, shape)):
        # One start value stands for all the elements.
        first = starts[min(place, len(starts) - 1)] if starts else None
        yield replace(variable, name=element, start=first, place=place, size=size)


def _value(text: str, kind: Kind) -> Constant:
    if kind == "string":
        return text
    if kind == "boolean":
        return text.lower() in ("true", "1")
    if kind == "real":
        return float(text)
    return int(text) if text.lstrip("+-").isdigit() else int(float(text))
