"""Give each FMU a name that a scenario accepts, and that nothing else could be taken for."""

from __future__ import annotations

import re
from collections import Counter

from .network import Fmu

_LONGEST = 100
_VALID = re.compile(r"\w[\w .-]{0,99}")


def component_names(fmus: list[Fmu], warnings: list[str]) -> dict[Fmu, str]:
    """Those whose dotted path will do keep it, whatever the others are changed to."""
    by_path = {fmu.wanted_name: fmu for fmu in reversed(fmus)}
    owners = {
        path: fmu
        for path, fmu in by_path.items()
        if _VALID.fullmatch(path) and not _hides_variables(fmu, by_path)
    }
    repeats: Counter[str] = Counter()
    for fmu in fmus:
        if owners.get(fmu.wanted_name) is fmu:
            continue
        stem = re.sub(r"^\W|[^\w .-]", "_", fmu.wanted_name[-_LONGEST:])
        if _hides_variables(fmu, by_path):
            stem = stem.replace(".", "_")
        name = stem
        while name in owners:
            repeats[stem] += 1
            suffix = f"_{repeats[stem] + 1}"
            name = stem[: _LONGEST - len(suffix)] + suffix
        owners[name] = fmu
        warnings.append(fmu.element.place.says(f"'{fmu.wanted_name}' is called '{name}' here."))
    return {fmu: name for name, fmu in owners.items()}


def _hides_variables(fmu: Fmu, by_path: dict[str, Fmu]) -> bool:
    """Whether "a.b.y" would be both y of this "a.b", and b.y of a component "a"."""
    for dot in re.finditer(r"\.", fmu.wanted_name[:_LONGEST]):
        if other := by_path.get(fmu.wanted_name[: dot.start()]):
            rest = fmu.wanted_name[dot.end() :]
            if any(f"{rest}.{name}" in other.model.variables for name in fmu.model.variables):
                return True
    return False
