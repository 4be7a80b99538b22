"""Measures of a polyline, which is given by its points."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.study.numerics.compiled.types import Complex, Complexes, dot, point


def extent(points: Complexes, origin: Complex, direction: Complex) -> tuple[float, float]:
    """The least and the greatest (z − origin)·direction among the points."""
    return _extent(points, origin, direction)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _extent(points: Complexes, origin: Complex, direction: Complex) -> tuple[float, float]:
    least: float = INFINITY
    most: float = -INFINITY
    for i in range(points.shape[0]):
        height = dot(points[i] - origin, direction)
        least, most = min(least, height), max(most, height)
    return least, most


def longer_side(points: Complexes) -> float:
    """The longer side of the upright box around the points."""
    left, right = _extent(points, 0, 1)
    low, high = _extent(points, 0, 1j)
    return max(right - left, high - low)


def smallest_box(
    points: Complexes, axes: list[complex]
) -> tuple[complex, complex, tuple[float, float]]:
    """The centre, the axis and the half sides of the box of least area around the points, among
    those that are parallel to one of the unit vectors `axes`."""
    axis: Complex
    origin: Complex = points[0]
    least: float = INFINITY
    found = None
    for axis in axes:
        left, right = _extent(points, origin, axis)
        low, high = _extent(points, origin, 1j * axis)
        if found is None or (right - left) * (high - low) < least:
            least = (right - left) * (high - low)
            centre = origin + point((left + right) / 2, (low + high) / 2) * axis
            found = (complex(centre), complex(axis), ((right - left) / 2, (high - low) / 2))
    assert found
    return found


def signed_area(points: Complexes) -> float:
    """The area within a closed polyline, which is positive if that runs anticlockwise."""
    total: float = 0
    for i in range(1, points.shape[0] - 1):
        total += dot(points[i + 1] - points[0], 1j * (points[i] - points[0]))
    return total / 2
