"""Which signal of the run belongs to each of the baseline."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from orchestrator.errors import InputError, suggest

from . import prefixes
from .curves import Side
from .findings import Prefix
from .prefixes import Link

_DERIVATIVE = re.compile(r"((?:der\()+)(.*\.)(?=[^.]*\)$)")


class Pairing:
    """Pairs names by the user's mapping, then by a common prefix, then one by one."""

    def __init__(self, run: Side, baseline: Side, mapping: Mapping[str, str]) -> None:
        self._run, self._baseline = run, baseline
        self._ours, self._theirs = _by_spelling(run), _by_spelling(baseline)
        self._mapped: dict[str, str] = {}
        for ours, theirs in mapping.items():
            self._mapped |= self._map(ours, theirs)
        self._links: list[Link] = []
        if run.is_openmodelica or baseline.is_openmodelica:
            self._link_by_prefix()
        self._link_same_names()
        self._link_without_component()
        # Two runs, or two tables that share a name, are taken to name things alike.
        if not (self._links or self._mapped or (run.components and baseline.components)):
            self._link_by_prefix()

        self._links_of: dict[str, list[Link]] = defaultdict(list)
        self._claims: dict[str, list[Link]] = defaultdict(list)
        for link in self._links:
            self._links_of[self._theirs[link.baseline]].append(link)
            self._claims[link.run].append(link)
        self.candidates = {name: self._candidates(name) for name in baseline.signals}
        """The run's names that may belong to each name of the baseline."""

    def doubt(self, name: str) -> str:
        """Why this signal of the baseline has no certain partner, or nothing if it has one."""
        found, links = self.candidates[name], self._links_of[name]
        if not found:
            return f"{name} is not in the run."
        if len(found) > 1:
            words = f"{name} could be any of {some(found)}."
        elif links and len(links := self._claims[links[0].run]) > 1:
            words = f"{found[0]} could be any of {some(self._theirs[r.baseline] for r in links)}."
        else:
            return ""
        return f"{words} Choose, as in --map '{links[0].run_prefix}*={links[0].baseline_prefix}*'."

    def prefixes(self, names: Iterable[str]) -> list[Prefix]:
        """The prefixes by which these signals of the baseline found their partners."""
        links = [link for name in names if not self.doubt(name) for link in self._links_of[name]]
        pairs = dict.fromkeys((link.run_prefix, link.baseline_prefix) for link in links)
        return [Prefix(ours, theirs) for ours, theirs in pairs if ours != theirs]

    def _candidates(self, name: str) -> list[str]:
        if name in self._mapped:
            return [self._mapped[name]]
        return [self._ours[link.run] for link in self._links_of[name]]

    def _free(self) -> tuple[list[str], list[str]]:
        """The names of the run and of the baseline that have no partner yet."""
        ours = {*self._mapped.values(), *(self._ours[link.run] for link in self._links)}
        theirs = {*self._mapped, *(self._theirs[link.baseline] for link in self._links)}
        return (
            [spelt for spelt, name in self._ours.items() if name not in ours],
            [spelt for spelt, name in self._theirs.items() if name not in theirs],
        )

    def _link_by_prefix(self) -> None:
        ours, theirs = self._free()
        self._links += prefixes.links(self._run, ours, self._baseline, theirs)

    def _link_same_names(self) -> None:
        # A signal that the user has mapped to another name still answers to its own, except in a
        # tool's file, where that may be the name of one of the model's parts.
        ours = self._ours.keys() - {link.run for link in self._links}
        if self._baseline.is_openmodelica and not self._run.is_openmodelica:
            ours = set(self._free()[0])
        self._links += [Link("", "", name) for name in self._free()[1] if name in ours]

    def _link_without_component(self) -> None:
        ours, theirs = self._free()
        left = set(theirs)
        for prefix, variables in prefixes.by_component(self._run, ours).items():
            self._links += [Link(prefix, "", name) for name in variables if name in left]
        ours, theirs = self._free()
        left, links = set(ours), []
        for prefix, variables in prefixes.by_component(self._baseline, theirs).items():
            links += [Link("", prefix, name) for name in variables if name in left]
        claims = Counter(link.run for link in links)
        self._links += [link for link in links if claims[link.run] == 1]

    def _map(self, ours: str, theirs: str) -> dict[str, str]:
        """The run's name for each of the baseline that one entry of the mapping covers."""
        run, baseline = self._run, self._baseline
        pairs = {theirs: ours}
        if ours.count("*") == theirs.count("*") == 1:
            head, tail = theirs.split("*")
            pairs = {
                name: ours.replace("*", form[len(head) : len(form) - len(tail)])
                for spelt, name in self._theirs.items()
                for form in (spelt, name)
                if form.startswith(head) and form.endswith(tail)
            }
        valid = {
            name: partner if partner in run.signals else self._ours[_spelling(partner)]
            for name, partner in pairs.items()
            if name in baseline.signals and _spelling(partner) in self._ours
        }
        if valid:
            return valid
        if theirs in run.signals and ours in baseline.signals:
            cure = f"The run's name comes first: {theirs}={ours}"
        elif "*" in ours + theirs:
            cure = "Write one * on each side, as in plant.*=model.*"
        else:
            name, side = (theirs, baseline) if ours in run.signals else (ours, run)
            cure = f"{side.source} has no '{name}'. {suggest(name, side.signals)}"
        raise InputError(f"The mapping {ours}={theirs} pairs no signals. {cure}")


def some(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    names = list(names)
    return (", ".join(names[:5]) or "nothing") + f" and {len(names) - 5:,} more" * (len(names) > 5)


def _by_spelling(side: Side) -> dict[str, str]:
    """Each name by its common spelling. Two names that would share one keep their own."""
    spellings = {name: _spelling(name) for name in side.signals}
    uses = Counter(spellings.values())
    return {spelt if uses[spelt] == 1 else name: name for name, spelt in spellings.items()}


def _spelling(name: str) -> str:
    """Tools write der(a.b.x), a.der(b.x) or a.b.der(x), and y[1, 2] or y[1,2]. Take the last."""
    return _DERIVATIVE.sub(r"\2\1", name).replace(", ", ",")
