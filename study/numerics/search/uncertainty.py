"""How well a least-squares fit pins down its parameters, from the residuals' Jacobian J.

A change e in the residuals moves the fit by −J⁺e, so the covariance is J⁺ diag(σ²) J⁺ᵀ. Along a
direction in which J is no larger than its own error, the data say nothing.
"""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.search.descent import Aim
from study.numerics.search.landscape import Landscape

# A slope is taken to be wrong by this many times the square of its step, besides its noise.
_TRUNCATION = 30
# A parameter is free if a blind direction, over the width of the cube, moves it by this much.
_FREE = 0.01


class Uncertainty(NamedTuple):
    """`deviations` are standard ones in the cube, and infinite for a parameter that the data leave
    free. `freedom` is the number of residuals less the directions that they decide. `scatter` is
    the standard deviation that a residual was taken to have, besides its own bar."""

    deviations: Array
    correlations: Array
    freedom: int
    scatter: float


def uncertainty_at(landscape: Landscape, aim: Aim, point: Array, has_sigmas: bool) -> Uncertainty:
    """If it `has_sigmas`, each residual is in units of its standard deviation. If not, their
    scatter is estimated from the fit, where there are more of them than it can meet."""
    step = landscape.step_at(point)
    residuals, bars = (each[aim.residuals] for each in landscape.at(point))
    jacobian = landscape.slopes(point, step).first[aim.residuals]
    errors = bars / step + _TRUNCATION * step**2 * np.linalg.norm(jacobian, axis=1)
    _, sizes, directions = np.linalg.svd(jacobian / np.maximum(errors, 1e-300)[:, None])
    seen, blind = np.split(directions, [(sizes > np.sqrt(len(residuals))).sum()])
    freedom = len(residuals) - len(seen)
    scatter = 1.0 if has_sigmas else float(np.sqrt(residuals @ residuals / (freedom or np.inf)))
    # With no scatter to go by, what the fit leaves over is the only sign of its own error.
    bars = bars + abs(residuals) * (not scatter)
    moves = seen.T @ np.linalg.pinv(jacobian @ seen.T) * np.hypot(scatter, bars)
    covariance = moves @ moves.T + blind.T @ blind
    deviations = np.sqrt(covariance.diagonal())
    with np.errstate(invalid="ignore"):
        correlations = covariance / np.outer(deviations, deviations)
    is_free = np.linalg.norm(blind, axis=0) > _FREE
    return Uncertainty(np.where(is_free, np.inf, deviations), correlations, freedom, scatter)
