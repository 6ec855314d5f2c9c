"""Run an example's FMU in each tool, with its defaults, for the example's own output points.

Each tool runs in a process of its own, which writes rows.npy: the time, and then the signals.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tools.conda import environment
from tools.openmodelica import tool_environment

SECONDS = 300
TOOLS = {
    "cosim": ("cosim",),
    "OMSimulator": ("omsimulator",),
    "FMPy": ("fmpy",),
    "PyFMI": ("pyfmi",),
    "FMPy, ME": ("fmpy", "ME"),
}
"""The last is no default: FMPy is told to use Model Exchange, as the others do unasked."""


class Outcome(NamedTuple):
    rows: np.ndarray | None
    said: str
    """Why it has no rows, or else its warnings."""


def run_in(tool: str, folder: Path) -> Outcome:
    """The peers' outcomes are kept, since they do not change when cosim does."""
    stem = folder / "-".join(TOOLS[tool])
    rows, said = stem.with_suffix(".npy"), stem.with_suffix(".txt")
    if tool == "cosim" or not said.exists():
        rows.unlink(missing_ok=True)
        said.write_text(_run(tool, folder, rows))
    return Outcome(np.load(rows) if rows.exists() else None, said.read_text())


def _run(tool: str, folder: Path, rows: Path) -> str:
    name, *options = TOOLS[tool]
    python = environment("pyfmi") / "bin/python" if name == "pyfmi" else sys.executable
    command = [python, "-P", Path(__file__).with_name("runners.py"), name, folder, rows, *options]
    with tempfile.TemporaryDirectory() as work:
        process = subprocess.Popen(
            command,
            cwd=work,
            env=tool_environment(work) | {"COSIM_CACHE": f"{work}/cache", "TMPDIR": work},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            process.wait(SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            return f"It did not end in {SECONDS} s."
        report = Path(work, "said.json")
        return " ".join(json.loads(report.read_text())) if report.exists() else "It crashed."
