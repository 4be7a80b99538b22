"""A zone: a piece of Ω in which the problem has one set of formulas."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from study.numerics.compiled.corners import within
from study.numerics.core.arrays import Array, as_complex, as_points
from study.numerics.core.rows import Rows
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.partitions.partition import Seam
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.shapes import Circle, Shape
from study.numerics.patches.mesh.sides import Arc, Corner
from study.numerics.patches.mesh.terms import Terms, operator_at
from study.numerics.pde.equation import Equation, first_order, zero_order
from study.numerics.pde.fields import Constant

# An interval is solved as a strip. This stands for the part of the boundary on its long sides.
NO_PART = -1


class Conditions(NamedTuple):
    """α, β and g of α u + β ∂u/∂n = g at some points of walls, with β > 0 or else α > 0.
    ∂u/∂n stands for the slope along the `directions`: with a conductivity, n·k over n·k·n."""

    alpha: Array
    beta: Array
    g: Array
    directions: Array

    def take(self, selection: slice) -> "Conditions":
        return Conditions(*(part[selection] for part in self))


class Flux(NamedTuple):
    """The flux is the `terms` applied to u. In a step of Newton's method it also has a `fixed`
    part, which does not depend on u."""

    terms: Terms
    fixed: Array | None

    def of_load(self, offset: float) -> Array | float:
        """What the flux has beyond the terms applied to u − offset."""
        return 0.0 if self.fixed is None else self.fixed + offset * self.terms.c


@dataclass(frozen=True, eq=False)
class Zone:
    """It gives its `equation` divided by the mean diffusion, so that no contrast in that unsettles
    the joining.

    `region` is the zone itself, and `walled` the region that names the parts of its walls. `whole`
    has its shapes before any cut. It has an `inner` point if no formula, not even an output's, has
    a choice within it. `resistances` has those of the seams that have one.
    """

    equation: Equation
    region: Region
    walled: Region
    whole: list[Shape]
    inner: Array | None = None
    resistances: Mapping[Seam, float] = field(default_factory=dict)

    @cached_property
    def corners(self) -> list[Corner]:
        """Those of its corners that have terms r^α."""
        return [corner for shape in self.whole for corner in shape.corners if corner.exponents]

    @cached_property
    def _corner_points(self) -> Array:
        return np.array([corner.point for corner in self.corners], complex)

    def corners_near(self, z: complex, radius: float) -> list[Corner]:
        return [self.corners[index] for index in within(self._corner_points, z, radius)]

    @cached_property
    def round_holes(self) -> dict[Loop, Circle]:
        """The loops around its holes that are smooth and nearly circles, and the circle in each."""
        arcs = (loop[0] for shape in self.whole for loop in shape.loops[1:])
        loops = (arc.loop for arc in arcs if isinstance(arc, Arc) and not arc.start_corner)
        return {loop: circle for loop in loops if (circle := circle_in(loop))}

    def holes_of(self, shape: Shape) -> list[Circle]:
        """The round holes that lie in one of its shapes, or border that. Among several, those that
        it barely touches do not count, or a narrow gap would be cut down to its own width."""
        turns = defaultdict[Loop, float](float)
        for arc in (arc for arc in shape.arcs if arc.loop in self.round_holes):
            turns[arc.loop] += arc.chords.turning
        least = tuning.BARELY_TOUCHED if len(turns) > 1 else -1
        return [self.round_holes[loop] for loop, turn in turns.items() if turn > least]

    @cached_property
    def _constants(self) -> tuple[Terms, Array] | None:
        """What `interior` gives at one point, if it is finite and the same at all of them."""
        if not all(isinstance(own.known, Constant) for own in self.equation.operator.values()):
            return None
        terms = operator_at(self.equation, self.region.bounds[:, :1])
        found = _per_diffusion(terms)
        return (found, -terms.q) if np.isfinite(found).all() else None

    @property
    def is_uniform(self) -> bool:
        """Whether the operator is the same everywhere in it."""
        return self._constants is not None

    @cached_property
    def is_harmonic(self) -> bool:
        """Whether its equation is −Δu = f in the plane, with f constant."""
        if (laws := self.equation.nonlinear) and not laws.is_linear_inside:
            return False
        if not self._constants or not isinstance(self.equation.source.known, Constant):
            return False
        c, b, _, d = self._constants[0]
        return self.region.dimension == 2 and not (c.any() or b.any() or d.any())

    @cached_property
    def has_source(self) -> bool:
        """Whether f may be other than zero."""
        source = self.equation.source
        return not isinstance(source.known, Constant) or bool(source(self.region.bounds).any())

    def points(self, z: Array) -> Array:
        """Complex points as the coordinates that a field takes."""
        return as_points(z)[: self.region.dimension]

    def interior(self, z: Array) -> tuple[Terms, Array]:
        """The operator at points inside, and the mean diffusion that it was divided by."""
        if self._constants:
            return self.operator(z), self.diffusion(z)
        points = self.points(z)
        values = self.equation.finite_coefficients(points)
        terms = Terms.of(Rows(points, values, np.zeros(len(z))))
        return _per_diffusion(terms), -terms.q

    def operator(self, z: Array) -> Terms:
        """The operator at points where it may be infinite, as on a wall. Such terms are left
        out."""
        if self._constants:
            return Terms(*[term.repeat(len(z)) for term in self._constants[0]])
        terms = _per_diffusion(operator_at(self.equation, self.points(z)))
        c, b, _, d = (np.where(np.isfinite(term), term, 0) for term in terms)
        return Terms(c, b, np.full(len(z), -1.0), d)

    def diffusion(self, z: Array) -> Array:
        """The mean of the diffusion's eigenvalues."""
        if self._constants:
            return self._constants[1].repeat(len(z))
        points, operator = self.points(z), self.equation.operator
        pure = [field(points) for orders, field in operator.items() if max(orders) == 2]
        return np.asarray(-np.mean(pure, axis=0))

    def breadth_at(self, z: Array) -> Array:
        return self.equation.breadth_at(self.points(z))

    def readings(self, points: Array, jet: Array) -> Array:
        """The rows that a Quantity's formula takes: u and its slopes, a point that decides the
        formula's choices, and the diffusion. Where that depends on u, the formula works it out from
        the number of the medium."""
        anchors = points if self.inner is None else self.inner[:, None] + 0 * points
        if (laws := self.equation.nonlinear) and laws.medium is not None:
            return np.vstack([jet, anchors, np.full(points.shape[1], laws.medium)])
        return np.vstack([jet, anchors, self.diffusion(as_complex(points))])

    def conditions(self, z: Array, normals: Array, parts: Array) -> Conditions:
        """The conditions at points of the walls, given their outward normals and their parts of the
        boundary."""
        where = BoundaryPoints(self.points(z), self.points(normals), parts, np.zeros(len(z)))
        rows = self.equation.boundary_rows(self.walled, where)
        alpha, beta = zero_order(rows), (first_order(rows) * where.normals).sum(axis=0)
        sign = np.where(np.where(beta, beta, alpha) < 0, -1, 1)
        directions = normals
        if beta.any() and (self.equation.conducts or self.equation.is_oblique):
            directions = np.where(
                beta, as_complex(first_order(rows)) / (beta + (beta == 0)), normals
            )
        return Conditions(sign * alpha, sign * beta, sign * rows.target, directions)

    def tangent(self, z: Array) -> tuple[Array, Array] | None:
        """a and b in u = a·θ + b, if its equation is for a potential θ."""
        return self.equation.tangent(self.points(z)) if self.equation.tangent else None

    def flux(self, z: Array, normals: Array) -> "Flux":
        """The flux n·a∇u over the mean diffusion, at points of an edge."""
        if not self.equation.flux:
            return Flux(Terms.slopes(self.operator(z).conormal(normals)), None)
        rows = self.equation.flux(np.vstack([self.points(z), self.points(normals)]))
        terms, diffusion = Terms.of(rows), self.diffusion(z)
        c, b, fixed = (np.nan_to_num(own / diffusion) for own in (terms.c, terms.b, -rows.target))
        return Flux(terms._replace(c=c, b=b), fixed)


def circle_in(loop: Loop) -> Circle | None:
    """The largest circle about the loop's centre that fits in it, if the loop is nearly round."""
    z, lengths = loop.polyline, np.diff(loop.travelled)
    centre = complex((z[1:] + z[:-1]) @ lengths / (2 * loop.length))
    radii = abs(z - centre)
    is_round = radii.max() < tuning.ROUND_RATIO * radii.min()
    return Circle(centre, float(radii.min())) if is_round else None


def _per_diffusion(terms: Terms) -> Terms:
    return Terms(*(term / -terms.q for term in terms))
