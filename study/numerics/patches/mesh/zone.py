"""A stretch of Ω in which the problem has one set of formulas, and those at any points."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array, as_complex, as_points
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Corner
from study.numerics.patches.mesh.terms import Terms, operator_at
from study.numerics.pde.equation import Equation, first_order, zero_order

# The part of the strip's long sides in 1-D.
NO_PART = -1


class Conditions(NamedTuple):
    """α u + β ∂u/∂n = g. With a conductivity, ∂u/∂n stands for n·k∇u over n·k·n."""

    alpha: Array
    beta: Array
    g: Array

    def take(self, selection: slice) -> "Conditions":
        return Conditions(*(part[selection] for part in self))


@dataclass(frozen=True, eq=False)
class Zone:
    """The equation is divided by its mean diffusion, so that no contrast in that unsettles the
    joining. `walled` is the region whose parts the walls have, and `whole` is the zone uncut.
    It has an `inner` point if no formula, not even an output's, has a choice within it."""

    equation: Equation
    region: Region
    walled: Region
    whole: list[Shape]
    inner: Array | None = None

    @cached_property
    def corners(self) -> list[Corner]:
        return [corner for shape in self.whole for corner in shape.corners if corner.exponents]

    @cached_property
    def _corner_tree(self) -> cKDTree:
        return cKDTree(as_points(np.array([corner.point for corner in self.corners], complex)).T)

    def corners_near(self, z: complex, radius: float) -> list[Corner]:
        if not self.corners:
            return []
        near = self._corner_tree.query_ball_point([z.real, z.imag], radius, return_sorted=True)
        return [self.corners[index] for index in near]

    def points(self, z: Array) -> Array:
        return as_points(z)[: self.region.dimension]

    def interior(self, z: Array) -> tuple[Terms, Array, Array]:
        """The operator, the source, and the mean diffusion that they were divided by."""
        rows = self.equation.interior_rows(self.points(z))
        terms = Terms.of(rows)
        return _per_diffusion(terms), rows.target / -terms.q, -terms.q

    def operator(self, z: Array) -> Terms:
        """Where it may be infinite, as on a wall. Such terms are left out."""
        terms = _per_diffusion(operator_at(self.equation, self.points(z)))
        c, b, _, d = (np.where(np.isfinite(term), term, 0) for term in terms)
        return Terms(c, b, np.full(len(z), -1.0), d)

    def diffusion(self, z: Array) -> Array:
        points, operator = self.points(z), self.equation.operator
        pure = [field(points) for orders, field in operator.items() if max(orders) == 2]
        return np.asarray(-np.mean(pure, axis=0))

    def readings(self, points: Array, jet: Array) -> Array:
        """As a Quantity takes them."""
        anchors = points if self.inner is None else self.inner[:, None] + 0 * points
        return np.vstack([jet, anchors, self.diffusion(as_complex(points))])

    def source(self, z: Array, less: float = 0.0) -> Array:
        """Divided by the diffusion. Infinite values stay."""
        return (self.equation.source(self.points(z)) - less) / self.diffusion(z)

    def conditions(self, z: Array, normals: Array, parts: Array) -> Conditions:
        where = BoundaryPoints(self.points(z), self.points(normals), parts, np.zeros(len(z)))
        rows = self.equation.boundary_rows(self.walled, where)
        alpha, beta = zero_order(rows), (first_order(rows) * where.normals).sum(axis=0)
        sign = np.where(alpha + beta < 0, -1, 1)
        return Conditions(sign * alpha, sign * beta, sign * rows.target)

    def slope_directions(self, z: Array, normals: Array) -> Array:
        """Of the ∂u/∂n in those."""
        if not self.equation.conducts:
            return normals
        conormals = self.operator(z).conormal(normals)
        return np.asarray(conormals / (conormals * normals.conj()).real)


def _per_diffusion(terms: Terms) -> Terms:
    return Terms(*(term / -terms.q for term in terms))
