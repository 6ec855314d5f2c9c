"""The release's own code, unpacked from the repository's history and run beside today's."""

import fcntl
import io
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
from pathlib import Path

from tests.support.command import COSIM

COMMIT = "75ff3a0"
PACKAGES = ("cosim", "orchestrator", "controllers", "fmus")
HERE = Path(__file__).parent
REPOSITORY = HERE.parents[1]
PROJECT = HERE / "project"
"""What a user wrote for the release. These files are never adapted to a later one."""
STORED = HERE / "stored"
"""What the release wrote, by way of `rewrite.py`."""
NOWHERE = "/project"
"""It stands in the stored files for the folder in which they were written."""


class Release:
    """It has a cache of its own, so that today's code finds nothing that the release built."""

    def __init__(self, cache):
        self.root, self.cache = _unpacked(), cache

    def before(self, **environment):
        """The words that turn today's `cosim` into the release's when they stand before it."""
        # The shell takes the path of today's command for its own name, and so drops it.
        start = f'exec {shlex.quote(sys.executable)} -P -m cosim "$@"'
        return [*self._environment(environment), "sh", "-c", start]

    def command(self, *arguments, **environment):
        return [*self.before(**environment), COSIM, *map(str, arguments)]

    def cosim(self, *arguments, cwd=None, status=0, **environment):
        """Run the release's command to its end, and return what it printed."""
        return _output(self.command(*arguments, **environment), cwd, status)

    def python(self, *arguments, cwd=None):
        """Run a script with the release's packages, and return what it printed."""
        return _output([*self._environment({}), sys.executable, *map(str, arguments)], cwd, 0)

    def _environment(self, more):
        variables = {"PYTHONPATH": self.root, "COSIM_CACHE": self.cache, **more}
        return ["env", *(f"{name}={value}" for name, value in variables.items())]


def copy_project(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    return Path(shutil.copytree(PROJECT, folder, ignore=ignored, dirs_exist_ok=True))


def copy_stored(folder):
    """Make this folder the user's project, as it was when the release had worked in it."""
    copy_project(folder)
    shutil.copytree(STORED / "out", folder / "out")
    for path in (folder / "out").rglob("*.json"):
        path.write_text(path.read_text().replace(f'"{NOWHERE}', f'"{folder}'))
    return folder


def _output(command, cwd, status):
    # A command that is killed leaves its temporary files behind.
    with tempfile.TemporaryDirectory(prefix="release-") as temporary:
        environment = {**os.environ, "TMPDIR": temporary}
        done = subprocess.run(
            command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=300
        )
    assert done.returncode == status, f"The release ended with {done.returncode}:\n{done.stderr}"
    return done.stdout


def _unpacked():
    folder = REPOSITORY / ".cache" / "release" / f"{COMMIT}-{sys.implementation.cache_tag}"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "files").is_dir():
            with tarfile.open(fileobj=io.BytesIO(_archive())) as archive:
                archive.extractall(folder / "draft", filter="data")
            _compile_loop(folder / "draft" / "orchestrator" / "compiled")
            (folder / "draft").rename(folder / "files")
    return folder / "files"


def _archive():
    done = subprocess.run(
        ["git", "-C", REPOSITORY, "archive", COMMIT, *PACKAGES], capture_output=True
    )
    if done.returncode:
        raise RuntimeError(
            f"These tests run the release, commit {COMMIT}, which git cannot find here. In a "
            "shallow clone, run `git fetch --unshallow`, or have CI fetch the whole history. "
            f"git said: {done.stderr.decode().strip()}"
        )
    return done.stdout


def _compile_loop(folder):
    """Build the step loop as the release's setup.py does."""
    library = f"_loop{sysconfig.get_config_var('EXT_SUFFIX')}"
    options = ["-shared", "-fPIC", "-O2", "-ffp-contract=off", f"-I{sysconfig.get_path('include')}"]
    subprocess.run(["cc", *options, "loop.c", "-lm", "-o", library], cwd=folder, check=True)
