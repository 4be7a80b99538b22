"""Dense solvers. They overwrite the matrix, and scale each row to unit length first."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import blas, lapack

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import require_time
from study.numerics.core.failures import CellFailure
from study.numerics.one_box.norms import one_norm, rounded_log10

# The default ridge of least squares. At the size of rounding, it damps only what is noise anyway.
RIDGE = 1e-15
# The block size of LAPACK's QR.
_QR_BLOCK = 32
# Few cores do more operations in a second, so a factorisation that would be late at this rate is
# not begun.
_MOST_FLOPS = 1e11


def row_lengths(matrix: Array) -> Array:
    """The 2-norm of each row. A row that is zero or overflows is refused."""
    lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    if not 0 < lengths.min() <= lengths.max() < math.inf:
        raise CellFailure("the matrix is singular: a row is zero or overflows")
    return np.asarray(lengths)


def _require_time_for_lu(matrix: Array) -> None:
    rows, columns = matrix.shape
    require_time((rows - columns / 3) * columns**2 / _MOST_FLOPS)


class Factorisation(ABC):
    """The factors of A with its rows multiplied by `scale`. That matrix has the 1-norm `norm`."""

    def __init__(self, matrix: Array, weights: Array | float = 1) -> None:
        # Equal rows make pivots, and the condition number, independent of the problem's units.
        self.scale = weights / row_lengths(matrix)
        matrix *= self.scale[:, None]
        self.norm = float(lapack.dlange("1", matrix))

    @abstractmethod
    def inverse(self, columns: Array) -> Array:
        """The scaled matrix's inverse, or its pseudo-inverse, times these."""

    @abstractmethod
    def inverse_transposed(self, columns: Array) -> Array:
        """The transpose of that inverse, times these."""

    def solve(self, target: Array) -> Array:
        """The x that makes Ax nearest to the target."""
        return self.inverse((target * self.scale)[:, None])[:, 0]

    def log10_cond(self, enough: float = math.inf) -> float:
        """log10 of the condition number in the 1-norm, as far as float64 shows it. Past `enough`,
        it is left rough."""
        limit = 10**enough / self.norm
        found = one_norm(self.inverse, self.inverse_transposed, len(self.scale), enough=limit)
        return rounded_log10(self.norm * max(found, self._least_inverse_norm()))

    def _least_inverse_norm(self) -> float:
        return 0.0


class SquareFit(Factorisation):
    """The LU factorisation of a square matrix."""

    def __init__(self, matrix: Array) -> None:
        _require_time_for_lu(matrix)
        super().__init__(matrix)
        self._factors, self._pivots, zero_pivot = lapack.dgetrf(matrix, overwrite_a=True)
        if zero_pivot:
            raise CellFailure("the matrix is singular: LU met a pivot that is exactly zero")

    def inverse(self, columns: Array) -> Array:
        return np.asarray(lapack.dgetrs(self._factors, self._pivots, columns)[0])

    def inverse_transposed(self, columns: Array) -> Array:
        return np.asarray(lapack.dgetrs(self._factors, self._pivots, columns, trans=1)[0])


def solve_square(matrix: Array, target: Array) -> tuple[Array, float]:
    """The solution, and log10 of the condition number that float64 shows."""
    fit = SquareFit(matrix)
    return fit.solve(target), fit.log10_cond()


def solve_nearly_square(matrix: Array, target: Array) -> Array | None:
    """Least squares by LU (Peters and Wilkinson, 1970), or None if the columns are dependent. With
    few more rows than columns it takes two thirds of QR's time.

    With PA = [L₁; L₂]U and C = L₂L₁⁻¹, the best z = L₁Ux is b₁ + Cᵀ(I + CCᵀ)⁻¹(b₂ − Cb₁).
    """
    _require_time_for_lu(matrix)
    lengths, count = row_lengths(matrix), matrix.shape[1]
    matrix /= lengths[:, None]
    factors, pivots, zero_pivot = lapack.dgetrf(matrix, overwrite_a=True)
    square = np.asfortranarray(factors[:count])
    C = blas.dtrsm(1, square, factors[count:], side=1, lower=1, diag=1)
    normal = blas.dsyrk(1, C, 1, np.eye(len(C), order="F"), overwrite_c=True)
    cholesky, indefinite = lapack.dpotrf(normal, clean=False, overwrite_a=True)
    if zero_pivot or indefinite:
        return None
    first, rest = np.split(lapack.dlaswp((target / lengths)[:, None], pivots)[:, 0], [count])
    z = first + lapack.dpotrs(cholesky, rest - C @ first)[0] @ C
    return np.asarray(blas.dtrsv(square, blas.dtrsv(square, z, lower=1, diag=1)))


class RidgeFit(Factorisation):
    """Minimises |Ax − b|² + |ridge·x|² by one QR factorisation, for any number of b.

    The rows are scaled to the lengths in `weights`.
    """

    def __init__(self, matrix: Array, weights: Array | float = 1, ridge: float = RIDGE) -> None:
        super().__init__(matrix, weights)
        rows, columns = matrix.shape
        require_time(2 * rows * columns**2 / _MOST_FLOPS)
        top = np.zeros((columns, columns), order="F")
        np.fill_diagonal(top, ridge)
        self._triangle, self._reflectors, self._blocks, _ = lapack.dtpqrt(
            0, min(_QR_BLOCK, columns), top, matrix, overwrite_a=True, overwrite_b=True
        )

    def inverse(self, columns: Array) -> Array:
        top = np.zeros((len(self._triangle), columns.shape[1]))
        top, _, _ = lapack.dtpmqrt(0, self._reflectors, self._blocks, top, columns, trans="T")
        return np.asarray(lapack.dtrtrs(self._triangle, top)[0])

    def inverse_transposed(self, columns: Array) -> Array:
        top = lapack.dtrtrs(self._triangle, columns, trans=1)[0]
        bottom = np.zeros((len(self.scale), columns.shape[1]))
        return np.asarray(lapack.dtpmqrt(0, self._reflectors, self._blocks, top, bottom)[1])

    def _least_inverse_norm(self) -> float:
        """The ridge hides from `inverse` a singular value that is far below it."""
        return 1 / float(abs(self._triangle.diagonal()).min()) / math.sqrt(len(self.scale))
