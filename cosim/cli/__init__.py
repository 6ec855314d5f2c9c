"""The cosim command."""

from __future__ import annotations

import signal
import sys
from pathlib import Path
from types import FrameType
from typing import NoReturn

CHECK_FAILED, BAD_INPUT, RUN_FAILED, INTERRUPTED = 1, 2, 3, 130


def main() -> NoReturn:
    _import_our_packages()
    from orchestrator.lifeline import adopt_orphans

    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    adopt_orphans()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    debug = "--debug" in sys.argv
    try:
        from . import analyze, compare, identify, serve, sweep, tune  # noqa: F401 (each adds one)
        from .commands import app

        app([argument for argument in sys.argv[1:] if argument != "--debug"], prog_name="cosim")
    except (Exception, KeyboardInterrupt) as error:
        sys.exit(_complain(error, debug))
    sys.exit(0)


def _import_our_packages() -> None:
    """Before a folder of the user's with the same name can stand in for one."""
    sys.path.insert(0, str(Path(__file__).parents[2]))
    try:
        for package in ("controllers", "fmus", "orchestrator"):
            __import__(package)
    finally:
        sys.path.pop(0)


class Interrupted(Exception):
    """Carries a KeyboardInterrupt's message past Typer, which would drop it."""


def _interrupt(number: int, frame: FrameType | None) -> NoReturn:
    raise KeyboardInterrupt


def _complain(error: BaseException, debug: bool) -> int:
    from orchestrator.errors import CosimError, InputError

    from .console import complain

    if debug:
        import traceback

        traceback.print_exception(error)
    if isinstance(error, KeyboardInterrupt | Interrupted):
        complain(str(error) or "Interrupted.", label="")
        return INTERRUPTED
    if isinstance(error, CosimError):
        complain(str(error), error.trace)
        return BAD_INPUT if isinstance(error, InputError) else RUN_FAILED
    if isinstance(error, OSError) and error.filename:
        complain(f"{error.filename}: {error.strerror}.")
        return BAD_INPUT
    complain(f"A defect of cosim ({type(error).__name__}: {error}). --debug shows where.")
    return RUN_FAILED
