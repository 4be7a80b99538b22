"""The Lebesgue constant Λ = max Σ|l_j(x)| of the cardinal functions l_j, and the bounds on it.

Everything is computed in ball arithmetic, whose precision is doubled until the balls are tight.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from flint import arb, ctx

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import require_time
from study.numerics.core.failures import CellFailure
from study.numerics.lebesgue.cost import MAX_BITS, starting_bits
from study.numerics.lebesgue.peak import find_peak
from study.numerics.lebesgue.system import CardinalSystem, LebesgueSetting
from study.numerics.one_box.precise.numbers import working_bits

# A ball is tight if this many of its bits are right. Ten digits are promised; the rest is room for
# the search and for rounding to float64.
_TIGHT_BITS = 56

Result = TypeVar("Result")


class _Loose(Exception):
    """A ball is too wide at this precision."""


def lebesgue_measures(setting: LebesgueSetting, max_bits: int = MAX_BITS) -> dict[str, float]:
    """Λ, its place, the determinant, the condition number and the bounds, under the names that a
    store gives them. It fails if `max_bits` are too few for ten digits."""
    return _with_enough_bits(setting, max_bits, lambda cardinals: cardinals.measures())


def log10_lebesgue_function(setting: LebesgueSetting, x: Array, max_bits: int = MAX_BITS) -> Array:
    """log10 Σ|l_j(x)|, tight at each point, however far below Λ it is there."""

    def evaluate(cardinals: _Cardinals) -> Array:
        return np.array([_log10(total) for total in cardinals.totals(x / setting.L)])

    return _with_enough_bits(setting, max_bits, evaluate)


def _with_enough_bits(
    setting: LebesgueSetting, max_bits: int, compute: Callable[["_Cardinals"], Result]
) -> Result:
    bits = min(starting_bits(setting.N, setting.delta / setting.L), max_bits)
    while True:
        try:
            with working_bits(bits):
                return compute(_Cardinals(setting))
        except _Loose:
            if bits >= max_bits:
                raise CellFailure(
                    f"10 digits need more than the cap of {max_bits} bits: "
                    "Ψ is singular, or too close to it"
                ) from None
            bits = min(2 * bits, max_bits)


def _tight(ball: Any) -> Any:
    if not ball.is_finite() or ball.contains(0) or ball.rel_accuracy_bits() < _TIGHT_BITS:
        raise _Loose
    return ball


def _log10(ball: Any) -> float:
    return float(_tight(ball).log() / arb(10).log())


def _column_sums(matrix: Any) -> list[Any]:
    return [sum(map(abs, column)) for column in matrix.transpose().tolist()]


def _greatest(balls: list[Any]) -> Any:
    return max(map(_tight, balls), key=lambda ball: ball.mid())


class _Cardinals:
    """The cardinal functions at the working precision. l_j(x) is a ratio of determinants, and by
    Cramer's rule also entry j of ψ(x)Ψ⁻¹."""

    def __init__(self, setting: LebesgueSetting) -> None:
        self._setting = setting
        self._system = CardinalSystem(setting)
        try:
            self._inverse = self._system.matrix.inv()
        except ZeroDivisionError:
            raise _Loose from None
        self._scale: Any = None

    def _at(self, fractions: Array) -> Any:
        return self._system.rows(map(arb, fractions.tolist())) * self._inverse

    def totals(self, fractions: Array) -> list[Any]:
        """Σ|l_j| at these fractions of L."""
        return _column_sums(self._at(fractions).transpose())

    def _scaled(self, fractions: Array) -> Array:
        """The l_j at these fractions of L, scaled to floats near 1, since Λ itself may be beyond
        float64."""
        values = self._at(fractions)
        totals = _column_sums(values.transpose())
        if self._scale is None:
            self._scale = _tight(max(totals, key=lambda ball: ball.mid())).mid()
        if not all(total.rad() < self._scale * 2.0**-_TIGHT_BITS for total in totals):
            raise _Loose
        entries = (values * (1 / self._scale)).entries()
        return np.array([float(entry) for entry in entries]).reshape(len(fractions), -1)

    def measures(self) -> dict[str, float]:
        setting, system, N = self._setting, self._system, self._setting.N
        inverse_sums = _column_sums(self._inverse)
        condition = _greatest(_column_sums(system.matrix)) * _greatest(inverse_sums)
        cofactor_bound = system.norm * sum(inverse_sums)
        require_time()
        log10_det = _log10(abs(system.matrix.det()))
        share = setting.L / (setting.L + 2 * setting.delta)
        degree = math.ceil(N * (1 + 0.7 * share)) + 30
        nodes = np.array(setting.node_steps()) / (N - 1)
        peak = find_peak(self._scaled, nodes, degree, system.sudden_changes())
        (constant,) = self.totals(np.array([peak]))
        return {
            "lebesgue": float(constant),
            "log10_lebesgue": _log10(constant),
            "x_max": peak * setting.L,
            "log10_det": log10_det,
            "log10_cond": _log10(condition),
            "cofactor_bound": float(cofactor_bound),
            "log10_cofactor_bound": _log10(cofactor_bound),
            "theorem_bound": float(_tight(2 * N * (system.delta / system.width).cot_pi())),
            "precision_bits": ctx.prec,
        }
