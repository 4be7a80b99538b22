"""Dense solvers. They overwrite the matrix, and scale each row to unit length first."""

import math

import numpy as np
from scipy.linalg import lapack

from study.numerics.arrays import Array
from study.numerics.failures import CellFailure

RIDGE = 1e-15
_QR_BLOCK = 32


def _scale_rows(matrix: Array, weights: Array | float = 1) -> Array:
    """Equal rows make pivots, and the condition number, independent of the problem's units."""
    lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    if not 0 < lengths.min() <= lengths.max() < math.inf:
        raise CellFailure("the matrix is singular: a row is zero or overflows")
    scale = weights / lengths
    matrix *= scale[:, None]
    return np.asarray(scale)


def _log10_inverse(reciprocal: float) -> float:
    # LAPACK's last bits depend on where its work arrays lie in memory; a result must not.
    return round(-math.log10(reciprocal), 4) if reciprocal > 0 else math.inf


def _inverse_norm(factors: Array, pivots: Array) -> float:
    """Hager's estimate of ‖A⁻¹‖₁. dgecon makes the same one, but its guards against overflow
    cost a third as much as the factorisation."""
    size, estimate = len(factors), 0.0
    probe = np.full(size, 1 / size)
    for steps_left in (2, 1, 0):
        image = lapack.dgetrs(factors, pivots, probe)[0]
        before, estimate = estimate, max(estimate, float(abs(image).sum()))
        if not steps_left or estimate <= 1.1 * before:
            break
        slope = lapack.dgetrs(factors, pivots, np.copysign(1, image), trans=1)[0]
        probe = 1.0 * (np.arange(size) == abs(slope).argmax())
    return estimate or math.inf


def solve_square(matrix: Array, target: Array) -> tuple[Array, float]:
    """The solution by LU, and log10 of an estimate of the 1-norm condition number."""
    scale = _scale_rows(matrix)
    norm = lapack.dlange("1", matrix)
    factors, pivots, zero_pivot = lapack.dgetrf(matrix, overwrite_a=True)
    if zero_pivot:
        raise CellFailure("the matrix is singular: LU met a pivot that is exactly zero")
    solution, _ = lapack.dgetrs(factors, pivots, target * scale)
    return solution, _log10_inverse(1 / (norm * _inverse_norm(factors, pivots)))


class RidgeFit:
    """Minimises |Ax − b|² + |RIDGE·x|² by one QR factorisation, for any number of b.

    The rows are scaled to the lengths in `weights`.
    """

    def __init__(self, matrix: Array, weights: Array | float = 1) -> None:
        self._scale = _scale_rows(matrix, weights)
        columns = matrix.shape[1]
        ridge = np.zeros((columns, columns), order="F")
        np.fill_diagonal(ridge, RIDGE)
        self._triangle, self._reflectors, self._blocks, _ = lapack.dtpqrt(
            0, min(_QR_BLOCK, columns), ridge, matrix, overwrite_a=True, overwrite_b=True
        )

    def solve(self, target: Array) -> Array:
        top = np.zeros((len(self._triangle), 1))
        bottom = (target * self._scale)[:, None]
        top, _, _ = lapack.dtpmqrt(0, self._reflectors, self._blocks, top, bottom, trans="T")
        return np.asarray(lapack.dtrtrs(self._triangle, top)[0][:, 0])

    def log10_cond(self) -> float:
        """Of the triangular factor, in the 1-norm."""
        return _log10_inverse(lapack.dtrcon(self._triangle)[0])
