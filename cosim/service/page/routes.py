"""The page's shell, and what only the page asks for."""

from __future__ import annotations

import gzip
import hashlib
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Body, Query, Request, Response

from orchestrator.outline import Column, Connection, Placed

from ...figures import unit_symbol
from ...report import page as report
from ..web import rows, schema, submitting
from ..web.api import Names, Time
from ..web.context import RunId, Shared
from . import overlay, views

_HERE = Path(__file__).parent
SCRIPTS = (
    *("elements", "server", "gallery", "list", "picker", "draft", "code", "editor"),
    *("knobs", "sections", "run", "compare", "main"),
)
Ids = Annotated[list[int], Query(alias="run", min_length=1, max_length=overlay.MOST_RUNS)]

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
def shell(request: Request) -> Response:
    """It holds no data, so it needs no token."""
    body, headers = _shell()
    if request.headers.get("if-none-match") == headers["etag"]:
        return Response(None, 304, headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(body, 200, headers | {"content-encoding": "gzip"}, "text/html")
    return Response(gzip.decompress(body), 200, headers, "text/html")


@router.post("/page/tickets")
async def ticket(context: Shared, path: Annotated[str, Body(embed=True, max_length=4096)]) -> str:
    return context.tickets.issue(path)


@router.post("/page/checks")
async def check(context: Shared, request: Request, submission: schema.Submission) -> Response:
    def checked() -> dict[str, Any]:
        found = submitting.check(context, submission).model_dump()
        parts = found["components"].items()
        # These processes are gone, so they are only counted.
        pids = {pid: n for n, pid in enumerate(sorted({p["pid"] for _, p in parts}), start=1)}
        wiring = parts and report.wiring_html(
            {name: Placed(**p | {"pid": pids[p["pid"]], "sha256": ""}) for name, p in parts},
            [Connection(**connection) for connection in found["connections"]],
            [Column(**signal) for signal in found["signals"]],
        )
        return found | {"wiring": wiring or ""}

    return _json(await context.checking(checked, request))


@router.get("/page/runs/{id}")
async def view(
    context: Shared, request: Request, id: RunId, start: Time = None, stop: Time = None
) -> Response:
    shown = await context.plotting(
        lambda: views.view(rows.result_of(context, id), start, stop), request
    )
    knobs = live.knobs if (live := context.dispatcher.live.get(id)) else []
    return _json(shown | {"symbols": {knob.unit: unit_symbol(knob.unit) for knob in knobs}})


@router.get("/page/overlay")
async def compare(
    context: Shared,
    ids: Ids,
    names: Names = [],  # noqa: B006
    start: Time = None,
    stop: Time = None,
) -> Response:
    def compared() -> dict[str, Any]:
        results = {id_: rows.result_of(context, min(id_, schema.LARGEST_ID)) for id_ in ids}
        return overlay.compared(results, names, start, stop)

    return _json(await context.plotting(compared))


def _json(value: dict[str, Any]) -> Response:
    return Response(msgspec.json.encode(value), media_type="application/json")


@cache
def _shell() -> tuple[bytes, dict[str, str]]:
    def read(name: str) -> str:
        return (_HERE / name).read_text(encoding="utf-8")

    scripts = [*report.plotting_scripts(), *(read(f"{name}.js") for name in SCRIPTS)]
    template = report.environment(_HERE).get_template("shell.html")
    text = template.render(style=report.style() + read("shell.css"), scripts=scripts).encode()
    policy = f"{report.policy(scripts)}; connect-src 'self'; frame-ancestors 'none'"
    return gzip.compress(text, 3), {
        "content-security-policy": policy,
        "cache-control": "no-cache",
        "vary": "accept-encoding",
        "etag": f'W/"{hashlib.sha256(text).hexdigest()[:32]}"',
    }
