"""What a search may move, and how far."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from math import ceil, floor, inf, isfinite, log, log10
from typing import Any, NamedTuple

from orchestrator.errors import InputError, dotted, suggest
from orchestrator.scenario.toml_text import split_key
from orchestrator.scenario.types import Source

from ..sweeping.jobs import Job
from .optimizing_defaults import declared

FACTOR = 4
MOST_KNOBS = 100
DIGITS = 4
Ranges = Mapping[str, tuple[float, float] | None]

_USUAL = re.compile(
    r"k_?[pidc]|t_?[id]|(\w+_)?(gains?|volumes|weights?)|(error|rate|move)_range|output_rate", re.I
)
_ELEMENT = re.compile(r"(.+?)((?:\[\d+\])+)")


class Place(NamedTuple):
    """Of a number in the scenario."""

    key: tuple[str, ...]
    whole: Any
    """What the key holds at the start, or None if only its model knows."""
    indices: tuple[int, ...] = ()
    is_integer: bool = False

    @property
    def name(self) -> str:
        short = (self.key[1], *self.key[3:]) if self.key[2] == "parameters" else self.key
        return ".".join(short) + "".join(f"[{index + 1}]" for index in self.indices)

    @property
    def value(self) -> Any:
        value = self.whole
        for index in self.indices:
            value = value[index]
        return value

    def elements(self) -> Iterator[Place]:
        if not isinstance(self.value, list):
            yield self
            return
        for index in range(len(self.value)):
            yield from self._replace(indices=(*self.indices, index)).elements()


class Knob(NamedTuple):
    """One value, at one place or tied across several. Its position runs from 0 to 1."""

    places: Sequence[Place]
    low: float
    high: float

    @property
    def name(self) -> str:
        return ", ".join(place.name for place in self.places)

    @property
    def start(self) -> float | None:
        first, *others = (place.value for place in self.places)
        return None if first is None or any(other != first for other in others) else float(first)

    @property
    def holds_start(self) -> bool:
        return all(p.value is not None and self.low <= p.value <= self.high for p in self.places)

    @property
    def is_integer(self) -> bool:
        return any(place.is_integer for place in self.places)

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 or self.high < 0

    def position(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.is_logarithmic:
            return log(value / self.low) / log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def at(self, position: float) -> float:
        """Rounded before it is tried, so that the file is both readable and what was run."""
        low, high = self.low, self.high
        value = low + position * (high - low)
        if self.is_logarithmic:
            value = low * (high / low) ** position
        if self.is_integer:
            return min(max(round(value), ceil(low)), floor(high))
        digits = DIGITS + max(0, ceil(log10(min(abs(low), abs(high)) / (high - low) + 1e-9)))
        return float(min(max(float(f"{value:.{digits}g}"), low), high))


def overrides_at(knobs: Sequence[Knob], values: Sequence[float]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for knob, value in zip(knobs, values, strict=True):
        for place in knob.places:
            holder: Any = overrides
            slot: str | int = dotted(place.key)
            holder.setdefault(slot, deepcopy(place.whole))
            for index in place.indices:
                holder, slot = holder[slot], index
            holder[slot] = value
    return overrides


def knobs_of(job: Job, ranges: Ranges) -> list[Knob]:
    knobs = [k for keys, ends in ranges.items() for k in _named(job, keys, ends)]
    knobs = knobs or [_around([place]) for place in _usual(job)]
    if not knobs:
        raise InputError(
            "No controller here has a gain, scaling factor or volume that is known by its name. "
            "Say what may move, as --vary loop.kp=0.1:10, or design controllers with --method."
        )
    if len(knobs) > MOST_KNOBS:
        raise InputError(
            f"A search moves {MOST_KNOBS} values at most, not {len(knobs)}. Choose with --vary."
        )
    for knob in knobs:
        if knob.is_integer and ceil(knob.low) > knob.high:
            raise InputError(f"--vary: {knob.name} is a whole number, and its range holds none.")
    names = [place.name for knob in knobs for place in knob.places]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--vary names {twice[0]} twice. Give it one range.")
    return knobs


def _usual(job: Job) -> Iterator[Place]:
    for name, component in job.tables["components"].items():
        parameters = _parameters(job, name) if "controller" in component else {}
        has_rules = "rules" in component.get("parameters", {})
        for parameter, whole in parameters.items():
            # Rules of the user's own take the place of volumes, and a matrix is a model.
            if _USUAL.fullmatch(parameter) and not (has_rules and parameter.endswith("volumes")):
                for place in whole.elements():
                    if len(place.indices) < 2 and _is_number(place.value) and place.value:
                        yield place


def _named(job: Job, keys: str, ends: tuple[float, float] | None) -> list[Knob]:
    found = [[*_place(job, key.strip()).elements()] for key in re.split(r",(?![^[]*\])", keys)]
    if len({len(places) for places in found}) > 1 or not found[0]:
        raise InputError(f"--vary {keys}: lists must have one length to be tied, and not be empty.")
    for place in (place for places in found for place in places):
        if place.value is not None and not isinstance(place.value, int | float):
            raise InputError(f"--vary: {place.name} is {place.value!r}, and not a number.")
    if ends is None:
        return [_around(places) for places in zip(*found, strict=True)]
    is_pair = isinstance(ends, Sequence) and len(ends) == 2 and all(map(_is_number, ends))
    if not (is_pair and 0 < ends[1] - ends[0] < inf):
        raise InputError(f"--vary {keys} needs two finite numbers, the lower first.")
    return [Knob(places, *ends) for places in zip(*found, strict=True)]


def _around(places: Sequence[Place]) -> Knob:
    start, name = places[0].value, places[0].name
    if not (_is_number(start) and start):
        raise InputError(f"--vary: {name} has no value to scale. Give a range, as {name}=0.1:10.")
    return Knob(places, *sorted((start / FACTOR, start * FACTOR)))


def _place(job: Job, key: str) -> Place:
    components = job.tables["components"]
    short = key.removeprefix("components.")
    name = max((n for n in components if short.startswith(f"{n}.")), key=len, default=None)
    if name is None:
        raise InputError(
            f"--vary: '{key}' is not a key of a component, such as loop.kp. "
            + suggest(short.partition(".")[0], components)
        )
    rest = short.removeprefix(f"{name}.")
    element = _ELEMENT.fullmatch(rest)
    place = _whole(job, name, element[1] if element else rest)
    if element is None:
        return place
    if place.whole is None and components[name].keys() & {"fmu", "modelica"}:
        return _whole(job, name, rest)
    for number in map(int, re.findall(r"\d+", element[2])):
        if not (isinstance(place.value, list) and 1 <= number <= len(place.value)):
            raise InputError(
                f"--vary: the scenario gives {place.name} no element {number}. They count from 1."
            )
        place = place._replace(indices=(*place.indices, number - 1))
    return place


def _whole(job: Job, name: str, rest: str) -> Place:
    component = job.tables["components"][name]
    if not rest.startswith("inputs."):
        rest = ".".join(split_key(rest.removeprefix("parameters.")))
        if rest in (parameters := _parameters(job, name)):
            return parameters[rest]
        if "controller" in component or not rest:
            raise InputError(
                f"--vary: {name} has no parameter '{rest}'. {suggest(rest, parameters)}"
            )
        rest = f"parameters.{rest}"
    parts, value = split_key(rest), component
    for part in parts:
        value = value.get(part) if isinstance(value, dict) else None
    if value is None and parts[0] == "inputs" and len(parts) == 3:
        default = getattr(Source(), parts[2], None)
        value = default if _is_number(default) else None
    if isinstance(value, dict) and value.keys() == {"value"}:
        value = value["value"]
    return Place(("components", name, *parts), _listed(value))


def _parameters(job: Job, name: str) -> dict[str, Place]:
    """Those that the scenario gives, and the model's defaults."""
    component = job.tables["components"][name]
    given = component.get("parameters", {})
    defaults, integers = declared(component, job.folder)
    # The default is not the start of what the scenario gives in parts, as w[1] or a table's key.
    parts = tuple(f"{n}." for n, value in given.items() if isinstance(value, dict))
    lists = {n.partition("[")[0] for n in given}
    values = {n: v for n, v in defaults.items() if n in given or n not in lists}
    values = {n: v for n, v in values.items() if not n.startswith(parts)} | given
    return {
        n: Place(("components", name, "parameters", n), _listed(v), (), n in integers)
        for n, v in values.items()
    }


def _listed(value: Any) -> Any:
    return [*map(_listed, value)] if isinstance(value, list | tuple) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value)
