"""The few directions of a patch's space that its neighbours have a say in.

Most coefficients are fixed by the equation: only about 2N − 1 combinations nearly solve Lv = 0. To
find them, stack the equation's rows A on the rows E of values along the edge, and
factorise that as QR. A unit vector y then splits its square between A R⁻¹y and E R⁻¹y. Directions
that the edge hardly sees are fitted to the equation here, by least squares. The others are kept.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from study.numerics.core.arrays import EPSILON, Array

# It bounds coefficients that cancel on the patch, and is about the least error that can be reached.
_RIDGE = 1e-12
# The edge's share of a direction that is kept.
_KEPT = 0.1
# On the diagonal such a share is spread over many entries.
_LEAST_PIVOT = 0.003
# Coefficients of this size cancel with no loss that matters, and a fit's gain on their rounding.
_HARMLESS, _REFIT = 300, 10


class Reduction(NamedTuple):
    """Each has a column for each kept direction, and then one for what each source fixes.

    `top` is what the highest functions add, in orthonormal ones whose coefficients are `top_basis`.
    """

    combinations: Array
    residual: Array
    top: Array
    top_basis: Array


def reduced(equations: Array, sources: Array, edge: Array, lower: int) -> Reduction:
    """`equations` and `edge` have a row for each function. The top ones follow the `lower`."""
    size, fixed = len(equations), slice(-len(sources), None)
    free = slice(fixed.start)
    factors = _Factors(equations, sources, edge)
    R = factors.R
    on_edge = blas.dtrsm(1.0, R, edge.T, side=1)
    shares = on_edge.T @ on_edge
    seen = _leading_directions(shares)
    # With seen·y held, |A R⁻¹y|² differs by a constant from this form, which is near the identity.
    cholesky = lapack.dpotrf(np.eye(size) - shares + seen @ seen.T)[0]
    kept = lapack.dpotrs(cholesky, seen)[0]
    held = np.linalg.solve(seen.T @ kept, seen.T)

    def fitted(gradient: Array) -> Array:
        step = lapack.dpotrs(cholesky, gradient)[0]
        return np.asarray(blas.dtrsm(1.0, R, step - kept @ (held @ step)))

    def residual_of(combinations: Array) -> Array:
        residual = equations.T @ combinations
        residual[:, fixed] -= sources.T
        return residual

    combinations = np.hstack([blas.dtrsm(1.0, R, kept), fitted(factors.projected_sources)])
    # On a patch that fills little of its box, or has corner functions, coefficients can be huge and
    # cancel. Turning gathers those in a few columns. It leaves their rounding in the others, which
    # a fit takes out; that in turn brings back a little of what was huge.
    largest = left = abs(combinations[:, free]).max()
    while left > _HARMLESS:
        axes, lengths = _orthogonal(combinations[:, free])
        particular = combinations[:, fixed]
        combinations = np.column_stack([axes * lengths, particular - axes @ (axes.T @ particular)])
        combinations -= fitted(factors.projected(combinations, residual_of(combinations)))
        left *= min(_REFIT * EPSILON * largest, 0.01)
    top_basis = blas.dtrsm(1.0, R, np.eye(size, size - lower, -lower))
    return Reduction(combinations, residual_of(combinations), R[lower:] @ combinations, top_basis)


class _Factors:
    """QR of the ridge, the equation and the edge. The ridge counts as part of the equation."""

    def __init__(self, equations: Array, sources: Array, edge: Array) -> None:
        size, rows = equations.shape
        stacked = np.zeros((size + len(sources), rows + edge.shape[1]))
        stacked[:size, :rows], stacked[size:, :rows], stacked[:size, rows:] = (
            equations,
            sources,
            edge,
        )
        ridge = np.diag(np.full(len(stacked), _RIDGE)).T
        triangle, self._reflectors, self._blocks, _ = lapack.dtpqrt(
            0, min(16, size), ridge, stacked.T, overwrite_a=True, overwrite_b=True
        )
        self.R = np.asfortranarray(triangle[:size, :size])
        self.projected_sources = triangle[:size, size:]

    def projected(self, coefficients: Array, residual: Array) -> Array:
        """Qᵀ times the equation's residual. R⁻ᵀAᵀ would give each column its own rounding errors,
        as large as ε/ridge, and they would not cancel where the columns' residuals do."""
        ridge, rest = (
            np.zeros((rows, residual.shape[1]), order="F") for rows in self._reflectors.shape[::-1]
        )
        ridge[: len(self.R)], rest[: len(residual)] = _RIDGE * coefficients, residual
        found = lapack.dtpmqrt(0, self._reflectors, self._blocks, ridge, rest, trans="T")[0]
        return np.asarray(found[: len(self.R)])


def _leading_directions(shares: Array) -> Array:
    """Rayleigh–Ritz on a pivoted Cholesky factor, in a third of the time of all eigenvectors."""
    factor, order, rank, _ = lapack.dpstrf(shares, _LEAST_PIVOT, lower=1)
    guess = np.empty((len(shares), rank))
    guess[order - 1] = np.tril(factor[:, :rank])
    basis = _orthogonal(shares @ guess)[0]
    values, vectors, _ = lapack.dsyevd(basis.T @ shares @ basis)
    return np.asarray(basis @ vectors[:, values >= min(_KEPT, values[-1])])


def _orthogonal(matrix: Array) -> tuple[Array, Array]:
    """Q and the diagonal of R, with the longest column first."""
    packed, _, reflectors, _, _ = lapack.dgeqp3(matrix)
    return lapack.dorgqr(packed, reflectors)[0], packed.diagonal()
