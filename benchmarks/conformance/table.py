"""The verdicts as a table, and their place in the docs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..measuring import ROOT
from .judging import TARGET, Miss
from .tools import TOOLS

PAGE = ROOT / "docs/conformance.md"
BEGIN, END = "<!-- make conformance: begin -->", "<!-- make conformance: end -->"
HEADING = f"| Example | Domain | {' | '.join(TOOLS)} |\n|{'---|' * (2 + len(TOOLS))}"


class Row(NamedTuple):
    example: str
    domain: str
    end: float | None
    """Of the span that is judged, if that is not the whole run."""
    misses: Mapping[str, Miss | None]
    """Each tool's largest error, or None if it failed."""
    said: str
    """cosim's error or warnings."""

    def __str__(self) -> str:
        span = "" if self.end is None else f", to {self.end:.3g} s"
        cells = [f"{_short(self.example)}{span}", self.domain, *map(self._cell, TOOLS)]
        return f"| {' | '.join(cells)} |"

    def is_right(self, tool: str) -> bool:
        miss = self.misses[tool]
        return miss is not None and miss.error <= TARGET

    def cause(self) -> str:
        """What is known of a miss of cosim's."""
        if self.is_right("cosim"):
            return ""
        miss = self.misses["cosim"]
        return f"{miss.signal} at {miss.time:g} s. {self.said}" if miss else self.said

    def _cell(self, tool: str) -> str:
        if (miss := self.misses[tool]) is None or miss.error == float("inf"):
            return "**fails**"
        if miss.error <= TARGET:
            return "< 0.001" if miss.error < 1e-5 else f"{100 * miss.error:.3f}"
        return "**> 1,000**" if miss.error > 10 else f"**{100 * miss.error:.3g}**"


def publish(rows: Sequence[Row], passed_over: Mapping[str, str]) -> None:
    counts = (f"**{sum(row.is_right(tool) for row in rows)}**" for tool in TOOLS)
    total = f"| **Within 0.1 %, of {len(rows)}** | | {' | '.join(counts)} |"
    left = [f"- {_short(example)}: {reason}" for example, reason in sorted(passed_over.items())]
    lines = [HEADING, total, *map(str, rows), "", "These were drawn and passed over:", "", *left]
    before, rest = PAGE.read_text().split(BEGIN)
    PAGE.write_text(before + "\n".join([BEGIN, "", *lines, "", END]) + rest.split(END)[1])


def _short(example: str) -> str:
    """The library and the example's own name."""
    names = example.split(".")
    return f"{names[names.index('Examples') - 1]} `{names[-1]}`"
