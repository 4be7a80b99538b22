"""One solved problem."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from study.errors import InputError
from study.numerics.arrays import Array
from study.numerics.measures import Function
from study.numerics.rows import Rows
from study.numerics.threads import one_blas_thread
from study.numerics.trust import is_useless
from study.problems.case import Case

_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Solution:
    """The measures are a store's variables. `solves` counts those that it took to choose δ, and
    `advice` has a line for each warning: that the answer is useless, that the problem looks wrong,
    or that another method would do better. `shortfall` says why a `tolerance` was not reached."""

    problem: str
    domain: str
    method: str
    parameters: dict[str, float]
    N: int
    delta: float
    error_max: float
    error_l2: float
    error_estimate: float
    residual_interior: float
    residual_boundary: float
    integral: float
    solution_max: float
    log10_cond: float
    unknowns: int
    box_length: float
    seconds: float
    case: Case = field(repr=False)
    function: Function = field(repr=False)
    solves: int = 1
    advice: str = ""
    patches: int = 1
    tolerance: float | None = None
    shortfall: str = ""

    @property
    def meets_tolerance(self) -> bool | None:
        """By the estimated error, relative to the solution's size. None if there was none."""
        if self.tolerance is None:
            return None
        return bool(self.error_estimate <= self.tolerance * self.solution_max)

    @property
    def useless(self) -> bool:
        """Whether the estimated error is over 1 % of the solution's size."""
        return bool(is_useless(self.error_estimate, self.solution_max))

    def __call__(self, *coordinates: Any) -> Any:
        """u(x, y) for numbers or arrays, or u(points) with a point in each row. NaN outside Ω."""
        dimension = self.case.region.dimension
        try:
            arrays = [np.asarray(values, float) for values in coordinates]
            if len(arrays) == 1 and dimension > 1:
                arrays = list(np.moveaxis(arrays[0], -1, 0))
            points = np.array(np.broadcast_arrays(*arrays))
        except (ValueError, TypeError) as error:
            raise InputError(f"These are not points: {error}") from None
        if len(points) != dimension:
            raise InputError(f"The domain is {dimension}-D, and these points are {len(points)}-D.")
        flat = points.reshape(dimension, -1)
        values = np.full(flat.shape[1], np.nan)
        finite = np.flatnonzero(np.isfinite(flat).all(axis=0))
        for start in range(0, len(finite), _POINTS_AT_ONCE):
            block = finite[start : start + _POINTS_AT_ONCE]
            if len(inside := block[self.case.region.contains(flat[:, block])]):
                values[inside] = self._values(flat[:, inside])
        return values.reshape(points.shape[1:])[()]

    def _values(self, points: Array) -> Array:
        with one_blas_thread():
            return self.function.apply(Rows.values(points))[1]
