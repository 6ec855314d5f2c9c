"""Choose the interface through which an FMU runs."""

from __future__ import annotations

from typing import NamedTuple

from ..errors import InputError
from ..outline import Earlier
from ..scenario.types import Component
from . import openmodelica
from .package import INTERFACES, Package

_EULER = "its co-simulation takes one explicit Euler step for each communication step"


class Choice(NamedTuple):
    interface: str
    reason: str
    """It continues "because"."""
    warning: str = ""
    """It continues the component's name."""


def interface_choice(
    component: Component, package: Package, earlier: Earlier | None = None
) -> Choice:
    """What the scenario asks for, or else what a stored run had, or else the right one."""
    asked: str | None = component.interface
    offers, why = package.description.offers, "the scenario says so"
    if asked is None and len(offers.keys() & {"cs", "me"}) == 2:
        if earlier and earlier.interface is not None:
            asked, why = earlier.interface or "cs", "the run began so"
        elif component.input_derivatives or component.restore == "state":
            needing = "input_derivatives" if component.input_derivatives else "restore"
            asked, why = "cs", f"its key {needing} is for that"
    return choose_interface(package, component.model, asked, why)


def choose_interface(
    package: Package, label: str, asked: str | None = None, why: str = ""
) -> Choice:
    """Co-simulation, unless that is no real solver. `why` is the reason for the one `asked` for."""
    usable = _usable(package, label, asked)
    if asked is None and usable == ["me"]:
        return Choice("me", "it has no other")
    if asked == "me":
        return Choice("me", why)
    is_poor = _steps_by_euler(package, label)
    if asked is None and is_poor and "me" in usable:
        return Choice("me", _EULER)
    if asked is None:
        why = "its co-simulation has a solver inside" if "me" in usable else "it has no other"
    return Choice("cs", why, _warning(package, is_poor, why))


def _usable(package: Package, label: str, asked: str | None) -> list[str]:
    description = package.description
    usable: list[str] = [name for name in ("cs", "me") if name in description.offers]
    if not usable:
        raise InputError(
            f"{label} offers only Scheduled Execution, which cosim does not run. Export it for "
            "co-simulation or model exchange."
        )
    if asked is not None and asked not in usable:
        raise InputError(
            f"{label} does not offer {INTERFACES[asked]}. Leave interface out, or export it so."
        )
    if description.version == 1 and "cs" not in usable:
        raise InputError(
            f"{label} is FMI 1 model exchange, which cosim does not run. Export it for "
            "co-simulation, or as FMI 2 or 3."
        )
    if description.input_clocks:
        raise InputError(
            f"{label} has the input clock {description.input_clocks[0]}, and cosim ticks no "
            "clocks. Export it with its clocks inside."
        )
    return usable


def _steps_by_euler(package: Package, label: str) -> bool:
    description = package.description
    if description.is_openmodelica:
        return openmodelica.steps_by_euler(package.contents, description.offers["cs"].identifier)
    if package.is_ours or "me" not in description.offers or not description.state_pairs:
        return False
    from .euler_trial import steps_by_euler

    return steps_by_euler(package, label)


def _warning(package: Package, is_poor: bool, why: str) -> str:
    description = package.description
    if "me" in description.offers:
        cure = 'Run it with interface = "me"'
    else:
        cure = "Export it for model exchange"
    if is_poor and (description.states or "me" not in description.offers):
        return (
            f"runs as co-simulation, because {why}. But {_EULER}, so its results may be far off. "
            f"{cure}."
        )
    if description.is_openmodelica and (is_poor or description.event_indicators):
        return (
            "runs as OpenModelica's co-simulation, which looks for state events only where a step "
            f"ends, so they come late or are lost. {cure}, or keep the step short."
        )
    return ""
