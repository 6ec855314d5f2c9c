"""OpenModelica itself, as the independent answer: its compiler, its solver and OMSimulator."""

import os
import subprocess
from functools import cache

from tests.support.conda import environment


@cache
def variables():
    """The environment variables of a user who has OpenModelica and the standard library."""
    prefix = environment("openmodelica")
    # It goes last, because it brings a Python and a C compiler of its own.
    return {"PATH": f"{os.environ['PATH']}:{prefix / 'bin'}"}


def run_tool(name, *arguments, folder="."):
    """Run omc or OMSimulator, and return all that it printed."""
    prefix = environment("openmodelica")
    settings = {
        "PATH": f"{prefix / 'bin'}:{os.environ['PATH']}",
        "OPENMODELICALIBRARY": str(prefix / "lib" / "omlibrary"),
    }
    done = subprocess.run(
        [prefix / "bin" / name, *map(str, arguments)],
        cwd=folder,
        env=os.environ | settings,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout
