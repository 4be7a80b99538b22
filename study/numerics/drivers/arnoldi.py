"""The eigenvalues of K·x = λ·M·x that are nearest to a shift σ.

They are the largest eigenvalues θ = 1/(λ − σ) of (K − σM)⁻¹M, which Arnoldi's method finds first.
It starts from a block of random vectors, since one vector would show a repeated eigenvalue only
once. The block is doubled for as long as an eigenvalue is repeated as often as it has vectors.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import require_time

_FIRST_BLOCK = 3
# Eigenvalues count as one, for the size of the block, if their θ differ by less than this share.
_SAME = 1e-5
# A θ has converged if its residual is below this share of it.
_CONVERGED = 1e-12
# The Krylov space may have this many vectors for each eigenvalue, and so many blocks more.
_VECTORS_EACH, _SPARE_BLOCKS = 6, 60
# It grows by this factor between two looks at its eigenvalues.
_GROWTH = 1.25


class Pencil(Protocol):
    """K and M. The columns that it takes and gives are whole states."""

    @property
    def scales(self) -> Array:
        """The factors on a state's first entries that make its length an L² norm. M ignores the
        other entries."""

    def resolvent(self, shift: complex, columns: Array) -> Array:
        """(K − σM)⁻¹M, applied to columns that need only have those first entries."""


class RitzPairs(NamedTuple):
    """Eigenvalues in the order of their distance from the shift, with their `vectors` as columns of
    whole states. Each θ has this share of itself as its residual. A change in the pencil moves it
    by its entry in `conditions` times as much as if the pencil were symmetric."""

    values: Array
    vectors: Array
    residuals: Array
    conditions: Array

    def take(self, selection: Array) -> "RitzPairs":
        return RitzPairs(*(part[..., selection] for part in self))


def nearest(
    pencil: Pencil, shift: complex, count: int, most_blocks: int | None = None
) -> RitzPairs:
    """At least `count` eigenvalues, unless the pencil has fewer. With a limit on its blocks, it
    gives only a first impression."""
    block = _FIRST_BLOCK
    while True:
        size = block * (most_blocks or _SPARE_BLOCKS) + (not most_blocks) * _VECTORS_EACH * count
        found = _arnoldi(pencil, shift, count, block, min(size, len(pencil.scales)))
        thetas = 1 / (found.values - shift)
        repeats = (abs(thetas - thetas[:, None]) < _SAME * abs(thetas)).sum(axis=1).max()
        if most_blocks or repeats < block or block >= count:
            return found
        block *= 2


def _arnoldi(pencil: Pencil, shift: complex, count: int, block: int, size: int) -> RitzPairs:
    scales, kind = pencil.scales[:, None], complex if shift.imag else float
    shift = shift if shift.imag else shift.real

    def apply(rows: Array) -> Array:
        require_time()
        return np.asarray(pencil.resolvent(shift, rows.T / scales)[: len(scales)] * scales).T

    basis = np.empty((size + block, len(scales)), kind)
    projected = np.zeros((size + block, size), kind)
    for row, start in enumerate(
        apply(np.random.default_rng(0).standard_normal((block, len(scales))))
    ):
        _extend(basis, row, start)
    done, next_look = 0, 2 * count + 4 * block
    while True:
        for image in apply(basis[done : min(done + block, size)]):
            projected[: done + block + 1, done] = _extend(basis, done + block, image)
            done += 1
        if done < min(next_look, size):
            continue
        next_look = int(_GROWTH * done)
        thetas, lefts, vectors = linalg.eig(projected[:done, :done], left=True, check_finite=False)
        # One more is taken if the last would be parted from its conjugate.
        taken = abs(thetas) >= np.sort(abs(thetas))[::-1][:count][-1]
        order = np.flatnonzero(taken)[np.argsort(-abs(thetas[taken]), kind="stable")]
        thetas, vectors = thetas[order], vectors[:, order]
        residuals = np.linalg.norm(projected[done : done + block, :done] @ vectors, axis=0)
        if done == size or (residuals <= _CONVERGED * abs(thetas)).all():
            break
    columns = basis[:done].T @ vectors / scales
    whole = pencil.resolvent(shift, columns) / thetas
    conditions = 1 / abs((lefts[:, order].conj() * vectors).sum(axis=0))
    return RitzPairs(shift + 1 / thetas, whole, residuals / abs(thetas), conditions)


def _extend(basis: Array, row: int, vector: Array) -> Array:
    """Make the vector the basis's next row, and return its components. A basis that has filled the
    whole space gets a row of zeros."""
    known, components = basis[:row], np.zeros(row + 1, basis.dtype)
    for _ in range(3):
        before, own = np.linalg.norm(vector), (known @ vector.conj()).conj()
        vector, components[:row] = vector - own @ known, components[:row] + own
        if np.linalg.norm(vector) > before / 2:
            break
    if row < basis.shape[1]:
        components[row] = np.linalg.norm(vector)
    basis[row] = vector / components[row] if components[row] else 0
    return components
