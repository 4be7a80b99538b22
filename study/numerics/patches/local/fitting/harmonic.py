"""A patch on which the equation is −Δu = f, with f constant.

There the near-solutions that `reduction` would search for are known. As δ grows they tend to the
harmonic polynomials of degree under N, and the corner functions are harmonic too. So nothing has to
be fitted inside the patch, and there are 2N functions in place of N(N + 1)/2. With the powers of
1/z about its centre, a round hole may lie within one patch.
"""

import numpy as np
from scipy.linalg import lapack

from study.numerics.core.arrays import Array
from study.numerics.core.memory import tabulated
from study.numerics.patches.local import tuning
from study.numerics.patches.local.fitting.readings import Readings
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.space import Space
from study.numerics.patches.mesh.terms import Terms

# The last so many orthonormal functions stand for the two highest degrees.
_TOP = 4


class HarmonicFactors:
    """It stands in for PatchFactors. The `kept` functions are orthonormal along the edge."""

    def __init__(self, layout: Layout, space: Space) -> None:
        self._width = min(space.frame.half)
        on_edge, inside = len(layout.z), layout.rule.z[: None if layout.zone.has_source else 0]
        z = np.concatenate([layout.z, inside])
        offsets = [
            np.concatenate([layout.offsets(own.corner), inside - own.point])
            for own in space.corners
        ]
        normals = np.concatenate([layout.normals, inside])
        values, fluxes = space.rows(z, Terms.slopes(normals), offsets)
        self._values, self._fluxes, self._on_edge = values.T, fluxes.T, on_edge
        self._integrals = _integrals(layout, space, values[:, :on_edge], fluxes[:, :on_edge])
        self.kept = _orthonormal(values[:-1, :on_edge] * np.sqrt(layout.shares), _least_new(layout))

    def top_basis(self) -> Array:
        """The coefficients of the orthonormal functions in which Readings have their `top`."""
        return self.kept[:, -_TOP:]

    def of_kept(self) -> Readings:
        """The Readings of the kept functions, for which f = 0."""
        count = self.kept.shape[1]
        return self._read(self.kept, np.eye(min(_TOP, count), count, max(count - _TOP, 0)))

    def particular(self, source: Array) -> Readings:
        """The Readings of the parabola with −Δp = f, from f over the diffusion at the nodes."""
        coefficients = np.zeros(len(self.kept))
        coefficients[-1] = -source[0] * self._width**2 / 2
        return self._read(coefficients, np.zeros(min(_TOP, self.kept.shape[1])))

    def _read(self, coefficients: Array, top: Array) -> Readings:
        values, on_edge = self._values.dot(coefficients), self._on_edge
        sample = np.concatenate([values[: on_edge : tuning.EDGE_SAMPLE_STRIDE], values[on_edge:]])
        none, zeros = values[:0], np.zeros((self.kept.shape[1], *coefficients.shape[1:]))
        return Readings(
            *(
                coefficients,
                values[:on_edge],
                self._fluxes.dot(coefficients)[:on_edge],
                none,
                sample,
                top,
            ),
            integral=self._integrals.dot(coefficients),
            residual=none,
            tested_residual=zeros,
            total_residual=zeros[0],
        )

    @property
    def bytes(self) -> int:
        return 2 * self._values.nbytes


def _least_new(layout: Layout) -> float:
    """The share of a function that must be new beside the others. With less, its rounding would
    unsettle the joined system. Across a thin patch all functions differ little, and it is lower."""
    share = tuning.NEW_SHARE_PER_TOLERANCE * layout.setting.tolerance
    thinness = layout.area / (4 * max(layout.shape.frame.half) ** 2)
    return max(min(share, tuning.NEW_SHARES[1]) * min(10 * thinness, 1), tuning.NEW_SHARES[0])


def _orthonormal(on_edge: Array, least: float) -> Array:
    """The coefficients of orthonormal combinations of the functions that have these rows. A last
    row of zeros is added for the parabola.

    The QR factorisation takes the longest column first. So a combination whose coefficients are
    large and cancel comes late, and a solution has little of it. What is left of a function after
    all those before it may be under the share `least`, and it is then left out.
    """
    matrix, count = on_edge.T, len(on_edge)
    if len(matrix) > 1.5 * count:
        # Pivoting is slow on a tall matrix, and its triangle has the same lengths and angles.
        triangle = lapack.dgeqrt(min(16, count), matrix, overwrite_a=1)[0][:count]
        matrix = triangle * _upper_triangle(count)
    packed, order, *_ = lapack.dgeqp3(matrix, overwrite_a=1)
    lengths = abs(packed.diagonal())
    rank = int(np.count_nonzero(lengths > least * lengths[0]))
    kept = np.zeros((len(on_edge) + 1, rank))
    kept[order[:rank] - 1] = lapack.dtrtri(packed[:rank, :rank])[0] * _upper_triangle(rank)
    return kept


@tabulated
def _upper_triangle(size: int) -> Array:
    return np.triu(np.ones((size, size)))


def _integrals(layout: Layout, space: Space, values: Array, fluxes: Array) -> Array:
    """∫v over the patch for each function, from Green's identity with a parabola w whose Δw = 1:

    ∫v = ∮(v·∂w/∂n − w·∂v/∂n) + ∫w·Δv.

    A corner's functions take a parabola through that corner, where their flux may be infinite.
    """
    frame, found, first = space.frame, np.empty(len(values)), 0
    across = frame.axis * (1j if frame.half[0] >= frame.half[1] else 1)
    slopes = (layout.normals * across.conjugate()).real * layout.lengths
    origins = [(own.point, len(own)) for own in space.corners] + [(frame.centre, len(values))]
    for origin, count in origins:
        rows = slice(first, first := first + count)
        heights = ((layout.z - origin) * across.conjugate()).real
        found[rows] = values[rows].dot(heights * slopes)
        found[rows] -= fluxes[rows].dot(heights**2 / 2 * layout.lengths)
    # The last function is itself a parabola, and the divergence theorem gives its integral.
    found[-1] = values[-1].dot(heights * slopes) / 3
    return found
