"""`study.lebesgue`: one Lebesgue constant."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from study.errors import InputError, RunError
from study.inputs.table import choose
from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure
from study.numerics.lebesgue.constants import lebesgue_measures, log10_lebesgue_function
from study.numerics.lebesgue.cost import PHASES, cost
from study.problems.quantities import POSITIVE, SIZE, delta_from_ratio
from study.solving.attempts import require_memory
from study.solving.lebesgue_setting import JITTER, SEED, read_k, setting_of

# By default the Lebesgue function is sampled in this many steps between neighbouring nodes.
_POINTS_PER_GAP = 12


@dataclass(frozen=True)
class LebesgueConstant:
    """One Lebesgue constant Λ, with the setting that it belongs to. Beyond float64's range
    `lebesgue` and `cofactor_bound` are ∞; their logarithms hold."""

    N: int
    delta: float
    k: float | str
    L: float
    phase: str
    jitter: float
    seed: int
    lebesgue: float
    log10_lebesgue: float
    x_max: float
    log10_det: float
    log10_cond: float
    cofactor_bound: float
    log10_cofactor_bound: float
    theorem_bound: float
    precision_bits: int
    seconds: float

    @property
    def nodes(self) -> Array:
        return np.multiply(setting_of(vars(self)).node_steps(), self.L / (self.N - 1))

    def log10_function(self, x: Any = None) -> tuple[Array, Array]:
        """x and log10 Σ|l_j(x)|; by default at the peak and at some points between all nodes."""
        if x is None:
            between = np.linspace(self.nodes[:-1], self.nodes[1:], _POINTS_PER_GAP + 1)
            x = np.union1d(between, [self.x_max])
        x = np.atleast_1d(np.asarray(x, float)).ravel()
        if not len(x) or not np.isfinite(x).all():
            raise InputError("x: expected one or more finite numbers.")
        try:
            return x, log10_lebesgue_function(setting_of(vars(self)), x)
        except CellFailure as error:
            raise RunError(f"The Lebesgue function: {error}.") from None

    def function(self, x: Any = None) -> tuple[Array, Array]:
        """x and the Lebesgue function Σ|l_j(x)|."""
        x, logarithms = self.log10_function(x)
        with np.errstate(over="ignore"):
            return x, 10.0**logarithms


def lebesgue(
    N: int,
    delta: float | str | None = None,
    k: float | str = 0,
    L: float | str = 1,
    phase: str = PHASES[0],
    jitter: float = 0,
    seed: int = 0,
    *,
    delta_over_length: float | str | None = None,
) -> LebesgueConstant:
    """Λ for N nodes of [0, L], right to 10 digits. `k` may be a formula in x.

    >>> f"{lebesgue(40, 2.01, k=10000).lebesgue:.0f}"
    '1315125966'
    """
    if delta_over_length is not None:
        delta = delta_from_ratio(delta_over_length, POSITIVE.one(L, "L"), delta)
    elif delta is None:
        raise InputError("Λ needs a δ: give delta, or delta_over_length.")
    cell: dict[str, Any] = {
        "N": SIZE.one(N, "N"),
        "delta": POSITIVE.one(delta, "delta"),
        "k": read_k(k, "k"),
        "L": POSITIVE.one(L, "L"),
        "phase": choose(phase, PHASES, "phase", "phase"),
        "jitter": JITTER.one(jitter, "jitter"),
        "seed": SEED.one(seed, "seed"),
    }
    require_memory(cost(cell["N"], cell["delta"] / cell["L"]).bytes, cell["N"])
    begun = time.perf_counter()
    try:
        cell |= lebesgue_measures(setting_of(cell))
    except CellFailure as error:
        raise RunError(f"Λ for N = {N}, δ = {delta}: {error}.") from None
    return LebesgueConstant(**cell, seconds=time.perf_counter() - begun)
