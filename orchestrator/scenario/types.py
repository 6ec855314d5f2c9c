"""A scenario. Each type is a table of the TOML file, and each field a key of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

FORMAT = 1
SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}

EXTERNAL = "external"
"""The host of a controller that its owner starts."""
RUN_ADDRESS, NODE_ADDRESS = "tcp://127.0.0.1:5571", "tcp://127.0.0.1:5570"

Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Share = Annotated[float, Meta(gt=0, lt=1)]
Constant = bool | int | float | str


class Table(Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """A table of the file."""


class Time(Table, frozen=True, kw_only=True):
    """The span of the run and its communication step. `unit` is that of every time."""

    stop: float
    step: Positive
    start: float = 0.0
    unit: Literal["s", "min", "h"] = "s"


class Ramp(Table, frozen=True, kw_only=True):
    """From `from_` at the time `start` straight to `to` at the time `stop`, and level outside."""

    start: float = 0.0
    stop: float
    from_: float = field(name="from", default=0.0)
    to: float = 1.0


class Sine(Table, frozen=True, kw_only=True):
    """amplitude · sin(2π t / period + phase), with the phase in radians."""

    period: Positive
    amplitude: float = 1.0
    phase: float = 0.0


class Prbs(Table, frozen=True, kw_only=True):
    """±amplitude, in a maximal-length sequence of 2^order − 1 bits that each last `period`."""

    period: Positive
    amplitude: float = 1.0
    order: Annotated[int, Meta(ge=2, le=16)] = 7


class Source(Table, frozen=True, kw_only=True):
    """What an input gets: gain · source(t − delay) + offset + noise. Give exactly one source."""

    from_: str | None = field(name="from", default=None)
    value: Constant | None = None
    steps: Annotated[list[tuple[float, Constant]], Meta(min_length=1)] | None = None
    csv: str | None = None
    ramp: Ramp | None = None
    sine: Sine | None = None
    prbs: Prbs | None = None

    column: str | None = None
    time_column: str | None = None
    decimal: Literal[".", ","] | None = None
    interpolation: Literal["hold", "linear"] | None = None

    map: list[tuple[bool | float, bool | float]] | None = None
    gain: float = 1.0
    offset: float = 0.0
    delay: NotNegative = 0.0
    jitter: NotNegative = 0.0
    loss: Annotated[float, Meta(ge=0, le=1)] = 0.0
    noise: NotNegative = 0.0
    seed: Annotated[int, Meta(ge=0)] | None = None
    convert_units: bool = True
    nominal: Positive | None = None


SOURCE_KINDS = ("from", "value", "steps", "csv", "ramp", "sine", "prbs")
CSV_OPTIONS = ("column", "time_column", "decimal", "interpolation")


class Component(Table, frozen=True, kw_only=True):
    """One plant, controller, FMU or Modelica model.

    An input given as a text names the variable that feeds it.
    """

    plant: str | None = None
    controller: str | None = None
    fmu: str | None = None
    modelica: str | None = None
    libraries: list[str] = []
    parameters: dict[str, Any] = {}
    inputs: dict[str, Source | Constant | list[Any]] = {}
    period: Positive | None = None
    host: str | None = None
    timeout: Positive = 60.0
    feedthrough: bool | None = None
    native: bool = False
    interface: Literal["cs", "me"] | None = None
    tolerance: Share | None = None
    restore: Literal["state", "replay"] | None = None
    input_derivatives: bool = False
    events_first: bool = False

    @property
    def kind(self) -> str:
        return next(kind for kind in MODEL_KINDS if getattr(self, kind) is not None)

    @property
    def is_foreign(self) -> bool:
        """Whether another tool makes its FMU."""
        return self.kind in FOREIGN_KINDS

    @property
    def model(self) -> str:
        return str(getattr(self, self.kind))


RULE_FILES = (".toml", ".fis")
"""A controller's parameter with one of these endings is the path of a fuzzy system."""
FOREIGN_KINDS = ("fmu", "modelica")
MODEL_KINDS = ("plant", "controller", *FOREIGN_KINDS)


def with_rule_files(value: Any, change: Callable[[str], Any]) -> Any:
    """A parameter, with each path of a fuzzy system in it changed."""
    if isinstance(value, list):
        return [with_rule_files(item, change) for item in value]
    return change(value) if isinstance(value, str) and value.lower().endswith(RULE_FILES) else value


TOLERANCES = {"adaptive": 1e-3, "implicit": 1e-6}
"""Of the algorithms that have one, unless it is given."""


class Master(Table, frozen=True, kw_only=True):
    """How the components are stepped together."""

    algorithm: Literal["jacobi", "gauss-seidel", "adaptive", "implicit"] = "jacobi"
    extrapolation: Literal["hold", "linear"] | None = None
    tolerance: Share | None = None
    min_step: Positive | None = None
    max_step: Positive | None = None
    rollback: bool = True
    loop_tolerance: Share = 1e-10
    placement: Literal["auto", "off"] = "auto"
    executor: Literal["auto", "compiled", "python"] = "auto"
    threads: bool = True
    real_time: NotNegative = 0.0
    listen: str = RUN_ADDRESS

    @property
    def extrapolates(self) -> bool:
        """It narrows the stable steps of a master that neither adapts nor iterates."""
        usual = "linear" if self.algorithm in TOLERANCES else "hold"
        return (self.extrapolation or usual) == "linear"


class PowerBond(Table, frozen=True, kw_only=True):
    """Two outputs that two FMUs give each other, and whose product is the power between them."""

    effort: str
    flow: str
    energy: Positive = 1.0


class Checkpoint(Table, frozen=True, kw_only=True):
    """How often the whole state is saved, how many are kept, and one to start from."""

    period: Positive | None = None
    keep: Annotated[int, Meta(ge=1)] = 2
    from_: str | None = field(name="from", default=None)


class Fault(Table, frozen=True, kw_only=True):
    """From the time `at`, a signal sticks or has a bias or a value, or a parameter has a value."""

    target: str
    at: float
    until: float | None = None
    stuck: bool = False
    bias: float | None = None
    value: Constant | None = None


class Change(Table, frozen=True, kw_only=True):
    """From the time `at` on, an input or a tunable parameter has this value, as if set by hand."""

    target: str
    at: float
    value: Constant


class Record(Table, frozen=True, kw_only=True):
    """Which signals are kept, as patterns with * and ?, and how often."""

    signals: list[str] | None = None
    period: Positive | None = None


class Metric(Table, frozen=True, kw_only=True):
    """How closely a signal follows a reference: another signal, or a number."""

    signal: str
    reference: str | float = 0.0
    window: tuple[float, float] | None = None


METRICS = (
    "iae",
    "ise",
    "itae",
    "max_error",
    "final_error",
    "overshoot",
    "rise_time",
    "settling_time",
)


class Check(Table, frozen=True, kw_only=True):
    """Bounds on a metric, or on every row of a signal."""

    min: float | None = None
    max: float | None = None


MOST_CASES = 1_000_000
Count = Annotated[int, Meta(ge=1, le=MOST_CASES)]
Values = Annotated[list[Any], Meta(min_length=1)]


class Spread(Table, frozen=True, kw_only=True):
    """The values of a varied key: a range, or a distribution to sample. Give exactly one."""

    linspace: tuple[int | float, int | float, Count] | None = None
    geomspace: tuple[int | float, int | float, Count] | None = None
    uniform: tuple[float, float] | None = None
    log_uniform: tuple[float, float] | None = None
    normal: tuple[float, float] | None = None
    choice: Values | None = None


SPREADS = {
    "linspace": "first, last, count",
    "geomspace": "first, last, count",
    "uniform": "low, high",
    "log_uniform": "low, high",
    "normal": "mean, deviation",
    "choice": "a, b, ...",
}


class Sweep(Table, frozen=True, kw_only=True):
    """What only `cosim sweep` reads. It runs the product of the cases, the grid and the samples."""

    vary: dict[str, Values | Spread] = {}
    cases: list[str | dict[str, Any]] = []
    samples: Count | None = None
    seed: Annotated[int, Meta(ge=0)] = 0
    method: Literal["monte-carlo", "latin-hypercube"] = "monte-carlo"
    signals: list[str] = []
    rank: str | None = None


class Scenario(Table, frozen=True, kw_only=True):
    """Everything that a run needs."""

    format: int = FORMAT
    name: str = ""
    description: str = ""
    model: str | None = None
    """The file with a model of its process, which only the design commands read."""
    time: Time
    components: dict[str, Component]
    master: Master = Master()
    bonds: dict[str, PowerBond] = {}
    record: Record = Record()
    checkpoint: Checkpoint = Checkpoint()
    faults: dict[str, Fault] = {}
    changes: list[Change] = []
    metrics: dict[str, Metric] = {}
    checks: dict[str, Check] = {}
    sweep: Sweep = Sweep()
