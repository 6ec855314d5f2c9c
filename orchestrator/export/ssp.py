"""Write a flat system of FMUs as an SSP package: version 1.0, or 2.0 if it holds FMI 3.

OMSimulator takes less than the standard allows, and that settles the form. Names are identifiers.
Only systems and the experiment may have annotations, and it reads the first of each. A component
runs as Model Exchange only inside a strongly coupled system.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from lxml import etree

from fmus.model_description import xml_value
from fmus.packing import write_archive

from ..clock import Clock
from ..fmi.package import digest_of, open_fmu
from ..interface import Variable
from ..json_text import to_json
from ..planning.parts import Signal
from ..scenario.types import Scenario
from ..ssp.annotations import ANNOTATION_TYPE, SETTINGS_FORMAT
from .elements import Connection, Element, identifier, identifiers

_STANDARD = "http://ssp-standard.org/SSP1/SystemStructure"
_NAMESPACES = {
    "ssd": f"{_STANDARD}Description",
    "ssc": f"{_STANDARD}Common",
    "ssv": f"{_STANDARD}ParameterValues",
    "osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
    "oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
}
_IMPLEMENTATIONS = {"cs": "CoSimulation", "me": "ModelExchange"}
_INNER_NAME = "fmu"
"""That of a component in a system of its own, which gets the component's name."""
_TOLERANCE = 1e-6
_TIGHTEST_TOLERANCE = 1e-10
_LOOP_TOLERANCE = 1e-9


def write_ssp(
    path: Path,
    scenario: Scenario,
    clock: Clock,
    elements: Mapping[str, Element],
    connections: Mapping[Signal, Connection],
    settings: Mapping[str, Any],
) -> None:
    has_fmi3 = any(open_fmu(e.fmu).description.version == 3 for e in elements.values())
    step = float(clock.step * clock.seconds_per_unit)
    writer = _Writer("2.0" if has_fmi3 else "1.0", elements, connections)
    root = writer.root
    root.set("name", identifier(scenario.name or "system"))
    root.set("description", _printable(scenario.description))
    system = _add(root, "ssd:System", name="system")
    listing = _add(system, "ssd:Elements")
    for name, element in elements.items():
        if element.is_nested:
            writer.add_nested_component(listing, name, step)
        else:
            writer.add_component(listing, name)
    if connections:
        listing = _add(system, "ssd:Connections")
        for target, connection in connections.items():
            writer.add_connection(listing, target, connection)
    annotations = _add(system, "ssd:Annotations")
    _add_master(annotations, elements, step)
    kept = {"name": scenario.name, **settings, "components": writer.settings}
    ours = _add(annotations, "ssc:Annotation", type=ANNOTATION_TYPE)
    etree.SubElement(ours, "Settings", format=str(SETTINGS_FORMAT)).text = to_json(kept)
    writer.add_enumerations()
    start, stop = (repr(clock.seconds(point)) for point in (0, clock.steps))
    experiment = _add(root, "ssd:DefaultExperiment", startTime=start, stopTime=stop)
    # SSP has no step. This is where libcosim looks for one.
    annotations = _add(experiment, "ssd:Annotations")
    theirs = _add(annotations, "ssc:Annotation", type="com.opensimulationplatform")
    _add(_add(theirs, "osp:Algorithm"), "osp:FixedStepAlgorithm", baseStepSize=repr(step))
    text = etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
    fmus = {entry: fmu.read_bytes() for entry, fmu in writer.files.values()}
    write_archive(path, {"SystemStructure.ssd": text, **fmus})


class _Writer:
    def __init__(
        self,
        version: str,
        elements: Mapping[str, Element],
        connections: Mapping[Signal, Connection],
    ) -> None:
        self.root = etree.Element(_tag("ssd:SystemStructureDescription"), nsmap=_NAMESPACES)
        self.root.attrib.update({"version": version, "generationTool": "cosim"})
        self.files: dict[str, tuple[str, Path]] = {}
        self.settings: dict[str, dict[str, Any]] = {}
        """The components' keys for which SSP has no place, by their paths in the file."""
        self._version = version
        self._elements = elements
        self._names = identifiers(elements)
        self._ends = {*connections, *(connection.source for connection in connections.values())}
        self._outer_connectors: dict[Signal, str] = {}
        self._enumerations: dict[tuple[tuple[str, int], ...], str] = {}
        self._variables = {
            name: {variable.name: variable for variable in element.interface.variables}
            for name, element in elements.items()
        }

    def add_component(self, parent: Any, name: str) -> None:
        element = self._elements[name]
        written = _INNER_NAME if element.is_nested else self._names[name]
        component = _add(parent, "ssd:Component", name=written, source=self._entry(element))
        component.set("type", "application/x-fmu-sharedlibrary")
        if element.implementation:
            component.set("implementation", _IMPLEMENTATIONS[element.implementation])
        wholes: dict[str, list[Variable]] = {}
        for variable in element.interface.variables:
            wholes.setdefault(_whole(variable), []).append(variable)
        ports = {
            whole: members
            for whole, members in wholes.items()
            if members[0].causality in ("input", "output")
            or any(Signal(name, member.name) in self._ends for member in members)
        }
        if ports:
            connectors = _add(component, "ssd:Connectors")
            for whole, members in ports.items():
                self._add_connector(connectors, whole, members)
        if element.values:
            binding = _add(_add(component, "ssd:ParameterBindings"), "ssd:ParameterBinding")
            values = _add(binding, "ssd:ParameterValues")
            parameters = _add(values, "ssv:ParameterSet", version=self._version, name=written)
            listing = _add(parameters, "ssv:Parameters")
            for whole, members in wholes.items():
                if any(member.name in element.values for member in members):
                    _add_parameter(listing, whole, members, element.values)
        path = f"{self._names[name]}.{written}" if element.is_nested else written
        if settings := element.settings | ({} if path == name else {"name": name}):
            self.settings[path] = settings

    def add_nested_component(self, parent: Any, name: str, step: float) -> None:
        """Add a strongly coupled system that holds this one FMU, and passes its signals on."""
        system = _add(parent, "ssd:System", name=self._names[name])
        variables = self._variables[name]
        connected = [variable for variable in variables if Signal(name, variable) in self._ends]
        outer_names = identifiers([_INNER_NAME, *connected])
        if _INNER_NAME in connected:
            outer_names[_INNER_NAME] = identifier(_INNER_NAME, outer_names.values())
        if connected:
            connectors = _add(system, "ssd:Connectors")
            for variable in connected:
                self._outer_connectors[Signal(name, variable)] = outer_names[variable]
                self._add_connector(connectors, outer_names[variable], [variables[variable]])
        self.add_component(_add(system, "ssd:Elements"), name)
        if connected:
            listing = _add(system, "ssd:Connections")
            for variable in connected:
                is_taken = variables[variable].causality in ("input", "parameter")
                inner, outer = ("end", "start") if is_taken else ("start", "end")
                added = _add(listing, "ssd:Connection", suppressUnitConversion="true")
                added.set(f"{inner}Element", _INNER_NAME)
                added.set(f"{inner}Connector", variable)
                added.set(f"{outer}Connector", outer_names[variable])
        _add_solver(_add(system, "ssd:Annotations"), self._elements[name], step)

    def add_connection(self, parent: Any, target: Signal, connection: Connection) -> None:
        # The scenario's conversions are in the factor already.
        added = _add(parent, "ssd:Connection", suppressUnitConversion="true")
        for end, signal in (("start", connection.source), ("end", target)):
            variable = self._variables[signal.component][signal.variable]
            added.set(f"{end}Element", self._names[signal.component])
            added.set(f"{end}Connector", self._outer_connectors.get(signal, _whole(variable)))
            if variable.size is not None:
                added.set(f"{end}Indices", " ".join(map(str, _subscripts(variable))))
        if connection.is_scaled:
            factor, offset = repr(connection.gain), repr(connection.offset)
            _add(added, "ssc:LinearTransformation", factor=factor, offset=offset)

    def add_enumerations(self) -> None:
        """Define those that the connectors have named."""
        if self._enumerations:
            listing = _add(self.root, "ssd:Enumerations")
            for items, name in self._enumerations.items():
                enumeration = _add(listing, "ssc:Enumeration", name=name)
                for item, number in items:
                    _add(enumeration, "ssc:Item", name=item, value=str(number))

    def _add_connector(self, parent: Any, name: str, members: list[Variable]) -> None:
        first = members[0]
        kind = first.causality
        if kind == "local":
            kind = "calculatedParameter" if first.variability in ("fixed", "tunable") else "output"
        connector = _add(parent, "ssd:Connector", name=name, kind=kind)
        if items := tuple(first.items.items()):
            self._enumerations.setdefault(items, f"Enumeration{len(self._enumerations) + 1}")
            _add(connector, "ssc:Enumeration", name=self._enumerations[items])
        else:
            _add(connector, f"ssc:{first.type}")
        _add_dimensions(connector, members)

    def _entry(self, element: Element) -> str:
        if (digest := digest_of(element.fmu)) not in self.files:
            stem = re.sub(r"[^\w-]", "_", element.file_name, flags=re.ASCII)
            taken = {entry.lower() for entry, _ in self.files.values()}
            entries = (f"resources/{stem}{f'-{n}' if n > 1 else ''}.fmu" for n in count(1))
            self.files[digest] = next(e for e in entries if e.lower() not in taken), element.fmu
        return self.files[digest][0]


def _add_parameter(
    parent: Any, name: str, members: list[Variable], given: Mapping[str, float | str]
) -> None:
    first = members[0]
    values: list[Any] = [given.get(member.name, member.start) for member in members]
    parameter = _add(parent, "ssv:Parameter", name=name)
    if first.kind == "string":
        typed = _add(parameter, f"ssv:{first.type}")
        for text in values:
            (typed if first.size is None else _add(typed, "ssv:Value")).set("value", text or "")
    else:
        # OMSimulator would pass over an item's name, and takes its number.
        type_ = "Integer" if first.items else first.type
        written = " ".join(xml_value(value or 0, type_) for value in values)
        _add(parameter, f"ssv:{type_}", value=written)
    _add_dimensions(parameter, members)


def _add_dimensions(parent: Any, members: list[Variable]) -> None:
    for size in _subscripts(members[-1]) if members[0].size is not None else ():
        _add(parent, "ssc:Dimension", size=str(size))


def _whole(variable: Variable) -> str:
    return variable.name if variable.size is None else variable.name.rpartition("[")[0]


def _subscripts(variable: Variable) -> list[int]:
    return [int(index) for index in variable.name.rpartition("[")[2][:-1].split(",")]


def _add_master(annotations: Any, elements: Mapping[str, Element], step: float) -> None:
    """Make a system weakly coupled. OMSimulator tells each of its FMUs the relative tolerance."""
    stepped = (element for element in elements.values() if not element.is_nested)
    _add(
        _simulation_information(annotations),
        "oms:FixedStepMaster",
        description="oms-ma",
        stepSize=repr(step),
        absoluteTolerance=repr(_LOOP_TOLERANCE),
        relativeTolerance=repr(min(map(_tolerance, stepped), default=_TOLERANCE)),
    )


def _add_solver(annotations: Any, element: Element, step: float) -> None:
    """Make a system strongly coupled."""
    # OMSimulator keeps CVODE to the second order, whose errors add up over many more steps.
    tolerance = max(_tolerance(element) / 100, _TIGHTEST_TOLERANCE)
    # It does not restart CVODE when an input jumps, so that must find its own way across.
    _add(
        _simulation_information(annotations),
        "oms:VariableStepSolver",
        description="cvode",
        absoluteTolerance=repr(tolerance),
        relativeTolerance=repr(tolerance),
        minimumStepSize=repr(step * 1e-12),
        maximumStepSize=repr(step),
        initialStepSize=repr(step * 1e-6),
    )


def _tolerance(element: Element) -> float:
    own = open_fmu(element.fmu).description.experiment.get("tolerance") or _TOLERANCE
    return float(element.settings.get("tolerance", min(own, _TOLERANCE)))


def _simulation_information(annotations: Any) -> Any:
    annotation = _add(annotations, "ssc:Annotation", type="org.openmodelica")
    return _add(_add(annotation, "oms:Annotations"), "oms:SimulationInformation")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _tag(name: str) -> str:
    prefix, _, local = name.partition(":")
    return f"{{{_NAMESPACES[prefix]}}}{local}"


def _add(parent: Any, tag: str, /, **attributes: str) -> Any:
    return etree.SubElement(parent, _tag(tag), attributes)
