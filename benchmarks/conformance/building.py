"""Make an example's FMU and its reference results, once."""

import json
import shutil
import subprocess
from pathlib import Path

import fmpy
import numpy as np
from DyMat import DyMatFile

from tools.openmodelica import tool_environment

from .compiler import CACHE, run_script
from .drawing import shuffled

TOLERANCES = (1e-9, 1e-8, 1e-7)
"""The first two at which `simulate` succeeds give the reference, and a check on it."""
MOST_OTHER_SIGNALS = 40
SIMULATE_SECONDS = 120

_BUILD = """
buildModelFMU({example}, version="2.0", fmuType="me_cs", fileNamePrefix="Example");
print(getErrorString());
buildModel({example}, fileNamePrefix="reference", cflags="-O0");
print(getErrorString());
"""


class UnusableError(Exception):
    """OpenModelica itself gives no FMU or no answer for an example."""


def built(example: str) -> Path:
    """The folder with Example.fmu, experiment.json, reference.npz and check.npz."""
    folder = CACHE / example
    if not (folder / "experiment.json").exists() and not (folder / "unusable.txt").exists():
        shutil.rmtree(folder, ignore_errors=True)
        try:
            _build(example, folder)
        except UnusableError as error:
            (folder / "unusable.txt").write_text(str(error))
        shutil.rmtree(folder / "work")
    if (folder / "unusable.txt").exists():
        raise UnusableError((folder / "unusable.txt").read_text())
    return folder


def _build(example: str, folder: Path) -> None:
    work = folder / "work"
    log = run_script(_BUILD.format(example=example), work)
    (folder / "omc.log").write_text(log)
    if not (work / "Example.fmu").exists() or not (work / "reference").exists():
        raise UnusableError("omc cannot build it")
    (work / "Example.fmu").rename(folder / "Example.fmu")
    results = []
    for tolerance in TOLERANCES:
        if len(results) < 2 and (result := _simulate(work, tolerance)):
            results.append((tolerance, result))
    if len(results) < 2:
        raise UnusableError("omc cannot simulate it at tight tolerances")
    description = fmpy.read_model_description(folder / "Example.fmu", validate=False)
    signals = _signals(description, results[0][1])
    if not signals:
        raise UnusableError("nothing in it varies")
    for name, (_, result) in zip(("reference", "check"), results, strict=True):
        columns = [result.abscissa(2, valuesOnly=True), *map(result.data, signals)]
        np.savez_compressed(folder / name, rows=np.array(columns, float).T)
    default = description.defaultExperiment
    experiment = {
        "start": float(default.startTime),
        "stop": float(default.stopTime),
        "step": float(default.stepSize),
        "tolerance": results[0][0],
        "signals": signals,
    }
    (folder / "experiment.json").write_text(json.dumps(experiment))


def _simulate(work: Path, tolerance: float) -> DyMatFile | None:
    command = ["./reference", f"-tolerance={tolerance}", "-r=result.mat", "-lv=-LOG_STDOUT"]
    try:
        subprocess.run(
            command,
            cwd=work,
            env=tool_environment(work),
            capture_output=True,
            timeout=SIMULATE_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError:
        return None
    return DyMatFile(str(work / "result.mat"))


def _signals(description: fmpy.model_description.ModelDescription, result: DyMatFile) -> list[str]:
    """Of the variables that vary: the states, the outputs, and a draw of the others."""
    moving = set(result.names(2))
    variables = {
        variable.name: variable
        for variable in description.modelVariables
        if variable.name in moving
        and variable.type != "String"
        and not variable.name.startswith(("der(", "$"))
        and np.ptp(result.data(variable.name)) > 0
    }
    states = {unknown.variable.derivative.name for unknown in description.derivatives}
    main = [n for n, variable in variables.items() if n in states or variable.causality == "output"]
    # Aliases share a value reference, and one of them is enough.
    taken = {(variables[name].type, variables[name].valueReference) for name in main}
    others = {(v.type, v.valueReference): name for name, v in variables.items()}
    drawn = shuffled(name for key, name in others.items() if key not in taken)
    return main + drawn[:MOST_OTHER_SIGNALS]
