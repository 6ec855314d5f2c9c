"""What a model shows to the plan, whatever is behind it: an FMU of any tool, or a controller."""

from __future__ import annotations

from typing import Literal

from msgspec import Struct

from .scenario.types import Constant

Kind = Literal["real", "integer", "boolean", "string"]


class Unit(Struct, frozen=True, omit_defaults=True):
    """A value in this unit is `factor * value + offset` in the SI units of `dimension`."""

    dimension: tuple[int, ...]
    factor: float = 1.0
    offset: float = 0.0


class Variable(Struct, frozen=True, omit_defaults=True):
    name: str
    causality: str
    """input, output, parameter, or local for all others."""
    kind: Kind = "real"
    variability: str = "continuous"
    start: Constant | None = None
    """None unless a start value may be set."""
    unit: str = ""
    is_difference: bool = False
    """Whether a unit's offset does not apply, as with a rise in temperature."""
    description: str = ""
    minimum: float | None = None
    maximum: float | None = None
    nominal: float | None = None
    items: dict[str, int] = {}
    """An enumeration's names and values."""
    enumeration: str = ""
    """The name of that enumeration's type."""
    needs: list[str] | None = None
    """The inputs that it follows at once; None for all."""
    needs_at_start: list[str] | None = None

    # How an FMU reaches it.
    type: str = "Real"
    reference: int = 0
    size: int | None = None
    """Of the array in which it has its `place`."""
    place: int = 0
    is_negated: bool = False
    is_structural: bool = False


EXACT_INTEGERS = range(-(2**53), 2**53 + 1)
"""Those that a slot holds exactly."""


def integer_range(variable: Variable) -> range:
    digits = variable.type.lstrip("UInt")
    bits = int(digits) if digits.isdigit() else 32
    low, high = (0, 2**bits) if variable.type[0] == "U" else (-(2 ** (bits - 1)), 2 ** (bits - 1))
    return range(max(low, EXACT_INTEGERS.start), min(high, EXACT_INTEGERS.stop))


class Interface(Struct, frozen=True, omit_defaults=True):
    name: str
    variables: list[Variable]
    description: str = ""
    units: dict[str, Unit] = {}
    readable_after_set: bool = False
    """Whether outputs may be read between setting inputs and stepping, which FMI 2 forbids."""
    variable_step: bool = True
    is_sampled: bool = False
    """Whether it is one of our controllers inside an FMU."""
    saves_state: bool = False
    rolls_back: bool = False
    takes_derivatives: bool = False
    defers_events: bool = False
    """Whether an event at a communication point waits until the FMU is next evaluated."""
