"""A runner's process: it carries out one order after another, and runs no user's code itself."""

from __future__ import annotations

import os
import re
import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from orchestrator.errors import CosimError, InputError
from orchestrator.lifeline import adopt_orphans, die_with_parent

from ..folders import CONSOLE, Home, relocated
from . import performing, vetting
from .line import Line, needs_relay
from .messages import Ended, Order, Problem


def main(link: int, lifeline: int) -> NoReturn:
    die_with_parent(lifeline)
    adopt_orphans()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    line = Line(link)
    while True:
        try:
            line.say(_outcome(line.orders.get(), line))
        except KeyboardInterrupt:
            # The cancellation came just before the order was taken up, or after it was done.
            line.say(Ended("cancelled", Problem("Interrupted.")))
            os._exit(0)


def _outcome(order: Order, line: Line) -> Ended:
    try:
        with _inside(Home(Path(order.home))):
            return _carry_out(order, line)
    except KeyboardInterrupt as interrupt:
        return Ended("cancelled", Problem(str(interrupt) or "Interrupted."))
    except CosimError as error:
        return Ended(
            "invalid" if isinstance(error, InputError) else "failed", _problem(error, order)
        )
    except OSError as error:
        return Ended("failed", Problem(f"The server met an error of the system ({error})."))
    except Exception as error:
        words = f"A defect of cosim ({type(error).__name__})."
        return Ended("failed", _problem(CosimError(words, trace=traceback.format_exc()), order))


def _carry_out(order: Order, line: Line) -> Ended:
    if order.verb != "run":
        facts = vetting.vet(order) if order.verb == "vet" else vetting.check(order)
        return Ended("completed", facts=relocated(facts, Path.cwd(), order.task.origin))
    if needs_relay(order):
        from .relay import relay

        return relay(order, line)
    return (performing.run if order.task.sweep is None else performing.sweep)(order, line)


@contextmanager
def _inside(home: Home) -> Iterator[None]:
    """As if the command had been typed in the upload, with a file for its terminal."""
    os.chdir(home.upload)
    servers = os.dup(2)
    with (home.path / CONSOLE).open("ab") as console:
        for output in (1, 2):
            os.dup2(console.fileno(), output)
    try:
        yield
    finally:
        for output in (1, 2):
            os.dup2(servers, output)
        os.close(servers)
        os.chdir("/")


def _problem(error: CosimError, order: Order) -> Problem:
    upload = Home(Path(order.home)).upload
    texts = [t.encode(errors="backslashreplace").decode() for t in (str(error), error.trace)]
    file, number = _spot(upload, *relocated(texts, upload, ""))
    message, trace = relocated(texts, upload, order.task.origin)
    place = relocated(str(error).removesuffix(error.message), upload, order.task.origin)
    return Problem(message, trace, place, list(error.key), file, number)


def _spot(upload: Path, message: str, trace: str) -> tuple[str | None, int | None]:
    """The line of an uploaded file to look at: in the user's code, or else the most particular."""
    found = re.findall(r"(?:^|: )([^:\n]+?), line (\d+)", message)
    found += re.findall(r'File "([^"\n]+)", line (\d+)', trace)
    for file, number in reversed(found):
        if not os.path.isabs(file) and os.path.isfile(upload / file):
            return os.path.normpath(file), int(number)
    return None, None
