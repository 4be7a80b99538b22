"""The few directions of a patch's space that its neighbours have a say in.

Most coefficients are fixed by the equation: only about 2N − 1 combinations nearly solve Lv = 0. To
find them, stack the equation's rows A on the rows E of values along the edge, and
factorise that as QR. A unit vector y then splits its square between A R⁻¹y and E R⁻¹y. Directions
that the edge hardly sees are fitted to the equation here, by least squares. The others are kept.

No source enters the factors. For any f they give a particular solution, the fit of Lp = f.
"""

import numpy as np
from scipy.linalg import blas, lapack

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.patches.local import tuning


class Reduction:
    """`equations` and `edge` are Aᵀ and Eᵀ, with a row for each function of the space.

    `kept` has the coefficients of a kept direction in each column, and `R` is the triangle.
    """

    def __init__(self, equations: Array, edge: Array) -> None:
        self.equations, size = equations, len(equations)
        ridge = np.diag(np.full(size, tuning.RIDGE)).T
        self.R, self._reflectors, self._blocks, _ = lapack.dtpqrt(
            0, min(16, size), ridge, np.hstack([equations, edge]).T, overwrite_a=1, overwrite_b=1
        )
        on_edge = blas.dtrsm(1.0, self.R, edge.T, side=1)
        shares = on_edge.T @ on_edge
        seen = _leading_directions(shares)
        # With seen·y held, |A R⁻¹y|² differs by a constant from this form, which is near the
        # identity.
        form = seen @ seen.T - shares
        form.flat[:: size + 1] += 1
        self._cholesky = lapack.dpotrf(form.T, overwrite_a=1, clean=0)[0]
        self._free = lapack.dpotrs(self._cholesky, seen)[0]
        self._held = np.linalg.solve(seen.T @ self._free, seen.T)
        self._turns: list[Array] = []
        self.kept = self._without_cancellation(blas.dtrsm(1.0, self.R, self._free))

    def _without_cancellation(self, kept: Array) -> Array:
        """On a patch that fills little of its box, or has corner functions, coefficients can be
        huge and cancel. Turning gathers those in a few columns. It leaves their rounding in the
        others, which a fit takes out; that in turn brings back a little of what was huge."""
        largest = left = abs(kept).max()
        while left > tuning.HARMLESS_COEFFICIENT:
            axes, lengths = _orthogonal(kept)
            self._turns.append(axes)
            kept = axes * lengths
            kept -= self._fitted(self.equations.T @ kept, tuning.RIDGE * kept)
            left *= min(tuning.ROUNDINGS_AFTER_REFIT * EPSILON * largest, 0.01)
        return kept

    def particular(self, source: Array) -> Array:
        """The coefficients p that fit Ap = source. They go through the same turns as `kept`."""
        found = self._fitted(source, np.zeros(len(self.R)))
        for axes in self._turns:
            found -= axes @ (found @ axes)
            found -= self._fitted(found @ self.equations - source, tuning.RIDGE * found)
        return found

    def _fitted(self, on_equation: Array, on_ridge: Array) -> Array:
        """The coefficients, with no part in the kept directions, that best give these values in the
        rows of the equation and of the ridge. The values are a vector, or the columns of a matrix.

        It applies Qᵀ itself. R⁻ᵀAᵀ would give each column its own rounding errors, as large as
        ε/ridge, and they would not cancel where the columns' residuals do.
        """
        rest = np.zeros((len(self._reflectors), *on_equation.shape[1:]), order="F")
        rest[: len(on_equation)] = on_equation
        gradient = lapack.dtpmqrt(0, self._reflectors, self._blocks, on_ridge, rest, trans="T")[0]
        step = _solved(self._cholesky, _solved(self._cholesky, gradient, is_transposed=True))
        return _solved(self.R, step - self._free @ (self._held @ step))

    @property
    def bytes(self) -> int:
        matrices = self.equations, self.R, self._reflectors, self._blocks, self._cholesky
        return sum(m.nbytes for m in (*matrices, self._free, self._held, *self._turns))


def _solved(triangle: Array, right: Array, is_transposed: bool = False) -> Array:
    """The solution of an upper triangular system. For a single vector, the routine for matrices
    would take several times as long."""
    if right.ndim == 1:
        return np.asarray(blas.dtrsv(triangle, right, trans=is_transposed))
    return np.asarray(blas.dtrsm(1.0, triangle, right, trans_a=is_transposed))


def _leading_directions(shares: Array) -> Array:
    """The eigenvectors whose share is large enough to keep. Rayleigh–Ritz on a pivoted Cholesky
    factor finds them in a third of the time that all eigenvectors would take."""
    factor, order, rank, _ = lapack.dpstrf(shares, tuning.LEAST_PIVOT, lower=1)
    guess = np.empty((len(shares), rank))
    guess[order - 1] = np.tril(factor[:, :rank])
    basis = _orthogonal(shares @ guess)[0]
    values, vectors, _ = lapack.dsyevd(basis.T @ shares @ basis)
    return np.asarray(basis @ vectors[:, values >= min(tuning.KEPT_EDGE_SHARE, values[-1])])


def _orthogonal(matrix: Array) -> tuple[Array, Array]:
    """Q and the diagonal of R in a QR factorisation that takes the longest column first."""
    packed, _, reflectors, _, _ = lapack.dgeqp3(matrix)
    return lapack.dorgqr(packed, reflectors)[0], packed.diagonal()
