"""A scenario as a system of FMUs alone: controllers, sources, delays and noise become FMUs too."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from controllers import blocks

from ..arithmetic import shape_of
from ..clock import Clock
from ..errors import InputError, blaming
from ..fmi.instance import interface_of
from ..fmi.package import open_fmu
from ..hosts.controller import ControllerInstance
from ..hosts.instance import ControllerSpec, FmuSpec
from ..interface import Kind
from ..operations import Lookup
from ..planning.models import find_model
from ..planning.parts import Part, Parts, Signal
from ..planning.plan import Plan
from ..planning.plants import build_plant
from ..planning.sources import UNPLACED, Generator
from ..planning.wiring import Wire
from ..scenario.types import EXTERNAL, Scenario, Source
from ..ssp.annotations import COMPONENT_SETTINGS, SCALES, SCENARIO_SETTINGS
from .controllers import Fittings, controller_fmu
from .differences import Differences
from .elements import Connection, Element, identifier
from .ssp import write_ssp

_TYPES: dict[Kind, str] = {
    "real": "Real",
    "integer": "Integer",
    "boolean": "Boolean",
    "string": "String",
}


def component_fmu(scenario: Scenario, name: str, folder: Path) -> Path:
    """One plant or controller, with the scenario's parameters and period."""
    component, key = scenario.components[name], ("components", name)
    with blaming((*key, component.kind)):
        if component.plant is not None:
            parameters = component.parameters
            return build_plant(
                component.plant,
                parameters,
                folder,
                (*key, "parameters"),
                build_in=True,
                native=component.native,
            )[0]
        spec = find_model(name, replace(component, host=None), Clock(scenario.time), folder).spec
        assert isinstance(spec, ControllerSpec)
        return controller_fmu(spec, scenario.time.unit)


def export_system(scenario: Scenario, folder: Path, path: Path) -> tuple[list[str], list[str]]:
    """Write the SSP. Returns the plan's warnings, and how its results may differ."""
    _refuse_what_ssp_lacks(scenario)
    system = _System(scenario, Plan(scenario, _parts(scenario, folder)))
    tables = msgspec.to_builtins(scenario)
    settings = {key: tables[key] for key in SCENARIO_SETTINGS if key in tables}
    write_ssp(path, scenario, system.plan.clock, system.elements, system.connections, settings)
    return system.plan.wiring.warnings, list(system.differences())


def _refuse_what_ssp_lacks(scenario: Scenario) -> None:
    cure = "cannot be exported. Move this key to a case, or remove it."
    for name in scenario.faults:
        raise InputError(f"A fault {cure}", key=("faults", name))
    if scenario.changes:
        raise InputError(f"A change {cure}", key=("changes",))
    if scenario.checkpoint.from_:
        raise InputError(f"A start from a checkpoint {cure}", key=("checkpoint", "from"))
    for name, component in scenario.components.items():
        if component.host == EXTERNAL:
            raise InputError(f"An external controller {cure}", key=("components", name, "host"))
        for target, source in component.inputs.items():
            if isinstance(source, Source) and (source.jitter or source.loss):
                key = ("components", name, "inputs", target, "jitter" if source.jitter else "loss")
                raise InputError(f"Jitter and loss {cure}", key=key)


def _parts(scenario: Scenario, folder: Path) -> Parts:
    parts, clock = Parts(), Clock(scenario.time)
    for name, component in scenario.components.items():
        model = find_model(name, component, clock, folder)
        with blaming(("components", name, component.kind)):
            if isinstance(spec := model.spec, ControllerSpec):
                interface = ControllerInstance(spec).interface
            else:
                assert model.package is not None
                interface = interface_of(
                    model.package.sized(spec.sizes, spec.label), spec.interface
                )
        parts[name] = Part(name, component, model, interface, adaptive=False)
    return parts


def _needs_own_solver(fmu: Path) -> bool:
    """Tell whether OMSimulator comes nearer to our Model Exchange with a strongly coupled system.

    Such a system passes inputs on a step late, and misses events if it has no states. So an FMU
    with nothing to integrate is better run as co-simulation, and so are our plants.
    """
    description = open_fmu(fmu).description
    return description.version == 2 and (description.states > 0 or "cs" not in description.offers)


class _System:
    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.plan = plan
        self.elements: dict[str, Element] = {}
        self.connections: dict[Signal, Connection] = {}
        self._scenario = scenario
        self._resampled: list[Signal] = []
        for part in plan.parts.values():
            self._add_part(part)
        for signal, value in plan.wiring.constants.items():
            is_text = plan.parts.variable(signal).kind == "string"
            given = plan.wiring.texts.all[int(value)] if is_text else value
            self.elements[signal.component].values[signal.variable] = given
        for target in plan.wiring.wires:
            self._connect(target)
        for target, wire in plan.wiring.initial_wires.items():
            assert isinstance(wire.source, Signal)
            self.connections[target] = Connection(wire.source, wire.gain, wire.offset)
        self._replace_transformations()

    def differences(self) -> Iterator[str]:
        differences = Differences(self.plan, self.elements, self.connections)
        yield from differences.in_any_tool(self._scenario.master)
        for signal in self._resampled:
            yield f"{signal} is fed by an input. SSP forbids that, so it gets that input's source."
        yield from differences.in_omsimulator()

    def _add_part(self, part: Part) -> None:
        keys = msgspec.to_builtins(part.component)
        kept = {k: keys[k] for k in COMPONENT_SETTINGS if k in keys}
        fmu, name = part.model.archive, Path(part.component.fmu or part.name).stem
        if isinstance(spec := part.model.spec, ControllerSpec):
            with blaming((*part.key, "controller")):
                fmu = controller_fmu(spec, self._scenario.time.unit)
        assert fmu is not None
        is_exchanged = isinstance(spec, FmuSpec) and spec.interface == "me"
        implementation = "me" if is_exchanged else part.component.interface
        is_nested = is_exchanged and part.component.is_foreign and _needs_own_solver(fmu)
        self.elements[part.name] = Element(
            fmu, name, part.interface, {}, kept, implementation, is_nested
        )

    def _replace_transformations(self) -> None:
        """Make an FMU of each gain and offset, since OMSimulator ignores them without a word."""
        scale: Path | None = None
        for target, connection in list(self.connections.items()):
            is_own = target.component == connection.source.component
            # OMSimulator would look for both ends of such a connection inside the system.
            is_own_loop = is_own and self.elements[target.component].is_nested
            needs_block = connection.is_scaled or (is_own_loop and self._kind(target) == "real")
            if not needs_block or target in self.plan.wiring.initial_wires:
                continue
            scale = scale or self._scale_fmu()
            name = self._name_for(target, "scale")
            values: dict[str, float | str] = {"gain": connection.gain, "offset": connection.offset}
            interface = open_fmu(scale).description.interface
            self.elements[name] = Element(scale, "Scale", interface, values, {SCALES: True})
            self.connections[Signal(name, "u")] = Connection(connection.source)
            self.connections[target] = Connection(Signal(name, "y"))

    def _scale_fmu(self) -> Path:
        """It is in C where that spares the system a need for Python, and there is a compiler."""
        file = Path(__file__).with_name("scale.py")
        components = self._scenario.components
        if all(
            n in components and (components[n].is_foreign or components[n].native)
            for n in self.elements
        ):
            with suppress(InputError):
                return build_plant(f"{file}:Scale", {}, file.parent, (), native=True)[0]
        return build_plant(f"{file}:Scale", {}, file.parent, ())[0]

    def _name_for(self, target: Signal, kind: str) -> str:
        return identifier(f"{target} {kind}"[-90:], self.elements)

    def _connect(self, target: Signal) -> Connection:
        if target not in self.connections:
            self._join(target, self._traced(target))
        return self.connections[target]

    def _kind(self, signal: Signal) -> Kind:
        variables = self.elements[signal.component].interface.variables
        return next(variable.kind for variable in variables if variable.name == signal.variable)

    def _join(self, target: Signal, wire: Wire) -> None:
        taken = self.plan.parts.variable(target).kind
        noise = {"noise": wire.noise, "seed": wire.seed}
        if not isinstance(source := wire.source, Signal):
            shape = {"waveform": type(source).__name__.lower(), "shape": shape_of(source)}
            texts = self.plan.wiring.texts.all if taken == "string" else []
            fittings = Fittings({"y": _TYPES[taken]}, [], [], texts, ["shape"])
            self._add_block(target, "Source", shape | noise, fittings)
            return
        given = self._kind(source)
        is_scaled = (wire.gain, wire.offset) != (1, 0)
        if given == taken and not (
            wire.delay or wire.noise or wire.table or (is_scaled and taken != "real")
        ):
            self.connections[target] = Connection(source, wire.gain, wire.offset)
            return
        if taken == "string":
            raise InputError(
                "A delayed text cannot be exported. Remove the delay.",
                key=("components", target.component, "inputs", target.variable),
            )
        parameters: dict[str, Any] = {
            "gain": wire.gain,
            "offset": wire.offset,
            "delay": wire.delay,
            **noise,
        }
        parameters["table"] = [list(pair) for pair in wire.table.items()]
        is_held = target in self.plan.held_at_start
        if is_held:
            parameters["initial"] = self.plan.slots.values[self.plan.slots[target]]
        types = {"u": _TYPES[given], "y": _TYPES[taken]}
        fittings = Fittings(types, [] if wire.delay else ["u"], [] if is_held else ["u"])
        link = self._add_block(target, "Link", parameters, fittings)
        self.connections[Signal(link, "u")] = Connection(source)

    def _traced(self, target: Signal) -> Wire:
        """The wire, led back past any input or parameter to an output or a function of time."""
        wire = self.plan.wiring.wires[target]
        source = wire.source
        if not isinstance(source, Signal):
            return wire
        if self.plan.parts.variable(source).causality not in ("input", "parameter"):
            return wire
        if source not in self.plan.wiring.wires:
            value = self.plan.slots.values[self.plan.slots[source]]
            value = wire.gain * wire.table.get(value, value) + wire.offset
            constant: Generator = Lookup(UNPLACED, [], [], value)
            return Wire(constant, noise=wire.noise, seed=wire.seed)
        if self.plan.parts[source.component].rate.every > 1:
            self._resampled.append(target)
        feeder = self._connect(source)
        gain, offset = wire.gain * feeder.gain, wire.gain * feeder.offset + wire.offset
        return wire._replace(source=feeder.source, gain=gain, offset=offset)

    def _add_block(
        self, target: Signal, kind: str, parameters: dict[str, Any], fittings: Fittings
    ) -> str:
        name = self._name_for(target, kind.lower())
        spec = ControllerSpec(name, blocks.__file__, kind, [], parameters, self._scenario.time.step)
        fmu = controller_fmu(spec, self._scenario.time.unit, fittings)
        interface = open_fmu(fmu).description.interface
        self.elements[name] = Element(fmu, name, interface, {}, {})
        self.connections[target] = Connection(Signal(name, "y"))
        return name
