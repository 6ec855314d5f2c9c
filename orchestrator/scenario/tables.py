"""A scenario's plain tables, before they are validated: their paths, names and merging."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError, blaming
from ..fence import OUTSIDE, is_outside
from ..modelica.names import ModelName, with_file
from .types import CSV_OPTIONS, FOREIGN_KINDS, MODEL_KINDS, SOURCE_KINDS, Source, with_rule_files
from .validation import check_format, check_plain_data

Tables = dict[str, Any]


def subtable(tables: Tables, name: str) -> Tables:
    table = tables.get(name)
    return table if isinstance(table, dict) else {}


def prepared(tables: Tables, folder: Path) -> Tables:
    """Make paths absolute, and rejoin the dotted names that TOML split into tables."""

    def absolute(text: str, *key: str) -> str:
        with blaming(key):
            return str(absolute_path(text, folder))

    check_plain_data(tables)
    check_format(tables)
    for case in subtable(tables, "cases").values():
        if isinstance(case, dict):
            prepared(case, folder)
    if sweep := subtable(tables, "sweep"):
        from .sweeps import prepare_sweep

        prepare_sweep(sweep, folder)
    if checks := subtable(tables, "checks"):
        tables["checks"] = _rejoined(checks, lambda table: not _has_tables(table))
    if isinstance((checkpoint := subtable(tables, "checkpoint")).get("from"), str):
        checkpoint["from"] = absolute(checkpoint["from"], "checkpoint", "from")
    if isinstance(tables.get("model"), str):
        tables["model"] = absolute(tables["model"], "model")
    for name, component in subtable(tables, "components").items():
        key = "components", name
        if not isinstance(component, dict):
            continue
        if isinstance(component.get("fmu"), str):
            component["fmu"] = absolute(component["fmu"], *key, "fmu")
        if isinstance(model := component.get("modelica"), str):
            with blaming((*key, "modelica")):
                component["modelica"] = with_file(model, absolute)
        if isinstance(libraries := component.get("libraries"), list):
            component["libraries"] = [
                absolute(entry, *key, "libraries") if _is_path(entry, folder) else entry
                for entry in libraries
            ]
        for kind in ("plant", "controller"):
            if isinstance(model := component.get(kind), str) and ":" in model:
                file, _, class_name = model.rpartition(":")
                component[kind] = f"{absolute(file, *key, kind)}:{class_name}"
        parameters = {} if component.keys() & FOREIGN_KINDS else subtable(component, "parameters")
        for parameter, value in parameters.items():
            with blaming((*key, "parameters", parameter)):
                parameters[parameter] = with_rule_files(value, absolute)
        if inputs := subtable(component, "inputs"):
            component["inputs"] = inputs = _rejoined(inputs, _is_source)
        for variable, source in inputs.items():
            if isinstance(source, dict) and isinstance(source.get("csv"), str):
                source["csv"] = absolute(source["csv"], *key, "inputs", variable, "csv")
    return tables


def absolute_path(text: str, folder: Path) -> Path:
    path = Path(os.path.normpath(folder / os.path.expanduser(text.replace("\\", "/"))))
    if is_outside(path):
        raise InputError(f"{text} {OUTSIDE}")
    return path


def _is_path(library: Any, folder: Path) -> bool:
    """An entry of `libraries` is a path, or else the name of a library on the search path."""
    if not isinstance(library, str):
        return False
    return bool(ModelName.of(library).file) or os.path.exists(folder / library)


def _has_tables(table: Tables) -> bool:
    return any(isinstance(value, dict) for value in table.values())


def _is_source(table: Tables) -> bool:
    """Whether a table under `inputs` is a source, perhaps mistyped, or part of a dotted name."""
    keys = Source.__struct_encode_fields__
    if not table or not table.keys().isdisjoint(keys):
        return True
    from difflib import get_close_matches

    return any(get_close_matches(name.lower(), keys, cutoff=0.8) for name in table)


def _rejoined(table: Tables, is_leaf: Callable[[Tables], bool], prefix: str = "") -> Tables:
    flat: Tables = {}
    for name, value in table.items():
        if isinstance(value, dict) and not is_leaf(value):
            flat |= _rejoined(value, is_leaf, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def merged(base: Tables, change: Tables, key: tuple[str, ...] = ()) -> Tables:
    """Tables merge. But a component has one model and an input one source, so those replace."""
    result = dict(base)
    key = key[2:] if key[:1] == ("cases",) and len(key) >= 2 else key
    in_component = key[:1] == ("components",)
    if in_component and len(key) == 2 and not change.keys().isdisjoint(MODEL_KINDS):
        dropped = MODEL_KINDS if "modelica" in change else (*MODEL_KINDS, "libraries")
        result = {name: value for name, value in base.items() if name not in dropped}
    is_input = in_component and len(key) == 4 and key[2] == "inputs"
    if is_input and change.keys() & set(SOURCE_KINDS) - base.keys():
        result = {n: v for n, v in base.items() if n not in (*SOURCE_KINDS, *CSV_OPTIONS)}
    for name, value in change.items():
        old = result.get(name)
        if in_component and key[2:] == ("inputs",) and isinstance(old, str | int | float):
            old = {"from" if isinstance(old, str) else "value": old}
        both_tables = isinstance(old, dict) and isinstance(value, dict)
        both_tables &= key != ("sweep", "vary")
        result[name] = merged(old, value, (*key, name)) if both_tables else value  # type: ignore[arg-type]
    return result
