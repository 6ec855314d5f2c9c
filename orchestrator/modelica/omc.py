"""Find OpenModelica's compiler, run a script in it, and put its complaints into words."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from ..errors import InputError

PROGRESS_SECONDS = 15
MOST_MESSAGE_LINES = 25
_PLACE = re.compile(r"^\[(.+?):(\d+):(\d+)-\d+:\d+:\w+\] ", re.MULTILINE)
_ADVICE = re.compile(r" For more information set -d=.*")
"""It names flags and menus that are not ours."""
_MESSAGE = re.compile(r"^(?=(?:\[.*?\] )?(?:Error|Warning|Notification):)", re.MULTILINE)


def find_omc() -> Path | None:
    home = os.environ.get("OPENMODELICAHOME")
    found = shutil.which("omc") or (home and shutil.which("omc", path=os.path.join(home, "bin")))
    return Path(found) if found else None


def require_omc() -> Path:
    if (omc := find_omc()) is None:
        raise InputError(
            "A Modelica model needs OpenModelica's compiler, omc, which is not on PATH. Install it "
            "from openmodelica.org, or with: conda install -c conda-forge openmodelica omsl. Or "
            "export an FMU on another machine, and name that."
        )
    return omc


def version_of(omc: Path) -> str:
    """Empty if it cannot be run."""
    return _version(omc, omc.stat().st_ctime_ns)


@cache
def _version(omc: Path, changed_at: int) -> str:
    try:
        done = subprocess.run([omc, "--version"], capture_output=True, text=True, errors="replace")
    except OSError:
        return ""
    return "" if done.returncode else done.stdout.strip()


def usual_library_folders(omc: Path) -> list[str]:
    """Where its package manager installs libraries, and where distributions do."""
    own = os.path.expanduser("~/.openmodelica/libraries")
    if not os.path.exists(f"{own}/index.json"):
        # Under its usual spelling, a missing library would make omc download that index.
        own += "/."
    return [own, str(omc.resolve().parents[1] / "lib" / "omlibrary")]


def quoted(text: str) -> str:
    """As a string of Modelica."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def run_script(lines: Sequence[str], folder: Path, activity: str = "") -> str:
    """Run these statements in this folder, and return what they print.

    `activity`, such as "Compiling Room", is shown while the script runs.
    """
    omc = require_omc()
    (folder / "script.mos").write_text("\n".join(["echo(false);", *lines]), encoding="utf-8")
    # Its C compiler and CMake may lie beside it. It would start a job for every hardware thread.
    environment = os.environ | {"PATH": f"{omc.resolve().parent}:{os.environ.get('PATH', '')}"}
    jobs = min(len(os.sched_getaffinity(0)), 8)
    if shutil.which("ccache", path=environment["PATH"]):
        # Most of a small model's FMU is the runtime, which is the same in all.
        sharing = {"CCACHE_BASEDIR": str(folder), "CCACHE_IGNOREOPTIONS": "-D_*"}
        environment = {"CMAKE_C_COMPILER_LAUNCHER": "ccache", **sharing, **environment}
    with (folder / "printed").open("w+", encoding="utf-8", errors="replace") as printed:
        command = [str(omc), f"-n={jobs}", "--locale=C", "script.mos"]
        with subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=subprocess.STDOUT,
        ) as process:
            try:
                _wait(process, activity)
            finally:
                process.kill()
        printed.seek(0)
        return printed.read()


def _wait(process: subprocess.Popen[bytes], activity: str) -> None:
    began = time.monotonic()
    if activity:
        print(f"{activity} with OpenModelica.", file=sys.stderr, flush=True)
    while True:
        try:
            process.wait(PROGRESS_SECONDS)
            return
        except subprocess.TimeoutExpired:
            if activity:
                seconds = time.monotonic() - began
                print(f"{activity}: {seconds:.0f} s so far.", file=sys.stderr, flush=True)


def messages(printed: str, kind: str) -> list[str]:
    """The compiler's messages of one kind, such as "Error", each with its file and line."""
    found = []
    for message in _MESSAGE.split(printed.partition("\n# Error encountered!")[0]):
        # After some errors in a model, the script's own functions are no longer found.
        is_of_script = re.search(r"in for-statement|<global scope>", message)
        if re.match(rf"(\[.*?\] )?{kind}:", message) and not is_of_script:
            worded = _PLACE.sub(_place_in_words, message.strip())
            found.append(_ADVICE.sub("", worded.replace(f"{kind}: ", "", 1)))
    return list(dict.fromkeys(found))


def _place_in_words(place: re.Match[str]) -> str:
    # The compiler's own sources, and the text that carries modifiers, mean nothing to a user.
    is_users = os.path.isfile(place[1]) and not place[1].endswith(".mos")
    return f"{place[1]}, line {place[2]}, column {place[3]}: " if is_users else ""


def refusal(what: str, printed: str) -> InputError:
    """The first error, with all the others as its trace."""
    first, *others = messages(printed, "Error") or ["It gave no reason.", printed.strip()]
    headline, _, rest = first.partition("\n")
    headline = headline.partition(" Build log: ")[0]
    lines = "\n".join(filter(None, [rest, *others])).splitlines()
    if len(lines) > MOST_MESSAGE_LINES:
        # In the log of a failed C build, the cause is among hundreds of lines of progress.
        causes = [line for line in lines if re.search(r"error:|Error|undefined", line)]
        lines = (causes or lines)[:MOST_MESSAGE_LINES]
    return InputError(f"OpenModelica cannot {what}. {headline}", trace="\n".join(lines))
