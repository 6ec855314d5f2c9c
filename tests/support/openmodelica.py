"""OpenModelica itself, as the independent answer: its compiler, its solver and OMSimulator."""

import fcntl
import hashlib
import os
import subprocess
from pathlib import Path

import numpy as np
from DyMat import DyMatFile

from tools.conda import environment
from tools.openmodelica import QUICK_BUILDS, tool_environment

ROOT = Path(__file__).parents[2]
CACHE = ROOT / ".cache" / "openmodelica"
CASES = ROOT / "tests" / "openmodelica" / "models" / "Cases.mo"


def users_variables():
    """The environment variables of a user who has OpenModelica and the standard library."""
    # It goes last, because it brings a Python and a C compiler of its own.
    return {"PATH": f"{os.environ['PATH']}:{environment('openmodelica') / 'bin'}", **QUICK_BUILDS}


def run_tool(name, *arguments, folder="."):
    """Run omc or OMSimulator, and return all that it printed."""
    done = subprocess.run(
        [environment("openmodelica") / "bin" / name, *map(str, arguments)],
        cwd=folder,
        env=tool_environment(folder),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


class Simulated:
    """What omc's `simulate` makes of a model of Cases.mo, at a tolerance of 1e-9."""

    def __init__(self, model, stop, step):
        script = f"""
            loadFile("{CASES}");
            simulate({model}, stopTime={stop}, numberOfIntervals={round(stop / step)},
                     tolerance=1e-9, fileNamePrefix="model", cflags="-O0");
            getErrorString();
        """
        folder = CACHE / hashlib.sha256(script.encode() + CASES.read_bytes()).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        self.file = folder / "result.mat"
        with (folder / "script.mos").open("a+") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not self.file.exists():
                Path(file.name).write_text(script)
                printed = run_tool("omc", "-n=1", "script.mos", folder=folder)
                assert "finished successfully" in printed, printed
                (folder / "model_res.mat").rename(self.file)
        self._result = DyMatFile(str(self.file))
        self.time = self._result.abscissa(2, valuesOnly=True)

    def at(self, times, name):
        """The values after any event at each of these times."""
        rows = np.searchsorted(self.time, np.asarray(times) + 1e-12) - 1
        np.testing.assert_allclose(self.time[rows], times, atol=1e-9)
        return self._result.data(name)[rows]
