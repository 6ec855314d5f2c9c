"""Turn the FMUs that an export made of gains and offsets back into connections."""

from __future__ import annotations

from typing import Any


def fold_scales(components: dict[str, Any], scales: list[str]) -> None:
    """Remove these components, and scale the inputs that they fed. An edited one stays an FMU."""
    readers: dict[str, list[tuple[dict[str, Any], str]]] = {name: [] for name in scales}
    for table in components.values():
        for section in (table.get("inputs", {}), table.get("parameters", {})):
            for key, source in section.items():
                origin = source.get("from") if isinstance(source, dict) else source
                if isinstance(origin, str) and (name := origin.rpartition(".")[0]) in readers:
                    readers[name].append((section, key))
    for name in scales:
        source = components[name].get("inputs", {}).get("u")
        parameters = components[name].get("parameters", {})
        is_plain = isinstance(source, str) and all(type(v) is float for v in parameters.values())
        if not is_plain or source.rpartition(".")[0] in readers:
            continue
        if all(section[key] == f"{name}.y" for section, key in readers[name]):
            for section, key in readers[name]:
                # Any change of unit is in the gain already.
                section[key] = {"from": source, **parameters, "convert_units": False}
            del components[name]
