"""Run scripts in the OpenModelica that the tests install."""

import subprocess
from pathlib import Path

from tools.openmodelica import tool_environment

from ..measuring import ROOT

CACHE = ROOT / ".cache" / "conformance"


def run_script(script: str, folder: Path) -> str:
    """Run the script with the library loaded, and return what it printed."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "script.mos").write_text(f"echo(false);\nloadModel(Modelica);\n{script}")
    done = subprocess.run(
        ["omc", "-n=1", "script.mos"],
        cwd=folder,
        env=tool_environment(folder),
        capture_output=True,
        text=True,
    )
    return done.stdout + done.stderr
