"""cosim new."""

from __future__ import annotations

import filecmp
import os
import shlex
import shutil
from functools import partial
from itertools import count
from pathlib import Path

import msgspec

from orchestrator.errors import InputError, suggest
from orchestrator.modelica.names import is_modelica, with_file
from orchestrator.scenario.writer import to_toml

from ..sources import Overrides, read_scenario
from ..studies import named_by, studies
from .console import say, warn


def new_command(source: str, folder: Path, overrides: Overrides) -> None:
    target = folder / "scenario.toml"
    if target.exists():
        raise InputError(f"{target} exists already. Choose another folder.")
    if source in studies():
        text = studies()[source].read_text(encoding="utf-8")
        _copy_what_it_names(studies()[source], folder)
    elif Path(source).suffix.lower() in (".ssp", ".ssd", ".fmu") or is_modelica(source):
        text = _converted(source, folder, overrides)
    else:
        cure = f"{suggest(source, studies())} Or name an .ssp, .ssd or .fmu, or a Modelica model."
        raise InputError(f"There is no study '{source}'. {cure}")
    folder.mkdir(parents=True, exist_ok=True)
    target.write_text(text, encoding="utf-8")
    say(f"Wrote {target}. Edit it, then: cosim run {shlex.quote(str(target))}")


def _copy_what_it_names(study: Path, folder: Path) -> None:
    for named in named_by(study):
        copy = folder / named.name
        if copy.exists() and not filecmp.cmp(named, copy, shallow=False):
            raise InputError(f"{copy} exists already. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(named, copy)


def _converted(source: str, folder: Path, overrides: Overrides) -> str:
    """The scenario's text. Its FMUs are copied, so that the folder stands by itself.

    A Modelica model stays where it is, since its author goes on editing it there.
    """
    scenario, reader = read_scenario(source, overrides)
    warn(reader.warnings)
    tables = msgspec.to_builtins(scenario)
    for component in tables["components"].values():
        if "modelica" in component:
            near = partial(os.path.relpath, start=folder)
            component["modelica"] = with_file(component["modelica"], near)
            continue
        copy = _copied(Path(component["fmu"]), folder / "resources")
        component["fmu"] = str(copy.relative_to(folder))
    return to_toml(tables)


def _copied(fmu: Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    names = (folder / (f"{fmu.stem}-{n}.fmu" if n > 1 else fmu.name) for n in count(1))
    copy = next(path for path in names if not path.exists() or filecmp.cmp(fmu, path, False))
    if not copy.exists():
        shutil.copyfile(fmu, copy)
    return copy
