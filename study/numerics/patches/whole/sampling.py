"""A zone's equation at some points, as linear rows. Those of a nonlinear one are Newton's, at the
values that u has there, so that applied to u they give its own residual."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.region import BoundaryPoints
from study.numerics.patches.local.coefficients import WallPoints
from study.numerics.patches.mesh.terms import Terms, operator_at
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.whole.element import (
    LAPLACIAN,
    SHEAR,
    SLOPE_X,
    SLOPE_Y,
    STRETCH,
    VALUE,
    by_kind,
)
from study.numerics.pde.equation import require_finite
from study.numerics.pde.nonlinear import UNEASED, Jet, jet_orders
from study.numerics.pde.wellposed import require_positive

# It gives one kind of derivative of u, at the points in question.
Derivatives = Callable[[int], Array]


class InsideRows(NamedTuple):
    """capacity·u_t + Σ terms·(each kind of derivative) = source, all over the mean `diffusion`."""

    terms: Array
    source: Array
    capacity: Array
    diffusion: Array

    def residual(self, u: Derivatives, rate: Array) -> Array:
        found = self.capacity * rate - self.source
        for kind in np.flatnonzero(self.terms.any(axis=1)).tolist():
            found += self.terms[kind] * u(kind)
        return np.asarray(found)


def _jet(u: Derivatives, dimension: int, order: int) -> Jet:
    found = [u(VALUE)]
    if order > 0:
        found += [u(SLOPE_X), u(SLOPE_Y)] if dimension == 2 else [u(SLOPE_X)]
    if order > 1 and dimension == 2:
        found += [(u(LAPLACIAN) + u(STRETCH)) / 2, u(SHEAR) / 2, (u(LAPLACIAN) - u(STRETCH)) / 2]
    elif order > 1:
        found.append(u(LAPLACIAN))
    return dict(zip(jet_orders(dimension, order), found, strict=True))


def rows_inside(zone: Zone, z: Array, u: Derivatives) -> InsideRows:
    """Raises CellFailure if a term is not finite, or the diffusion or capacity is not positive."""
    equation, laws, points = zone.equation, zone.equation.nonlinear, zone.points(z)
    assert equation.capacity
    if laws and laws.inside:
        rows = laws.inside.rows(points, _jet(u, len(points), laws.inside.order), UNEASED)
        require_finite(sum(rows.terms.values(), rows.target), points, "a formula of u")
    else:
        rows = equation.interior_rows(points)
    if laws and laws.capacity:
        capacity = laws.capacity(points, _jet(u, len(points), 1))
    else:
        capacity = equation.capacity(points)
    terms = by_kind(Terms.of(rows))
    diffusion = -terms[LAPLACIAN]
    least = diffusion - np.hypot(*terms[STRETCH:]) if terms[STRETCH:].any() else diffusion
    require_positive(least, points, "conductivity" if equation.conducts else "diffusion")
    require_positive(capacity, points, "capacity")
    return InsideRows(terms / diffusion, rows.target / diffusion, capacity / diffusion, diffusion)


def operator_on_edge(zone: Zone, z: Array, u: Array) -> Terms:
    """The operator at points of an edge, where u has these values and slopes. It need not be
    finite. Only its highest terms count there, and no second derivative of u changes those."""
    laws, points = zone.equation.nonlinear, zone.points(z)
    if not (laws and laws.inside):
        return operator_at(zone.equation, points)
    jet = _jet(
        lambda kind: u[kind] if kind < LAPLACIAN else 0 * u[0], len(points), laws.inside.order
    )
    return Terms.of(laws.inside.rows(points, jet, UNEASED))


def _first_order(rows: Rows) -> Array:
    """The rows' weights on u and on its two slopes, and then their target."""
    return np.vstack([by_kind(Terms.of(rows))[:LAPLACIAN], rows.target])


def wall_rows(zone: Zone, where: WallPoints, u: Array) -> Array:
    """The conditions, as weights on u and on its two slopes and then as data."""
    equation, laws, region = zone.equation, zone.equation.nonlinear, zone.walled
    z, normals, parts = where
    wall = BoundaryPoints(zone.points(z), zone.points(normals), parts, np.zeros(len(z)))
    found = _first_order(equation.boundary_rows(region, wall))
    for key, law in laws.walls.items() if laws else ():
        has_key = np.array([equation.name_on(names) == key for names in region.parts])
        if len(here := np.flatnonzero(has_key[parts])):
            jet = _jet(u[:, here].__getitem__, len(wall.points), 1)
            rows = law.rows(equation.located(region, wall.take(here)), jet, UNEASED)
            found[:, here] = _first_order(rows)
    require_finite(found.sum(axis=0), wall.points, "a condition")
    return found


def flux_rows(zone: Zone, z: Array, normals: Array, u: Array) -> Array:
    """The flux n·k∇u, in the same form: it is the weights applied to u, less the last row."""
    laws, points = zone.equation.nonlinear, zone.points(z)
    if laws and laws.flux:
        located = np.vstack([points, zone.points(normals)])
        return _first_order(laws.flux.rows(located, _jet(u.__getitem__, len(points), 1), UNEASED))
    conormal, zero = operator_on_edge(zone, z, u).conormal(normals), np.zeros(len(z))
    return np.array([zero, conormal.real, conormal.imag, zero])
