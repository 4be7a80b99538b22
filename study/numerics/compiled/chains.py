"""What is worked out once for a whole chain of Chebyshev panels: its derivatives, the chords that
follow it, and its area. `curves` explains a chain's `jets` and positions."""

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.study.numerics.compiled.chebyshev import root, series
from cython.cimports.study.numerics.compiled.types import (
    Complex,
    ComplexBlock,
    Complexes,
    ComplexTable,
    Index,
    NewComplexBlock,
    NewComplexes,
    NewComplexTable,
    NewReals,
    Reals,
    dot,
)

from study.numerics.core.arrays import Array


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _length(z: Complex) -> float:
    return sqrt(dot(z, z))


def jets_of(coefficients: ComplexTable) -> Array:
    """The jets of panels that have these rows of coefficients.

    A Chebyshev series' derivative has the coefficients d(k − 1) = d(k + 1) + 2k·c(k), with d(0)
    halved. They are doubled here, since a panel's fraction spans [0, 1] and not [−1, 1].
    """
    count, order = coefficients.shape[0], coefficients.shape[1]
    found = np.zeros((count, 3, order), complex)
    jets: NewComplexBlock = found
    for panel in range(count):
        for k in range(order):
            jets[panel, 0, k] = coefficients[panel, k]
        for n in range(1, 3):
            for k in range(order - 1, 0, -1):
                above: Complex = jets[panel, n, k + 1] if k + 1 < order else 0
                jets[panel, n, k - 1] = above + 4.0 * k * jets[panel, n - 1, k]
            jets[panel, n, 0] = 0.5 * jets[panel, n, 0]
    return found


@cython.cfunc
@cython.exceptval(check=False)
def _is_curved(jets: ComplexBlock, panel: Index) -> cython.bint:
    k: Index = 2
    while k < jets.shape[2] and jets[panel, 0, k] == 0:
        k += 1
    return k < jets.shape[2]


def chords_of(jets: ComplexBlock, steps: Index) -> tuple[Array, Array, Array]:
    """The position and the point at the start of each chord, and z′ at both its ends, shaped (2,
    count). A straight panel is one chord, and a curved one has this many `steps`."""
    count: Index = 0
    for panel in range(jets.shape[0]):
        count += steps if _is_curved(jets, panel) else 1
    found = np.empty(count), np.empty(count, complex), np.empty((2, count), complex)
    positions: NewReals = found[0]
    points: NewComplexes = found[1]
    slopes: NewComplexTable = found[2]
    i: Index = 0
    for panel in range(jets.shape[0]):
        own: Index = steps if _is_curved(jets, panel) else 1
        slope = series(jets, panel, 1, 0)
        for step in range(own):
            fraction: float = 1.0 * step / own
            positions[i], points[i] = panel + fraction, series(jets, panel, 0, fraction)
            slopes[0, i], slope = slope, series(jets, panel, 1, (step + 1.0) / own)
            slopes[1, i] = slope
            i += 1
    return found


def enclosed_area(jets: ComplexBlock, nodes: Reals, weights: Reals) -> float:
    """∮(x dy − y dx)/2 of a closed chain, by this rule on each panel."""
    origin = series(jets, 0, 0, nodes[0])
    total: float = 0
    for panel in range(jets.shape[0]):
        own: float = 0
        for i in range(nodes.shape[0]):
            radius = series(jets, panel, 0, nodes[i]) - origin
            own += weights[i] * dot(series(jets, panel, 1, nodes[i]), 1j * radius)
        total += own
    return total / 2


def with_turns(
    jets: ComplexBlock, chord_positions: Reals, polyline: Complexes, slopes: ComplexTable
) -> tuple[Array, Array, Array]:
    """A closed chain's chords, cut wherever x or y has an extreme. Returns the positions and the
    points of their ends, with the first again at the end, and the distances along them."""
    count: Index = chord_positions.shape[0]
    found = np.empty(3 * count + 1), np.empty(3 * count + 1, complex), np.empty(3 * count + 1)
    positions: NewReals = found[0]
    points: NewComplexes = found[1]
    travelled: NewReals = found[2]
    kept: Index = 0
    for i in range(count):
        low = chord_positions[i]
        high = chord_positions[i + 1] if i + 1 < count else jets.shape[0]
        panel = cython.cast(Index, low)
        positions[kept], points[kept] = low, polyline[i]
        kept += 1
        first = panel + _turn(jets, panel, low, high, slopes[0, i], slopes[1, i], 1)
        second = panel + _turn(jets, panel, low, high, slopes[0, i], slopes[1, i], 1j)
        for n in range(2):
            position = max(first, second) if n else min(first, second)
            if positions[kept - 1] < position < high:
                positions[kept], points[kept] = position, series(jets, panel, 0, position - panel)
                kept += 1
    positions[kept], points[kept], travelled[0] = jets.shape[0], polyline[0], 0
    for i in range(kept):
        travelled[i + 1] = travelled[i] + abs(points[i + 1] - points[i])
    return found[0][: kept + 1].copy(), found[1][: kept + 1].copy(), found[2][: kept + 1].copy()


@cython.cfunc
@cython.exceptval(check=False)
def _turn(
    jets: ComplexBlock,
    panel: Index,
    low: float,
    high: float,
    leaving: Complex,
    arriving: Complex,
    direction: Complex,
) -> float:
    """The fraction of the panel at which z′·direction changes sign between two positions, where z′
    is `leaving` and `arriving`. It is −1 if there is no such change beyond rounding."""
    before, after = dot(leaving, direction), dot(arriving, direction)
    if before * after >= 0:
        return -1
    if min(fabs(before), fabs(after)) <= 1e-12 * max(abs(leaving), abs(arriving)):
        return -1
    return root(jets, panel, 1, 0, direction, low - panel, high - panel, before, after)


def is_star_shaped(
    jets: ComplexBlock, chord_positions: Reals, polyline: Complexes, slopes: ComplexTable
) -> bool:
    """Whether a closed chain is sure to go once round the mean c of its polyline, and never back.
    Such a chain cannot meet itself.

    Its angle about c grows while f = (z − c) × z′ is positive. Since f′ = (z − c) × z″, a bound on
    |z″| tells how far f can dip between the ends of a chord.
    """
    count: Index = polyline.shape[0]
    centre: Complex = 0
    for i in range(count):
        centre += polyline[i] * (1.0 / count)
    size: float = 0
    for i in range(count):
        size = max(size, _length(polyline[i] - centre))
    sense: float = 1 if dot(slopes[0, 0], 1j * (polyline[0] - centre)) > 0 else -1
    bend: float = 0
    laps: Index = 0
    for i in range(count):
        panel = cython.cast(Index, chord_positions[i])
        if chord_positions[i] == panel:
            # No Chebyshev polynomial exceeds 1.
            bend = 0
            for k in range(jets.shape[2]):
                bend += _length(jets[panel, 2, k])
        step = (chord_positions[i + 1] if i + 1 < count else jets.shape[0]) - chord_positions[i]
        start, end = polyline[i] - centre, polyline[(i + 1) % count] - centre
        speed = (_length(slopes[0, i]) + _length(slopes[1, i]) + bend * step) / 2
        mean = sense * (dot(slopes[0, i], 1j * start) + dot(slopes[1, i], 1j * end)) / 2
        # The margin keeps the curve from running so nearly toward c that it could graze itself.
        if not mean - (_length(start) + speed * step) * bend * step / 2 > 1e-3 * size * speed:
            return False
        # An arc that is shorter than its distance from c turns about c as its chord does.
        if bend and not speed * step < _length(start):
            return False
        laps += start.imag < 0 <= end.imag
    return laps == 1


def is_convex(polyline: Complexes, slack: float) -> bool:
    """Whether a polyline that ends where it starts never turns right. The cross product of two
    chords in a row may be below zero by the `slack`."""
    count: Index = polyline.shape[0] - 1
    before = polyline[count] - polyline[count - 1]
    for i in range(count):
        chord = polyline[i + 1] - polyline[i]
        if not dot(chord, 1j * before) > -slack:
            return False
        before = chord
    return True


def is_smooth(chord_positions: Reals, slopes: ComplexTable, least_turn: float) -> bool:
    """Whether a closed chain's tangent turns by under this small angle from each panel to the
    next."""
    count: Index = chord_positions.shape[0]
    for i in range(count):
        if chord_positions[i] == cython.cast(Index, chord_positions[i]):
            leaving, arriving = slopes[0, i], slopes[1, (i + count - 1) % count]
            if not fabs(dot(leaving, 1j * arriving)) < least_turn * dot(leaving, arriving):
                return False
    return True
