"""The few annotations that matter: other tools' steps and solvers, and our own settings."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

from lxml import etree

from ..errors import suggest
from .nodes import Node

ANNOTATION_TYPE = "org.cosim-fmi"
SETTINGS_FORMAT = 1
SCENARIO_SETTINGS = ("time", "master", "bonds", "record", "metrics", "checks")
COMPONENT_SETTINGS = (
    "period",
    "feedthrough",
    "timeout",
    "tolerance",
    "input_derivatives",
    "events_first",
)
SCALES = "scales"
"""Marks an FMU that stands for the gain and the offset of a connection."""
SYSTEM_SETTINGS = (*SCENARIO_SETTINGS, "name", "components")
_LISTED_SETTINGS = (*COMPONENT_SETTINGS, "name", SCALES)
_SOLVERS = ("FixedStepSolver", "VariableStepSolver")

_STEP_ATTRIBUTES = {
    # OMSimulator
    "FixedStepMaster": ("stepSize",),
    "FixedStepSolver": ("stepSize",),
    "VariableStepMaster": ("maximumStepSize",),
    "VariableStepSolver": ("maximumStepSize",),
    # The Open Simulation Platform
    "FixedStepAlgorithm": ("baseStepSize", "stepSize"),
    "StepSizeHint": ("value",),
}


def stated_step(owner: Node) -> float | None:
    for name, node in _contents(owner):
        for attribute in _STEP_ATTRIBUTES.get(name, ()):
            if (step := node.number(attribute, 0.0)) > 0:
                return step
    return None


def is_strongly_coupled(system: Node) -> bool:
    """Tell whether OMSimulator would integrate the system's FMUs together, with one solver."""
    return any(name in _SOLVERS for name, _ in _contents(system))


def parse_settings(owner: Node, allowed: Sequence[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for annotation in _annotations(owner):
        if annotation.get("type") == ANNOTATION_TYPE:
            settings |= _settings(annotation.one("Settings"), allowed)
    return settings


def _annotations(owner: Node) -> list[Node]:
    return [annotation for section in owner.all("Annotations") for annotation in section]


def _contents(owner: Node) -> Iterator[tuple[str, Node]]:
    """Yield every element in the annotations, with its name apart from any namespace."""
    for annotation in _annotations(owner):
        for element in annotation.element.iter("*"):
            yield etree.QName(element).localname, Node(element, owner.file)


def _settings(node: Node, allowed: Sequence[str]) -> dict[str, Any]:
    if (version := node.as_integer(node.need("format"))) != SETTINGS_FORMAT:
        newer = version > SETTINGS_FORMAT
        cure = "Upgrade cosim." if newer else f'Write format="{SETTINGS_FORMAT}".'
        raise node.place.error(f"This cosim reads format {SETTINGS_FORMAT}, not {version}. {cure}")
    try:
        settings = json.loads("".join(node.element.itertext()))
    except (ValueError, RecursionError):
        settings = None
    if not isinstance(settings, dict):
        raise node.place.error("Its text is not a JSON object. Export it again, or remove it.")
    _check_keys(node, settings, allowed)
    for path, listed in settings.get("components", {}).items():
        if not isinstance(listed, dict):
            raise node.place.error(f"'{path}' is not a JSON object. Export it again, or remove it.")
        _check_keys(node, listed, _LISTED_SETTINGS)
    return settings


def _check_keys(node: Node, settings: dict[str, Any], allowed: Sequence[str]) -> None:
    for key, value in settings.items():
        if key not in allowed:
            raise node.place.error(f"'{key}' cannot be set here. {suggest(key, allowed)}")
        if key in (*SCENARIO_SETTINGS, "components") and not isinstance(value, dict):
            raise node.place.error(f"'{key}' is not a JSON object. Export it again, or remove it.")
        if key == "name" and not isinstance(value, str):
            raise node.place.error("'name' is not a text. Export it again, or remove it.")
