"""Turn plain tables into a Scenario, or say which key is wrong and how to mend it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from ..errors import InputError, Key, suggest
from ..text import has_unknown_bytes
from .types import (
    CSV_OPTIONS,
    EXTERNAL,
    FORMAT,
    MODEL_KINDS,
    SOURCE_KINDS,
    Change,
    Check,
    Component,
    Fault,
    Master,
    Scenario,
    Source,
    Table,
    Time,
)

MOST_NESTING = 32
_HOSTS = ("local", "process", EXTERNAL)
T = TypeVar("T", bound=Table)


def validated(tables: Mapping[str, Any]) -> Scenario:
    if "sweep" in tables:
        from .sweeps import validated_sweep

        validated_sweep(tables["sweep"])
    scenario = _table(tables, Scenario, ())
    if scenario.time.stop <= scenario.time.start:
        raise InputError(f"Must be after the start, {scenario.time.start:g}.", key=("time", "stop"))
    if not scenario.components:
        raise InputError("Add a component, as [components.NAME].", key=("components",))
    for name, component in scenario.components.items():
        _check_component(name, component)
    for name, metric in scenario.metrics.items():
        start, stop = metric.window or (scenario.time.start, scenario.time.stop)
        if not (start < stop and start < scenario.time.stop and stop > scenario.time.start):
            raise InputError(
                f"Give [from, to] within the run, which lasts from {scenario.time.start:g} to "
                f"{scenario.time.stop:g}.",
                key=("metrics", name, "window"),
            )
    for name, check in scenario.checks.items():
        _check_bounds(check, ("checks", name))
    for name, fault in scenario.faults.items():
        _check_fault(fault, ("faults", name))
    for change in scenario.changes:
        if not scenario.time.start < change.at < math.inf:
            raise InputError(
                f"The change of {change.target} must come after the start. For the start, set it "
                "in its component.",
                key=("changes",),
            )
    _check_master(scenario.master, scenario.time)
    return scenario


def check_address(address: str, key: Key = (), *, listening: bool = False) -> str:
    found = re.fullmatch(r"tcp://(\w[\w.-]*|\[[\w:.%]+\]|\*):(\d{1,5})", address, re.ASCII)
    if not found or int(found[2]) > 65535 or not (listening or (found[1] != "*" and int(found[2]))):
        raise InputError(
            f"'{address}' is no address. Write tcp://HOST:PORT, as tcp://127.0.0.1:5570.", key=key
        )
    return address


def check_plain_data(value: Any, key: Key = ()) -> None:
    """Refuse what no scenario can hold, before any step recurses into it."""
    if len(key) > MOST_NESTING:
        raise InputError(f"This nests deeper than the limit of {MOST_NESTING} levels.", key=key[:4])
    if isinstance(value, dict):
        for name, item in value.items():
            check_plain_data(name, key)
            check_plain_data(item, (*key, name))
    elif isinstance(value, list | tuple):
        for item in value:
            check_plain_data(item, (*key, ""))
    elif problem := _problem_with(value):
        raise InputError(problem, key=[part for part in key if part])


def check_format(tables: Mapping[str, Any]) -> None:
    version = tables.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        newer = isinstance(version, int) and version > FORMAT
        cure = "Upgrade cosim." if newer else f"Write format = {FORMAT}."
        raise InputError(
            f"This cosim reads format {FORMAT}, not {version!r}. {cure}", key=("format",)
        )


def converted(value: Any, annotation: Any, key: Key) -> Any:
    """A value as the annotated type, or an error in the words of the file."""
    options = _options(annotation)
    table = next((o for o in options if isinstance(o, type) and issubclass(o, Table)), None)
    if isinstance(value, dict) and table:
        return _table(value, table, key)
    if isinstance(value, dict) and get_origin(annotation) is dict:
        item_type = get_args(annotation)[1]
        return {name: converted(item, item_type, (*key, name)) for name, item in value.items()}
    if isinstance(value, list) and annotation == list[Change]:
        return [converted(item, Change, key) for item in value]
    try:
        return msgspec.convert(value, annotation)
    except msgspec.ValidationError as error:
        raise InputError(_mismatch(value, options, str(error)), key=key) from None


def _problem_with(value: Any) -> str:
    if isinstance(value, str) and has_unknown_bytes(value):
        return "This text is in a legacy code page. Save the file as UTF-8."
    if isinstance(value, str) and "\0" in value:
        return "A text may not hold a NUL character."
    if isinstance(value, float) and math.isnan(value):
        return "nan is not a number. Give one."
    if isinstance(value, int) and not -(2**63) <= value < 2**64:
        return "This whole number needs more than 64 bits. Write it with an exponent, as 1e20."
    if not isinstance(value, bool | int | float | str | NoneType):
        return f"Expected a number or a text, not the date or time {value}."
    return ""


@cache
def _fields(table: type[Table]) -> dict[str, msgspec.structs.FieldInfo]:
    return {field.encode_name: field for field in msgspec.structs.fields(table)}


def _table(given: Mapping[str, Any], table: type[T], key: Key) -> T:
    fields = _fields(table)
    for name in given:
        if name not in fields:
            read_before = ["extends", "variant", "case" if name == "cases" else "cases"]
            valid = [*fields, *read_before] if table is Scenario else fields
            raise InputError(f"Unknown key. {suggest(name, valid)}", key=(*key, name))
    values = {}
    for name, field in fields.items():
        if name in given:
            values[field.name] = value = converted(given[name], field.type, (*key, name))
            if isinstance(value, float) and math.isinf(value) and name not in _MAY_BE_INFINITE:
                raise InputError("Must be a finite number.", key=(*key, name))
        elif field.required:
            raise InputError("This key is missing. Add it.", key=(*key, name))
    return table(**values)


_MAY_BE_INFINITE = ("timeout", "min", "max")


def _options(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _mismatch(value: Any, options: tuple[Any, ...], reason: str) -> str:
    shown = msgspec.json.encode(value).decode()
    shown = shown if len(shown) <= 60 else f"{shown[:57]}..."
    choices = [choice for o in options if get_origin(o) is Literal for choice in get_args(o)]
    if choices and isinstance(value, str):
        return f"{shown} is not a choice here. {suggest(value, map(str, choices))}"
    wanted = " or ".join(dict.fromkeys(word for option in options for word in _words(option)))
    if isinstance(value, list) and (item := re.search(r"at `\$\[(\d+)\]", reason)):
        return f"Expected {wanted}, and item {int(item[1]) + 1} of {shown} does not fit."
    quoted = isinstance(value, str) and re.fullmatch(r"\s*(-?[\d.,]+|true|false)\s*", value)
    cure = " Write it without quotes, and with a decimal point if it needs one." if quoted else ""
    return f"Expected {wanted}, not {shown}.{cure}"


def _words(annotation: Any) -> Iterator[str]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        limits = {"above": "gt", "of at least": "ge", "up to": "le", "and below": "lt"}
        bounds = [
            f" {words} {bound:g}"
            for words, name in limits.items()
            if (bound := getattr(arguments[1], name, None)) is not None
        ]
        yield from (word + "".join(bounds) for word in _words(arguments[0]))
    elif origin is Literal:
        yield from (f'"{choice}"' for choice in arguments)
    elif origin is tuple and len(arguments) == 2 and arguments[1] is not ...:
        yield "a pair such as [0, 60]"
    elif origin in (list, tuple):
        yield f"a list in which each item is {' or '.join(_words(arguments[0])) or 'a value'}"
    elif origin is dict or (isinstance(annotation, type) and issubclass(annotation, Table)):
        yield "a table"
    elif annotation not in (NoneType, Any):
        plain = {float: "a number", int: "a whole number", str: "a text", bool: "true or false"}
        yield plain.get(annotation, str(annotation))


def _check_component(name: str, component: Component) -> None:
    key = ("components", name)
    if not re.fullmatch(r"\w[\w .-]{0,99}", name):
        raise InputError(
            "A name has up to 100 letters, digits, spaces and _ . -, and begins with a letter, "
            "digit or _.",
            key=key,
        )
    if sum(getattr(component, kind) is not None for kind in MODEL_KINDS) != 1:
        raise InputError("Give exactly one of plant, controller and fmu, or modelica.", key=key)
    if component.host is not None and component.host not in _HOSTS:
        if ":" not in component.host:
            cure = f"{suggest(component.host, _HOSTS)} A node is tcp://HOST:PORT."
            raise InputError(f'"{component.host}" is not a choice here. {cure}', key=(*key, "host"))
        check_address(component.host, (*key, "host"))
    if component.host == EXTERNAL and component.controller is None:
        raise InputError("Only a controller can join by itself. Use a node.", key=(*key, "host"))
    if component.controller and component.feedthrough is not None:
        raise InputError(
            "A controller's outputs always follow its inputs at once. For a lag, give the "
            "connection a delay.",
            key=(*key, "feedthrough"),
        )
    for option in ("interface", "tolerance"):
        if getattr(component, option) is not None and not (
            component.is_foreign or component.native
        ):
            raise InputError(
                "This key is for an fmu or a native plant only, or a Modelica model.",
                key=(*key, option),
            )
    if component.libraries and component.modelica is None:
        raise InputError("This key is for a Modelica model only.", key=(*key, "libraries"))
    if component.native and component.plant is None:
        raise InputError("Only a plant can be compiled. Remove this key.", key=(*key, "native"))
    for variable, source in component.inputs.items():
        if isinstance(source, Source):
            _check_source(source, (*key, "inputs", variable))


def _check_master(master: Master, time: Time) -> None:
    check_address(master.listen, ("master", "listen"), listening=True)
    if master.algorithm == "adaptive" and master.real_time:
        raise InputError(
            'A step that varies cannot keep to the wall clock. Use "jacobi" or "implicit".',
            key=("master", "real_time"),
        )
    if master.algorithm == "implicit" and not master.rollback:
        raise InputError(
            'An implicit master needs it. Remove this key, or use "adaptive".',
            key=("master", "rollback"),
        )
    least = max(1e-6 * time.step, 1e-14 * max(abs(time.start), abs(time.stop)))
    for name, step in (("min_step", master.min_step), ("max_step", master.max_step)):
        if step and step < least:
            raise InputError(
                f"Must be at least {least:g}. For shorter steps, shorten time.step.",
                key=("master", name),
            )
    if (master.min_step or 0) > (master.max_step or math.inf):
        raise InputError("Must not be above max_step.", key=("master", "min_step"))


def _check_source(source: Source, key: Key) -> None:
    given = [
        kind for kind in SOURCE_KINDS if getattr(source, _fields(Source)[kind].name) is not None
    ]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        raise InputError(f"Give exactly one of {', '.join(SOURCE_KINDS)}{found}.", key=key)
    for option in CSV_OPTIONS:
        if getattr(source, option) is not None and source.csv is None:
            raise InputError("This key goes with csv only. Remove it.", key=(*key, option))
    for option in ("jitter", "loss"):
        if getattr(source, option) and source.from_ is None:
            raise InputError("This key goes with from only. Remove it.", key=(*key, option))
    if source.ramp and source.ramp.stop <= source.ramp.start:
        raise InputError("A ramp must stop after it starts.", key=(*key, "ramp", "stop"))
    before = -math.inf
    for time, _ in source.steps or ():
        if not before < time < math.inf:
            raise InputError(
                f"Times must increase, and {time:g} follows {before:g}.", key=(*key, "steps")
            )
        before = time


def _check_fault(fault: Fault, key: Key) -> None:
    if fault.stuck + (fault.bias is not None) + (fault.value is not None) != 1:
        raise InputError("Give exactly one of stuck = true, bias and value.", key=key)
    if fault.until is not None and fault.until <= fault.at:
        raise InputError(f"Must be after at, {fault.at:g}.", key=(*key, "until"))


def _check_bounds(check: Check, key: Key) -> None:
    if check.min is None and check.max is None:
        raise InputError("Give min, max or both.", key=key)
    if check.min is not None and check.max is not None and check.min > check.max:
        raise InputError("min is above max, so nothing could pass.", key=key)
