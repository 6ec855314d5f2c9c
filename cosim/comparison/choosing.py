"""Which of the baseline's signals count, and what the user should know about the rest."""

from __future__ import annotations

from typing import NamedTuple

from orchestrator.errors import InputError, suggest

from .curves import Side
from .names import some
from .rules import Rules, matches

Candidates = dict[str, list[str]]


class Choice(NamedTuple):
    signals: Candidates
    """The baseline's signals that count, each with its candidates in the run."""
    spared: list[str]
    """Those that the run lacks, and need not have."""
    warnings: list[str]


def choose(run: Side, baseline: Side, candidates: Candidates, rules: Rules, common: bool) -> Choice:
    """Apply the options that select signals. Raises InputError if that leaves none."""
    for pattern in rules.bounds:
        if not _is_used(pattern, candidates):
            raise InputError(
                f"No signal of {baseline.source} matches '{pattern}'. "
                f"{suggest(pattern, candidates)}"
            )
    chosen = {name: found for name, found in candidates.items() if rules.wants(name, *found)}
    if not any(chosen.values()):
        raise InputError(
            f"There is nothing to compare: {run.source} has {some(run.signals)}, and what is "
            f"wanted of {baseline.source} is {some(chosen)}. Pair names with --map RUN=BASELINE."
        )
    spared = _spared(run, baseline, chosen, rules, common)
    for name in spared:
        del chosen[name]
    warnings = []
    if spared:
        are_constant = all(baseline.signals[name].is_parameter for name in spared)
        kind = "constants" if are_constant else "signals"
        warnings.append(f"Not compared, as the run lacks them, are the {kind} {some(spared)}.")
    if baseline.is_openmodelica:
        warnings += _without_baseline(run, candidates, rules)
    warnings += [
        f"--ignore '{pattern}' matches no signal of {baseline.source}. "
        f"{suggest(pattern, candidates)}"
        for pattern in rules.ignored
        if not _is_used(pattern, candidates)
    ]
    return Choice(chosen, spared, warnings + _other_units(run, baseline, chosen))


def _is_used(pattern: str, candidates: Candidates) -> bool:
    return any(matches(pattern, name, *found) for name, found in candidates.items())


def _spared(run: Side, baseline: Side, chosen: Candidates, rules: Rules, common: bool) -> list[str]:
    """A tool stores every variable of its model, and a run only those that it is asked for."""
    stores_more = baseline.is_openmodelica and not run.is_openmodelica
    paired = {name: found for name, found in chosen.items() if found}
    unmet = [pattern for pattern in rules.bounds if not _is_used(pattern, paired)]

    def is_spared(name: str) -> bool:
        signal = baseline.signals[name]
        if common or signal.is_parameter:
            return True
        if any(matches(pattern, name) for pattern in unmet):
            return False
        # A tool's file has no place for texts.
        return stores_more or (run.is_openmodelica and signal.read().dtype == object)

    lacking = [name for name in chosen if name not in paired and name not in rules.bounds]
    return [name for name in lacking if is_spared(name)]


def _without_baseline(run: Side, candidates: Candidates, rules: Rules) -> list[str]:
    """A component whose prefix was not found would otherwise go unchecked without a word."""
    paired = {name for found in candidates.values() for name in found}
    left = [name for name in run.signals if name not in paired and rules.wants(name)]
    return [f"Not compared, as the baseline lacks them, are {some(left)}."] if left else []


def _other_units(run: Side, baseline: Side, chosen: Candidates) -> list[str]:
    warnings = []
    for name, found in chosen.items():
        units = [run.signals[found[0]].unit if len(found) == 1 else "", baseline.signals[name].unit]
        if all(units) and units[0] != units[1]:
            warnings.append(
                f"{found[0]} is in {units[0]}, but the baseline in {units[1]}. "
                "Values are not converted."
            )
    return warnings
