"""Read a task, and refuse one that reaches beyond its upload or the operator's nodes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from orchestrator.errors import InputError, Key
from orchestrator.fence import OUTSIDE, fenced, is_outside
from orchestrator.scenario.toml_text import split_key
from orchestrator.scenario.types import EXTERNAL, Sweep

from ... import studies
from ...running import Run
from ...sources import read_scenario
from .messages import Order

if TYPE_CHECKING:
    from ...sweeping.request import Request


def fence() -> AbstractContextManager[None]:
    return fenced(Path.cwd(), studies.FOLDER)


def vet(order: Order) -> dict[str, Any]:
    """It loads no model."""
    task = order.task
    if task.sweep is not None:
        request = sweep_request(order)
        return {"name": request.scenario.name, "total": request.cases.count}
    with fence():
        scenario, reader = read_scenario(task.source, task.overrides)
    with reader.pointing_at_keys():
        _check_texts({"components": scenario.components}, order.nodes)
    return {"name": scenario.name}


def check(order: Order) -> dict[str, Any]:
    facts, task = vet(order), order.task
    if task.sweep is not None:
        request = sweep_request(order)
        request.refuse_if_broken()
        return facts | {"warnings": request.warnings, "is_sweep": True}
    with fence(), Run(task.source, task.overrides, in_process=task.in_process) as run:
        scenario, outline = run.scenario, run.outline
    found = {
        "span": msgspec.to_builtins(scenario.time) | {"real_time": scenario.master.real_time},
        "total": run.steps,
        "components": outline.components,
        "connections": outline.connections,
        "signals": outline.columns,
        "warnings": run.warnings,
        "cases": run.cases,
        "is_sweep": scenario.sweep != Sweep(),
    }
    return facts | dict(msgspec.to_builtins(found))


def sweep_request(order: Order) -> Request:
    from ...sweeping.request import Request

    with fence():
        request = Request(order.task.source, order.task.overrides, order.task.sweep or {})
    # Its cases are too many to read, so every text that any of them could take is looked at.
    for tables in (request.job.tables, request.overrides, {"sweep": request.sweep}):
        _check_texts(tables, order.nodes)
    return request


def _check_texts(tables: Any, nodes: Sequence[str]) -> None:
    """The reader has checked the keys that always hold a path."""
    for key, text in _texts(msgspec.to_builtins(tables), ()):
        if key[-1:] == ("host",) or key[-2:] == ("host", "choice"):
            _check_host(text, nodes, key)
        if "parameters" in key and _leads_out(text):
            raise InputError(f"{text} {OUTSIDE}", key=key)


def _check_host(host: str, nodes: Sequence[str], key: Key) -> None:
    if host == EXTERNAL:
        cure = "Put it in the upload."
        raise InputError(f"No controller can join a run of the service. {cure}", key=key)
    if ":" in host and host not in nodes:
        cure = f"Choose from: {', '.join(nodes)}." if nodes else "It has none."
        raise InputError(
            f"{host} is not a node of this server. {cure} Its operator adds one with --node.",
            key=key,
        )


def _leads_out(text: str) -> bool:
    """A parameter's text is taken for a path if there is such a file."""
    with fence():
        return os.path.isfile(text) and is_outside(Path(text))


def _texts(value: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, (*key, *split_key(name)))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, str):
        yield key, value
