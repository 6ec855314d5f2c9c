"""Read modelDescription.xml, of FMI 1, 2 or 3, into what the plan needs.

FMPy's reader raises on slips that real FMUs have and drops what FMI 1 says of its capabilities, so
it serves here only to find the warnings.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from lxml import etree
from msgspec.structs import replace

from ..errors import InputError
from ..interface import Interface, Unit
from ..xml_file import check_xml
from .package import Description, Offer
from .variables import is_true, read_variables

_DIMENSIONS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_INTERFACES = {"CoSimulation": "cs", "ModelExchange": "me", "ScheduledExecution": "se"}


def describe(
    folder: Path, label: str, sizes: Mapping[str, int] | None = None, *, validate: bool = True
) -> Description:
    """`sizes` has values for structural parameters, which set the sizes of arrays."""
    file = folder / "modelDescription.xml"
    if not file.is_file():
        raise InputError(
            f"{label} holds no modelDescription.xml, so it is no FMU. Export it again."
        )
    check_xml(file, f"{label}: modelDescription.xml")
    try:
        parser = etree.XMLParser(resolve_entities=False, remove_comments=True, huge_tree=True)
        root = etree.parse(file, parser).getroot()
        if root.get("fmiVersion", "")[:2] not in ("1.", "2.", "3."):
            raise ValueError(f"its fmiVersion is {root.get('fmiVersion')!r}, not 1.0, 2.0 or 3.0")
        is_ours = root.get("generationTool", "").startswith("cosim ")
        warnings = _problems(folder) if validate and not is_ours else []
        return _description(folder, root, sizes or {}, warnings)
    except InputError as error:
        raise InputError(f"{label}: {error.message}") from None
    except (ValueError, TypeError, LookupError, OverflowError, etree.XMLSyntaxError) as error:
        raise InputError(
            f"{label} has a corrupt modelDescription.xml ({error}). Export it again."
        ) from None


def _problems(folder: Path) -> list[str]:
    import fmpy

    try:
        fmpy.read_model_description(folder)
    except Exception as error:
        return [str(problem) for problem in getattr(error, "problems", [error])[:20]]
    return []


def _description(
    folder: Path, root: Any, sizes: Mapping[str, int], warnings: list[str]
) -> Description:
    version = int(root.get("fmiVersion")[0])
    variables, sized = read_variables(root, version, sizes)
    ours = root.find("VendorAnnotations/Tool[@name='cosim']/Outputs")
    experiment = root.find("DefaultExperiment")
    platforms = sorted({path.parent.name for path in folder.glob("binaries/*/*")})
    has_sources = any(path.suffix in (".c", ".cpp") for path in folder.glob("sources/**/*"))
    if version == 3:
        states, indicators = (
            sum(sized[int(unknown.get("valueReference"))] for unknown in root.iterfind(path))
            for path in ("*/ContinuousStateDerivative", "*/EventIndicator")
        )
    else:
        # OpenModelica lists the derivative of an output twice, if it made no alias for that.
        states = len(set(root.xpath("ModelStructure/Derivatives/Unknown/@index")))
        indicators = int(root.get("numberOfEventIndicators") or 0)
    pairs = _state_pairs(root, version, {variable.name for variable in variables})
    if "OpenModelica" in root.get("generationTool", ""):
        # Such an output is also missing from the list of outputs. A state follows no input at once.
        names = {state for state, _ in pairs}
        variables = [replace(v, needs=[]) if v.name in names else v for v in variables]
    return Description(
        fmi_version=root.get("fmiVersion"),
        guid=root.get("guid") or root.get("instantiationToken") or "",
        tool=root.get("generationTool", ""),
        offers=_offers(root, version),
        platforms=platforms + ["sources"] * has_sources,
        log_categories=root.xpath("LogCategories/Category/@name", smart_strings=False),
        experiment={
            name: float(experiment.get(name))
            for name in ("startTime", "stopTime", "stepSize", "tolerance")
            if experiment is not None and experiment.get(name)
        },
        states=states,
        state_pairs=pairs,
        event_indicators=indicators,
        input_clocks=root.xpath("*/Clock[@causality='input']/@name", smart_strings=False),
        warnings=warnings,
        interface=Interface(
            name=root.get("modelName", ""),
            description=root.get("description", ""),
            variables=variables,
            units={
                base.getparent().get("name"): _unit(base)
                for base in root.iterfind("UnitDefinitions/Unit/BaseUnit")
            },
            readable_after_set=ours is not None and is_true(ours, "readableAfterSettingInputs"),
            is_sampled=ours is not None and is_true(ours, "sampled"),
        ),
    )


def _state_pairs(root: Any, version: int, names: set[str]) -> list[tuple[str, str]]:
    elements = root.findall("ModelVariables/*[@name]")
    # FMI 2 points at variables by their place, and FMI 3 by their reference.
    if version == 3:
        by_key = {element.get("valueReference"): element for element in elements}
        listed = root.xpath("ModelStructure/ContinuousStateDerivative/@valueReference")
    else:
        by_key = {str(place): element for place, element in enumerate(elements, start=1)}
        listed = root.xpath("ModelStructure/Derivatives/Unknown/@index")
    pairs = []
    for key in dict.fromkeys(listed):
        with suppress(LookupError):
            state = by_key[by_key[key].xpath("@derivative | Real/@derivative")[0]]
            pairs.append((state.get("name"), by_key[key].get("name")))
    return [pair for pair in pairs if names.issuperset(pair)]


def _offers(root: Any, version: int) -> dict[str, Offer]:
    if version == 1:
        capabilities = root.find("Implementation/*/Capabilities")
        interface = "me" if root.find("Implementation") is None else "cs"
        flags = [] if capabilities is None else _flags(capabilities)
        return {interface: Offer(root.attrib["modelIdentifier"], flags)}
    offers = {
        interface: Offer(
            element.attrib["modelIdentifier"],
            _flags(element),
            element.xpath("SourceFiles/File/@name", smart_strings=False),
        )
        for tag, interface in _INTERFACES.items()
        if (element := root.find(tag)) is not None
    }
    if not offers:
        raise ValueError("it offers neither co-simulation nor model exchange")
    return offers


def _flags(element: Any) -> list[str]:
    return [name for name in element.attrib if name[:3] != "max" and is_true(element, name)]


def _unit(base: Any) -> Unit:
    exponents = tuple(round(float(base.get(name) or 0)) for name in _DIMENSIONS)
    return Unit(exponents, float(base.get("factor", 1)) or 1.0, float(base.get("offset", 0)))
