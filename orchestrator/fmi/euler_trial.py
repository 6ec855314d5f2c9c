"""Find out by trying whether an FMU's co-simulation is one Euler step, which FMI lets it hide.

The trial runs once for each FMU, in a process of its own, since the FMU may crash or hang.
"""

from __future__ import annotations

import os
import signal
import subprocess
import tempfile
from contextlib import suppress
from math import isclose
from pathlib import Path
from typing import NoReturn

from ..cache import cached
from ..hosts.instance import FmuSpec
from ..lifeline import die_with_parent, start_python
from ..memory import Memory, Texts
from ..operations import CLOCK_SLOTS, SECONDS, Action, Call
from .package import Package, package_at

PATIENCE_SECONDS = 20
STEPS = 3
_IS_EULER = 10
"""The exit status that says so."""


def steps_by_euler(package: Package, label: str) -> bool:
    """False if the trial fails, or if the states do not move."""

    def try_it(folder: Path) -> None:
        lifeline, ours = os.pipe()
        passed = lifeline, os.open(package.folder, os.O_RDONLY)
        with tempfile.TemporaryDirectory() as work:
            trial = start_python(__name__, passed, output=subprocess.DEVNULL, cwd=work)
            try:
                with suppress(subprocess.TimeoutExpired):
                    if trial.wait(PATIENCE_SECONDS) == _IS_EULER:
                        (folder / "euler").touch()
            finally:
                if trial.returncode is None:
                    os.killpg(trial.pid, signal.SIGKILL)
                    trial.wait()
                for descriptor in (*passed, ours):
                    os.close(descriptor)

    # A run compiles the FMU's sources anyway, and that may take longer than the trial is given.
    package.binary("cs", label)
    return (cached(f"{package.folder.name}-solver", try_it) / "euler").exists()


def main(lifeline: int, folder: int) -> NoReturn:
    die_with_parent(lifeline)
    package = package_at(Path(os.readlink(f"/proc/self/fd/{folder}")))
    os._exit(_IS_EULER if _Trial(package).is_euler() else 0)


class _Trial:
    def __init__(self, package: Package) -> None:
        from .instance import FmuInstance

        description = self._description = package.description
        experiment = description.experiment
        self._time = experiment.get("startTime", 0.0)
        span = experiment.get("stopTime", self._time + 1) - self._time
        self._step = experiment.get("stepSize") or span / 500
        stop = self._time + 2 * STEPS * self._step
        spec = FmuSpec("trial", "trial", str(package.folder), self._time, stop, self._step)
        self._instance = FmuInstance(spec)

    def is_euler(self) -> bool:
        # A model at rest would show nothing, so its inputs are moved a little.
        inputs = {
            v.name: float(v.start or 0) + 0.01 * (v.nominal or 1)
            for v in self._description.interface.variables
            if (v.causality, v.variability) == ("input", "continuous")
        }
        self._call("create")
        self._call("enter")
        self._call("evaluate", inputs)
        before, has_curved = self._call("exit"), False
        length = self._step
        for _ in range(STEPS):
            self._time += length
            after = self._call("advance")
            for (old, old_rate), (new, new_rate) in zip(before, after, strict=True):
                # After a step, some FMUs still show the derivative that they stepped with.
                steps = (old + length * rate for rate in (old_rate, new_rate))
                if not any(isclose(new, step, rel_tol=1e-13, abs_tol=1e-300) for step in steps):
                    return False
                has_curved |= length * abs(new_rate - old_rate) > 1e-11 * abs(new)
            before = after
        return has_curved

    def _call(
        self, action: Action, writes: dict[str, float] | None = None
    ) -> list[tuple[float, float]]:
        """Returns each state with its derivative, once the FMU has started."""
        pairs = self._description.state_pairs if action in ("exit", "advance") else []
        names = dict.fromkeys([*(writes or ()), *(name for pair in pairs for name in pair)])
        slots = {name: slot for slot, name in enumerate(names, start=CLOCK_SLOTS)}
        memory = Memory([0.0] * CLOCK_SLOTS + [(writes or {}).get(n, 0.0) for n in names], Texts())
        memory.values[SECONDS] = self._time
        call = Call("trial", action, slots, {}) if writes else Call("trial", action, {}, slots)
        for task in self._instance.bind(call, memory):
            task()
        return [(memory.values[slots[x]], memory.values[slots[rate]]) for x, rate in pairs]
