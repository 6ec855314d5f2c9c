"""Python processes that lead a group of their own, and never outlive their parent."""

from __future__ import annotations

import ctypes
import fcntl
import os
import select
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

_PR_SET_CHILD_SUBREAPER = 36
# Our packages are imported from where this file is, whatever the user's paths hold.
_BOOT = """
import sys
sys.path.insert(0, sys.argv[1])
import controllers, cosim, fmus, orchestrator
sys.path.pop(0)
__import__(sys.argv[2], fromlist=["main"]).main(*map(int, sys.argv[3:]))
"""


def start_python(
    module: str,
    descriptors: Sequence[int],
    *,
    output: int,
    cwd: str | None = None,
    defaults: Mapping[str, str] | None = None,
) -> subprocess.Popen[bytes]:
    """Call the module's `main` with these file descriptors, and `defaults` for its environment."""
    root = str(Path(__file__).absolute().parents[1])
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-c", _BOOT, root, module, *map(str, descriptors)],
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        cwd=cwd,
        env=defaults and {**defaults, **os.environ},
        pass_fds=descriptors,
        # Ctrl-C reaches only the parent, which then stops the child in good order.
        start_new_session=True,
    )


def die_with_parent(lifeline: int) -> None:
    """Have the kernel kill this whole process group when the parent's end of the pipe closes.

    That needs no thread and no handler, so it works while an FMU hangs, and after `kill -9`.
    """
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
    fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    poller = select.poll()
    poller.register(lifeline)
    if poller.poll(0):
        os._exit(1)


def adopt_orphans() -> None:
    """If a master crashes, its hosts are then ours to reap. A container may have nobody else to."""
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def exit_code_of(process: subprocess.Popen[bytes], flags: int = 0) -> int | None:
    """The process is left unreaped, so that its group's number cannot pass to a stranger."""
    ended = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT | flags)
    if ended is None:
        return None
    return ended.si_status if ended.si_code == os.CLD_EXITED else -ended.si_status
