"""The matrix Ψ = (ψ_j(x_i)) of the one-dimensional basis at its nodes, in ball arithmetic.

Here ψ_j(x) = sqrt(2/W) sin(ω_j(x + δ) + θ_j), with W = L + 2δ and ω_j = jπ/W. The phase θ_j depends
on the convection k.
"""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, arb_mat
from scipy.ndimage import maximum_filter1d

from study.numerics.core.arrays import Array, midpoints
from study.numerics.core.deadline import require_time
from study.numerics.core.failures import CellFailure
from study.numerics.one_box.precise.numbers import decimal as decimal

# k(x) is sampled at this many points to find its sudden changes.
_SURVEY_POINTS = 4096


@dataclass(frozen=True)
class LebesgueSetting:
    """What one Lebesgue constant depends on. `k` is a number, or a function from ball to ball.
    `jitter` is in units of the spacing h."""

    N: int
    delta: float
    k: float | Callable[[Any], Any] = 0.0
    L: float = 1.0
    phase: str = "operator"
    jitter: float = 0.0
    seed: int = 0

    def node_steps(self) -> list[float]:
        """The nodes in units of h. The two ends stay where they are."""
        # Python promises this generator's sequence across versions; NumPy's makes no such promise.
        draws = random.Random(self.seed)
        inner = [i + self.jitter * (2 * draws.random() - 1) for i in range(1, self.N - 1)]
        return [0.0, *inner, self.N - 1.0]


class CardinalSystem:
    """Ψ as `matrix`. It must be used at the precision that was set when it was made."""

    def __init__(self, setting: LebesgueSetting) -> None:
        self._setting = setting
        self.delta, self.length = decimal(setting.delta), decimal(setting.L)
        self.width = self.length + 2 * self.delta
        self.norm = (2 / self.width).sqrt()
        self._frequencies = [j * arb.pi() / self.width for j in range(1, setting.N + 1)]
        self._fixed_phases = None if callable(setting.k) else self._phases(decimal(setting.k))
        self.matrix = self.rows(arb(step) / (setting.N - 1) for step in setting.node_steps())

    def _phases(self, k: Any) -> list[Any]:
        if self._setting.phase == "printed":
            return [(abs(k) / (omega * self.width)).atan() for omega in self._frequencies]
        return [(k / omega).atan() for omega in self._frequencies]

    def _phases_at(self, x: Any) -> list[Any]:
        if not callable(self._setting.k):
            return self._fixed_phases or []
        if not (k := self._setting.k(x)).is_finite():
            raise CellFailure(f"k is not finite at x = {float(x):.6g}")
        return self._phases(k)

    def sudden_changes(self) -> Array:
        """Fractions of L where k(x) has a feature that a coarse sample could step over."""
        if not callable(k := self._setting.k):
            return np.empty(0)
        fractions = midpoints(_SURVEY_POINTS)
        values = np.array([float(k(self.length * fraction)) for fraction in fractions.tolist()])
        roughness = np.nan_to_num(abs(np.diff(values, 4)))
        floor = 1e3 * np.median(roughness) + 1e-13 * np.nanmax(abs(values), initial=0)
        peaks = (roughness == maximum_filter1d(roughness, 33)) & (roughness > floor)
        return np.asarray(fractions[2:-2][peaks])

    def rows(self, fractions: Iterable[Any]) -> Any:
        """ψ(x) at these fractions of L."""
        entries = []
        for fraction in fractions:
            require_time()
            x = self.length * fraction
            shifted, pairs = x + self.delta, zip(self._frequencies, self._phases_at(x), strict=True)
            entries.append([(omega * shifted + theta).sin() for omega, theta in pairs])
        return arb_mat(entries) * self.norm
