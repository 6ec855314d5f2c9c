"""Where in a sweep each Model Exchange FMU has its event.

The event comes after all of the FMU's inputs and before its outputs. In a closed loop that is a
circle, so some output must be read early, from before the event. It is read again afterwards.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from .loops import Graph
from .ordering import Bond, upstream
from .parts import Parts, Signal
from .wiring import Wire


def event_of(component: str) -> Signal:
    """The node that stands between all of an FMU's inputs and what is read after its event."""
    return Signal(component, "\0event")


def is_read_after_own_event(signal: Signal, parts: Parts) -> bool:
    """Whether an event that the FMU has due must come first, even if this is read early.

    A discrete output changes only in events, so it would otherwise be a whole sample late.
    """
    is_discrete = parts.variable(signal).variability != "continuous"
    return is_discrete or parts[signal.component].component.events_first


def early_reads(
    graph: Graph,
    fmus: Iterable[str],
    reads: Iterable[Signal],
    wires: Mapping[Signal, Wire],
    parts: Parts,
) -> list[Signal]:
    """The outputs that cannot wait for their FMU's event. What is recorded has no say in this."""
    graph = dict(graph)
    inputs: defaultdict[str, dict[Signal, Bond]] = defaultdict(dict)
    for target in wires:
        inputs[target.component][target] = Bond.FIRM
    graph |= {event_of(name): inputs[name] for name in fmus}
    sources = {wire.source for wire in wires.values() if isinstance(wire.source, Signal)}
    groups: defaultdict[tuple[tuple[bool, ...], str], list[Signal]] = defaultdict(list)
    for signal in reads:
        if signal in sources and event_of(signal.component) in graph:
            groups[_steadiness(signal, parts), signal.component].append(signal)
    early = []
    for (_, name), outputs in sorted(groups.items()):
        needed: set[Signal] = upstream(graph, [event_of(name)])
        early += [signal for signal in outputs if signal in needed]
        graph |= {s: {event_of(name): Bond.FIRM} for s in outputs if s not in needed}
    return early


def _steadiness(signal: Signal, parts: Parts) -> tuple[bool, ...]:
    """Sorts first the outputs that the inputs of an event are the most likely to change."""
    part, variable = parts[signal.component], parts.variable(signal)
    has_states = bool(part.model.package and part.model.package.description.states)
    is_continuous = variable.variability == "continuous"
    return part.component.events_first, variable.needs == [], has_states, is_continuous
