"""One solved problem."""

import os
from dataclasses import dataclass, field, replace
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
from study.numerics.pde.evolution import Frames
from study.numerics.pde.quantity import EIGENVALUE_KINDS, LineValues, Tolerance, Value
from study.problems.case import Case
from study.problems.quantities import ANY, NumberRule
from study.solving.solution_files import Exported, as_dataset, write_field

if TYPE_CHECKING:
    import xarray as xr

# A solution is evaluated at this many points together, which bounds the memory.
_POINTS_AT_ONCE = 20_000
# A time may be off by this share, as it is when it is typed from a table of six digits.
_SAME_TIME = 1e-5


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
    # A problem in time or of eigenvalues has a function for each time or mode.
    frames: Frames | None = field(default=None, repr=False)
    # The steps that a problem in time took, and the time at which its solution blows up, if it
    # does.
    steps: int = 0
    blows_up_at: float | None = None
    # If a method on one box is unstable in time, this is the rate at which its worst mode grows.
    false_growth: float = 0.0
    # The time or the mode that this is, if it was taken from another solution by `at` or `mode`.
    frame: dict[str, float] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of release 0.1 has neither.
        older = {"found_outputs": {}, "cond_is_bound": state["log10_cond"] > TRUSTED_LOG10_COND}
        vars(self).update(older | {"frame": {}} | state)

    @property
    def times(self) -> Array | None:
        """Those at which a problem in time has its functions and outputs."""
        is_series = self.frames and self.case.problem.is_transient
        return next(iter(self.case.problem.frame_axis.values())) if is_series else None

    @property
    def eigenvalues(self) -> Array | None:
        """Their real parts, in rising order."""
        return self.outputs.get("eigenvalues") if self.case.problem.has_modes else None

    @property
    def eigenvalues_imag(self) -> Array | None:
        return self.outputs.get("eigenvalues_imag") if self.case.problem.has_modes else None

    @property
    def eigenvalue_errors(self) -> Array | None:
        """Each bounds the distance to the true eigenvalue in the complex plane."""
        return self.output_errors.get("eigenvalues") if self.case.problem.has_modes else None

    @property
    def is_complete(self) -> bool:
        """Whether it reached its last time, if it has times."""
        return not self.frames or self.times is None or len(self.frames.errors) == len(self.times)

    def at(self, time: float) -> "Solution":
        """The solution at one of its `times`, with the outputs of that time."""
        if (times := self.times) is None:
            raise InputError(f'This solution of "{self.problem}" has no times to choose from.')
        index = int(abs(times - (time := ANY.one(time, "t"))).argmin())
        if abs(times[index] - time) > _SAME_TIME * time:
            raise InputError(
                f"t = {time:.12g} is not among the problem's times, of which the nearest is "
                f"{times[index]:.12g}. Add it to them, which costs no more steps."
            )
        return self._one_frame(index)

    def mode(self, number: int) -> "Solution":
        """The function of the eigenvalue with this number from 1, with the outputs of that mode."""
        if not (self.frames and self.case.problem.has_modes):
            raise InputError(f'This solution of "{self.problem}" has no modes to choose from.')
        count = len(self.frames.errors)
        allowed = NumberRule(lambda v: (v >= 1) & (v <= count), f"a mode from 1 to {count}", True)
        return self._one_frame(allowed.one(number, "mode") - 1)

    def each_frame(self) -> "list[Solution]":
        """The solution at each time that it reached, or of each mode. A steady one gives itself."""
        return list(map(self._one_frame, range(len(self.frames.errors)))) if self.frames else [self]

    def _one_frame(self, index: int) -> "Solution":
        assert self.frames
        ((axis, values),) = self.case.problem.frame_axis.items()
        if index >= len(self.frames.errors):
            raise InputError(f"There is no solution at t = {values[index]:g}: {self.shortfall}.")
        outputs = {
            n: own.series[index] if own.series else own for n, own in self.found_outputs.items()
        }
        error, size, integral = (part[index] for part in self.frames[1:])
        return replace(
            self,
            function=self.frames.functions[index],
            error_estimate=float(error),
            solution_max=float(size),
            integral=float(integral),
            found_outputs=outputs,
            frames=None,
            frame={axis: values[index].item()},
        )

    def _chosen(self, t: float | None, mode: int | None) -> "Solution":
        if t is not None:
            return self.at(t)._chosen(None, mode)
        if mode is None and not self.is_complete:
            raise InputError(f"Choose a time by t=…, since {self.shortfall}.")
        return self if mode is None else self.mode(mode)

    @property
    def outputs(self) -> dict[str, Any]:
        """Each output's value: a number, or an array along the times or modes, and a profile's
        line."""
        return {name: found.result[0] for name, found in self.found_outputs.items()}

    @property
    def output_errors(self) -> dict[str, Any]:
        """The outputs' estimated errors. One is infinite where the output is, or has no value."""
        return {name: found.result[1] for name, found in self.found_outputs.items()}

    @property
    def profiles(self) -> dict[str, LineValues]:
        """The `distances`, `points`, `values` and `errors` of each output that is a profile."""
        return {
            name: profile._replace(values=found.result[0], errors=found.result[1])
            for name, found in self.found_outputs.items()
            if (profile := (found.series or [found])[0].profile)
        }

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
        return self.is_complete and bool(
            self.error_estimate <= self.allowed.of_u * self.solution_max
        )

    @property
    def useless(self) -> bool:
        """Whether the estimated error is over 1 % of the solution's size."""
        return bool(is_useless(self.error_estimate, self.solution_max))

    def __call__(self, *coordinates: Any, t: float | None = None, mode: int | None = None) -> Any:
        """u(x, y) for numbers or arrays, or u(points) with a point in each row. NaN outside Ω.
        By default it is u at the last time, or the first mode."""
        return self._chosen(t, mode).jets(*coordinates, has_slopes=False)[0][()]

    def gradient(self, *coordinates: Any, t: float | None = None, mode: int | None = None) -> Array:
        """u_x, u_y and so on along the first axis, at points that are given as for u itself. NaN
        outside Ω, and at a corner where the slope is infinite."""
        return self._chosen(t, mode).jets(*coordinates)[1:]

    def to_xarray(self, count: int | None = None) -> "xr.Dataset":
        """u and its gradient on an even grid, with `count` points along the longest side. Any times
        or modes are one more dimension."""
        return as_dataset(self._exported(), count)

    def save(self, path: str | os.PathLike[str], count: int | None = None) -> Path:
        """Write u and its gradient: .nc or .csv on that grid, or .vtu on a mesh that fits Ω. For
        several times or modes, the last is a .pvd file that lists a .vtu file for each."""
        return write_field(self._exported(), path, count)

    def _exported(self) -> Exported:
        described = ("problem", "domain", "method", "N", "delta", "error_estimate")
        attributes = {name: getattr(self, name) for name in described}
        attributes |= {f"parameter_{name}": value for name, value in self.parameters.items()}
        frames = [(own.function, own.jets, own.frame) for own in self.each_frame()]
        along = {}
        if self.frames and self.case.problem.has_modes:
            along = {name: self.outputs[name] for name in EIGENVALUE_KINDS}
        return Exported(frames, self.case.region, attributes, along, bool(self.frames))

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
