"""Put a plan into words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice

from ..fmi import openmodelica
from ..operations import Action, Call, Operation, Solve, Stage, flattened
from ..outline import Outline, Placed
from ..scenario.types import Master
from .parts import Signal
from .plan import Plan
from .recorded import columns
from .trial import Trial

MOST_NAMED = 8
_ADAPTING = ("tolerance", "min_step", "max_step", "rollback")


def outline(
    plan: Plan, settings: Master, places: Mapping[str, tuple[str, int]], executor: str
) -> Outline:
    """`places` has each component's host and process."""
    components = {
        name: Placed(
            kind=part.component.kind,
            model=part.component.model,
            sha256=part.model.identity,
            host=places[name][0],
            pid=places[name][1],
            period=float(part.rate.every * plan.clock.step),
            interface=part.model.choice.interface if part.model.choice else "",
            interface_reason=part.model.choice.reason if part.model.choice else "",
        )
        for name, part in plan.parts.items()
    }
    return Outline(
        components=components,
        connections=plan.wiring.connections,
        columns=columns(plan.recorded, plan.parts, plan.wiring),
        order=list(_order(plan)),
        late=list(_late(plan)),
        unwired=list(_unwired(plan)),
        executor=executor,
        coupling=list(_coupling(plan, settings)),
        warnings=[*plan.wiring.warnings, *_unused(settings), *_of_models(plan)],
    )


def _order(plan: Plan) -> Iterator[str]:
    """In the order of a point, which begins where the plan's step has advanced the FMUs."""
    advance = [*(plan.trial.attempt if plan.trial else ()), *plan.advance]
    calls = (each for each in flattened(advance) if isinstance(each, Call))
    if advanced := [call.component for call in calls if call.action == "advance"]:
        yield "read the outputs of " + ", ".join(advanced)
    yield from _stages(plan.exchange, "probe", "evaluate", "sample")
    yield "record"
    yield from _stages(advance, "advance")


def _stages(operations: list[Operation], *actions: Action) -> Iterator[str]:
    for operation in operations:
        if isinstance(operation, Solve) and bool(operation.undo) == ("advance" in actions):
            yield f"solve {operation.what}"
        calls: dict[str, list[str]] = {}
        for call in operation.calls if isinstance(operation, Stage) else ():
            if call.action in actions:
                reads = [str(Signal(call.component, name)) for name in call.reads]
                is_read = call.action in ("probe", "evaluate") and reads
                named = reads if is_read else [call.component]
                calls.setdefault(call.action, []).extend(named)
        if calls:
            yield "; ".join(f"{action} {', '.join(names)}" for action, names in calls.items())


def _coupling(plan: Plan, settings: Master) -> Iterator[str]:
    if settings.algorithm not in ("adaptive", "implicit") and not settings.extrapolates:
        return
    if plan.trial:
        yield from _adapting(plan, plan.trial, settings)
    iterated = set(plan.iterated)
    for signal, wire in plan.wiring.wires.items():
        if plan.parts[signal.component].is_sampled:
            continue
        if signal in iterated or signal in plan.holding.ahead:
            value = "value at the end of" if signal in plan.holding.ahead else "mean over"
            is_forced = signal in plan.holding.ahead and plan.holding.extrapolates
            why = (
                f", which is first order, since an output of {signal.component} may follow it. If "
                "that FMU can be read after a set, give it feedthrough = true."
            )
            yield f"{signal} is held at its {value} the step{why * is_forced}"
        elif signal not in plan.smooth.inputs:
            yield f"{signal} is held, because it is sampled, discrete or stepped"
        elif plan.holding.extrapolates:
            jolts = ", ".join(map(str, islice(plan.smooth.jolts(signal).lags, MOST_NAMED)))
            yield f"{signal} is extrapolated" + f", except after a change in {jolts}" * bool(jolts)
        elif settings.algorithm == "implicit" and isinstance(wire.source, Signal):
            yield f"{signal} is held, because of a delay, a period or an FMU that cannot go back"


def _adapting(plan: Plan, trial: Trial, settings: Master) -> Iterator[str]:
    unit, parts = plan.clock.unit, plan.parts.values()
    yield f"Steps last from {trial.shortest:g} to {trial.longest:g} {unit}"
    for part in parts:
        if not part.rate.between:
            period = float(part.rate.every * plan.clock.step)
            yield f"They land on each sample of {part.name}, every {period:g} {unit}"
    for signal, wire in plan.wiring.wires.items():
        is_noisy = wire.noise and plan.parts[signal.component].rate.between
        if wire.delay or wire.is_unreliable or is_noisy:
            yield f"They land on every multiple of time.step, for the connection to {signal}"
    if trial.undo:
        yield f"A step that misses the tolerance, {trial.tolerance:g}, is taken back"
    else:
        unable = [p.name for p in parts if p.rate.between and not p.interface.rolls_back]
        why = f"{', '.join(unable)} cannot go back" if settings.rollback else "rollback is off"
        yield f"A step that misses the tolerance only shortens the next, because {why}"
    for bond in trial.bonds:
        yield f"The bond {bond.name} is judged by its residual energy"


def _late(plan: Plan) -> Iterator[str]:
    wired: dict[str, dict[str, None]] = {}
    for signal in plan.wiring.wires:
        is_late = signal in plan.lagging or not plan.parts[signal.component].feeds_through
        if is_late and signal not in plan.holding.ahead:
            wired.setdefault(signal.component, {})[signal.variable] = None
    for signal in plan.reads:
        part, variable = plan.parts[signal.component], plan.parts.variable(signal)
        if variable.causality != "output":
            continue
        unknown = variable.needs is None
        late = wired.get(part.name, {})
        needs = late if variable.needs is None else (n for n in variable.needs if n in late)
        if inputs := list(islice(needs, MOST_NAMED)):
            verb = "may follow" if unknown else "follows"
            yield f"{signal} {verb} {', '.join(f'{part.name}.{i}' for i in inputs)} one step late"


def _unwired(plan: Plan) -> Iterator[str]:
    for part in plan.parts.values():
        for signal in part.signals("input"):
            if signal not in plan.wiring.wires and signal not in plan.wiring.constants:
                variable = plan.parts.variable(signal)
                shown = f"{variable.start:.7g}" if type(variable.start) is float else variable.start
                unit = "" if variable.unit == "1" else variable.unit
                yield f"{signal} = {shown} {unit}".rstrip()


def _unused(settings: Master) -> Iterator[str]:
    used = {"adaptive": _ADAPTING, "implicit": _ADAPTING[:1]}.get(settings.algorithm, ())
    for key in _ADAPTING:
        if key not in used and getattr(settings, key) != getattr(Master(), key):
            yield f'master.{key} has no effect with algorithm = "{settings.algorithm}".'


def _of_models(plan: Plan) -> Iterator[str]:
    for part in plan.parts.values():
        if part.model.choice and part.model.choice.warning:
            yield f"{part.name} {part.model.choice.warning}"
        if part.model.package:
            yield from _of_openmodelica(part.name, part.model.package.openmodelica_source())
        if part.component.events_first and not part.interface.defers_events:
            yield f"events_first has no effect on {part.name}, which is not Model Exchange."
        # The user has no hand in the description of a model that was compiled here.
        is_brought = part.component.modelica is None
        if (
            is_brought
            and part.model.package
            and (problems := part.model.package.description.warnings)
        ):
            yield f"{part.name}: its model description is not strictly valid. {problems[0]}"


def _of_openmodelica(name: str, source: bytes) -> Iterator[str]:
    if openmodelica.hides_second_tick(source):
        yield (
            f"{name} has both a Clock and sample(), so OpenModelica's FMU does not say when its "
            "clocks tick for the second time. Unless that is on a communication point, it comes "
            "at the next. Choose a step that divides the clocks' intervals."
        )
    if outputs := openmodelica.forgetful_outputs(source):
        yield (
            f"{name} gives wrong values for {', '.join(outputs[:MOST_NAMED])}: OpenModelica's "
            "export makes an output forget what an algorithm's `when` has assigned to it. Export "
            f"it with {openmodelica.WITHOUT_ALIASES}, or name its source with the key modelica."
        )
