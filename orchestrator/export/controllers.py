"""A controller as an FMU."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import controllers
from controllers.base import parameter_defaults
from controllers.fuzzy.reading import read_tables
from fmus.model_description import Entry, Outline
from fmus.packing import Code, PythonFmu
from fmus.runtime.variables import finite

from ..cache import cached
from ..clock import exact
from ..hosts.controller import ControllerInstance
from ..hosts.instance import ControllerSpec
from ..scenario.types import SECONDS, with_rule_files


class Fittings(NamedTuple):
    """How the FMU's ports differ from a controller's, which are real and all follow each other."""

    types: Mapping[str, str] = {}
    needs: Sequence[str] | None = None
    needs_at_start: Sequence[str] | None = None
    texts: Sequence[str] = ()
    """What a String output's numbers stand for."""
    constants: Sequence[str] = ()
    """Large parameters that the controller never changes."""


def controller_fmu(spec: ControllerSpec, time_unit: str, fittings: Fittings = Fittings()) -> Path:  # noqa: B008
    """Its numeric parameters and its period can be set on the FMU. The others are built in."""
    instance = ControllerInstance(spec)
    law, variables = type(instance.controller), instance.interface.variables
    entries = [
        Entry(
            v.name,
            v.causality,
            type=(kind := fittings.types.get(v.name, "Real")),
            variability=v.variability if kind == "Real" else "discrete",
            start=None if v.start is None else float(v.start),
            needs=fittings.needs,
            needs_at_start=fittings.needs_at_start,
        )
        for v in variables
    ]
    optional = [
        name
        for name in parameter_defaults(law)
        if getattr(instance.controller, name, 0) is None
        and instance.hints.get(name) == float | None
    ]
    entries += [
        Entry(n, "parameter", "", "0 leaves it out", "tunable", start=0.0) for n in optional
    ]
    taken = {entry.name for entry in entries}
    seconds = int(SECONDS[time_unit])
    period = Entry(
        "sample_period" if "period" in taken else "period",
        "parameter",
        "s",
        f"Between samples. The controller itself counts time in {time_unit}.",
        "fixed",
        start=float(exact(spec.period) * seconds),
    )
    roles = [entry.causality for entry in entries]
    settings: dict[str, Any] = {
        # The FMU carries a fuzzy system itself, and not its path.
        "parameters": {n: with_rule_files(v, read_tables) for n, v in spec.parameters.items()},
        "arrays": [name for name in spec.parameters if "ndarray" in str(instance.hints.get(name))],
        "exposed": [entry.name for entry in entries if entry.causality == "parameter"],
        "optional": optional,
        "counts": [roles.count("input"), roles.count("output")],
        "starts": [finite(entry.start or 0.0) for entry in (*entries, period)],
        "seconds_per_unit": seconds,
        "follows": fittings.needs != [],
        **fittings._asdict(),
    }
    file = Path(spec.file)
    folders = [file.parent, *map(Path, spec.folders)]
    fmu = PythonFmu(
        Code(
            file,
            spec.class_name,
            folders,
            law.data_files,
            packages=[Path(controllers.__file__).parent],
        ),
        "controller_slave:ControllerSlave",
        settings,
        lambda: Outline.of(law, [*entries, period], sampled=True),
        runtime={"controller_slave.py": Path(__file__).with_name("controller_slave.py")},
    )
    return cached(f"law-{fmu.fingerprint[:32]}", lambda new: fmu.write(new / "a.fmu")) / "a.fmu"
