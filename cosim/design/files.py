"""The TOML files that one design command writes for the next, and the report beside each."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from orchestrator.errors import InputError
from orchestrator.modelica.names import with_file
from orchestrator.scenario.types import FOREIGN_KINDS, with_rule_files
from orchestrator.scenario.writer import to_toml

from ..folder import replacing
from ..report.brief import Report

_STAMP = "# Written by cosim, which may replace it until it is edited: "
PAGE_MARK = '<meta name="generator" content="cosim design">'


def claim(out: str | os.PathLike[str], usual_name: str) -> Path:
    """The file to write: `out`, or one in that folder. Refuses to lose anybody's work."""
    path = Path(out)
    path = path if path.suffix.lower() == ".toml" else path / usual_name
    page = path.with_suffix(".html")
    for taken, is_ours in ((path, _is_unedited), (page, _is_our_page)):
        if os.path.lexists(taken) and not (taken.is_file() and is_ours(taken)):
            raise InputError(
                f"{taken} exists, and is not as cosim wrote it. Move it, or name another with -o."
            )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent} cannot be made: {error.strerror}.") from None
    return path


def write(
    content: msgspec.Struct, report: Report, path: Path, cases: dict[str, Any] | None = None
) -> None:
    """A scenario or a model, with paths relative to its file, and its report as an .html."""
    from ..report.brief import write_page

    tables = msgspec.to_builtins(content) | msgspec.to_builtins({"cases": cases} if cases else {})
    _make_relative(tables, path.absolute().parent)
    for case in tables.get("cases", {}).values():
        # A case is checked only when it is chosen, so it may hold anything.
        with suppress(AttributeError, TypeError):
            _make_relative(case, path.absolute().parent)
    body = to_toml(tables)
    with replacing(path) as draft:
        draft.write_text(f"{_STAMP}{_digest(body)}\n{body}", encoding="utf-8")
    with replacing(path.with_suffix(".html")) as draft:
        write_page(report, draft)


def rounded(value: Any, digits: int = 6) -> Any:
    """Numbers and lists of them, short enough for a person to read."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {name: rounded(item, digits) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _digest(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()[:8]


def _is_unedited(path: Path) -> bool:
    first, _, body = path.read_text(encoding="utf-8", errors="replace").partition("\n")
    return first == _STAMP + _digest(body)


def _is_our_page(path: Path) -> bool:
    with path.open(encoding="utf-8", errors="replace") as page:
        return PAGE_MARK in page.read(2000)


def _make_relative(tables: dict[str, Any], folder: Path) -> None:
    def near(path: str) -> str:
        return os.path.relpath(path, folder) if os.path.isabs(path) else path

    if "model" in tables:
        tables["model"] = near(tables["model"])
    for component in tables.get("components", {}).values():
        for kind in component.keys() & {"fmu", "plant", "controller"}:
            component[kind] = near(component[kind])
        if "modelica" in component:
            component["modelica"] = with_file(component["modelica"], near)
        if "libraries" in component:
            # Without its folder, the path of a library would be taken for its name.
            paths = ((x, os.path.join(".", near(x))) for x in component["libraries"])
            component["libraries"] = [new if os.path.isabs(old) else old for old, new in paths]
        if not component.keys() & FOREIGN_KINDS:
            for name, value in component.get("parameters", {}).items():
                component["parameters"][name] = with_rule_files(value, near)
        for source in component.get("inputs", {}).values():
            if isinstance(source, dict) and "csv" in source:
                source["csv"] = near(source["csv"])
