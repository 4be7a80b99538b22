"""−Σ a_ij u_ij + b·∇u + c u = f in Ω, with α u + β ∂u/∂n = g on each part of ∂Ω."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from study.numerics.arrays import Array, describe_point
from study.numerics.failures import CellFailure
from study.numerics.geometry.region import BoundaryPoints, Region
from study.numerics.rows import Orders, Rows, derivative

# Points shaped (dimension, count) to values. On the boundary the normals follow the coordinates.
Field: TypeAlias = Callable[[Array], Array]
# The low and high corners of boxes, to bounds on each term of some formulas over each box.
Enclosure: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Condition:
    """α u + β ∂u/∂n = value, with n the outward normal. Dirichlet when there is no β."""

    value: Field
    alpha: Field | None = None
    beta: Field | None = None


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

    def without_data(self) -> "Equation":
        """The same operator and kinds of condition, with f and g zero."""

        def zero(points: Array) -> Array:
            return np.zeros(points.shape[1])

        conditions = {name: replace(c, value=zero) for name, c in self.conditions.items()}
        return Equation(self.operator, zero, replace(self.boundary, value=zero), conditions)

    def interior_rows(self, points: Array) -> Rows:
        terms = {
            orders: finite(coefficient, points, "a coefficient of the operator")
            for orders, coefficient in self.operator.items()
        }
        return Rows(points, terms, finite(self.source, points, "the source"))

    def condition_on(self, names: tuple[str, ...]) -> Condition:
        """The condition of a part, given its names from the most specific on."""
        return next((self.conditions[n] for n in names if n in self.conditions), self.boundary)

    def fixes_value(self, region: Region) -> Array:
        """For each part of the boundary, whether its condition is Dirichlet."""
        return np.array([self.condition_on(names).beta is None for names in region.parts])

    def boundary_rows(self, region: Region, where: BoundaryPoints) -> Rows:
        dimension, count = where.points.shape
        parts: dict[Condition, list[int]] = {}
        for part, names in enumerate(region.parts):
            parts.setdefault(self.condition_on(names), []).append(part)
        alpha, beta, target = np.ones(count), np.zeros(count), np.empty(count)
        located = where.located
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
        if beta.any():
            for axis, normal in enumerate(where.normals):
                terms[derivative(dimension, axis)] = beta * normal
        return Rows(where.points, terms, target)


def finite(function: Field, points: Array, what: str, dimension: int | None = None) -> Array:
    """The function's values, or a failure that names the first point where it has none."""
    values = function(points)
    good = np.isfinite(values)
    if not good.all():
        point = describe_point(points[:dimension, np.argmin(good)])
        raise CellFailure(f"{what} is not finite at {point}")
    return values


def diffusion_matrix(rows: Rows) -> Array:
    """a_ij, shaped (count, dimension, dimension)."""
    dimension = len(rows.points)
    matrix = np.zeros((len(rows), dimension, dimension))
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
