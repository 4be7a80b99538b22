"""−Σ a_ij u_ij + b·∇u + c u = f in Ω, with α u + β ∂u/∂n = g on each part of ∂Ω."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from study.numerics.core.arrays import Array, describe_point
from study.numerics.core.failures import CellFailure
from study.numerics.core.rows import Orders, Rows, derivative
from study.numerics.geometry.regions.region import BoundaryPoints, Region

if TYPE_CHECKING:
    from study.numerics.geometry.tracing.levels import Level

# Points shaped (dimension, count) to values. On the boundary the normals follow the coordinates,
# and then a step that crosses the wall.
Field: TypeAlias = Callable[[Array], Array]
# The low and high corners of boxes, to bounds on each term of some formulas over each box.
Enclosure: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Condition:
    """α u + β ∂u/∂n = value, with n the outward normal. Dirichlet when there is no β.

    With a `net_flux`, u is an unknown constant there instead, which lets ∮a∂u/∂n be that.
    Whatever does not know of this, or of periodic sides, sees u = 0.
    """

    value: Field
    alpha: Field | None = None
    beta: Field | None = None
    net_flux: float | None = None
    is_periodic: bool = False


@dataclass(frozen=True, eq=False)
class Pieces:
    """Where an equation's formulas jump: on the edges of `materials`, and where `levels` change
    sign. Points with one `label` share their formulas, which `at` gives for a point."""

    levels: "list[Level]"
    materials: list[Region]
    label: Field
    at: Callable[[Array], "Equation"]


@dataclass(frozen=True, eq=False)
class Equation:
    """`operator` maps each derivative to its coefficient: (2, 0) holds −a_11.

    `conditions` is keyed by the names that a region gives to its boundary's parts.
    """

    operator: Mapping[Orders, Field]
    source: Field
    boundary: Condition
    conditions: Mapping[str, Condition] = field(default_factory=dict)
    exact: Field | None = None
    # Of the formulas that apply in Ω, and on ∂Ω. None if those are constant.
    interior_terms: Enclosure | None = None
    boundary_terms: Enclosure | None = None
    # If so, the operator is −∇·(a∇u) + …, and the flux n·a∇u stands wherever ∂u/∂n would.
    conducts: bool = False
    # For all jumps, and for those that no method may ignore.
    pieces: Pieces | None = None
    interfaces: Pieces | None = None

    def without_data(self) -> "Equation":
        """The same operator and kinds of condition, with f and g zero."""

        def zero(points: Array) -> Array:
            return np.zeros(points.shape[1])

        conditions = {name: replace(c, value=zero) for name, c in self.conditions.items()}
        boundary = replace(self.boundary, value=zero)
        return Equation(self.operator, zero, boundary, conditions, conducts=self.conducts)

    def interior_rows(self, points: Array) -> Rows:
        terms = {
            orders: finite(coefficient, points, "a coefficient of the operator")
            for orders, coefficient in self.operator.items()
        }
        return Rows(points, terms, finite(self.source, points, "the source"))

    def condition_on(self, names: tuple[str, ...]) -> Condition:
        name = self.name_on(names)
        return self.boundary if name is None else self.conditions[name]

    def name_on(self, names: tuple[str, ...]) -> str | None:
        """The key of a part's condition, given its names from the most specific on."""
        return next((name for name in names if name in self.conditions), None)

    @property
    def net_fluxes(self) -> dict[str, float]:
        """Of the floating parts."""
        return {n: c.net_flux for n, c in self.conditions.items() if c.net_flux is not None}

    def periodic_parts(self, region: Region) -> list[int]:
        return [i for i, names in enumerate(region.parts) if self.condition_on(names).is_periodic]

    def fixes_value(self, region: Region) -> Array:
        """For each part of the boundary, whether its condition is Dirichlet."""
        return np.array([self.condition_on(names).beta is None for names in region.parts])

    def boundary_rows(self, region: Region, where: BoundaryPoints) -> Rows:
        dimension, count = where.points.shape
        parts: dict[Condition, list[int]] = {}
        for part, names in enumerate(region.parts):
            parts.setdefault(self.condition_on(names), []).append(part)
        alpha, beta, target = (np.full(count, v, where.points.dtype) for v in (1, 0, 0))
        # The two banks of a slit are told apart by the side that each is on.
        on_slit = (where.parts[:, None] == [slit.parts[0] for slit in region.slits]).any(axis=1)
        located = np.vstack([where.located, where.normals * ~on_slit * (32 * region.rounding)])
        for condition, members in parts.items():
            here = np.isin(where.parts, members) if len(parts) > 1 else slice(None)
            for array, function, what in (
                (target, condition.value, "the boundary data"),
                (alpha, condition.alpha, "alpha"),
                (beta, condition.beta, "beta"),
            ):
                if function is not None:
                    array[here] = finite(function, located[:, here], what, dimension)
        terms = {derivative(dimension): alpha}
        if np.asarray(beta, float).any():
            directions = where.normals
            if self.conducts:
                directions = conormals(self.operator, where.points, where.normals)
            for axis, direction in enumerate(directions):
                terms[derivative(dimension, axis)] = beta * direction
        return Rows(where.points, terms, target)


def conormals(operator: Mapping[Orders, Field], points: Array, normals: Array) -> Array:
    """a·n. On an axis a can be 0 or ∞, and no flux there means no slope: then it is n."""
    terms = {orders: field(points) for orders, field in operator.items() if sum(orders) == 2}
    with np.errstate(all="ignore"):
        found = np.einsum("pij,jp->ip", diffusion_matrix(Rows(points, terms, points[0])), normals)
    rounded = np.asarray(found, float)
    return np.where(np.isfinite(rounded).all(axis=0) & rounded.any(axis=0), found, normals)


def finite(function: Field, points: Array, what: str, dimension: int | None = None) -> Array:
    """The function's values, or a failure that names the first point where it has none."""
    values = function(points)
    good = np.isfinite(np.asarray(values, float))
    if not good.all():
        point = describe_point(points[:dimension, np.argmin(good)].astype(float))
        raise CellFailure(f"{what} is not finite at {point}")
    return values


def diffusion_matrix(rows: Rows) -> Array:
    """a_ij, shaped (count, dimension, dimension)."""
    dimension = len(rows.points)
    matrix = np.zeros((len(rows), dimension, dimension), rows.points.dtype)
    for i in range(dimension):
        for j in range(dimension):
            matrix[:, i, j] = -rows.terms.get(derivative(dimension, i, j), 0.0) / (1 + (i != j))
    return matrix


def diffusion_range(rows: Rows) -> tuple[Array, Array]:
    """The least and the greatest eigenvalue of a_ij at each point."""
    matrix = diffusion_matrix(rows)
    if any(sum(orders) == 2 and max(orders) == 1 for orders in rows.terms):
        values = np.linalg.eigvalsh(matrix)
    else:
        values = matrix.diagonal(axis1=1, axis2=2)
    return values.min(axis=1), values.max(axis=1)


def first_order(rows: Rows) -> Array:
    """b of interior rows, or βn of boundary rows, shaped (dimension, count)."""
    dimension, zero = len(rows.points), np.zeros(len(rows))
    return np.array([rows.terms.get(derivative(dimension, i), zero) for i in range(dimension)])


def first_order_size(rows: Rows) -> Array:
    """|b| of interior rows, or |β| of boundary rows."""
    return np.asarray(np.linalg.norm(first_order(rows), axis=0))


def zero_order(rows: Rows) -> Array:
    """c of interior rows, or α of boundary rows."""
    return rows.terms.get(derivative(len(rows.points)), np.zeros(len(rows)))
