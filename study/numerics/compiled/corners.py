"""What a corner's exponents and functions need to know of the geometry around it."""

from collections.abc import Sequence

import numpy as np
from cython.cimports.libc.math import INFINITY, atan2, cos, cosh, sin, sqrt
from cython.cimports.study.numerics.compiled.types import (
    Complex,
    Complexes,
    Index,
    NewReals,
    NewRealTable,
    Reals,
    dot,
)

from study.numerics.core.arrays import Array


def one_turn(angles: Reals, stiffnesses: Reals, growth: float, alphas: Reals) -> Array:
    """Two rows on the matrix that takes (u, ψ) once round sectors with these angles, for each α.
    The first is 2·cosh(α·growth) less its trace, and the second is its upper right entry."""
    found = np.empty((2, len(alphas)))
    out: NewRealTable = found
    for i in range(alphas.shape[0]):
        a: float = 1
        b: float = 0
        c: float = 0
        d: float = 1
        for k in range(angles.shape[0]):
            cosine, sine = cos(alphas[i] * angles[k]), sin(alphas[i] * angles[k])
            s = stiffnesses[k] / stiffnesses[0]
            a, c = cosine * a - sine / s * c, s * sine * a + cosine * c
            b, d = cosine * b - sine / s * d, s * sine * b + cosine * d
        out[0, i], out[1, i] = 2 * cosh(alphas[i] * growth) - (a + d), b
    return found


def within(points: Complexes, centre: Complex, radius: float) -> list[int]:
    """The indices of the points in a disc."""
    found = []
    for i in range(points.shape[0]):
        if dot(points[i] - centre, points[i] - centre) <= radius * radius:
            found.append(i)
    return found


def distance(points: Complexes, z: Complex) -> float:
    """The distance from z to the nearest of the points."""
    least: float = INFINITY
    for i in range(points.shape[0]):
        least = min(least, dot(points[i] - z, points[i] - z))
    return sqrt(least)


def add_over_distance(
    out: NewReals, z: Complexes, centre: Complex, factor: float, least: float
) -> None:
    """Add factor/r at each point, where r is its distance from the centre, or else the `least`."""
    for i in range(z.shape[0]):
        out[i] += factor / max(sqrt(dot(z[i] - centre, z[i] - centre)), least)


def is_clear(offsets: Complexes, lengths: Reals, gaps: float) -> bool:
    """Whether each node is at least so many `gaps` from a corner. A gap is the node's length."""
    for i in range(offsets.shape[0]):
        if dot(offsets[i], offsets[i]) < (gaps * lengths[i]) ** 2:
            return False
    return True


def sector(offsets: Complexes, spans: Sequence[slice], skew: Complex) -> tuple[float, float, float]:
    """The least and the greatest angle of ζ = offset + skew·conj(offset), followed with no jump
    along these spans of the offsets, and the greatest |ζ|."""
    low: float = INFINITY
    high: float = -INFINITY
    square: float = 0
    angle: float = 0
    last: Complex = 1
    start: Index
    stop: Index
    for span in spans:
        start, stop = span.start, span.stop
        for i in range(start, stop):
            zeta = offsets[i] + skew * offsets[i].conjugate()
            angle += atan2(dot(zeta, 1j * last), dot(zeta, last))
            low, high, square = min(low, angle), max(high, angle), max(square, dot(zeta, zeta))
            last = zeta
    return low, high, sqrt(square)
