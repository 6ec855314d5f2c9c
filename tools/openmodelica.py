"""The environment in which the tests and the benchmarks run OpenModelica."""

import os
from pathlib import Path

from .conda import environment

QUICK_BUILDS = {"CMAKE_TOOLCHAIN_FILE": str(Path(__file__).with_name("unoptimised.cmake"))}


def tool_environment(folder):
    """For omc or OMSimulator in this folder. `MODELICAPATH` may name another standard library."""
    prefix = environment("openmodelica")
    return os.environ | {
        "PATH": f"{prefix / 'bin'}:{os.environ['PATH']}",
        "OPENMODELICALIBRARY": os.environ.get("MODELICAPATH") or str(prefix / "lib/omlibrary"),
        "CMAKE_C_COMPILER_LAUNCHER": "ccache",
        "CCACHE_BASEDIR": os.path.realpath(folder),
        "CCACHE_IGNOREOPTIONS": "-D_*",
        "OMP_NUM_THREADS": "1",
        **QUICK_BUILDS,
    }
