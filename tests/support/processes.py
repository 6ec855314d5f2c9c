"""Start the command as a shell would, watch its processes, and clear up after it."""

import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from .command import COSIM

PATIENCE_SECONDS = 180


def eventually(condition, patience=PATIENCE_SECONDS):
    """The condition's first true value, or its false one once patience runs out."""
    deadline = time.monotonic() + patience
    while not (value := condition()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return value


class Job:
    """The command in a process group and a temporary folder of its own. Use it in a `with` block.

    It must be the only program that works in the current folder, because that is how its
    processes are still known once they are orphans.
    """

    def __init__(self, *arguments, before=()):
        self._folder = os.getcwd()
        # pytest's folders are too long for the path of a socket.
        self._temporary = tempfile.TemporaryDirectory(prefix="job-")
        self.temporary = Path(self._temporary.name)
        # Unlike a pipe, a file does not make the test wait for a process that is left behind.
        self._errors = Path(self._folder, "stderr.txt")
        with self._errors.open("wb") as errors:
            self.process = subprocess.Popen(
                [*before, COSIM, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                env={**os.environ, "TMPDIR": str(self.temporary)},
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self._temporary.cleanup()

    @property
    def stderr(self):
        return self._errors.read_text()

    def wait(self):
        return self.process.wait(PATIENCE_SECONDS)

    def wait_for_file(self, name):
        eventually(lambda: Path(name).exists() or self.process.poll() is not None)
        assert Path(name).exists(), self.stderr

    def signal_group(self, number):
        """As a terminal does for Ctrl-C."""
        os.killpg(self.process.pid, number)

    def processes(self):
        """All that still run, the command among them."""
        return [
            process
            for process in map(_process, psutil.pids())
            if process and process.pid != os.getpid() and _works_in(process, self._folder)
        ]

    def survivors(self):
        """The processes that are left once the kernel has had time to end the killed."""
        eventually(lambda: not self.processes(), patience=10)
        return self.processes()

    def litter(self):
        return sorted(path.name for path in self.temporary.iterdir())


def _process(pid):
    with suppress(psutil.Error):
        return psutil.Process(pid)
    return None


def _works_in(process, folder):
    with suppress(psutil.Error):
        return process.cwd() == folder
    return False
