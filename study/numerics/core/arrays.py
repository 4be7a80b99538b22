"""Names for array types, and the one-dimensional point sets that everything else is built on."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from study.numerics.core.memory import tabulated

Array: TypeAlias = NDArray[Any]

# The gap between 1 and the next float64.
EPSILON = float(np.finfo(float).eps)


@tabulated
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    # SciPy is imported here, so that `study status` can load this module without it.
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def clustered(fractions: Array) -> Array:
    """Map [0, 1] onto itself so that even steps crowd at both ends, as Chebyshev points do."""
    return np.asarray(np.sin(np.pi / 2 * fractions) ** 2)


def crowded(nodes: Array, weights: Array) -> tuple[Array, Array]:
    """A rule on [0, 1] after the substitution x = sin²(πt/2). It integrates a square root at either
    end, as a chord's length has at a tangent, as well as it does a smooth function."""
    return clustered(nodes), weights * np.pi / 2 * np.sin(np.pi * nodes)


def midpoints(count: int) -> Array:
    """The centres of `count` equal parts of [0, 1]."""
    return (np.arange(count) + 0.5) / count


def ragged_range(counts: Array) -> tuple[Array, Array]:
    """For groups of the given sizes: each member's group, and its place in that group.

    >>> [part.tolist() for part in ragged_range(np.array([2, 0, 3]))]
    [[0, 0, 2, 2, 2], [0, 1, 0, 1, 2]]
    """
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def composite_gauss(counts: Array) -> tuple[Array, Array, Array]:
    """A Gauss rule on [0, 1] for each count, end to end: owner, node and weight."""
    rules = [gauss(int(count)) for count in counts]
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.concatenate([r[0] for r in rules]), np.concatenate([r[1] for r in rules])


def tensor_grid(axes: list[Array]) -> Array:
    """Every combination of the axes' values, shaped (dimension, count), the last axis fastest."""
    return np.stack([part.ravel() for part in np.meshgrid(*axes, indexing="ij")])


def as_points(z: Array) -> Array:
    """Complex numbers as coordinates shaped (2, count)."""
    return np.array([z.real, z.imag])


def as_complex(points: Array) -> Array:
    """Coordinates shaped (dimension, count) as x + iy. An interval lies on the real axis."""
    return np.asarray(points[0] + 1j * (points[1] if len(points) > 1 else 0))


def right_normals(velocity: Array) -> Array:
    """The unit normals on the right of a curve with this complex velocity. They point outward from
    a region that lies on the curve's left."""
    return np.asarray(-1j * np.exp(1j * np.angle(velocity)))


def describe_point(point: Array) -> str:
    """A point's coordinates as a message shows them, such as "(0.5, 1)"."""
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ")"


def describe_complex(z: complex) -> str:
    """The point x + iy as a message shows it."""
    return describe_point(as_points(np.asarray(z)))


def spans(counts: Iterable[int]) -> list[slice]:
    """Where each of some arrays lies once they are joined.

    >>> spans([2, 3])
    [slice(0, 2, None), slice(2, 5, None)]
    """
    return [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]
