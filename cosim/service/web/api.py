"""The routes of the API. Their docstrings are its OpenAPI description."""

from __future__ import annotations

from functools import cache
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response, Security
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPBearer

from orchestrator.errors import suggest

from ... import __version__, studies
from ...sources import read_scenario
from ..ledger import Status
from ..refusals import BAD_INPUT, MISSING, RefusedError
from ..settings import API
from . import describing, downloads, rows, schema, streaming, submitting
from .context import RunId, Shared

Names = Annotated[list[str], Query(alias="signal", description="Repeat it; all unless given.")]
Time = Annotated[float | None, Query(allow_inf_nan=False)]
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_EVENT = {
    "type": "object",
    "properties": {
        "event": {"enum": ["status", "rows", "end", "problem"]},
        "data": {"type": "string", "contentMediaType": "application/json"},
    },
}

router = APIRouter(
    prefix=API,
    # It is for the description. The guard does the refusing.
    dependencies=[Security(HTTPBearer(auto_error=False))],
    responses={"4XX": {"model": schema.Problem, "description": "Refused"}},
    generate_unique_id_function=lambda route: route.name,
)


def _sends(*types: str, shape: dict[str, Any] = _BYTES) -> dict[str, Any]:
    content = dict.fromkeys(types, shape)
    return {"response_class": StreamingResponse, "responses": {200: {"content": content}}}


@router.get("/service")
def get_service(context: Shared) -> schema.Service:
    """The server's version and limits."""
    told = {name: getattr(context.settings, name, None) for name in schema.Service.model_fields}
    return schema.Service.model_validate(told | {"version": __version__})


@router.get("/studies")
@cache
def list_studies() -> list[schema.Study]:
    """The bundled studies."""
    read = {name: read_scenario(path)[0] for name, path in studies.studies().items()}
    return [schema.Study(study=n, name=s.name, description=s.description) for n, s in read.items()]


@router.get("/studies/{paper}/{name}")
def get_study(paper: str, name: str) -> schema.StudyFiles:
    """A study's files, as a submission to edit."""
    if not (path := studies.find_study(study := f"{paper}/{name}")):
        raise RefusedError(
            MISSING, f"There is no study '{study}'. {suggest(study, studies.studies())}"
        )
    texts = {file.name: file.read_text("utf-8") for file in (path, *studies.named_by(path))}
    files = {name: schema.Text(text=text) for name, text in texts.items()}
    return schema.StudyFiles(source=path.name, files=files)


@router.post(
    "/uploads",
    status_code=201,
    openapi_extra={"requestBody": {"content": {downloads.BINARY: _BYTES}}},
)
async def upload(context: Shared, request: Request) -> schema.Upload:
    """Send a file as the body. It is kept for a day, for submissions to name."""
    sha256, size = await context.store.receive(request.stream())
    return schema.Upload(sha256=sha256, size=size)


@router.get("/uploads/{sha256}")
def get_upload(
    context: Shared, sha256: Annotated[str, Path(pattern=schema.SHA256)]
) -> schema.Upload:
    """Whether a file need not be sent again."""
    if not (path := context.store.uploaded(sha256)):
        raise RefusedError(MISSING, "No such file has been uploaded.")
    return schema.Upload(sha256=sha256, size=path.stat().st_size)


@router.post("/checks")
async def check(context: Shared, submission: schema.Submission) -> schema.Checked:
    """Load the models and find the mistakes, as `cosim check` does. Nothing is kept."""
    return await context.checking(lambda: submitting.check(context, submission))


@router.post("/runs", status_code=201)
async def submit(context: Shared, submission: schema.Submission) -> schema.Run:
    """Queue a run or a sweep. A mistake that only its models show makes it `invalid` later."""
    return await context.submitting(lambda: submitting.submit(context, submission))


@router.get("/runs")
def list_runs(
    context: Shared,
    status: Status | None = None,
    before: Annotated[int | None, Query(ge=1, le=schema.LARGEST_ID)] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> list[schema.Summary]:
    """The newest first. For the next page, give the last id as `before`."""
    return describing.summaries(context, context.store.ledger.newest(before, status, limit))


@router.get("/runs/{id}")
def get_run(context: Shared, id: RunId) -> schema.Run:
    """Its status, wiring, health, metrics and changes."""
    return describing.run(context, id)


@router.delete("/runs/{id}", status_code=204)
def delete_run(context: Shared, id: RunId) -> None:
    """Remove it with all its files, and end it if it is running."""
    context.dispatcher.delete(id)


@router.post("/runs/{id}/pause")
def pause(context: Shared, id: RunId) -> schema.Run:
    """Hold it at its next point. It keeps its processes."""
    context.dispatcher.pause(id)
    return describing.run(context, id)


@router.post("/runs/{id}/resume")
def resume(context: Shared, id: RunId) -> schema.Run:
    """Go on after a pause. One that was cut short is queued, to go on as with `cosim resume`."""
    context.dispatcher.resume(id)
    return describing.run(context, id)


@router.post("/runs/{id}/cancel")
def cancel(context: Shared, id: RunId) -> schema.Run:
    """Stop it as Ctrl-C does, and keep its rows. While it is `cancelling`, this kills it."""
    context.dispatcher.cancel(id)
    return describing.run(context, id)


@router.post("/runs/{id}/repeat", status_code=201)
async def repeat(context: Shared, id: RunId) -> schema.Run:
    """Queue the same again, with each change at its time."""
    return await context.submitting(lambda: submitting.repeat(context, id))


@router.post(
    "/runs/{id}/changes",
    status_code=201,
    responses={202: {"model": schema.Change, "description": "The run is in a long step"}},
)
def change(
    context: Shared, id: RunId, setting: schema.Setting, response: Response
) -> schema.Change:
    """Set an input or a tunable parameter from the next point on. The run's scenario records it."""
    if not (answer := context.dispatcher.steer(id, setting.target, setting.value)):
        response.status_code = 202
        return schema.Change(target=setting.target, at=None, value=setting.value)
    if answer.problem:
        raise RefusedError(BAD_INPUT, answer.problem)
    return schema.Change(**msgspec.to_builtins(answer.change))


@router.get("/runs/{id}/stream", **_sends("text/event-stream", shape={"schema": _EVENT}))
def stream(
    context: Shared,
    id: RunId,
    names: Names = [],  # noqa: B006
    after: Annotated[int, Query(ge=0, le=schema.LARGEST_ID, description="Rows to skip.")] = 0,
    mode: Annotated[Literal["all", "preview", "none"], Query(alias="rows")] = "all",
) -> StreamingResponse:
    """Server-sent events: `status` and `rows` as they change, and at last `end` or `problem`.

    `rows` has `time` and `signals` for each `every`th row from `first` to just before `next`.
    A `preview` keeps up with any run by leaving rows out.
    """
    follower = streaming.Follower(context, id, names, after, mode)
    events = streaming.events(context, follower, follower.news())
    return StreamingResponse(events, 200, {"x-accel-buffering": "no"}, "text/event-stream")


@router.get("/runs/{id}/signals")
async def get_signals(
    context: Shared,
    id: RunId,
    names: Names = [],  # noqa: B006
    start: Time = None,
    stop: Time = None,
    points: Annotated[int, Query(ge=10, le=100_000)] = 2000,
) -> schema.Signals:
    """Each signal in at most so many points, which keep the extremes of each stretch."""

    def read() -> schema.Signals:
        result = rows.between(rows.result_of(context, id), start, stop)
        return rows.thinned(result, rows.chosen(result, names), points)

    return await context.plotting(read)


@router.get("/runs/{id}/results", **_sends(downloads.BINARY))
async def get_results(context: Shared, id: RunId, format: schema.Format = "csv") -> Response:
    """Every row so far."""
    return await context.converting(lambda: downloads.results(context, id, format))


@router.get("/runs/{id}/archive", **_sends("application/zip"))
def get_archive(context: Shared, id: RunId) -> Response:
    """Its folder and its upload. `cosim run` on the unpacked folder repeats it."""
    context.dispatcher.entry(id)
    return downloads.archive(context.store.home(id), id)


@router.get("/runs/{id}/files")
def list_files(context: Shared, id: RunId) -> list[schema.File]:
    """Those under `upload/` and `result/`, and `console.log`."""
    context.dispatcher.entry(id)
    found = context.store.home(id).files().items()
    return [schema.File(path=path, size=status.st_size) for path, status in found]


@router.get("/runs/{id}/files/{path:path}", **_sends(downloads.BINARY, "text/html"))
def get_file(
    context: Shared,
    id: RunId,
    path: str,
    tail: Annotated[int | None, Query(ge=0, description="Only so many bytes of its end.")] = None,
) -> Response:
    """One file, such as `result/report.html`."""
    context.dispatcher.entry(id)
    return downloads.file(context.store.home(id), path, tail)
