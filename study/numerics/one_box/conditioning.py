"""The true condition number ‖A‖₁‖A⁺‖₁ of the sine matrix A with rows of unit length, in float64.

Past 1e16, A's own factors show only noise. But the matrix of the stable basis is B = AM, with M
known exactly, so A⁺ = M B⁺; and B is far better conditioned.
"""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.failures import CellFailure
from study.numerics.core.trust import TRUSTED_LOG10_COND
from study.numerics.one_box.assembly import BoxSystem
from study.numerics.one_box.basis import SineBasis, assemble
from study.numerics.one_box.dense_solvers import Factorisation, RidgeFit, row_lengths
from study.numerics.one_box.norms import one_norm, rounded_log10
from study.numerics.one_box.stable import ChangeOfBasis, StableBasis

# Up to this log10 of B's own condition number, the result matches one in extended precision to 0.1.
# From 18 on it is noise.
_TRUSTED_OF_STABLE = 17.0
# This ridge is far below rounding. It only keeps a triangle from having a zero on its diagonal.
_TOKEN_RIDGE = 1e-30
# The sine matrix is scanned in blocks of this many entries, so that it is never held whole.
_ENTRIES_AT_ONCE = 1_000_000


class ConditionNumber(NamedTuple):
    log10: float
    # Whether the true value may be far larger.
    is_bound: bool


# The answer when all that is known is that float64 cannot show the condition number.
_PAST_FLOAT = ConditionNumber(TRUSTED_LOG10_COND, True)


class Conditioning:
    """The condition number of a system, worked out when `number` is first read. `fit` is the
    system's factorisation in `basis`, if there is one. It is let go before another matrix is made,
    so that memory holds one at a time."""

    def __init__(
        self, layout: BoxSystem, basis: SineBasis, fit: Factorisation | None = None
    ) -> None:
        self._layout, self._is_stable, self._fit = layout, isinstance(basis, StableBasis), fit
        self._sines = SineBasis(basis.box, basis.N, basis.deltas)
        self._stable = StableBasis(basis.box, basis.N, basis.deltas)

    @cached_property
    def number(self) -> ConditionNumber:
        if self._fit and not self._is_stable:
            scale, norm = self._fit.scale, self._fit.norm
            return self._directly() or self._through_stable(scale, norm)
        try:
            found = self._through_stable(*self._sine_scaling())
        except CellFailure:
            return _PAST_FLOAT
        # At a small δ it is the sines that are the better conditioned.
        return self._directly() or found if found == _PAST_FLOAT else found

    def _taken_fit(self) -> Factorisation | None:
        fit, self._fit = self._fit, None
        return fit

    def _directly(self) -> ConditionNumber | None:
        """The number from the sine matrix's own factors, or None if it is too large to trust."""
        with suppress(CellFailure):
            fit = self._taken_fit() or self._layout.factorised(self._sines)
            if (found := fit.log10_cond(enough=TRUSTED_LOG10_COND)) <= TRUSTED_LOG10_COND:
                return ConditionNumber(found, False)
        return None

    def _sine_scaling(self) -> tuple[Array, float]:
        """A factorisation's `scale` and `norm`, without the memory for it."""
        rows, modes = self._layout.rows, self._layout.modes
        scales, sums = [], np.zeros(len(modes.flat))
        step = max(_ENTRIES_AT_ONCE // len(sums), 1)
        for start in range(0, len(rows), step):
            block = assemble(self._sines, rows.take(slice(start, start + step)), modes)
            scales.append(1 / row_lengths(block))
            sums += scales[-1] @ np.abs(block, out=block)
        return np.concatenate(scales), float(sums.max())

    def _stable_fit(self, scale: Array) -> tuple[Factorisation, Array]:
        """The factorisation of B, and the factors on its rows which give them A's `scale`."""
        layout = self._layout
        if layout.is_square:
            fit = self._taken_fit() or layout.factorised(self._stable)
        else:
            # Unlike an inverse, a pseudo-inverse cannot have its rows scaled afterwards.
            self._fit = None
            matrix = assemble(self._stable, layout.stand_in(self._sines)[0], layout.modes)
            weights = scale * row_lengths(matrix)
            fit = RidgeFit(matrix, weights / weights.max(), _TOKEN_RIDGE)
        return fit, scale / fit.scale

    def _through_stable(self, scale: Array, norm: float) -> ConditionNumber:
        """The number from A⁺ = M B⁺, or a lower bound if B is too ill-conditioned as well."""
        try:
            fit, factors = self._stable_fit(scale)
        except CellFailure:
            return _PAST_FLOAT
        change = ChangeOfBasis(self._stable, self._layout.modes)
        on_columns = np.reshape(self._layout.stand_in(self._sines)[1], (-1, 1))
        on_rows, proven = (factors / factors.max())[:, None], 0.0

        def times(probes: Array) -> Array:
            # Whatever y is, ‖A⁺‖ ≥ ‖My‖/‖By‖; and By is the probe's projection, but for rounding.
            nonlocal proven
            y = fit.inverse(probes / on_rows)
            images = change(y) / on_columns
            fitted = math.sqrt(len(probes)) * np.linalg.norm(probes)
            rounding = 4 * EPSILON * fit.norm * abs(y).sum()
            proven = float(np.fmax(proven, abs(images).sum() / (fitted + rounding)))
            return np.asarray(images)

        def transposed_times(signs: Array) -> Array:
            return np.asarray(
                fit.inverse_transposed(change.transposed(signs / on_columns)) / on_rows
            )

        def log10_cond(inverse_norm: float) -> float:
            return rounded_log10(norm * inverse_norm / factors.max(), change.log10_scale)

        found = log10_cond(one_norm(times, transposed_times, len(scale)))
        if math.isfinite(found) and fit.log10_cond(_TRUSTED_OF_STABLE) <= _TRUSTED_OF_STABLE:
            return ConditionNumber(found, False)
        bound = log10_cond(proven)
        return (
            ConditionNumber(bound, True) if TRUSTED_LOG10_COND < bound < math.inf else _PAST_FLOAT
        )
