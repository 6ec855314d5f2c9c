"""Run one FMU in one tool. This script stands alone, since PyFMI has its own interpreter."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np


def in_cosim(fmu, experiment, said):
    import cosim

    names = [f"Example.{name}" for name in experiment["signals"]]
    result = cosim.run(fmu, {"record.signals": names})
    said += result.warnings
    return [result.time, *(result[name] for name in names)]


def in_omsimulator(fmu, experiment, said):
    from DyMat import DyMatFile

    step = f"--stepSize={experiment['step']!r}"
    done = subprocess.run(
        ["OMSimulator", step, "--resultFile=result.mat", fmu], capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr[-300:])
    result = DyMatFile("result.mat")
    return [result.abscissa(2, valuesOnly=True), *map(result.data, experiment["signals"])]


def in_fmpy(fmu, experiment, said):
    import fmpy

    result = fmpy.simulate_fmu(
        fmu,
        validate=False,
        output=experiment["signals"],
        output_interval=experiment["step"],
    )
    return [result["time"], *(result[name] for name in experiment["signals"])]


def in_pyfmi(fmu, experiment, said):
    import pyfmi

    model = pyfmi.load_fmu(fmu)
    options = model.simulate_options()
    options["ncp"] = round((experiment["stop"] - experiment["start"]) / experiment["step"])
    result = model.simulate(options=options)
    return [result["time"], *(result[name] for name in experiment["signals"])]


def main(tool, folder, rows):
    experiment, said = json.loads(Path(folder, "experiment.json").read_text()), []
    try:
        columns = globals()[f"in_{tool}"](f"{folder}/Example.fmu", experiment, said)
        np.save(rows, np.array(columns, float).T)
    except Exception as error:
        said.append(f"{error} {getattr(error, 'trace', '')}".strip() or type(error).__name__)
    Path("said.json").write_text(json.dumps(said))


if __name__ == "__main__":
    main(*sys.argv[1:])
