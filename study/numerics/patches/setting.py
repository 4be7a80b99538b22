"""What all the patches of one solve share, and the problem's data at their nodes."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.arrays import EPSILON, Array, as_points
from study.numerics.equation import Equation, first_order, zero_order
from study.numerics.geometry.loop import Loop
from study.numerics.geometry.outline import as_planar
from study.numerics.geometry.panels import Panels
from study.numerics.geometry.region import BoundaryPoints, Region
from study.numerics.patches.corners import arcs_of, plain_arcs
from study.numerics.patches.shapes import Shape, connected
from study.numerics.patches.sides import Corner
from study.numerics.patches.space import Modes
from study.numerics.patches.terms import Terms, operator_at

# The part of the strip's long sides in 1-D.
NO_PART = -1


class Conditions(NamedTuple):
    """α u + β ∂u/∂n = g."""

    alpha: Array
    beta: Array
    g: Array

    def take(self, selection: slice) -> "Conditions":
        return Conditions(*(part[selection] for part in self))


@dataclass(frozen=True, eq=False)
class Setting:
    """The equation is divided by its mean diffusion, so that no contrast in that unsettles the
    joining. An interval is taken as a square in which nothing depends on y. `whole` is Ω uncut."""

    equation: Equation
    region: Region
    modes: Modes
    tolerance: float
    whole: list[Shape]

    @property
    def nodes_a_side(self) -> int:
        """Enough for the product of two modes. An even count keeps nodes off a patch's middle,
        which is where symmetric data tend to be singular."""
        return 2 * (self.modes.N // 2 + 1)

    @property
    def nodes_inside(self) -> int:
        """With constant data a residual is a sum of modes, and the fewest nodes show all of it."""
        return self.nodes_a_side if self.equation.interior_terms else self.modes.N

    @property
    def nodes_near_corners(self) -> int:
        """Corner functions are many, and could hide between as few nodes as the modes need."""
        return self.nodes_a_side + 2

    @cached_property
    def stride(self) -> int:
        """Every so many nodes of a rule lie on all of its lines, and tell a mean square well."""
        return next(
            n for n in count(3) if math.gcd(n, self.nodes_inside * self.nodes_near_corners) == 1
        )

    @cached_property
    def rounding(self) -> float:
        """Of a point's coordinates."""
        return float(EPSILON * (self.region.size + abs(self.region.bounds).max()))

    @property
    def thinnest(self) -> float:
        """No patch is cut thinner. Its first nodes are then a few roundings from its edge."""
        return 2 * self.nodes_a_side**2 * self.rounding

    @property
    def breadth(self) -> float:
        """Of the strip that stands for an interval."""
        return self.region.size if self.modes.is_flat else 1.0

    @property
    def walled(self) -> Region:
        """The region whose parts the walls have."""
        return self.region if self.modes.is_flat else as_planar(self.region)

    @cached_property
    def _corners(self) -> tuple[list[Corner], cKDTree]:
        corners = [c for shape in self.whole for c in shape.corners if c.exponents]
        return corners, cKDTree(as_points(np.array([c.point for c in corners], complex)).T)

    def corners_near(self, z: complex, radius: float) -> list[Corner]:
        corners, tree = self._corners
        near = (
            tree.query_ball_point([z.real, z.imag], radius, return_sorted=True) if corners else []
        )
        return [corners[index] for index in near]

    def clear_of_jumps(self, z: Array) -> Array:
        """Near a jump in the data, rounding changes a point's angle by over the tolerance."""
        jumps = [corner.point for corner in self._corners[0] if not corner.exponents[0]]
        distances = abs(z[:, None] - jumps).min(axis=1, initial=np.inf)
        return np.asarray(distances > 20 * self.rounding / self.tolerance)

    def points(self, z: Array) -> Array:
        return as_points(z)[: self.region.dimension]

    def inset(self, z: Array, normals: Array) -> Array:
        """Data such as sqrt(1 − x² − y²) may not exist a rounding error outside."""
        return z - 4 * self.rounding * normals

    def interior(self, z: Array) -> tuple[Terms, Array]:
        """The operator and the source."""
        rows = self.equation.interior_rows(self.points(z))
        terms = Terms.of(rows)
        return _per_diffusion(terms), rows.target / -terms.q

    def operator(self, z: Array) -> Terms:
        """Where it may be infinite, as on a wall. Such terms are left out."""
        terms = _per_diffusion(operator_at(self.equation, self.points(z)))
        c, b, _, d = (np.where(np.isfinite(term), term, 0) for term in terms)
        return Terms(c, b, np.full(len(z), -1.0), d)

    def diffusion(self, z: Array) -> Array:
        points, operator = self.points(z), self.equation.operator
        pure = [field(points) for orders, field in operator.items() if max(orders) == 2]
        return np.asarray(-np.mean(pure, axis=0))

    def source(self, z: Array) -> Array:
        """Likewise, but infinite values stay."""
        return self.equation.source(self.points(z)) / self.diffusion(z)

    def conditions(self, z: Array, normals: Array, parts: Array) -> Conditions:
        where = BoundaryPoints(self.points(z), self.points(normals), parts, np.zeros(len(z)))
        rows = self.equation.boundary_rows(self.walled, where)
        alpha, beta = zero_order(rows), (first_order(rows) * where.normals).sum(axis=0)
        sign = np.where(alpha + beta < 0, -1, 1)
        return Conditions(sign * alpha, sign * beta, sign * rows.target)


def setting_for(equation: Equation, region: Region, modes: Modes, tolerance: float) -> Setting:
    if modes.is_flat:
        low, high = region.bounds[0]
        square = Panels.polygon(
            [low, high, high, low] + np.array([-1, -1, 1, 1]) * 0.5j * (high - low)
        )
        parts = np.array([NO_PART, 1, NO_PART, 0])
        whole = [Shape([plain_arcs(Loop(Panels(square.coefficients, parts, square.singular)))])]
    else:
        planar = as_planar(region)
        whole = connected([arcs_of(equation, planar, loop) for loop in planar.loops], 0)
    return Setting(equation, region, modes, tolerance, whole)


def _per_diffusion(terms: Terms) -> Terms:
    return Terms(*(term / -terms.q for term in terms))
