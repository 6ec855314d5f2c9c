"""A run as the API tells of it, from the ledger, its process and its folder."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from ...manifest import Manifest
from ...result import Result
from ..folders import relocated
from ..ledger import Entry
from ..running.live import Live
from ..running.messages import Pulse
from . import schema
from .context import Context
from .rows import listed, rows_of


def summaries(context: Context, entries: Sequence[Entry]) -> list[schema.Summary]:
    queue = context.store.ledger.queue() if any(e.status == "queued" for e in entries) else []
    return [schema.Summary(**_summary(context, entry, queue)) for entry in entries]


def progress(context: Context, entry: Entry, manifest: Manifest | None) -> schema.Progress:
    queue = context.store.ledger.queue() if entry.status == "queued" else []
    vitals = _vitals(entry, _pulse(context, entry), manifest) if manifest else {}
    return schema.Progress(**_summary(context, entry, queue), vitals=vitals)


def run(context: Context, id_: int) -> schema.Run:
    entry, home = context.dispatcher.entry(id_), context.store.home(id_)
    manifest, facts = home.manifest(), entry.outcome.facts
    told: dict[str, Any] = {"warnings": facts.get("warnings", []), "findings": facts or None}
    if manifest:
        result = rows_of(home, manifest)
        told = relocated(_of_manifest(manifest), home.upload, entry.task.origin)
        told |= {"signals": msgspec.to_builtins([*result._columns.values()])}
        told |= {"rows": len(result._rows), "has_checkpoint": home.has_checkpoint}
        if live := context.dispatcher.live.get(id_):
            told["knobs"] = [*_knobs(live, result, told["changes"])]
    return schema.Run(
        **dict(progress(context, entry, manifest)), **told, submission=submission(entry)
    )


def submission(entry: Entry) -> schema.Submission:
    files = {name: schema.Earlier(run=entry.id) for name in entry.files}
    return schema.Submission(**msgspec.structs.asdict(entry.task), files=dict(files))


def _pulse(context: Context, entry: Entry) -> Pulse:
    return live.pulse if (live := context.dispatcher.live.get(entry.id)) else entry.outcome.pulse


def _summary(context: Context, entry: Entry, queue: list[int]) -> dict[str, Any]:
    pulse, outcome = _pulse(context, entry), entry.outcome
    own = ("id", "name", "status", "submitted", "started", "ended", "starts", "total")
    return {name: getattr(entry, name) for name in own} | {
        "kind": "run" if entry.task.sweep is None else "sweep",
        "passed": outcome.passed,
        "problem": msgspec.to_builtins(outcome.problem),
        "ahead": bisect_left(queue, entry.id) if entry.status == "queued" else None,
        "progress": 1.0 if entry.status == "completed" else pulse.progress,
        "done": pulse.done,
        "time": pulse.time,
        "missed_deadlines": pulse.missed_deadlines,
        "steered": pulse.steered,
        "worker": (context.dispatcher.live.get(entry.id) or outcome).worker,
    }


def _vitals(entry: Entry, pulse: Pulse, manifest: Manifest) -> dict[str, schema.Vitals]:
    is_on = entry.status == "running" and manifest.status == "running"
    usual: schema.Health = "running" if is_on else "paused" if entry.status == "paused" else "ended"
    idle = schema.Vitals(health=usual, busy=0, waiting_seconds=0)
    vitals = dict.fromkeys(manifest.components, idle)
    for name in vitals.keys() & {*pulse.busy, *pulse.waiting}:
        seconds = pulse.waiting.get(name, 0)
        health = "slow" if seconds and usual != "ended" else usual
        busy = pulse.busy.get(name, 0)
        vitals[name] = schema.Vitals(health=health, busy=busy, waiting_seconds=seconds)
    culprit = manifest.error.component if entry.status == "failed" and manifest.error else None
    if culprit in vitals:
        vitals[culprit] = vitals[culprit].model_copy(update={"health": "failed"})
    return vitals


def _of_manifest(manifest: Manifest) -> dict[str, Any]:
    scenario, names = (
        manifest.scenario,
        ("components", "connections", "warnings", "metrics", "checks"),
    )
    pace = scenario.get("master", {}).get("real_time", 0)
    return {name: msgspec.to_builtins(getattr(manifest, name)) for name in names} | {
        "description": scenario.get("description", ""),
        "span": {"real_time": pace} | scenario["time"],
        "changes": scenario.get("changes", []),
    }


def _knobs(live: Live, result: Result, changes: list[dict[str, Any]]) -> Iterable[dict[str, Any]]:
    """The last row has the present value, unless a change is just about to be made."""
    rows, time = len(result._rows), result._manifest.scenario["time"]
    now = float(result._rows[-1, 0]) if rows else time.get("start", 0)
    made = sorted(
        (c for c in changes if c["at"] <= now + 1.5 * time["step"]), key=lambda c: c["at"]
    )
    set_by_hand = {change["target"]: change["value"] for change in made}
    for knob in live.knobs:
        value = knob.value
        if knob.name in set_by_hand:
            value = set_by_hand[knob.name]
        elif rows and knob.name in result:
            value = listed(result._typed(knob.name, slice(rows - 1, rows)))[0]
        yield msgspec.structs.asdict(knob) | {"value": value}
