"""What a method needs to know of an equation whose formulas use u or its slopes.

Each nonlinear part is a LawOfU. At the values that some function has at some points, it gives the
linear rows whose solution is Newton's next iterate. So every method solves only linear equations.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeAlias

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Orders, Rows, derivative
from study.numerics.pde.potential import Potential

# A function's value and some of its derivatives, at some points.
Jet: TypeAlias = Mapping[Orders, Array]


def jet_orders(dimension: int, highest: int) -> list[Orders]:
    """The derivatives up to the highest order.

    >>> jet_orders(2, 1), len(jet_orders(3, 2))
    ([(0, 0), (1, 0), (0, 1)], 10)
    """
    return [
        derivative(dimension, *axes)
        for order in range(highest + 1)
        for axes in combinations_with_replacement(range(dimension), order)
    ]


class Easing(NamedTuple):
    """Three ways to make a problem easier, from which continuation goes on to the user's own.

    Formulas are read at rest + share·(u − rest), so at a `share` of 0 the problem is linear. A
    conductivity is read at a slope of the length √(|∇u|² + blur²), so that a power law's is neither
    zero nor infinite. And the velocity, the reaction and the source are taken times the `pace`, so
    that a front is wide.
    """

    share: float = 1.0
    blur: float = 0.0
    pace: float = 1.0


UNEASED = Easing()


class LawOfU(NamedTuple):
    """`rows` takes points, a Jet up to this `order`, and an Easing. Its rows have these `terms`.
    On a wall or a seam the normals follow the points' coordinates, as for a Field."""

    rows: Callable[[Array, Jet, Easing], Rows]
    order: int
    terms: tuple[Orders, ...]


# The key of the term with the flux, in the rows of a Conduction's walls.
FLUX_TERM: Orders = ()


class Conduction(NamedTuple):
    """A medium's Laws without the terms of its conductivity, which has this `potential`. `inside`
    is None if only a source is left, which does not use u."""

    potential: Potential
    inside: LawOfU | None
    walls: Mapping[str | None, LawOfU]
    # Whether one of the formulas that are left has a kink in u or its slopes.
    has_kinks: bool


@dataclass(frozen=True, eq=False)
class Nonlinearity:
    """The Equation that has it is frozen at a state of rest, where u is this `level` and has this
    `slope` along each axis. The slope is zero unless a formula has no value there."""

    level: float
    slope: float
    # The equation in Ω, and the flux n·k∇u as the rows' terms less their target. Each is None if
    # it is linear.
    inside: LawOfU | None
    flux: LawOfU | None
    # The conditions that are not linear, by their keys. None is the key of `boundary`.
    walls: Mapping[str | None, LawOfU]
    # Whether a condition's slope, or the flux, may point in another direction than a·n.
    is_oblique: bool
    # Whether a formula has a kink in u or its slopes, which costs Newton's method its speed.
    is_rough: bool
    # Whether a conductivity or a diffusion uses the slopes.
    follows_slopes: bool
    # Whether a formula in Ω divides by something that u decides.
    has_poles: bool
    # Whether a velocity uses u or its slopes.
    carries_itself: bool
    # Whether a source, a reaction or a wall's datum uses u, and so may fix its level.
    holds_level: bool
    # It takes boxes' low and high corners, and the least and greatest Jet in each, to bounds on
    # the terms of the formulas in Ω. It is None if no term can be narrow.
    bounds: Callable[[Array, Array, Jet, Jet], tuple[Array, Array]] | None
    # It raises CellFailure if the formulas do not hold for the values that a solution has.
    require_sound: Callable[["Solved"], None]
    # If it has one medium, whose conductivity depends on u alone: its parts but for that.
    conduction: Callable[[], Conduction | None]
    # Whether no formula but such a conductivity uses u, so that no step in θ needs damping.
    only_conducts: bool
    # The number of the material whose formulas these are, from 1, if the conductivity is not
    # linear in every one. Outputs read that in place of the conductivity.
    medium: int | None = None
    # If the capacity uses u, this takes points and a Jet to it.
    capacity: Callable[[Array, Jet], Array] | None = None
    # If it has one medium, whose capacity depends on u alone: the integral of that, as a potential.
    enthalpy: Callable[[], Potential | None] = lambda: None

    @property
    def is_linear_inside(self) -> bool:
        """Whether the equation in Ω is the frozen one, for u or else for its potential."""
        conduction = self.conduction() if self.inside else None
        return not (self.is_oblique or (conduction.inside if conduction else self.inside))


class Solved(NamedTuple):
    """A solution at some points, with its `error`. Points of walls have the `keys` of their
    conditions. If it `used_potential`, it is right wherever there is one, even if k jumps."""

    located: Array
    jet: Callable[[], Jet]
    error: float
    keys: list[str | None] | None
    used_potential: bool
