"""Print the table of the suites named. With none named, run all and write the docs too."""

import os
import sys
import tempfile
from importlib import import_module

from .measuring import HEADING, hardware
from .publishing import publish

SUITES = (
    *("chain", "growth", "controller", "heater", "parallel"),
    *("exchange", "start", "scaling", "loading", "fuzzy", "spreading", "coupling", "sweep"),
    "service",
)

named = sys.argv[1:]
if unknown := [suite for suite in named if suite not in SUITES]:
    sys.exit(f"There is no suite {unknown[0]}. Choose from {', '.join(SUITES)}.")
comparisons = []
with tempfile.TemporaryDirectory() as cache:
    os.environ["COSIM_CACHE"] = cache
    print(f"{hardware()}\n\n{HEADING}", flush=True)
    for suite in named or SUITES:
        for comparison in import_module(f"benchmarks.{suite}").compare():
            print(comparison, flush=True)
            comparisons.append(comparison)
if not named:
    publish(comparisons)
