"""One solve and its measures, with points, data, matrix and residuals in the working precision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.deadline import require_time
from study.numerics.core.rows import Rows
from study.numerics.core.trust import SPARE_DIGITS
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.one_box.assembly import BoxSystem
from study.numerics.one_box.basis import SineBasis, SineSeries, TensorModes, assemble
from study.numerics.one_box.conditioning import Conditioning, ConditionNumber
from study.numerics.one_box.measures import Checks, misfit
from study.numerics.one_box.precise.bases import PRECISE_BASES, PreciseSines
from study.numerics.one_box.precise.linear import PreciseFit
from study.numerics.one_box.precise.numbers import decimals, doubled_bits, midpoints, working_bits
from study.numerics.one_box.precise.walls import Wall, on_walls
from study.numerics.pde.equation import Equation, finite

# Errors are stored in float64, so none is given as less than this.
_LEAST_ERROR = 1e-300
# A series is evaluated at this many points together, which bounds the memory.
_POINTS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Formulas:
    """A problem in the working precision. `box` is the basis's, if that is written down."""

    equation: Equation
    walls: Sequence[Wall]
    box: Array | None


class PreciseSeries:
    """A series that takes and gives float64, but whose terms can cancel in far more bits."""

    def __init__(self, series: SineSeries, bits: int, rounding: Array) -> None:
        self._series, self._bits, self.rounding = series, bits, rounding

    def __reduce__(self) -> tuple[Any, ...]:
        # flint's numbers cannot be pickled.
        basis, coefficients = self._series.basis, self._series.coefficients
        parts = (_as_integers(part) for part in (basis.box, basis.deltas, coefficients))
        return from_integers, (type(basis), self._bits, self.rounding, *parts)

    def precisely(self, rows: Rows) -> tuple[Array, Array]:
        """As `apply`, but with balls in and out. The caller sets the precision."""
        found = []
        for at in range(0, len(rows), _POINTS_AT_ONCE):
            require_time()
            found.append(np.array(self._series.apply(rows.take(slice(at, at + _POINTS_AT_ONCE)))))
        applied, values = np.hstack([np.empty((2, 0), object), *found])
        return applied, values

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        with working_bits(self._bits):
            applied, values = self.precisely(replace(rows, points=decimals(rows.points)))
        return applied.astype(float), values.astype(float)

    def misfit(self, formulas: Callable[[], Formulas], points: Array) -> Array:
        """The error at these points, or the residual if there is no exact solution."""
        with working_bits(self._bits):
            return misfit(formulas().equation, self.precisely, decimals(points)).astype(float)

    def total(self, rows: Rows) -> float:
        """The sum of the rows' left-hand sides. The bits are doubled for antiderivatives, which are
        δ times larger than the terms."""
        with working_bits(self._bits), doubled_bits():
            return float(self.precisely(replace(rows, points=decimals(rows.points)))[0].sum())


def _as_integers(values: Array) -> Array:
    pairs = [tuple(map(int, arb(value).mid().man_exp())) for value in values.flat]
    return np.array(pairs, object).reshape(*values.shape, 2)


def from_integers(
    kind: type[SineBasis], bits: int, rounding: Array, *parts: Array
) -> PreciseSeries:
    """The `parts` are its box, δ and coefficients, with a mantissa and an exponent for each."""
    with working_bits(bits):
        box, deltas, coefficients = (
            np.frompyfunc(lambda *pair: arb(pair), 2, 1)(part[..., 0], part[..., 1])
            for part in parts
        )
        basis = kind(box, len(coefficients), deltas)
    every = TensorModes(np.empty(0), (), np.arange(coefficients.size))
    return PreciseSeries(SineSeries(basis, every, coefficients.ravel()), bits, rounding)


# Its name in release 0.2, which pickled solutions have.
_unpickled = from_integers


class _PreciseConditioning(Conditioning):
    """The condition number in the working precision. If that has too few bits for it, the stable
    basis may still show it in float64."""

    def __init__(
        self, layout: BoxSystem, basis: SineBasis, bits: int, sine_fit: Callable[[], PreciseFit]
    ) -> None:
        super().__init__(layout, basis)
        self._bits, self._sine_fit = bits, sine_fit

    @cached_property
    def number(self) -> ConditionNumber:
        with working_bits(self._bits):
            found = self._sine_fit().log10_cond()
        if found <= (trusted := round(self._bits * math.log10(2) - SPARE_DIGITS, 4)):
            return ConditionNumber(found, False)
        other = super().number
        return ConditionNumber(max(other.log10, trusted), True) if other.is_bound else other


class PreciseSolve:
    """Solves a system in so many `bits`, and has the answer as `function`. `basis` is the one in
    float64. The system's last rows are at the points of `boundary`."""

    def __init__(
        self,
        formulas: Callable[[], Formulas],
        region: Region,
        layout: BoxSystem,
        boundary: BoundaryPoints,
        basis: SineBasis,
        bits: int,
    ) -> None:
        self._region, self._layout, self._rounded, self._bits = region, layout, basis, bits
        with working_bits(bits):
            self._formulas = formulas()
            box = self._formulas.box
            box = decimals(region.box) if box is None else midpoints(box)
            self._basis = PRECISE_BASES[basis.name](box, basis.N, decimals(basis.deltas))
            self._rows = self._lifted_rows(layout.rows, boundary)
            fit = self._factorised(self._basis)
            coefficients = fit.solve(self._rows.target)
            series = SineSeries(self._basis, layout.modes, coefficients)
            self.function = PreciseSeries(series, bits, self._rounding(coefficients))
        self._fit = fit if isinstance(self._basis, PreciseSines) else None

    @property
    def conditioning(self) -> Conditioning:
        return _PreciseConditioning(self._layout, self._rounded, self._bits, self._sine_fit)

    def _factorised(self, basis: SineBasis) -> PreciseFit:
        return PreciseFit(assemble(basis, self._rows, self._layout.modes))

    def _sine_fit(self) -> PreciseFit:
        basis = self._basis
        return self._fit or self._factorised(PreciseSines(basis.box, basis.N, basis.deltas))

    def _rounding(self, coefficients: Array) -> Array:
        """The series' rounding error: that in float64, scaled to the working precision."""
        largest = max(abs(coefficients).max(), arb(_LEAST_ERROR))
        unit = self._rounded.series(self._layout.modes, (coefficients / largest).astype(float))
        return np.asarray(unit.rounding * float(largest * arb(2) ** (1 - self._bits) / EPSILON))

    def _lifted(self, points: Array) -> Array:
        """The points in the working precision. A coordinate of the box's grid, its faces among
        them, becomes exactly that."""
        lifted, N = decimals(points), self._basis.N
        for found, rounded, (low, high) in zip(lifted, points, self._basis.box, strict=True):
            lines = midpoints(low + (high - low) * np.arange(N) / (N - 1))
            lines[-1] = high
            steps = np.rint((rounded - float(low)) / float(high - low) * (N - 1)).astype(int)
            nearest = lines[steps.clip(0, N - 1)]
            on_line = abs(nearest.astype(float) - rounded) <= self._region.rounding
            found[on_line] = nearest[on_line]
        return lifted

    def _lifted_rows(self, rows: Rows, boundary: BoundaryPoints) -> Rows:
        """The same rows from the problem's precise formulas. They end with those of `boundary`."""
        equation, region = self._formulas.equation, self._region
        if isinstance(region, Box):
            points, normals = self._lifted(boundary.points), decimals(boundary.normals)
            edge = replace(boundary, points=points, normals=normals)
        else:
            edge = on_walls(boundary, self._formulas.walls, region.size)
        inside = self._lifted(rows.points[:, : -len(boundary.parts)])
        return Rows.stack(equation.interior_rows(inside), equation.boundary_rows(region, edge))

    def measures(self, checks: Checks) -> dict[str, float]:
        """The measures of `checks`, from residuals in the working precision."""
        with working_bits(self._bits):
            rows, error = self._lifted_rows(checks.rows, checks.boundary), None
            applied, values = self.function.precisely(rows)
            if exact := self._formulas.equation.exact:
                error = (values - finite(exact, rows.points, "the exact solution")).astype(float)
            residual, largest = (applied - rows.target).astype(float), float(abs(values).max())
        epsilon = 2.0 ** (1 - self._bits)
        found = checks.judge(residual, error, largest, self.function.rounding, epsilon)
        return {
            name: value if name == "solution_max" else float(np.maximum(value, _LEAST_ERROR))
            for name, value in found.items()
        }
