"""The bodies of the API's requests and answers."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from ..ledger import Status
from ..settings import MOST_FILES

SHA256 = "^[0-9a-f]{64}$"
LARGEST_ID = 2**53
Value = bool | int | float | str
Health = Literal["running", "slow", "paused", "failed", "ended"]
Format = Literal["csv", "parquet", "mat"]


class Given(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)


class Told(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Text(Given):
    text: str


class Uploaded(Given):
    sha256: Annotated[str, Field(pattern=SHA256)]
    """As `POST /uploads` returned it."""


class Earlier(Given):
    run: Annotated[int, Field(ge=1, le=LARGEST_ID)]
    """The run that was submitted with a file of this path."""


class Submission(Given):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"source": "cstr/pi", "overrides": {"time.stop": 1}}]}
    )

    source: Annotated[str | None, Field(max_length=1024)] = None
    """A bundled study, or the path of one of `files`. It may be left out where that is plain."""
    files: Annotated[dict[str, Text | Uploaded | Earlier], Field(max_length=MOST_FILES)] = {}
    """By their paths, such as `models/tank.fmu`."""
    overrides: dict[str, Any] = {}
    """As with `--set`, such as `{"time.stop": 60}`. `case` and `variant` are keys too."""
    sweep: dict[str, Any] | None = None
    """Makes it a sweep. It has keys of `[sweep]`, and `{}` takes the scenario's own."""
    in_process: bool = False
    formats: Annotated[list[Format], Field(max_length=3)] = []
    """Results to write besides the CSV."""
    origin: Annotated[str, Field(max_length=4096)] = ""
    """What messages put before the path of a file, such as the client's folder and a slash."""


class Setting(Given):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"target": "loop.setpoint", "value": 96}]}
    )

    target: Annotated[str, Field(max_length=4096)]
    """An input that no variable feeds, or a tunable parameter, as `component.variable`."""
    value: (
        bool | Annotated[float, Field(allow_inf_nan=False)] | Annotated[str, Field(max_length=4096)]
    )


class Problem(Told):
    message: str
    trace: str = ""
    """Through the user's code, or the end of a log."""
    place: str = ""
    """The beginning of the message, where that says which key is at fault."""
    key: list[str] = []
    file: str | None = None
    """With `line`, where to look in the upload."""
    line: int | None = None


class Service(Told):
    version: str
    jobs: int
    """How many runs have a process at a time."""
    largest_upload: int
    """In bytes."""
    nodes: list[str]
    scheduler: str | None


class Study(Told):
    study: str
    name: str
    description: str


class StudyFiles(Told):
    source: str
    files: dict[str, Text]


class Upload(Told):
    sha256: str
    size: int


class File(Told):
    path: str
    size: int


class Component(Told):
    kind: str
    model: str
    host: str
    pid: int
    period: float


class Connection(Told):
    component: str
    input: str
    from_component: str | None = None
    from_variable: str | None = None
    source: str | None = None
    detail: str = ""


class Signal(Told):
    name: str
    kind: Literal["real", "integer", "boolean", "string"]
    unit: str
    causality: str
    description: str


class Knob(Signal):
    value: Value | None
    """The present one, if it is known."""
    min: float | None
    max: float | None


class Change(Told):
    target: str
    at: float | None
    """The time from which it holds. It is null while the run has yet to take it."""
    value: Value


class Span(Told):
    start: float = 0
    stop: float
    step: float
    unit: str = "s"
    real_time: float = 0


class Wiring(Told):
    span: Span | None = None
    components: dict[str, Component] = {}
    connections: list[Connection] = []
    signals: list[Signal] = []
    """Those that are recorded."""
    warnings: list[str] = []


class Checked(Wiring):
    problem: Problem | None = None
    """Null if it is ready to run."""
    name: str = ""
    total: int | None = None
    """Of its steps or, in a sweep, its cases."""
    cases: list[str] = []
    """The scenario's own, for the override `case`."""
    is_sweep: bool = False
    """Whether it has anything to vary."""


class Summary(Told):
    id: int
    name: str
    kind: Literal["run", "sweep"]
    status: Status
    passed: bool | None
    """Once completed: whether every check, or every case, passed."""
    problem: Problem | None
    submitted: str
    started: str | None
    ended: str | None
    starts: int
    """How often it has been given a process. Only resuming raises it above 1."""
    ahead: int | None
    """While queued: how many runs wait before it."""
    progress: float
    """From 0 to 1."""
    done: int
    """Steps, or cases."""
    total: int | None
    """Of a sweep's cases."""
    time: float | None
    missed_deadlines: int
    steered: int
    """How many changes it has taken since it last got a process."""
    worker: str | None
    """The Dask worker that has it."""


class Vitals(Told):
    health: Health
    busy: float
    """The share of the last five seconds that the master spent in it, or waiting for it."""
    waiting_seconds: float
    """How long its present call has lasted, if it is slow."""


class Progress(Summary):
    vitals: dict[str, Vitals] = {}
    """Of each component."""


class Verdict(Told):
    name: str
    passed: bool
    value: float | None
    min: float | None
    max: float | None


class Best(Told):
    number: int
    values: dict[str, str]
    figures: dict[str, float | None]
    passed: bool


class Cause(Told):
    message: str
    count: int


class Findings(Told):
    tally: dict[str, int]
    best: list[Best]
    causes: list[Cause]


class Run(Progress, Wiring):
    submission: Submission
    """Submit it to run the same again, without the changes that were made by hand."""
    description: str = ""
    rows: int = 0
    has_checkpoint: bool = False
    """Without one, to resume a run that has lost its process is to begin it again."""
    knobs: list[Knob] = []
    """What can be changed now."""
    changes: list[Change] = []
    metrics: dict[str, dict[str, float | None]] = {}
    checks: list[Verdict] = []
    findings: Findings | None = None
    """Of a completed sweep."""


class Trace(Told):
    time: list[float]
    values: list[Value | None]


class Signals(Told):
    rows: int
    """How many lie between `start` and `stop`."""
    is_thinned: bool
    signals: dict[str, Trace]
