"""How good a solution is, judged at points that its solve did not use."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.arrays import EPSILON, Array
from study.numerics.equation import (
    Equation,
    diffusion_range,
    finite,
    first_order_size,
    zero_order,
)
from study.numerics.failures import CellFailure
from study.numerics.geometry.region import BoundaryPoints, Region
from study.numerics.rows import Rows


class Function(Protocol):
    def apply(self, rows: Rows) -> tuple[Array, Array]:
        """The left-hand side of `rows` for this function, and the function's own values."""


@dataclass(frozen=True, eq=False)
class Sample:
    """The geometry of the checks: a quadrature rule, its nodes' depth in Ω, and points of ∂Ω."""

    points: Array
    weights: Array
    depth: Array
    boundary: BoundaryPoints


@lru_cache(maxsize=16)
def check_sample(region: Region, N: int) -> Sample:
    across, along = {
        1: (8 * N + 40, 1),
        2: (2 * N + 24, 10 * N + 61),
        3: (2 * N + 8, 4 * N + 9),
    }[region.dimension]
    points, weights = region.quadrature(across)
    boundary = region.boundary_points(along)
    # A weight in an estimate needs no exact distance, and the search is far quicker for it.
    depth, _ = cKDTree(boundary.points.T).query(points.T, eps=0.1)
    return Sample(points, weights, depth, boundary)


class Checks:
    """Everything about measuring that does not depend on δ.

    With `strict`, the interior's share of the estimate is the maximum principle's bound.
    """

    def __init__(
        self,
        equation: Equation,
        region: Region,
        N: int,
        boundary: BoundaryPoints | None = None,
        strict: bool = False,
    ) -> None:
        sample = check_sample(region, N)
        boundary = boundary or sample.boundary
        interior = equation.interior_rows(sample.points)
        edge = equation.boundary_rows(region, boundary)
        self.rows = Rows.stack(interior, edge)
        self._weights = sample.weights
        self._exact = equation.exact and finite(
            equation.exact, self.rows.points, "the exact solution"
        )
        self._estimate = _Estimator(region, sample, interior, edge, boundary.weights, strict)

    def measure(self, function: Function) -> dict[str, float]:
        applied, values = function.apply(self.rows)
        residual = abs(applied - self.rows.target)
        inside = len(self._weights)
        largest = float(abs(values).max())
        measures = {
            "error_max": math.nan,
            "error_l2": math.nan,
            "error_estimate": self._estimate(residual[:inside], residual[inside:])
            + 4 * EPSILON * largest,
            "solution_max": largest,
            "residual_interior": float(residual[:inside].max()),
            "residual_boundary": float(residual[inside:].max()),
        }
        if not math.isfinite(measures["error_estimate"]):
            raise CellFailure("the matrix is singular: the solution is not finite")
        if self._exact is not None:
            error = abs(values - self._exact)
            measures["error_max"] = float(error.max())
            measures["error_l2"] = math.sqrt(self._weights @ error[:inside] ** 2)
        return measures


class _Estimator:
    """From residuals to the error that they cause; docs/methods.md has the reasoning."""

    def __init__(
        self,
        region: Region,
        sample: Sample,
        interior: Rows,
        edge: Rows,
        edge_weights: Array,
        strict: bool,
    ) -> None:
        diffusion = np.maximum(diffusion_range(interior)[0], 0)
        speed, reaction = first_order_size(interior), np.maximum(zero_order(interior), 0)
        alpha, beta = abs(zero_order(edge)), first_order_size(edge)
        volume, size = sample.weights.sum(), region.size
        fixed = beta == 0
        self._pointwise = fixed / np.where(fixed, alpha, 1)
        flux_length = size / (beta + alpha * size)
        self._flux = ~fixed * edge_weights * size / volume * flux_length
        self._strict = strict and bool(fixed.all())
        if self._strict:
            # The torsion function of the narrowest strip that holds Ω is a barrier.
            self._response = region.sides.min() ** 2 / 8 / diffusion
            return
        reach = sample.depth.max() if fixed.all() else size
        depth = sample.depth if fixed.all() else size
        self._response = 1 / (diffusion / (depth * reach) + speed / size + reaction)
        self._response *= sample.weights / volume
        if not fixed.any():
            # Nothing pins the level of u but α and c, and they may be small.
            conductance = np.median(diffusion) * edge_weights / beta
            holding = conductance @ alpha + sample.weights @ abs(zero_order(interior))
            self._flux += conductance / holding
            self._response += sample.weights / holding

    def __call__(self, interior: Array, edge: Array) -> float:
        inside = (interior * self._response).max() if self._strict else interior @ self._response
        return float((edge * self._pointwise).max() + edge @ self._flux + inside)
