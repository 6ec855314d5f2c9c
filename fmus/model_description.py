"""Write an FMU's modelDescription.xml.

pythonfmu's own has no units, no dependencies and no initial unknowns, and so fails validation.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from . import units
from .runtime.variables import finite

LOG_CATEGORIES = ("logStatusWarning", "logStatusError", "logStatusFatal", "logAll")


class Entry(NamedTuple):
    """A variable. Its place in the list is its value reference."""

    name: str
    causality: str
    unit: str = ""
    description: str = ""
    variability: str = "continuous"
    type: str = "Real"
    start: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    needs: Sequence[str] | None = None
    """The inputs that an output follows at once; None for all."""
    needs_at_start: Sequence[str] | None = None
    derivative_of: str | None = None
    nominal: float | None = None


class Outline(NamedTuple):
    name: str
    description: str
    entries: list[Entry]
    sampled: bool = False
    native: bool = False
    """Whether it is in C, and so has sources and model exchange too."""
    switches: int = 0

    @classmethod
    def of(cls, model: type, entries: list[Entry], *, sampled: bool = False) -> Outline:
        summary = (model.__doc__ or "").strip().partition("\n")[0]
        return cls(model.__name__, summary, entries, sampled)

    @property
    def identifier(self) -> str:
        return "".join(letter if letter.isascii() else "_" for letter in self.name)


def model_description(outline: Outline, guid: str, tool: str) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=outline.name,
        guid=guid,
        description=outline.description,
        generationTool=tool,
        variableNamingConvention="structured",
    )
    for tag in ("ModelExchange", "CoSimulation") if outline.native else ("CoSimulation",):
        interface = SubElement(
            root,
            tag,
            modelIdentifier=outline.identifier,
            needsExecutionTool=str(not outline.native).lower(),
            canGetAndSetFMUstate="true",
            canSerializeFMUstate="true",
            canNotUseMemoryManagementFunctions="true",
        )
        if outline.native:
            SubElement(SubElement(interface, "SourceFiles"), "File", name="all.c")
    interface.set("canHandleVariableCommunicationStepSize", "true")
    root.set("numberOfEventIndicators", str(outline.switches))
    _add_units(root, outline.entries)
    categories = SubElement(root, "LogCategories")
    for category in LOG_CATEGORIES:
        SubElement(categories, "Category", name=category)
    annotation = SubElement(SubElement(root, "VendorAnnotations"), "Tool", name="cosim")
    sampled = str(outline.sampled).lower()
    SubElement(annotation, "Outputs", readableAfterSettingInputs="true", sampled=sampled)
    listing = SubElement(root, "ModelVariables")
    number = {entry.name: str(place) for place, entry in enumerate(outline.entries, start=1)}
    for reference, entry in enumerate(outline.entries):
        typed = _add_variable(listing, reference, entry)
        if entry.derivative_of:
            typed.set("derivative", number[entry.derivative_of])
    _add_structure(root, outline.entries, number)
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))


def xml_value(value: float, fmi_type: str) -> str:
    if fmi_type == "Boolean":
        return str(bool(value)).lower()
    return str(int(value)) if "Int" in fmi_type else repr(float(value)).replace("inf", "INF")


def _add_units(root: Element, entries: list[Entry]) -> None:
    if names := sorted({entry.unit for entry in entries} - {""}):
        definitions = SubElement(root, "UnitDefinitions")
        for name in names:
            unit = SubElement(definitions, "Unit", name=name)
            if (base := units.definition(name)) is not None:
                SubElement(unit, "BaseUnit", {key: repr(value) for key, value in base.items()})


def _add_variable(listing: Element, reference: int, entry: Entry) -> Element:
    variable = SubElement(
        listing,
        "ScalarVariable",
        name=entry.name,
        valueReference=str(reference),
        causality=entry.causality,
        variability=entry.variability,
    )
    if entry.description:
        variable.set("description", entry.description)
    typed = SubElement(variable, entry.type, {"unit": entry.unit} if entry.unit else {})
    start = None if entry.start is None else finite(entry.start)
    numbers = start, entry.minimum, entry.maximum, entry.nominal
    for key, value in zip(("start", "min", "max", "nominal"), numbers, strict=True):
        if value is not None:
            typed.set(key, xml_value(value, entry.type))
    return typed


def _add_structure(root: Element, entries: list[Entry], number: Mapping[str, str]) -> None:
    structure = SubElement(root, "ModelStructure")
    parameters = [entry.name for entry in entries if entry.causality == "parameter"]
    outputs = [entry for entry in entries if entry.causality == "output"]
    derivatives = [entry for entry in entries if entry.derivative_of]
    unknown_at_start = {e.name for e in (*outputs, *derivatives)} | {
        e.derivative_of for e in derivatives
    }
    sections: dict[str, Mapping[str, Sequence[str] | None]] = {
        "Outputs": {entry.name: entry.needs for entry in outputs},
        "Derivatives": dict.fromkeys(entry.name for entry in derivatives),
        "InitialUnknowns": {
            e.name: None if e.needs_at_start is None else [*e.needs_at_start, *parameters]
            for e in entries
            if e.name in unknown_at_start
        },
    }
    # Under model exchange the states are among what an output may depend on.
    states = [entry.derivative_of for entry in derivatives if entry.derivative_of]
    for tag, unknowns in sections.items():
        section = SubElement(structure, tag) if unknowns else structure
        for name, needs in unknowns.items():
            unknown = SubElement(section, "Unknown", index=number[name])
            if needs is not None:
                listed = [*needs, *(states if tag == "Outputs" else ())]
                unknown.set("dependencies", " ".join(sorted((number[n] for n in listed), key=int)))
