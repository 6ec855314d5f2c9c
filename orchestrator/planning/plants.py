"""Export a plant as an FMU, or find it exported already."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import controllers
from fmus import models
from fmus.export import plant_fmu
from fmus.packing import Code
from fmus.plant import Input, Parameter, Plant, PlantError, checked, declarations
from fmus.runtime.equations import Equations
from fmus.runtime.variables import element_name, leaves

from ..cache import cached
from ..errors import InputError, Key, suggest
from ..user_code import load_class, locate, users_mistakes


def locate_plant(model: str) -> tuple[Path, str]:
    return locate(model, models.PLANTS, Path(models.__file__).parent, "plant")


def build_plant(
    model: str,
    parameters: Mapping[str, Any],
    folder: Path,
    key: Key,
    *,
    build_in: bool = False,
    native: bool = False,
) -> tuple[Path, dict[str, Any]]:
    """The FMU, and the parameters that are still to be set on it.

    Only those that change its structure are built in, unless `build_in` asks for all. So runs
    that differ in their numbers share one FMU.
    """
    return PlantBuilder(model, folder, native).build(parameters, key, build_in)


class PlantBuilder:
    """Loads a plant once, and exports it once for each structure."""

    def __init__(self, model: str, folder: Path, native: bool) -> None:
        file, name = locate_plant(model)
        folders = [] if model in models.PLANTS else [folder]
        if native:
            from fmus.native.tracing import symbolic_import
        self._plant = load_class(
            file, name, Plant, folders, symbolic_import if native else __import__
        )
        self._name, self._is_native = name, native
        self._failure = f"{name} in {file} cannot be {'compiled' if native else 'exported'}"
        # A plant may share its file with a controller.
        self._code = Code(
            file, name, [file.parent, *folders], (), [Path(controllers.__file__).parent]
        )
        with users_mistakes(self._failure):
            self._declared = declarations(self._plant, Parameter)
            self._inputs = declarations(self._plant, Input)
        self._last: tuple[set[str], dict[str, Any], Path] | None = None
        """The parameters that were left to be set, those that were built in, and the FMU."""

    def build(
        self, parameters: Mapping[str, Any], key: Key, build_in: bool = False
    ) -> tuple[Path, dict[str, Any]]:
        inputs, declared = {} if build_in else self._inputs, self._declared
        first = {n: value for n, value in parameters.items() if n.partition("[")[0] in inputs}
        others = {n: value for n, value in parameters.items() if n not in first}
        given = checked_parameters(others, declared, self._name, key)
        with users_mistakes(f"{self._name} refuses its parameters", key):
            instance = self._plant(**given)
            if given:
                Equations(instance).start(0.0)
        free = {n for n, v in given.items() if not (build_in or _changes_structure(declared[n], v))}

        def built_in(later: set[str]) -> dict[str, Any]:
            return {name: value for name, value in given.items() if name not in later}

        if not (self._last and self._last[0] <= free and self._last[1] == built_in(self._last[0])):
            with users_mistakes(self._failure):
                if self._is_native and given:
                    from fmus.native.export import traced

                    free -= traced(instance).built_in
                self._last = free, built_in(free), self._exported(built_in(free))
        later, _, built = self._last
        starts = {element_name(n, i): v for n in given if n in later for i, v in leaves(given[n])}
        return built / "a.fmu", starts | first

    @property
    def built_in(self) -> dict[str, Any]:
        """The parameters that are compiled into the FMU that was built last."""
        return self._last[1] if self._last else {}

    def _exported(self, built_in: Mapping[str, Any]) -> Path:
        if self._is_native:
            return _compiled(self._plant, built_in)
        fmu = plant_fmu(self._plant, self._code, built_in)
        return cached(f"plant-{fmu.fingerprint[:32]}", lambda new: fmu.write(new / "a.fmu"))


def _changes_structure(parameter: Parameter[Any], value: Any) -> bool:
    default = checked(parameter, parameter.default)
    return parameter.structural or dict(leaves(value)).keys() != dict(leaves(default)).keys()


def _compiled(plant: type[Plant], parameters: Mapping[str, Any]) -> Path:
    from fmus.native.export import NativeFmu

    def compiler(arguments: list[str], library: Path) -> None:
        from ..fmi.compiler import compile_library

        compile_library(arguments, library, f"The sources of {plant.__name__}")

    fmu = NativeFmu(plant, parameters)
    return cached(f"native-{fmu.fingerprint[:32]}", lambda new: fmu.write(new / "a.fmu", compiler))


def checked_parameters(
    parameters: Mapping[str, Any], declared: Mapping[str, Parameter[Any]], plant: str, key: Key
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    # Whole lists come first, so that "gains[1,2]" can change an element of one.
    for written in sorted(parameters, key=lambda name: "[" in name):
        name, _, index = written.partition("[")
        if name not in declared:
            raise InputError(
                f"{plant} has no such parameter. {suggest(name, declared)}", key=(*key, written)
            )
        try:
            value = parameters[written]
            if index:
                whole = checked(declared[name], values.get(name, declared[name].default))
                value = _with_element(whole, name, written, value)
            values[name] = checked(declared[name], value)
        except PlantError as error:
            raise InputError(str(error), key=(*key, written)) from None
    return values


def _with_element(whole: Any, name: str, written: str, value: Any) -> Any:
    places = {element_name(name, index): index for index, _ in leaves(whole) if index}
    if (place := places.get(written.replace(" ", ""))) is None:
        raise PlantError(f"{name} has no such element. {suggest(written, places)}")
    row = whole
    for step in place[:-1]:
        row = row[step]
    row[place[-1]] = value
    return whole
