"""Printing. Results go to standard output, and messages to standard error."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from orchestrator.clock import Clock


@cache
def console(*, messages: bool = False) -> Console:
    # Without markup, a name such as heat[1] stays as it is. A pipe gets whole lines.
    stream = sys.stderr if messages else sys.stdout
    width = None if stream.isatty() else 1000
    return Console(stderr=messages, markup=False, highlight=False, emoji=False, width=width)


def plain(text: str, style: str = "") -> Text:
    """Text that cannot steer the terminal."""
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "�", text), style)


def say(text: str = "", style: str = "") -> None:
    console().print(plain(text, style), soft_wrap=True)


def tell(text: str, label: str = "", style: str = "") -> None:
    console(messages=True).print(Text.assemble((label, style), plain(text)), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(warning, "Warning: ", "yellow")


def complain(message: str, trace: str = "", label: str = "Error: ") -> None:
    tell(message, label, "bold red")
    if trace:
        tell(trace)


def table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]], numbers: int = 0) -> None:
    """The last `numbers` columns are set flush right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for place, heading in enumerate(headings):
        is_number = place >= len(headings) - numbers
        grid.add_column(plain(heading), justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(plain(cell) if isinstance(cell, str) else cell for cell in row))
    for line in console().render_lines(grid, pad=False):
        text = Text.assemble(*((piece.text, piece.style or "") for piece in line))
        text.rstrip()
        console().print(text, soft_wrap=True)


@contextmanager
def progress_bar(clock: Clock) -> Iterator[Callable[..., None] | None]:
    if not console(messages=True).is_terminal:
        yield None
        return
    from rich import progress

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console(messages=True), transient=True, auto_refresh=False
    ) as bar:
        task = bar.add_task("", total=clock.steps)

        def show(point: int, aside: str = "") -> None:
            where = f"t = {clock.time(point):8.6g} of {clock.time(clock.steps):g} {clock.unit}"
            bar.update(task, completed=point, description=where + aside, refresh=True)

        yield show
