"""What a method needs to know of a problem in time, ρ·u_t + Lu = f, or of one for eigenvalues,
Lu = λ·ρ·u. In both, ρ is the equation's capacity."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from study.numerics.core.arrays import Array
from study.numerics.core.function import Function
from study.numerics.pde.fields import Enclosure, Field

# This stands for the class Equation, whose module imports this one.
_Equation = TypeVar("_Equation")


class Timing(NamedTuple):
    """How an equation's formulas depend on the time.

    `switches` takes the ends of intervals of time, and says for each whether a formula may jump or
    bend within it. `terms` bounds the formulas' intermediate results over boxes, whose first
    coordinate is the time. Their other coordinates are those of Ω, and matter only if some term
    `uses_position`. A Python function of the time `is_sampled`, and has no bounds.
    """

    switches: Callable[[Array, Array], Array]
    terms: Enclosure | None
    uses_position: bool
    is_sampled: bool


@dataclass(frozen=True, eq=False)
class Evolution(Generic[_Equation]):
    """The Equation that has it is frozen at some time, which serves for its checks and its zones.
    `at` gives it at any other. u is `initial` at t = 0, and is wanted at the `times`."""

    times: Array
    initial: Field
    at: Callable[[float], _Equation]
    # It is None if no formula but the initial one uses the time.
    timing: Callable[[], Timing] | None
    # Whether the time is in a coefficient, or in the α or β of a condition.
    operator_varies: bool


class Spectrum(NamedTuple):
    """So many eigenvalues are `wanted`, of least real part. They may be complex only if there is a
    velocity, whose length is the `speed`."""

    wanted: int
    speed: Callable[[Array], Array] | None


class Frames(NamedTuple):
    """One function for each of a problem's times or modes, with its estimated error, its
    max |u| and its integral. If a solve ends early, they are only those that it reached."""

    functions: list[Function]
    errors: Array
    sizes: Array
    integrals: Array
