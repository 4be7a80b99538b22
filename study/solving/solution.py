"""One solved problem."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from study.errors import InputError
from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import ON_OUTPUTS, ON_U
from study.numerics.core.function import Function
from study.numerics.core.threads import one_blas_thread
from study.numerics.core.trust import TRUSTED_LOG10_COND, is_useless
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.numerics.outputs.evaluation import jet_of
from study.numerics.pde.quantity import LineValues, Tolerance, Value
from study.problems.case import Case
from study.solving.solution_files import Exported, as_dataset, write_field

if TYPE_CHECKING:
    import xarray as xr

# A solution is evaluated at this many points together, which bounds the memory.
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
    found_outputs: dict[str, Value] = field(default_factory=dict, repr=False)
    cond_is_bound: bool = False
    basis: str = DEFAULT_BASIS
    precision: int = FLOAT_BITS
    tolerance_on: str = ON_U
    # The linear solves that a nonlinear problem took. A linear one has none.
    iterations: int = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of release 0.1 has neither.
        older = {"found_outputs": {}, "cond_is_bound": state["log10_cond"] > TRUSTED_LOG10_COND}
        vars(self).update(older | state)

    @property
    def outputs(self) -> dict[str, Any]:
        """Each output's value: a number, or an array for a profile."""
        return {name: found.result[0] for name, found in self.found_outputs.items()}

    @property
    def output_errors(self) -> dict[str, Any]:
        """The outputs' estimated errors. One is infinite where the output is, or has no value."""
        return {name: found.result[1] for name, found in self.found_outputs.items()}

    @property
    def profiles(self) -> dict[str, LineValues]:
        """The `distances`, `points`, `values` and `errors` of each output that is a profile."""
        return {name: found.profile for name, found in self.found_outputs.items() if found.profile}

    @property
    def resolution(self) -> float | None:
        """The spacing at which its problem's Python functions were searched for narrow features.
        None if it has none: the search of formulas and data misses nothing."""
        return self.case.resolution

    @property
    def allowed(self) -> Tolerance:
        """The goals for the errors of u and of its outputs."""
        return Tolerance(self.tolerance or 0, self.tolerance_on == ON_OUTPUTS)

    @property
    def meets_tolerance(self) -> bool | None:
        """Whether u meets its goal, by the estimated error relative to the solution's size, and
        each output meets its own. None if there was no tolerance."""
        if self.tolerance is None:
            return None
        return self.u_meets_tolerance and not self.allowed.missed_goals(self.found_outputs)

    @property
    def u_meets_tolerance(self) -> bool:
        """Whether u itself meets its goal, whatever its outputs do."""
        return bool(self.error_estimate <= self.allowed.of_u * self.solution_max)

    @property
    def useless(self) -> bool:
        """Whether the estimated error is over 1 % of the solution's size."""
        return bool(is_useless(self.error_estimate, self.solution_max))

    def __call__(self, *coordinates: Any) -> Any:
        """u(x, y) for numbers or arrays, or u(points) with a point in each row. NaN outside Ω."""
        return self.jets(*coordinates, has_slopes=False)[0][()]

    def gradient(self, *coordinates: Any) -> Array:
        """u_x, u_y and so on along the first axis, at points that are given as for u itself. NaN
        outside Ω, and at a corner where the slope is infinite."""
        return self.jets(*coordinates)[1:]

    def to_xarray(self, count: int | None = None) -> "xr.Dataset":
        """u and its gradient on an even grid, with `count` points along the longest side."""
        return as_dataset(self._exported(), count)

    def save(self, path: str | os.PathLike[str], count: int | None = None) -> Path:
        """Write u and its gradient: .nc or .csv on that grid, or .vtu on a mesh that fits Ω."""
        return write_field(self._exported(), path, count)

    def _exported(self) -> Exported:
        described = ("problem", "domain", "method", "N", "delta", "error_estimate")
        attributes = {name: getattr(self, name) for name in described}
        attributes |= {f"parameter_{name}": value for name, value in self.parameters.items()}
        return Exported(self.function, self.case.region, self.jets, attributes)

    def jets(self, *coordinates: Any, has_slopes: bool = True) -> Array:
        """u and then its slopes along the first axis, at points that are given as for u itself."""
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
        jets = np.full((1 + dimension, flat.shape[1]), np.nan)
        finite = np.flatnonzero(np.isfinite(flat).all(axis=0))
        for start in range(0, len(finite), _POINTS_AT_ONCE):
            block = finite[start : start + _POINTS_AT_ONCE]
            inside = block[self.case.region.contains(flat[:, block])]
            with one_blas_thread():
                jets[:, inside] = jet_of(self.function, flat[:, inside], has_slopes)
        return jets.reshape(1 + dimension, *points.shape[1:])
