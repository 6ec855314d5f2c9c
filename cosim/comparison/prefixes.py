"""Find the prefix under which a file holds each component's variables."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .curves import Side

Votes = Counter[str]
"""For each prefix, how many of a component's variables are found under it."""


class Link(NamedTuple):
    """Two names that are the same but for their prefixes. A prefix ends in a dot, or is empty."""

    run_prefix: str
    baseline_prefix: str
    rest: str

    @property
    def run(self) -> str:
        return self.run_prefix + self.rest

    @property
    def baseline(self) -> str:
        return self.baseline_prefix + self.rest


def links(run: Side, ours: list[str], baseline: Side, theirs: list[str]) -> list[Link]:
    """Link these names of the two sides. Where several prefixes fit, a name gets a link to each."""
    if _vagueness(run) <= _vagueness(baseline):
        return [Link(own, found, rest) for own, found, rest in _search(run, ours, theirs)]
    return [Link(found, own, rest) for own, found, rest in _search(baseline, theirs, ours)]


def by_component(side: Side, names: Iterable[str]) -> dict[str, list[str]]:
    """The variables under each component's prefix."""
    dotted = [component for component in side.components if "." in component]
    variables = defaultdict(list)
    for name in names:
        component = next((c for c in dotted if name.startswith(f"{c}.")), name.partition(".")[0])
        if component != name:
            variables[f"{component}."].append(name[len(component) + 1 :])
    return variables


def _vagueness(side: Side) -> tuple[bool, bool, int]:
    """The side that tells more about its components is looked for within the other."""
    return not side.components, side.is_openmodelica, len(side.signals)


def _search(side: Side, names: list[str], others: list[str]) -> Iterator[tuple[str, str, str]]:
    """Yield a component's prefix, one that stands for it among the others, and a variable."""
    places = _places(others)
    components = _components(side, names)
    votes = {
        own: Counter(prefix for variable in variables for prefix in places.get(variable, ()))
        for own, variables in components.items()
    }
    named = {own: _by_name(own, votes[own], len(components) == 1) for own in components}
    taken = tuple(prefix for prefixes in named.values() for prefix in prefixes if prefix)
    for own, variables in components.items():
        free = Counter({p: count for p, count in votes[own].items() if not p.startswith(taken)})
        for prefix in named[own] or _by_variables(free, len(variables)):
            yield from ((own, prefix, v) for v in variables if prefix in places.get(v, ()))


def _places(names: list[str]) -> dict[str, set[str]]:
    """For each ending of a name, the prefixes under which it occurs."""
    places = defaultdict(set)
    for name in names:
        prefix = ""
        for part in name.split("."):
            places[name[len(prefix) :]].add(prefix)
            prefix += f"{part}."
    return places


def _components(side: Side, names: list[str]) -> dict[str, list[str]]:
    if not side.is_openmodelica and all("." in name for name in names):
        return by_component(side, names)
    # What the first and last names in order have in common, all have.
    first, last = min(names, default=""), max(names, default="")
    prefix = ""
    for part in first.split(".")[:-1]:
        if not last.startswith(f"{prefix}{part}."):
            break
        prefix += f"{part}."
    return {prefix: [name.removeprefix(prefix) for name in names]}


def _by_name(own: str, votes: Votes, is_alone: bool) -> list[str]:
    """The prefixes that end in the component's own name."""
    parents = [p.removesuffix(own) for p in votes if own and f".{p}".endswith(f".{own}")]
    # A component may happen to bear the name of one of its model's parts.
    if is_alone and "" in parents and votes[""] == votes[own]:
        return ["", own]
    return [p if votes[p] > votes[p + own] else p + own for p in _outermost(parents)]


def _by_variables(votes: Votes, count: int) -> list[str]:
    """The prefixes that hold the most of a component's variables, if that is over half of them."""
    most = max(votes.values(), default=0)
    if 2 * most <= count:
        return []
    best = _outermost([prefix for prefix in votes if votes[prefix] == most])
    # Names without any prefix have a claim too, if they are as many as a prefix would need.
    return [*best, ""] if 2 * votes[""] > count and "" not in best else best


def _outermost(prefixes: list[str]) -> list[str]:
    """The one that contains all the others, as a model does its parts, or else all of them."""
    shortest = min(prefixes, key=len, default="")
    is_around = prefixes and all(prefix.startswith(shortest) for prefix in prefixes)
    return [shortest] if is_around else sorted(prefixes)
