"""Co-simulation of FMUs and ZeroMQ controllers in lock-step.

The names in `__all__` are public. They load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from orchestrator.errors import CosimError, InputError
    from orchestrator.scenario.types import (
        Change,
        Check,
        Checkpoint,
        Component,
        Fault,
        Master,
        Metric,
        PowerBond,
        Prbs,
        Ramp,
        Record,
        Scenario,
        Sine,
        Source,
        Spread,
        Sweep,
        Time,
    )

    from .comparison import compare
    from .convergence import converge
    from .design.analyzing import analyze
    from .design.identifying import identify
    from .design.model import Model, read_model
    from .design.tuning import tune
    from .result import Result, load
    from .resuming import resume
    from .running import RunError, run
    from .simulation import Simulation
    from .sweeping.sweeping import sweep

__all__ = [
    "Change",
    "Check",
    "Checkpoint",
    "Component",
    "CosimError",
    "Fault",
    "InputError",
    "Master",
    "Metric",
    "Model",
    "PowerBond",
    "Prbs",
    "Ramp",
    "Record",
    "Result",
    "RunError",
    "Scenario",
    "Simulation",
    "Sine",
    "Source",
    "Spread",
    "Sweep",
    "Time",
    "analyze",
    "compare",
    "converge",
    "identify",
    "load",
    "read_model",
    "resume",
    "run",
    "sweep",
    "tune",
]

_HOMES = {
    "orchestrator.errors": ("CosimError", "InputError"),
    "cosim.running": ("RunError", "run"),
    "cosim.resuming": ("resume",),
    "cosim.simulation": ("Simulation",),
    "cosim.result": ("Result", "load"),
    "cosim.convergence": ("converge",),
    "cosim.comparison": ("compare",),
    "cosim.sweeping.sweeping": ("sweep",),
    "cosim.design.model": ("Model", "read_model"),
    "cosim.design.identifying": ("identify",),
    "cosim.design.tuning": ("tune",),
    "cosim.design.analyzing": ("analyze",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'cosim' has no attribute '{name}'")
    homes = (home for home, names in _HOMES.items() if name in names)
    return getattr(import_module(next(homes, "orchestrator.scenario.types")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
