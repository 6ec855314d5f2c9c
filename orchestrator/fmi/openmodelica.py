"""What the FMUs of OpenModelica do not say through FMI.

All of it follows from the runtime that they carry as sources, as of OpenModelica 1.27.
"""

from __future__ import annotations

import ctypes
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..interface import Variable

OUTPUT_ALIAS = "_D_outputAlias_"
"""Goes before the name of the variable that holds the start value of a top-level output."""
WITHOUT_ALIASES = "--preOptModules-=introduceOutputAliases"
"""The compiler's flag that cures `forgetful_outputs`."""
EARLIEST_TICK = 8e-15
"""A clock ticks in any event up to 1e-14 s before its time."""
_LINE_BUFFERED = 1


def start_holder(name: str, variables: Mapping[str, Variable]) -> Variable | None:
    """The variable through which a start value is set, for the name that the modeller wrote."""
    variable = variables.get(name)
    if variable is None or variable.start is not None or variable.causality == "input":
        return variable
    aliases = (
        other
        for other in variables.values()
        if other.start is not None
        and (other.type, other.reference, other.place, other.is_negated)
        == (variable.type, variable.reference, variable.place, variable.is_negated)
        and other.variability == variable.variability == "continuous"
        and other.causality != "input"
    )
    return variables.get(OUTPUT_ALIAS + name) or next(aliases, variable)


def steps_by_euler(contents: Path, identifier: str) -> bool:
    """Whether its co-simulation takes one explicit Euler step for each communication step.

    It does, unless it was exported with --fmiFlags=s:cvode.
    """
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        flags = json.loads((contents / "resources" / f"{identifier}_flags.json").read_bytes())
        return bool(flags.get("s") != "cvode")
    return True


def model_source(contents: Path, identifier: str) -> bytes:
    """The C code of its equations, or nothing if it was exported without its sources."""
    with suppress(OSError):
        return (contents / "sources" / f"{identifier}.c").read_bytes()
    return b""


def has_clocks(source: bytes) -> bool:
    return bool(re.search(rb"modelData->nBaseClocks = [1-9]", source))


def hides_second_tick(source: bytes) -> bool:
    """Whether it has both clocks and sample(), and so never announces its clocks' second tick.

    Such an FMU has its first event while it leaves initialisation, where it can announce nothing.
    """
    return has_clocks(source) and bool(re.search(rb"modelData->nSamples = [1-9]", source))


def forgetful_outputs(source: bytes) -> list[str]:
    """The real outputs that an algorithm assigns in a `when`, and that lose that value at once.

    The export takes them for continuous, and so resets them whenever the algorithm is evaluated.
    """
    found = []
    for algorithm in re.findall(rb"type: ALGORITHM\n(.*?)\*/", source, re.DOTALL):
        in_whens = b"".join(re.findall(rb"\bwhen .*?end when;", algorithm, re.DOTALL))
        for name in re.findall(rb":= \$START\.\$outputAlias_(\S+);", algorithm):
            if b"$outputAlias_" + name + b" :=" in in_whens:
                found.append(name.decode(errors="replace"))
    return list(dict.fromkeys(found))


@cache
def watch_for_terminate() -> ctypes.Array[ctypes.c_char]:
    """Give C's standard error a buffer in which its last line stays.

    On terminate() the runtime returns the status of an error, and prints the only sign that it is
    none. The stream is still written at the end of every line.
    """
    libc, size = ctypes.CDLL(None), 4096
    libc.calloc.restype = ctypes.c_void_p
    # C uses it until the process ends, so Python must not own it.
    buffer = (ctypes.c_char * size).from_address(libc.calloc(size, 1))
    stream = ctypes.c_void_p.in_dll(libc, "stderr")
    libc.setvbuf(stream, buffer, _LINE_BUFFERED, ctypes.c_size_t(size))
    return buffer


def printed_terminate() -> bool:
    """Whether a model has called terminate() since this was last asked."""
    buffer = watch_for_terminate()
    has_printed = b"Modelica Terminate: " in buffer.raw
    ctypes.memset(buffer, 0, len(buffer))
    return has_printed
