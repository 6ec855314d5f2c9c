"""Whether a checkpoint fits a plan, and what the plan has changed since."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from ..planning.parts import Part, Signal, start_of
from ..planning.plan import Plan
from ..scenario.types import with_rule_files
from .files import Snapshot

_SINCE = "since the checkpoint. Change it back, or run from the start."


def grid_of(plan: Plan) -> tuple[float, float, str]:
    return plan.clock.time(0), float(plan.clock.step), plan.clock.unit


def constants_of(part: Part, plan: Plan, point: int = 0) -> dict[str, float]:
    """The values that the scenario gives, and for a controller all that can be tuned.

    They include the faults and changes that the component has been told of by this point.
    """
    given = {s.variable: v for s, v in plan.wiring.constants.items() if s.component == part.name}
    if part.is_controller:
        tunable = (part.variables[signal.variable] for signal in part.signals("parameter"))
        given |= {variable.name: start_of(variable, plan.wiring.texts) for variable in tunable}
    for signal, value, since in sorted([*plan.changes, *plan.steering], key=lambda c: c.point):
        told = since if part.is_controller else since + -since % part.rate.every + part.rate.every
        if signal.component == part.name and told <= point:
            given[signal.variable] = value
    return given


def settings_of(part: Part) -> dict[str, Any]:
    component = part.component
    parameters = component.parameters if part.is_controller else {}
    return {
        "period": part.rate.every,
        "interface": component.interface,
        "tolerance": component.tolerance,
        "parameters": {n: v for n, v in parameters.items() if n not in part.variables},
    }


def _anywhere(settings: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint may travel with its fuzzy systems to another folder or machine."""
    given = settings.get("parameters", {}).items()
    return settings | {"parameters": {n: with_rule_files(v, os.path.basename) for n, v in given}}


def slots_of(plan: Plan) -> dict[tuple[str, str, str], range]:
    own = {(*signal, ""): range(slot, slot + 1) for signal, slot in plan.slots.of_signal.items()}
    return own | {(*signal, role): slots for (signal, role), slots in plan.slots.extras.items()}


def check_fit(snapshot: Snapshot, plan: Plan) -> None:
    if snapshot.grid != grid_of(plan):
        raise InputError(f"The start, step or unit has changed {_SINCE}", key=("time",))
    if snapshot.point > plan.clock.steps or plan.clock.time(snapshot.point) != snapshot.time:
        raise InputError(
            f"Must not be before the checkpoint, at {snapshot.time:g}.", key=("time", "stop")
        )
    for name in sorted(snapshot.components.keys() ^ plan.parts.keys()):
        raise InputError(f"'{name}' has come or gone {_SINCE}", key=("components", name))
    for name, part in plan.parts.items():
        saved = snapshot.components[name]
        if saved.sha256 and part.model.identity not in ("", saved.sha256):
            raise InputError(
                f"Its model has changed {_SINCE}", key=(*part.key, part.component.kind)
            )
        for key, value in _anywhere(settings_of(part)).items():
            if (old := _anywhere(saved.settings).get(key)) == value:
                continue
            if isinstance(old, dict):
                changed = min(n for n in {**old, **value} if old.get(n) != value.get(n))
                problem = f"This is not tunable, and has been given or changed {_SINCE}"
                raise InputError(problem, key=(*part.key, key, changed))
            raise InputError(f"This has changed {_SINCE}", key=(*part.key, key))
    lengths = {tuple(name): len(values) for *name, values in snapshot.signals}
    for (component, variable, role), slots in slots_of(plan).items():
        if role == "delay" and lengths.get((component, variable, role)) != len(slots):
            raise InputError(
                f"Its delay has changed {_SINCE}", key=("components", component, "inputs", variable)
            )


def changed_constants(snapshot: Snapshot, plan: Plan) -> Iterator[tuple[Signal, float]]:
    for name, part in plan.parts.items():
        old, new = snapshot.components[name].constants, constants_of(part, plan, snapshot.point)
        for variable in (part.variables[n] for n in {**old, **new} if n in part.variables):
            signal, usual = Signal(name, variable.name), start_of(variable, plan.wiring.texts)
            value = new.get(variable.name, usual)
            if variable.causality == "input":
                if signal not in plan.wiring.wires and old.get(variable.name) != value:
                    yield signal, value
            elif old.get(variable.name, usual) != value:
                if variable.variability != "tunable":
                    key = (*part.key, "parameters", variable.name)
                    raise InputError(f"This is not tunable, and has changed {_SINCE}", key=key)
                yield signal, value
