"""Come as near as a co-simulation can to a system that OMSimulator couples strongly."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..scenario.experiment import round_step
from .network import Fmu, Instance, Network, Port
from .structure import System
from .tracing import Tracer

_INTERFACES = {"CoSimulation": "cs", "ModelExchange": "me"}
MOST_NAMED = 8
_REFINEMENT = 4
"""How many times more steps such a run takes than one with no step given."""


def interfaces(network: Network) -> dict[Fmu, str | None]:
    """Give the interface that each FMU's component asks for, or else that its system implies."""
    chosen = {fmu: _INTERFACES.get(fmu.element.implementation) for fmu in network.fmus}
    for fmu in _strong_systems(network):
        if chosen[fmu] is not None:
            continue
        description = fmu.model.description
        if "me" in description.offers and description.version > 1:
            chosen[fmu] = "me"
        else:
            message = "Its system is strongly coupled, but it can run here only as co-simulation."
            network.warnings.append(fmu.element.place.says(message))
    return chosen


def strong_coupling(network: Network, tracer: Tracer, time: dict[str, Any]) -> dict[str, Any]:
    """Give the tables `time` and `master` for FMUs that one solver would integrate together.

    Nothing is given if there are none, or if other FMUs are coupled weakly. The step is then that
    of a master which holds its inputs, as ours does by default.
    """
    systems = _strong_systems(network)
    inside: list[Port] = []
    has_weak_links = False
    for source, target, port in _links(network, tracer):
        if target not in systems or systems.get(source) is not systems[target]:
            has_weak_links = True
        elif target.model.description.states:
            # Without states, an FMU only passes values on, and does so at once.
            inside.append(port)
    if not inside:
        return {}
    named = ", ".join(map(str, inside[:MOST_NAMED])) + (" and more" if inside[MOST_NAMED:] else "")
    tables: dict[str, Any] = {}
    how = f"at each step of {time['step']:g}"
    if not has_weak_links:
        # The solver's longest step says little of how fast the signals are. Few FMUs can go back,
        # so a step must be short enough for a sudden change before it is taken.
        step = min(time["step"], round_step((time["stop"] - time.get("start", 0)) / _REFINEMENT))
        tables = {
            "time": time | {"step": step},
            "master": {"algorithm": "adaptive", "max_step": step},
        }
        how = f"at adaptive steps of {step:g} or less"
    first = inside[0].owner
    assert isinstance(first, Fmu)
    network.warnings.append(
        systems[first].element.place.says(
            f"It is strongly coupled, but here these inputs get their values only {how}: {named}. "
            "`cosim converge` measures the error of that."
        )
    )
    return tables


def _links(network: Network, tracer: Tracer) -> Iterator[tuple[Fmu, Fmu, Port]]:
    """Yield the giving FMU, the taking FMU and the input of each connection between FMUs."""
    for fmu in network.fmus:
        for port in fmu.ports.values():
            flow = tracer.arrival(port).signal
            if flow and port.variable and port.variable.causality == "input":
                assert isinstance(flow.origin, Port) and isinstance(flow.origin.owner, Fmu)
                yield flow.origin.owner, fmu, port


def _strong_systems(network: Network) -> dict[Fmu, Instance]:
    """Give the strongly coupled system of each FMU that is in one."""
    return {
        child: instance
        for instance in network.instances
        if isinstance(instance.element, System) and instance.element.is_strongly_coupled
        for child in instance.children.values()
        if isinstance(child, Fmu)
    }
