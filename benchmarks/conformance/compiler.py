"""Run scripts in the OpenModelica that the tests install."""

import os
import subprocess
from pathlib import Path

from tests.support.conda import environment

from ..measuring import ROOT

CACHE = ROOT / ".cache" / "conformance"


def tool_environment() -> dict[str, str]:
    """`MODELICAPATH` may name another version of the library than the installed one."""
    prefix = environment("openmodelica")
    return os.environ | {
        "PATH": f"{prefix / 'bin'}:{os.environ['PATH']}",
        "OPENMODELICALIBRARY": os.environ.get("MODELICAPATH") or str(prefix / "lib/omlibrary"),
        "CMAKE_C_COMPILER_LAUNCHER": "ccache",
        "CMAKE_TOOLCHAIN_FILE": str(Path(__file__).with_name("unoptimised.cmake")),
        "CCACHE_IGNOREOPTIONS": "-D_*",
        "OMP_NUM_THREADS": "1",
    }


def run_script(script: str, folder: Path) -> str:
    """Run the script with the library loaded, and return what it printed."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "script.mos").write_text(f"echo(false);\nloadModel(Modelica);\n{script}")
    done = subprocess.run(
        ["omc", "-n=1", "script.mos"],
        cwd=folder,
        env=tool_environment() | {"CCACHE_BASEDIR": str(folder.resolve())},
        capture_output=True,
        text=True,
    )
    return done.stdout + done.stderr
