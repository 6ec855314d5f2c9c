"""TOML as text: parse it with helpful errors, and find the line of a key."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError, Key
from ..text import has_unknown_bytes

_PART = r"""(?:"[^"]*"|'[^']*'|[^\s."'=#]+)"""
_DOTTED = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HINTS = (
    (r"[“”‘’]", "Replace the curly quotes with straight ones."),
    (r"\xa0", "Replace the non-breaking space with an ordinary one."),
    (r"−|–", "Write a minus sign as -."),
    (r'"[^"]*\\', "Write paths with /, or in single quotes."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, not a comma."),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on both sides of a decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"^[^={]*=\s*\{[^}]*$", "Keep a { } table on one line."),
    (r"^[^=]*\[\d+(,\d+)*\]\s*=", 'Put a name with brackets in quotes: inputs."heat[1]".'),
    (r"=\s*(?!true|false|inf)[A-Za-z_]", "Put a text in quotes."),
    (r"^[^=\[]*$", "Begin a title or comment with #."),
)


def parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests too deeply. The limit is 32 levels.") from None
    except ValueError as error:
        reason, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[min(number, len(lines)) - 1][:200].strip(" \t")
        hint = next((h for pattern, h in _HINTS if re.search(pattern, line)), "Check the line.")
        if "overwrite" in reason or "twice" in reason:
            hint = "Give each key once."
        if has_unknown_bytes(line):
            hint = "The file is in a legacy code page. Save it as UTF-8."
        shown = line.encode(errors="replace").decode()
        raise InputError(f"{path}, line {number}: not TOML ({reason}). {hint}\n  {shown}") from None


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it is that, and otherwise plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def split_key(text: str) -> list[str]:
    return [part[1:-1] if part[0] in "\"'" else part for part in re.findall(_PART, text)]


def find_line(text: str, key: Key) -> tuple[int, int]:
    """How many parts of a key the best line of this text spells out, and that line's number."""
    wanted = ".".join(key).split(".")
    best = (0, 0)
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[\[?([^=,]*?)\]\]?\s*(#.*)?$", line):
            path = table = split_key(header[1])
        elif assignment := re.match(rf"\s*({_DOTTED})\s*=", line):
            path = table + split_key(assignment[1])
        else:
            continue
        parts = ".".join(path).split(".")
        depth = min(len(parts), len(wanted))
        if parts[:depth] == wanted[:depth]:
            # The rest of the key may stand in an inline table.
            depth += sum(part in line.partition("=")[2] for part in wanted[depth:])
            best = max(best, (depth, -number))
    return best[0], -best[1]
