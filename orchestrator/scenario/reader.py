"""Assemble a scenario from a file, the files that it extends, and overrides."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from ..errors import CosimError, InputError, blaming, dotted, suggest
from ..modelica.names import ModelName, with_file
from ..text import read_text
from . import toml_text
from .tables import Tables, absolute_path, merged, prepared, subtable
from .types import FOREIGN_KINDS, MODEL_KINDS, Scenario
from .validation import validated

LARGEST_FILE = 16 * 2**20
MOST_EXTENSIONS = 16
Readable = Path | ModelName | Scenario | Tables


class ScenarioReader:
    """Reads one scenario, and remembers where its keys stood so that errors can point there."""

    def __init__(self, find_study: Callable[[str], Path | None] = lambda name: None) -> None:
        self.files: list[tuple[Path, str]] = []
        """The scenario's file and then those that it extends, each with its text."""
        self.warnings: list[str] = []
        self.cases: dict[str, Tables] = {}
        self.earlier_hashes: dict[str, str] = {}
        """If the source is a run, those of its models and data."""
        self.earlier_interfaces: dict[str, str] = {}
        self._earlier_folder = ""
        self._overridden: list[str] = []
        self._chosen: list[str] = []
        self._variant: Any = None
        self._stop: Any = None
        self._find_study = find_study

    @property
    def folder(self) -> Path:
        """Where the user's code finds the modules that it imports."""
        if self._earlier_folder:
            return Path(self._earlier_folder)
        return self.files[0][0].absolute().parent if self.files else Path.cwd()

    def read(self, source: Readable, overrides: Mapping[str, Any] | None = None) -> Scenario:
        """Tables are those of a scenario that has been read, perhaps with its `cases`."""
        tables = self.assemble(source, overrides)
        with self.pointing_at_keys():
            return validated(tables)

    def assemble(self, source: Readable, overrides: Mapping[str, Any] | None = None) -> Tables:
        """The tables before they are validated, which may yet be incomplete."""
        overrides = dict(overrides or {})
        self._variant, self._stop = overrides.pop("variant", None), overrides.get("time.stop")
        chosen, interface = overrides.pop("case", []), overrides.pop("interface", None)
        self._chosen = [*map(str, chosen)] if isinstance(chosen, list | tuple) else [str(chosen)]
        with self.pointing_at_keys():
            if isinstance(source, dict):
                tables = dict(source)
            elif isinstance(source, Scenario):
                tables = prepared(plain(source), Path.cwd())
            elif isinstance(source, ModelName):
                tables = {"name": source.short, **self._read_modelica(source, overrides)}
            else:
                tables = {"name": source.stem, **self._read_file(source)}
            if self._variant is not None:
                raise InputError("Only an SSP package has variants. Leave variant out.")
            cases = self.cases = _cases(tables.pop("cases", {}))
            for case in self._chosen:
                if case not in cases:
                    raise InputError(f"There is no case '{case}'. {suggest(case, cases)}")
                tables = merged(tables, cases[case])
            for key, value in overrides.items():
                parts = _key_parts(key, tables)
                self._overridden.append(".".join(parts))
                _check_component_exists(parts, tables, overrides)
                tables = merged(tables, _nested(parts, value))
            return tables if interface is None else _with_interface(tables, interface)

    @contextmanager
    def pointing_at_keys(self) -> Iterator[None]:
        """Give errors about a key the file and line where it stands."""
        try:
            yield
        except CosimError as error:
            if error.key and not error.place:
                error.place = f"{self._place_of(error.key)}{dotted(error.key)}"
            raise

    def _place_of(self, key: tuple[str, ...]) -> str:
        if any(f"{'.'.join(key)}.".startswith(f"{changed}.") for changed in self._overridden):
            return "override "
        keys = [key, *(("cases", case, *key) for case in self._chosen)]
        found = [
            (depth - (len(sought) - len(key)), line, path)
            for path, text in self.files
            for sought in keys
            for depth, line in [toml_text.find_line(text, sought)]
        ]
        if not found:
            return ""
        depth, line, path = max(found, key=lambda candidate: candidate[0])
        return f"{path}, line {line}: " if depth > 0 else f"{path}: "

    def _read_file(self, path: Path) -> Tables:
        if any(path.resolve() == seen.resolve() for seen, _ in self.files):
            raise InputError(f"{path} extends itself, directly or not. Remove one extends.")
        if len(self.files) > MOST_EXTENSIONS:
            raise InputError(f"{path}: extends may go {MOST_EXTENSIONS} files deep at most.")
        kind = path.suffix.lower()
        if kind == ".fis":
            raise InputError(
                f'{path} is a fuzzy system. Use it in a scenario, with controller = "fuzzy" and '
                f'parameters.rules = "{path.name}".'
            )
        if kind in (".fmu", ".ssp", ".ssd"):
            self.files.append((path, ""))
            return prepared(self._read_model(path), path.absolute().parent)
        if kind == ".mo":
            return self._read_modelica(ModelName(str(path), ""), {})
        text = read_text(path, LARGEST_FILE)
        self.files.append((path, text))
        tables = (
            self._scenario_of_run(text, path) if kind == ".json" else toml_text.parse(text, path)
        )
        tables = prepared(tables, path.absolute().parent)
        if "kind" in tables and "parameters" in tables:
            raise InputError(f"{path} is a model. Make a scenario of it with cosim tune.")
        variant = tables.pop("variant", None)
        self._variant = variant if self._variant is None else self._variant
        base = tables.pop("extends", None)
        if base is None:
            return tables
        if not isinstance(base, str):
            raise InputError('Name one file or study, as extends = "base.toml".', key=("extends",))
        with blaming(("extends",)):
            base_path = absolute_path(base, path.parent)
        if not base_path.is_file():
            base_path = self._find_study(base) or base_path
        try:
            inherited = self._read_file(base_path)
        except InputError as error:
            if not base_path.is_file():
                error.place = f"{path}, line {toml_text.find_line(text, ['extends'])[1]}: extends"
            raise
        inherited.pop("name", None)
        return merged(inherited, tables)

    def _read_model(self, path: Path) -> Tables:
        if path.suffix.lower() == ".fmu":
            from .experiment import fmu_experiment

            return fmu_experiment(path, self._stop)
        from ..ssp.reader import read_ssp

        variant, self._variant = self._variant, None
        system = read_ssp(path, None if variant is None else str(variant))
        self.warnings += system.warnings
        if not system.tables.get("components"):
            raise InputError(f"{path} holds no FMU, so there is nothing to run. Add a component.")
        return system.tables

    def _read_modelica(self, name: ModelName, overrides: Mapping[str, Any]) -> Tables:
        from .experiment import modelica_experiment

        changes: Tables = {}
        for key, value in overrides.items():
            changes = merged(changes, _nested(_key_parts(key, {}), value))
        model = with_file(str(name), lambda file: str(absolute_path(file, Path.cwd())))
        if name.file:
            self.files.append((Path(name.file), ""))
        return modelica_experiment(model, changes, self._stop)

    def _scenario_of_run(self, text: str, path: Path) -> Tables:
        try:
            run = json.loads(text)
            models = {name: placed["sha256"] for name, placed in run["components"].items()}
            self.earlier_hashes = {**models, **run["data"]}
            self.earlier_interfaces = {
                name: str(placed.get("interface", "")) for name, placed in run["components"].items()
            }
            if len(self.files) == 1 and run.get("folder"):
                self._earlier_folder = str(absolute_path(run["folder"], path.absolute().parent))
            return dict(run["scenario"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(f"{path} is not the run.json of a run. Scenarios are TOML.") from None


def _nested(parts: list[str], value: Any) -> Tables:
    """The tables that an override stands for."""
    change = plain(value)
    for part in reversed(parts):
        change = {part: change}
    return prepared(change, Path.cwd())


def _with_interface(tables: Tables, interface: Any) -> Tables:
    """Ask for this interface of the one FMU or, of several, of each that offers it."""
    from ..fmi.package import open_fmu

    components = subtable(tables, "components")
    foreign = [name for name in components if subtable(components, name).keys() & FOREIGN_KINDS]
    if not foreign:
        raise InputError("There is no FMU or Modelica model here. Leave --interface out.")
    for name in foreign:
        with blaming(("components", name, "fmu")):
            path = components[name].get("fmu")
            is_one_of_several = len(foreign) > 1 and isinstance(path, str)
            if not is_one_of_several or str(interface) in open_fmu(Path(path)).description.offers:
                tables = merged(tables, {"components": {name: {"interface": plain(interface)}}})
    return tables


def _cases(table: Any) -> dict[str, Tables]:
    if not (isinstance(table, dict) and all(isinstance(case, dict) for case in table.values())):
        raise InputError("Write each case as a table, [cases.NAME].", key=("cases",))
    return table


def _check_component_exists(parts: list[str], tables: Tables, overrides: Tables) -> None:
    """An override may add a component, but only together with its model."""
    known = subtable(tables, "components")
    if parts[0] == "components" and len(parts) > 2 and parts[1] not in known:
        models = (f"components.{parts[1]}.{kind}" for kind in MODEL_KINDS)
        if overrides.keys().isdisjoint(models):
            cure = suggest(parts[1], known)
            raise InputError(f"There is no such component. {cure}", key=parts)


def plain(value: Any) -> Any:
    def simplify(other: Any) -> Any:
        if hasattr(other, "tolist"):
            return other.tolist()
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        raise InputError(f"A scenario holds numbers, texts, lists and tables, not {other!r}.")

    return msgspec.to_builtins(value, enc_hook=simplify)


def _key_parts(key: str, tables: Tables) -> list[str]:
    """Split an override's key, keeping a component's name whole even if it has dots."""
    parts = toml_text.split_key(key)
    if not parts:
        raise InputError("An override needs a key, such as time.stop.")
    for name in sorted(subtable(tables, "components"), key=len, reverse=True):
        if key.startswith(prefix := f"components.{name}."):
            return ["components", name, *toml_text.split_key(key.removeprefix(prefix))]
    return parts
