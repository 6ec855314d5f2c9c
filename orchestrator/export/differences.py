"""Say how an exported system's results may differ in another tool."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from ..fmi.package import open_fmu
from ..planning.parts import Signal
from ..planning.plan import Plan
from ..scenario.types import Master
from .elements import Connection, Element


class Differences:
    def __init__(
        self, plan: Plan, elements: Mapping[str, Element], connections: Mapping[Signal, Connection]
    ) -> None:
        self._plan = plan
        self._elements = elements
        self._connections = connections
        self._sources = list(dict.fromkeys(each.source for each in connections.values()))

    def in_any_tool(self, master: Master) -> Iterator[str]:
        plan = self._plan
        if late := _listed(s for s in self._sources if self._is_read_in_time(s)):
            yield (
                "FMI forbids reading an FMU between setting its inputs and stepping it. In a tool "
                f"that keeps this rule, such as libcosim, these are a step late: {late}. "
                "cosim and OMSimulator do not keep it."
            )
        parts = plan.parts.values()
        if slow := _listed(p.name for p in parts if p.rate.every > 1 and not p.is_sampled):
            yield f"SSP has no periods, so another tool may step {slow} at every step."
        if master.algorithm != "jacobi" or master.extrapolates:
            yield (
                "SSP names no algorithm, so another tool will use its own. OMSimulator's results "
                'are those of algorithm = "jacobi" without extrapolation.'
            )
        if master.algorithm == "adaptive" or master.extrapolates:
            yield "Sources and delays become sampled FMUs, which are held and landed on each step."
        if sized := _listed(signal for signal, wire in plan.wiring.wires.items() if wire.nominal):
            yield f"SSP's connections have no nominal, so that of {sized} is left out."
        if not plan.clock.ends_on_grid:
            yield "The stop time is no multiple of the step, so sources lag in the last row."

    def in_omsimulator(self) -> Iterator[str]:
        """Tell what OMSimulator 2.1, that of OpenModelica 1.27, refuses or does otherwise."""
        parts = self._plan.parts
        versions = {n: open_fmu(each.fmu).description.version for n, each in self._elements.items()}
        if refused := _listed(name for name, version in versions.items() if version != 2):
            yield f"OMSimulator 2 runs only FMI 2, and so refuses {refused}."
            return
        wired = [target for target in self._connections if target.component in parts]
        if texts := _listed(s for s in wired if parts.variable(s).kind == "string"):
            yield f"OMSimulator cannot pass a text on, and so fails at {texts}."
            return
        if taken := _listed(self._plan.wiring.initial_wires):
            yield (
                f"OMSimulator sets {taken} again at every step, and leaves out any gain, offset or "
                "change of unit on the way. Give a number instead."
            )
        outputs = [s for part in parts.values() for s in part.signals("output")]
        following = [s for s in dict.fromkeys([*self._sources, *outputs]) if self._follows(s)]
        if early := _listed(s for s in following if not self._is_read_in_time(s)):
            yield (
                "These may follow an input at once, and are then a step late here, but not in "
                f"OMSimulator: {early}. With feedthrough = true the two agree."
            )
        inner = [s for s in following if s.component in parts and s not in outputs]
        if unordered := _listed(s for s in inner if self._is_read_in_time(s)):
            yield f"OMSimulator may read these a step late, since they are no outputs: {unordered}."
        nested = {name for name, element in self._elements.items() if element.is_nested}
        if zero := _listed(s for s in self._sources if s.component in nested):
            yield (
                "OMSimulator runs Model Exchange in a system of its own, which gives 0 to the "
                f"others while they initialise, and in the first row: {zero}."
            )
        descriptions = {name: open_fmu(self._elements[name].fmu).description for name in nested}
        blind = (n for n, each in descriptions.items() if each.event_indicators and not each.states)
        if missed := _listed(sorted(blind)):
            yield f"OMSimulator may miss the events of {missed}, for lack of a continuous state."
        if late := _listed(s for s in following if s.component in nested):
            yield f"In OMSimulator, these follow their inputs a step late: {late}."

    def _is_read_in_time(self, signal: Signal) -> bool:
        """Tell whether it follows an input at once, and cosim reads it after setting that."""
        part = self._plan.parts.get(signal.component)
        return self._follows(signal) and (not part or part.is_controller or part.feeds_through)

    def _follows(self, signal: Signal) -> bool:
        """Tell whether it may follow a connected input at once."""
        part = self._plan.parts.get(signal.component)
        if part is None:
            return any(v.needs for v in self._elements[signal.component].interface.variables)
        needs = None if part.is_controller else part.variables[signal.variable].needs
        inputs = part.signals("input") if needs is None else (Signal(part.name, n) for n in needs)
        return any(each in self._plan.wiring.wires for each in inputs)


def _listed(names: Iterable[object]) -> str:
    return ", ".join(map(str, names))
