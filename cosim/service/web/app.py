"""The routes behind their guard, and every error as JSON with a `message`."""

from __future__ import annotations

import msgspec
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from orchestrator.errors import InputError, suggest

from ... import __version__
from ..page import routes as page
from ..refusals import BAD_INPUT, RefusedError
from ..running.messages import Problem
from ..settings import API
from . import api, schema
from .context import Context
from .guard import Guard

NO_ROOM = 507


def application(context: Context, token: str) -> ASGIApp:
    app = FastAPI(
        title="cosim",
        summary="Start, watch, steer and fetch co-simulations.",
        version=__version__,
        openapi_url=f"{API}/openapi.json",
        # Both would load scripts from elsewhere.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.context = context
    app.include_router(api.router)
    app.include_router(page.router)
    app.add_api_route("/health", _health, methods=["GET", "HEAD"], include_in_schema=False)
    for kind in (
        RefusedError,
        InputError,
        RequestValidationError,
        HTTPException,
        OSError,
        ClientDisconnect,
    ):
        app.add_exception_handler(kind, _explained)
    return Guard(app, context.settings, token, context.tickets)


async def _health() -> dict[str, str]:
    return {"status": "ok"}


def _explained(request: Request, error: Exception) -> Response:
    status, problem, headers = BAD_INPUT, Problem(str(error)), None
    if isinstance(error, RefusedError):
        status, problem = error.status, error.problem
    elif isinstance(error, RequestValidationError):
        problem = Problem(_mistake(error))
    elif isinstance(error, HTTPException):
        is_unread = isinstance(error.__cause__, UnicodeError | RecursionError)
        words = "The body is not UTF-8, or nests too deeply." if is_unread else error.detail
        status, problem, headers = error.status_code, Problem(words), error.headers
    elif isinstance(error, FileNotFoundError):
        status, problem = 404, Problem("The run's files are gone.")
    elif isinstance(error, OSError):
        status, problem = (
            NO_ROOM,
            Problem(f"The server cannot use its disk: {error.strerror}. Delete some runs."),
        )
    message = problem.message.encode(errors="backslashreplace").decode()
    body = msgspec.json.encode(msgspec.structs.replace(problem, message=message))
    return Response(body, status, headers, "application/json")


def _mistake(error: RequestValidationError) -> str:
    first = error.errors()[0]
    place = [str(part) for part in first["loc"]]
    if first["type"] == "json_invalid":
        return f"The body is not JSON: {first['ctx']['error']}, at character {place[-1]}."
    if place == ["body"]:
        return "The body must be a JSON object, sent with Content-Type: application/json."
    if place[1] == "files" and len(place) > 3:
        return f"files.{place[2]}: Give an object with exactly one of text, sha256 and run."
    if place[1] == "value" and len(place) > 2:
        return "value: Give a finite number, true or false, or a text of up to 4,096 characters."
    if first["type"] == "extra_forbidden":
        known = [*schema.Submission.model_fields, *schema.Setting.model_fields]
        return f"{place[1]}: Unknown key. {suggest(place[1], known)}"
    return f"{place[1]}: {first['msg']}."
