"""Least squares, square or not, by the normal equations in twice the working precision. That is as
accurate as QR in the working precision.

flint has no QR, keeps no LU for a second solve, and would hold Python's lock for minutes.
"""

from typing import Any

import numpy as np
from flint import arb, ctx

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import require_time
from study.numerics.core.failures import CellFailure
from study.numerics.one_box.norms import one_norm
from study.numerics.one_box.precise.numbers import (
    as_array,
    as_matrix,
    doubled_bits,
    gram,
    midpoints,
    product,
)

# Below this size a matrix product is no quicker than the loops that it stands for.
_SMALL = 24
# The columns in each step of the search for the inverse's norm, and the gain at which it stops.
_PROBES, _GAIN = 8, 1.001


def _cholesky(matrix: Array) -> Array:
    """Upper R with RᵀR = matrix."""
    found = np.zeros(matrix.shape, object)
    if len(matrix) <= _SMALL:
        for k in range(len(matrix)):
            row = midpoints(matrix[k, k:] - found[:k, k] @ found[:k, k:])
            found[k, k:] = midpoints(row / row[0].sqrt())
        return found
    top, bottom = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    found[top, top] = _cholesky(matrix[top, top])
    found[top, bottom] = _forward(found[top, top].T, matrix[top, bottom])
    found[bottom, bottom] = _cholesky(matrix[bottom, bottom] - gram(found[top, bottom]))
    return found


def _forward(lower: Array, columns: Array) -> Array:
    """Solve lower · x = columns, for a lower triangle."""
    if len(lower) <= _SMALL:
        # In reverse order it is upper triangular, and flint's LU has nothing to do.
        flipped = as_matrix(lower[::-1, ::-1]).solve(as_matrix(columns[::-1]), algorithm="approx")
        return as_array(flipped)[::-1]
    half = len(lower) // 2
    top = _forward(lower[:half, :half], columns[:half])
    rest = columns[half:] - product(lower[half:, :half], top)
    return np.vstack([top, _forward(lower[half:, half:], rest)])


class PreciseFit:
    """The factorisation of a matrix of balls, which it overwrites. Rows are scaled to unit length.
    A ridge of one rounding error keeps AᵀA definite."""

    def __init__(self, matrix: Array) -> None:
        self._scale = np.array([1 / (row @ row).sqrt() for row in matrix])
        if not all(scale.is_finite() for scale in self._scale):
            raise CellFailure("the matrix is singular: a row is zero")
        for row, scale in zip(matrix, self._scale, strict=True):
            require_time()
            row *= scale
        self._matrix, ridge = matrix, arb(2) ** -ctx.prec
        with doubled_bits():
            normal = gram(matrix)
            normal[np.diag_indices(len(normal))] += ridge**2
            self._triangle = _cholesky(normal)

    def _normal_inverse(self, columns: Array) -> Array:
        half = _forward(self._triangle.T, columns)
        return _forward(self._triangle[::-1, ::-1], half[::-1])[::-1]

    def _inverse(self, columns: Array) -> Array:
        return self._normal_inverse(product(self._matrix.T, columns))

    def solve(self, target: Array) -> Array:
        scaled = (target * self._scale)[:, None]
        with doubled_bits():
            solution = self._inverse(scaled)[:, 0]
        return np.asarray(midpoints(+solution))

    def log10_cond(self) -> float:
        """log10 of ‖A‖₁‖A⁺‖₁. The products are scaled, since they can pass float64's range."""
        unit: Any = min(self._triangle.diagonal())

        def times(columns: Array) -> Array:
            return np.asarray(self._inverse(columns) * unit, float)

        def transposed_times(columns: Array) -> Array:
            return np.asarray(product(self._matrix, self._normal_inverse(columns)) * unit, float)

        with doubled_bits():
            inverse = one_norm(times, transposed_times, len(self._matrix), _PROBES, _GAIN)
        norm = abs(self._matrix.astype(float)).sum(axis=0).max()
        return round(float(np.log10(norm * inverse) - unit.log_base(10)), 4)
