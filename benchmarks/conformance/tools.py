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

CPU_SECONDS = 120
"""The limit is on processor time, so that a busy machine fails no tool."""
TOOLS = ("cosim", "OMSimulator", "FMPy", "PyFMI")


class Outcome(NamedTuple):
    rows: np.ndarray | None
    said: str
    """Why it has no rows, or else its warnings."""


def run_in(tool: str, folder: Path) -> Outcome:
    """The peers' outcomes are kept, since they do not change when cosim does."""
    stem = folder / tool.lower()
    rows, said = stem.with_suffix(".npy"), stem.with_suffix(".txt")
    if tool == "cosim" or not said.exists():
        rows.unlink(missing_ok=True)
        said.write_text(_run(tool, folder, rows))
    return Outcome(np.load(rows) if rows.exists() else None, said.read_text())


def _run(tool: str, folder: Path, rows: Path) -> str:
    name = tool.lower()
    python = environment("pyfmi") / "bin/python" if name == "pyfmi" else sys.executable
    script = Path(__file__).with_name("runners.py")
    command = ["prlimit", f"--cpu={CPU_SECONDS}", python, "-P", script, name, folder, rows]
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
            process.wait(10 * CPU_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            return "It hung."
        report = Path(work, "said.json")
        return (
            " ".join(json.loads(report.read_text()))
            if report.exists()
            else "It crashed, or ran out of time."
        )
