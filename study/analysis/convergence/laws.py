"""The two laws of change with N, as straight lines through a quantity's decimal logarithm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array

EXPONENTIAL, ALGEBRAIC = "exponential", "algebraic"
# One law wins clearly if the other's misfit is this many times its own.
CLEARLY = 1.5


class Law(NamedTuple):
    """log₁₀ y ≈ c + slope·N if it is exponential, and c + slope·log₁₀ N if it is algebraic.
    `misfit` is the root mean square of what that leaves, and `slope_error` a standard error."""

    model: str
    slope: float
    slope_error: float
    misfit: float


def abscissa(model: str, N: Array) -> Array:
    """The function of N against which the model is a straight line."""
    return np.asarray(np.log10(N) if model == ALGEBRAIC else N, float)


def fit_law(model: str, N: Array, digits: Array, classes: Sequence[Array] = ()) -> Law:
    """`classes` are masks of points that each get a constant c of their own."""
    columns = np.column_stack([abscissa(model, N), *(classes or [np.ones(len(N))])])
    inverse = np.linalg.pinv(columns)
    coefficients = inverse @ digits
    squares, freedom = ((columns @ coefficients - digits) ** 2).sum(), len(N) - columns.shape[1]
    error = np.sqrt(squares / freedom) * np.linalg.norm(inverse[0]) if freedom > 0 else np.nan
    return Law(model, float(coefficients[0]), float(error), float(np.sqrt(squares / len(N))))


def both_laws(N: Array, digits: Array) -> list[Law]:
    """The better fit first. Two points fit either, and then that is the exponential one."""
    laws = [fit_law(model, N, digits) for model in (EXPONENTIAL, ALGEBRAIC)]
    return sorted(laws, key=lambda law: law.misfit) if len(N) > 2 else laws
