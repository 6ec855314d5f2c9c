"""What a run records of its data and libraries, so that a change is noticed later."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from orchestrator.outline import Placed
from orchestrator.scenario.types import Scenario, Source, with_rule_files


def data_hashes(scenario: Scenario) -> dict[str, str]:
    sources = (s for component in scenario.components.values() for s in component.inputs.values())
    files = {source.csv for source in sources if isinstance(source, Source) and source.csv}
    for component in scenario.components.values():
        if component.controller:
            with_rule_files(list(component.parameters.values()), files.add)
    files = set(filter(os.path.isfile, files))
    if not files:
        return {}
    from orchestrator.fmi.package import digest_of

    return {file: digest_of(Path(file)) for file in sorted(files)}


def changes_since(
    earlier: Mapping[str, str], components: Mapping[str, Placed], data: Mapping[str, str]
) -> list[str]:
    now = {**{name: placed.sha256 for name, placed in components.items()}, **data}
    changed = (name for name, sha256 in earlier.items() if now.get(name, sha256) != sha256)
    return [f"{name} has changed since the earlier run." for name in changed]


def library_versions() -> dict[str, str]:
    from importlib.metadata import version

    return {name: version(name) for name in ("fmpy", "numpy", "pythonfmu", "pyzmq")}
