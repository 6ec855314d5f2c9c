"""The models that a process has found, for one that runs many scenarios."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import msgspec

from ..clock import Clock
from ..fmi.package import digest_of
from ..hosts.instance import ControllerSpec
from ..outline import Earlier
from ..scenario.types import Component
from .models import Model, find_model
from .plants import PlantBuilder

MOST_MODELS = 256


class Shelf:
    """It takes files to stay as they are."""

    def __init__(self) -> None:
        self._models: dict[bytes, Model] = {}
        self._builder, self._digest_of = cache(PlantBuilder), cache(digest_of)

    def find(
        self,
        name: str,
        component: Component,
        clock: Clock,
        folder: Path,
        earlier: Earlier | None = None,
    ) -> Model:
        is_law = component.controller is not None
        keys = msgspec.structs.replace(
            component, inputs={}, parameters={} if is_law else component.parameters
        )
        times = clock.time(0), clock.time(clock.steps), float(clock.step), clock.unit
        if (key := msgspec.msgpack.encode([name, keys, times, earlier])) not in self._models:
            if len(self._models) == MOST_MODELS:
                del self._models[next(iter(self._models))]
            self._models[key] = find_model(
                name, component, clock, folder, earlier, self._builder, self._digest_of
            )
        model = self._models[key]
        if isinstance(model.spec, ControllerSpec):
            spec = msgspec.structs.replace(model.spec, parameters=component.parameters)
            return model._replace(spec=spec)
        return model
