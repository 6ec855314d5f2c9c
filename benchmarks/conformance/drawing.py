"""The seeded rule by which examples and their signals are chosen."""

import hashlib
from collections.abc import Iterable

from .compiler import CACHE, run_script

SEED = 1
EXAMPLES_A_DOMAIN = 9
DOMAINS = {
    # The installed library has no Clock, so these are its sampled and clocked-logic examples.
    "clocked": ("Clocked.", "Blocks.Examples.NoiseExamples.", "Electrical.Digital."),
    "blocks": ("Blocks.", "ComplexBlocks."),
    "state graphs": ("StateGraph.",),
    "machines": ("Electrical.Machines.",),
    "electrical": ("Electrical.",),
    "multibody": ("Mechanics.MultiBody.",),
    "mechanics": ("Mechanics.",),
    "thermal": ("Thermal.",),
    "fluid": ("Fluid.",),
    "magnetic": ("Magnetic.",),
}
"""An example belongs to the first domain that has a beginning of its name."""

_LISTING = """
for class_ in getClassNames(Modelica, recursive=true, qualified=true) loop
  if isExperiment(class_) then print(typeNameString(class_) + "\\n"); end if;
end for;
"""


def shuffled(names: Iterable[str]) -> list[str]:
    """In an order that depends on the seed and on each name alone."""
    return sorted(names, key=lambda name: hashlib.sha256(f"{SEED} {name}".encode()).digest())


def domain_of(example: str) -> str | None:
    name = example.removeprefix("Modelica.")
    return next((domain for domain, starts in DOMAINS.items() if name.startswith(starts)), None)


def candidates() -> dict[str, list[str]]:
    """For each domain, every class with an experiment, in the order in which they are drawn."""
    examples = shuffled(run_script(_LISTING, CACHE / "listing").split())
    return {domain: [e for e in examples if domain_of(e) == domain] for domain in DOMAINS}
