"""Compare a run with a baseline, within a tube in value and time. docs/ci.md defines it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from orchestrator.errors import InputError, suggest
from orchestrator.json_text import to_json
from orchestrator.scenario.types import SECONDS

from ..folder import REPORT, claim, replacing
from ..report.brief import Section, write_page
from . import page, timing
from .choosing import Choice, choose
from .curves import Side
from .findings import FILE, Comparison, Finding
from .judging import Pair
from .names import Pairing
from .reading import Results, read_side
from .rules import Amount, Rules, Signals

__all__ = ["Comparison", "compare"]


def compare(
    run: Results,
    baseline: Results,
    *,
    tolerance: Amount | None = None,
    absolute: Amount | None = None,
    time_tolerance: Amount | None = None,
    signals: Signals = (),
    ignore: Iterable[str] = (),
    common: bool = False,
    mapping: Mapping[str, str] | None = None,
    window: Sequence[float] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Each side is a `Result`, a run's folder, or a .csv, .parquet or .mat file.

    The options are those of `cosim compare`; `mapping` leads from the run's names to the
    baseline's. With `out`, that folder gets report.html and comparison.json. Raises InputError
    for bad input. A difference raises nothing: see `Comparison.passed`.
    """
    rules = Rules(tolerance, absolute, signals, ignore)
    if time_unit not in (None, *SECONDS):
        raise InputError(f"There is no unit of time '{time_unit}'. {suggest('', SECONDS)}")
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is . or , and not '{decimal}'.")
    ours, theirs = read_side(run, decimal), read_side(baseline, decimal)
    for side in (ours, theirs):
        if not (len(side.time) or side.fault):
            raise InputError(f"{side.source} has no rows. Simulate again.")
    faults = [side.fault for side in (ours, theirs) if side.fault]
    stretch = None
    pairing, choice = None, Choice({}, [], [])
    warnings: list[str] = []
    if len(ours.time) and len(theirs.time):
        pairing = Pairing(ours, theirs, mapping or {})
        choice = choose(ours, theirs, pairing.candidates, rules, common)
        warnings += choice.warnings
        timing.convert(ours, theirs, time_unit)
        stretch = timing.stretch(ours, theirs, time_tolerance, window)
        faults += stretch.faults
        warnings += stretch.warnings
        if not any(len(side.time[stretch.rows(side.time)]) for side in (ours, theirs)):
            faults.append("No row lies in the time that both cover.")
            stretch = None
    if out is not None:
        claim(Path(out), FILE, "baseline", "comparison")
    findings: dict[str, Finding] = {}
    drawn: list[Section] = []
    if stretch and pairing:
        draws = out is not None
        findings, drawn = _judge(ours, theirs, pairing, choice.signals, rules, stretch, draws)
    if os.path.realpath(ours.source) == os.path.realpath(theirs.source):
        warnings.append(f"{ours.source} is compared with itself.")
    comparison = Comparison(
        passed=not faults and all(finding.passed for finding in findings.values()),
        run=ours.source,
        baseline=theirs.source,
        time_unit=ours.time_unit,
        window=(stretch.start, stretch.stop) if stretch else None,
        time_tolerance=stretch.play.time if stretch else None,
        faults=faults,
        warnings=[*ours.warnings, *theirs.warnings, *warnings],
        prefixes=pairing.prefixes(findings) if pairing else [],
        not_recorded=choice.spared,
        signals=findings,
    )
    if out is not None:
        with replacing(Path(out, FILE)) as draft:
            draft.write_text(to_json(comparison, indent=2) + "\n", encoding="utf-8")
        with replacing(Path(out, REPORT)) as draft:
            write_page(page.report(comparison, drawn), draft)
    return comparison


def _judge(
    run: Side,
    baseline: Side,
    pairing: Pairing,
    chosen: dict[str, list[str]],
    rules: Rules,
    stretch: timing.Stretch,
    draws: bool,
) -> tuple[dict[str, Finding], list[Section]]:
    findings: dict[str, Finding] = {}
    differing: list[Section] = []
    agreeing: list[Section] = []
    for name, found in chosen.items():
        if doubt := pairing.doubt(name):
            findings[name] = Finding(name=name, verdict="missing", message=doubt)
            continue
        pair = Pair(run, baseline, (found[0], name), rules, stretch)
        findings[name] = pair.finding
        if draws and not pair.finding.passed and len(differing) < page.MOST_DRAWN:
            differing.append(page.drawing(pair))
        elif draws and not (differing or pair.is_text) and len(agreeing) < page.MOST_AGREEING_DRAWN:
            agreeing.append(page.drawing(pair))
    return findings, differing or agreeing
