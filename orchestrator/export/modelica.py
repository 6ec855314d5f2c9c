"""What OpenModelica's importFMU needs of an exported FMU."""

from __future__ import annotations

from pathlib import Path

from ..fmi.package import open_fmu

_RESERVED = frozenset(
    """
    algorithm and annotation block break class connect connector constant constrainedby der
    discrete each else elseif elsewhen encapsulated end enumeration equation expandable extends
    external false final flow for function if import impure in initial inner input loop model not
    operator or outer output package parameter partial protected public pure record redeclare
    replaceable return stream then time true type when while within
    """.split()  # noqa: SIM905
)
"""Modelica's keywords, and its name for the time."""


def import_notes(fmu: Path) -> list[str]:
    """Say what importFMU needs to take this FMU, or why it cannot."""
    description = open_fmu(fmu).description
    if "me" not in description.offers:
        return [
            "OpenModelica's importFMU takes only Model Exchange, which a plant has if it is "
            "exported with --native. OMSimulator runs this FMU as it is."
        ]
    notes = []
    if description.states:
        notes.append(
            "The model that OpenModelica's importFMU makes of an FMU with states needs "
            "--allowNonStandardModelica=reinitInAlgorithms, or Enable FMU Import in OMEdit."
        )
    if reserved := [v.name for v in description.interface.variables if v.name in _RESERVED]:
        notes.append(
            "OpenModelica cannot load what importFMU makes of this FMU until you rename these, "
            f"which are reserved in Modelica: {', '.join(reserved)}."
        )
    return notes
