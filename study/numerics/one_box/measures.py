"""How good a solution is, judged at points that its solve did not use."""

import math
from collections.abc import Callable

import numpy as np

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.failures import CellFailure
from study.numerics.core.function import Function
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.one_box.check_points import check_sample
from study.numerics.one_box.estimate import Estimator
from study.numerics.pde.equation import (
    Equation,
    finite,
)


def misfit(
    equation: Equation, apply: Callable[[Rows], tuple[Array, Array]], points: Array
) -> Array:
    """A function's error at points of Ω; with no exact solution, the equation's residual."""
    if equation.exact:
        return np.asarray(apply(Rows.values(points))[1] - equation.exact(points))
    rows = equation.interior_rows(points)
    return np.asarray(apply(rows)[0] - rows.target)


class Checks:
    """Everything about measuring that does not depend on δ.

    With `strict`, the interior's share of the estimate is the maximum principle's bound. A method
    may bring its own check points on ∂Ω as `boundary`. `checkable` takes points of ∂Ω, and says
    which of them may be used: none beside a jump in the data, for example.
    """

    def __init__(
        self,
        equation: Equation,
        region: Region,
        N: int,
        boundary: BoundaryPoints | None = None,
        strict: bool = False,
        checkable: Callable[[Array], Array] | None = None,
    ) -> None:
        sample = check_sample(equation, region, N, boundary, checkable)
        interior = equation.interior_rows(sample.points)
        edge = equation.boundary_rows(region, sample.boundary)
        self.rows = Rows.stack(interior, edge)
        self.boundary = sample.boundary
        self._inside, self._weights = len(interior), sample.weights[: sample.nodes]
        self._exact = equation.exact and finite(
            equation.exact, self.rows.points, "the exact solution"
        )
        self._estimate = Estimator(equation, region, sample, interior, edge, strict)

    def measure(self, function: Function) -> dict[str, float]:
        """The function's errors, residuals and size, under the names that a store gives them."""
        applied, values = function.apply(self.rows)
        error = None if self._exact is None else values - self._exact
        largest = float(abs(values).max())
        return self.judge(applied - self.rows.target, error, largest, function.rounding, EPSILON)

    def judge(
        self, residual: Array, error: Array | None, largest: float, rounding: Array, epsilon: float
    ) -> dict[str, float]:
        """The same measures from the residual and the error at `rows`, in an arithmetic with this
        `epsilon`. `largest` is max|u|, and `error` is None if there is no exact solution.
        `rounding` is the noise in u, in its slopes and in its second derivatives."""
        inside = self._inside
        # Even where no terms cancel, u is known only to a few units in its last place.
        rounding = rounding + np.array([4 * epsilon * largest, 0, 0])
        measures = {
            "error_max": math.nan,
            "error_l2": math.nan,
            "error_estimate": self._estimate(residual[:inside], residual[inside:], rounding),
            "solution_max": largest,
            "residual_interior": float(abs(residual[:inside]).max()),
            "residual_boundary": float(abs(residual[inside:]).max()),
        }
        if not math.isfinite(measures["error_estimate"]):
            raise CellFailure("the matrix is singular: the solution is not finite")
        if error is not None:
            measures["error_max"] = worst = float(abs(error).max())
            # Squares of errors below 1e-162 would vanish.
            unit = math.ldexp(1, math.frexp(worst)[1] - 1)
            squares = (error[: len(self._weights)] / unit) ** 2
            measures["error_l2"] = unit * math.sqrt(self._weights @ squares)
        return measures
