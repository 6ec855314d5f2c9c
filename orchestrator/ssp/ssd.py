"""Parse a system structure description (SSD), and signal dictionaries (SSB)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..errors import suggest
from .annotations import (
    COMPONENT_SETTINGS,
    SCALES,
    SCENARIO_SETTINGS,
    SYSTEM_SETTINGS,
    is_strongly_coupled,
    parse_settings,
    stated_step,
)
from .common import TYPES, Definitions, parse_shape, parse_transformation
from .nodes import Node
from .ssv import parse_mapping, parse_parameters
from .structure import (
    Binding,
    Component,
    Connection,
    Connector,
    DictionaryReference,
    Element,
    End,
    Experiment,
    MappingEntry,
    Parameter,
    Reference,
    Structure,
    System,
)

FMU = "application/x-fmu-sharedlibrary"
SSD = "application/x-ssp-definition"
SSP = "application/x-ssp-package"
INTO_ELEMENT = ("input", "parameter", "structuralParameter")
OUT_OF_ELEMENT = ("output", "calculatedParameter", "constant", "local")
_KINDS = (*INTO_ELEMENT, *OUT_OF_ELEMENT, "inout", "unspecified")
_OF_ANY_ELEMENT = ("Connectors", "ParameterBindings")


def parse_structure(root: Node) -> Structure:
    root.allow("System", "Enumerations", "Units", "DefaultExperiment")
    node = root.one("System")
    settings = parse_settings(root, SCENARIO_SETTINGS) | parse_settings(node, SYSTEM_SETTINGS)
    parser = _Parser(Definitions(root), settings.pop("components", {}))
    system = parser.system(node, "")
    for path in parser.listed.keys() - parser.paths:
        raise node.place.error(
            f"cosim's annotation has settings for '{path}', and there is no such component. "
            f"{suggest(path, parser.paths)}"
        )
    return Structure(
        name=settings.pop("name", "") or root.get("name"),
        description=root.get("description"),
        system=system,
        systems_by_id=parser.systems_by_id,
        units=parser.definitions.units,
        experiment=_experiment(root),
        settings=settings,
    )


def parse_dictionary(root: Node, outer: Definitions | None = None) -> dict[str, Connector]:
    root.allow("DictionaryEntry", "Enumerations", "Units")
    parser = _Parser(Definitions(root, outer), {})
    entries = _by_name(root.all("DictionaryEntry"))
    return {name: parser.connector(entry, "inout") for name, entry in entries.items()}


class _Parser:
    def __init__(self, definitions: Definitions, listed: dict[str, dict[str, Any]]) -> None:
        self.definitions = definitions
        self.listed = listed
        """The settings that the root system lists for components, by their paths."""
        self.paths: list[str] = []
        self.systems_by_id: dict[str, System] = {}

    def system(self, node: Node, prefix: str) -> System:
        node.allow(*_OF_ANY_ELEMENT, "Elements", "Connections", "SignalDictionaries")
        elements = node.listed("Elements", "Component", "System", "SignalDictionaryReference")
        dictionaries = _by_name(node.listed("SignalDictionaries", "SignalDictionary"))
        system = System(
            **self._shared(node),
            description=node.get("description"),
            elements=[self._element(each, prefix + n) for n, each in _by_name(elements).items()],
            connections=[
                Connection(_end(each, "start"), _end(each, "end"), parse_transformation(each))
                for each in node.listed("Connections", "Connection")
            ],
            dictionaries={name: self._dictionary(each) for name, each in dictionaries.items()},
            is_strongly_coupled=is_strongly_coupled(node),
        )
        if node.has("id"):
            self.systems_by_id[node.get("id")] = system
        return system

    def connector(self, node: Node, kind: str) -> Connector:
        if node.all("Clock"):
            raise node.place.error(
                "Clock is not supported. Export the system without clocked connectors."
            )
        node.allow(*TYPES, "Dimension")
        type_ = node.optional(*TYPES)
        return Connector(
            place=node.place,
            name=node.need("name"),
            kind=kind,
            unit=self.definitions.unit_of(type_) if type_ else None,
            items=self.definitions.items_of(type_) if type_ else {},
            shape=parse_shape(node),
        )

    def _shared(self, node: Node) -> dict[str, Any]:
        connectors = _by_name(node.listed("Connectors", "Connector"))
        bindings = node.listed("ParameterBindings", "ParameterBinding")
        return {
            "place": node.place,
            "name": node.get("name"),
            "connectors": {
                name: self.connector(connector, connector.choice("kind", _KINDS))
                for name, connector in connectors.items()
            },
            "bindings": [self._binding(binding) for binding in bindings],
            "step": stated_step(node),
        }

    def _element(self, node: Node, path: str) -> Element:
        if node.tag == "System":
            return self.system(node, f"{path}.")
        node.allow(*_OF_ANY_ELEMENT)
        if node.tag == "SignalDictionaryReference":
            return DictionaryReference(**self._shared(node), dictionary=node.need("dictionary"))
        return self._component(node, path)

    def _component(self, node: Node, path: str) -> Component:
        if (type_ := _media_type(node)) not in ("", FMU, SSD, SSP):
            raise node.place.error(
                f"The type {node.get('type')} is not supported. Export the component as an FMU."
            )
        if not node.get("source").strip():
            raise node.place.error(
                'It has no source, so it cannot run. Add one, as source="resources/Model.fmu".'
            )
        if node.get("implementation") == "ScheduledExecution":
            raise node.place.error(
                "ScheduledExecution is not supported. Use CoSimulation or ModelExchange."
            )
        implementations = ("any", "CoSimulation", "ModelExchange")
        self.paths.append(path)
        settings = self.listed.get(path, {}) | parse_settings(node, COMPONENT_SETTINGS)
        own_name, scales = settings.pop("name", ""), bool(settings.pop(SCALES, False))
        return Component(
            **self._shared(node),
            source=Reference(node.place, node.get("source")),
            type=type_,
            implementation=node.choice("implementation", implementations, "any"),
            settings=settings,
            path=path,
            own_name=own_name,
            scales=scales,
        )

    def _binding(self, node: Node) -> Binding:
        node.allow("ParameterValues", "ParameterMapping")
        inline = node.listed("ParameterValues", "ParameterSet")
        parameters: list[Parameter] | Reference = _reference(node, "parameter-set", inline) or [
            parameter for each in inline for parameter in parse_parameters(each, self.definitions)
        ]
        mapping = node.optional("ParameterMapping")
        return Binding(
            node.place, node.get("prefix"), parameters, _mapping(mapping) if mapping else None
        )

    def _dictionary(self, node: Node) -> dict[str, Connector] | Reference:
        reference = _reference(node, "signal-dictionary", node.only("SignalDictionary"))
        return reference or parse_dictionary(node.one("SignalDictionary"), self.definitions)


def _mapping(node: Node) -> list[MappingEntry] | Reference:
    reference = _reference(node, "parameter-mapping", node.only("ParameterMapping"))
    return reference or parse_mapping(node.one("ParameterMapping"))


def _reference(node: Node, content: str, inline: list[Node]) -> Reference | None:
    """The file that holds an element's content, unless that is inline."""
    if _media_type(node) not in ("", f"application/x-ssp-{content}"):
        raise node.place.error(
            f"The type {node.get('type')} is not supported. Use application/x-ssp-{content}."
        )
    if not node.get("source").strip():
        return None
    if inline:
        raise node.place.error(f"It has both a source and a {inline[0].tag}. Remove one.")
    base = node.choice("sourceBase", ("SSD", "component"), "SSD")
    return Reference(node.place, node.get("source"), base == "component")


def _media_type(node: Node) -> str:
    return node.get("type").partition(";")[0].strip().lower()


def _by_name(nodes: Iterable[Node]) -> dict[str, Node]:
    named: dict[str, Node] = {}
    for node in nodes:
        if not (name := node.need("name")):
            raise node.place.error("Its name is empty. Give it one.")
        if (first := named.setdefault(name, node)) is not node:
            raise node.place.error(f"Line {first.place.line} has this name too. Rename one.")
    return named


def _end(node: Node, side: str) -> End:
    index = tuple(node.as_integer(word) for word in node.get(f"{side}Indices").split())
    return End(node.get(f"{side}Element"), node.need(f"{side}Connector"), index)


def _experiment(root: Node) -> Experiment:
    node = root.optional("DefaultExperiment")
    if node is None:
        return Experiment(root.place, step=stated_step(root))
    node.allow()
    start, stop = (
        node.number(name, 0.0) if node.has(name) else None for name in ("startTime", "stopTime")
    )
    return Experiment(node.place, start, stop, stated_step(node) or stated_step(root))
