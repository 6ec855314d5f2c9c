"""Programs from conda-forge, installed once with nothing but what pip serves.

Run by itself, it installs the environments that it is given and prints their folders.
"""

import asyncio
import fcntl
import hashlib
import os
import shutil
import sys
from pathlib import Path

TOOLS = Path(os.environ.get("COSIM_TOOLS") or Path(__file__).parents[1] / ".cache" / "tools")
ENVIRONMENTS = {
    # ccache spares each FMU the compilation of OpenModelica's runtime.
    "openmodelica": ["openmodelica ==1.27.1", "omsl ==3.2.3", "ccache"],
    "pyfmi": ["pyfmi 2.21.*", "python 3.11.*"],
}


def environment(name):
    """The folder of this environment, which is installed if it is not there yet."""
    packages = ENVIRONMENTS[name]
    prefix, digest = TOOLS / name, hashlib.sha256(repr(packages).encode()).hexdigest()
    stamp = prefix / f"installed-{digest[:16]}"
    if not stamp.exists():
        TOOLS.mkdir(parents=True, exist_ok=True)
        with (TOOLS / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not stamp.exists():
                shutil.rmtree(prefix, ignore_errors=True)
                asyncio.run(_install(packages, prefix))
                stamp.touch()
    return prefix


async def _install(packages, prefix):
    import rattler

    gateway = rattler.Gateway(default_config=rattler.SourceConfig(sharded_enabled=False))
    machine = rattler.VirtualPackage.detect()
    records = await rattler.solve(["conda-forge"], packages, gateway, virtual_packages=machine)
    await rattler.install(records, prefix, show_progress=False)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(environment(name), flush=True)
    # rattler's threads can crash an interpreter that is shutting down.
    os._exit(0)
