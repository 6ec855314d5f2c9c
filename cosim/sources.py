"""What users may name as the thing to run."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orchestrator.errors import InputError, suggest
from orchestrator.modelica.names import ModelName, is_modelica
from orchestrator.scenario.reader import ScenarioReader
from orchestrator.scenario.types import Scenario

from .studies import find_study, studies

ScenarioSource = str | os.PathLike[str] | Scenario
Overrides = Mapping[str, Any]


def read_scenario(
    source: ScenarioSource, overrides: Overrides | None = None
) -> tuple[Scenario, ScenarioReader]:
    reader = ScenarioReader(find_study)
    return reader.read(located(source), overrides), reader


def located(source: ScenarioSource) -> Path | ModelName | Scenario:
    if isinstance(source, Scenario):
        return source
    path = Path(source)
    if is_modelica(os.fspath(source)):
        return ModelName.of(os.fspath(source))
    if os.path.isfile(path):
        return path
    if study := find_study(path.as_posix()):
        return study
    for inside in (path / "scenario.toml", path / "run.json", path / "SystemStructure.ssd"):
        if os.path.isfile(inside):
            return inside
    if not path.suffix and not os.path.exists(path):
        raise InputError(f"There is no file or study '{path}'. {suggest(str(path), studies())}")
    return path
