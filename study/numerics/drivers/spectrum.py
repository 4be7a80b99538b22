"""The eigenvalues of least real part, with none left out.

Arnoldi's method finds all eigenvalues within a disc about its shift. If they are real, the discs go
from left to right, and one is enough unless a wide gap comes before a crowd. With a velocity b they
lie within a parabola, since the real and imaginary parts of λ = ∫(k|∇u|² + b·∇u·ū + c|u|²)/∫ρ|u|²
bound each other. Discs are then stacked along the imaginary axis, until they cover all of the
parabola that is left of the last eigenvalue wanted.
"""

import math
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure
from study.numerics.drivers.arnoldi import Pencil, RitzPairs, nearest

# The shift is moved toward the first eigenvalue in at most this many steps, each of which takes so
# many of Arnoldi's blocks.
_MOST_MOVES, _BLOCKS_A_MOVE = 20, 10
# A disc about a complex shift has at least this many eigenvalues, and at most so many more than are
# wanted.
_LEAST_IN_DISC, _MOST_EXTRA = 12, 300
_MOST_DISCS = 400
# A disc reaches only as far as its eigenvalues have residuals below this.
_ROUGHLY_KNOWN = 1e-6
# A shift stays once the nearest has a residual below the first number. A real eigenvalue is left to
# a later disc unless its residual is below the second.
_SETTLED, _WELL_KNOWN = 1e-3, 1e-11
# An imaginary part is only noise if it is below this share of the spectrum's scale.
_NEARLY_REAL = 1e-7


class SpectralBounds(NamedTuple):
    """Where the eigenvalues can be. None has a real part below the `least`, and
    |Im λ| ≤ s·(s/2 + √(s²/4 + Re λ − least)) for s = max |b|/√(kρ), the `speed`. They are about
    `spacing` apart, or more."""

    least: float
    speed: float
    spacing: float

    def height(self, real: float) -> float:
        """The bound on |Im λ|. Where the velocity has no divergence and enters through no free
        wall, it is s·√(Re λ − least). Twice that is taken, up to the general bound."""
        s, excess = self.speed, max(real - self.least, self.spacing)
        return s * min(s / 2 + math.sqrt(s * s / 4 + excess), 2 * math.sqrt(excess))


class Eigenpairs(NamedTuple):
    """Eigenvalues in the order of their real parts, each with a real state as a row.

    Of a complex pair, the first has the real part of its function and the second the imaginary one.
    `rates` has −λ·u in the same way. `doubts` are the errors that Arnoldi's method itself leaves,
    and `conditions` are as in RitzPairs.
    """

    values: Array
    states: Array
    rates: Array
    doubts: Array
    conditions: Array

    def take(self, selection: Array | slice) -> "Eigenpairs":
        return Eigenpairs(*(part[selection] for part in self))


def first_shift(pencil: Pencil, bounds: SpectralBounds, count: int) -> float:
    """A shift a little left of the first eigenvalue. In a thin domain that is far from the bound,
    and the next ones crowd behind it."""
    return _approached(pencil, bounds.least - bounds.spacing, -math.inf, count)


def _approached(pencil: Pencil, shift: float, after: float, count: int) -> float:
    """The shift, moved to the right until it is near the first eigenvalue `after` this."""
    for _ in range(_MOST_MOVES):
        found = nearest(pencil, shift, count, _BLOCKS_A_MOVE)
        if not (beyond := found.values.real > after).any():
            break
        values, residual = found.values[beyond], found.residuals[beyond][0]
        gap = values[0].real - shift
        if gap < 5 * abs(values - values[0]).max() * (residual < _SETTLED):
            break
        shift += 0.9 * gap / (1 + residual)
    return shift


def _leftmost_real(pencil: Pencil, shift: float, count: int) -> Eigenpairs:
    found, after, missing = [], -math.inf, count
    for _ in range(_MOST_MOVES):
        own = _as_real(nearest(pencil, shift, count), pencil, shift, np.inf)
        own = own.take(own.values.real > after)
        values = own.values.real
        are_sure = np.minimum.accumulate(own.doubts <= _WELL_KNOWN * abs(values - shift))
        # The next disc takes over in a gap, so that no eigenvalue is given twice or not at all.
        ends = np.flatnonzero(are_sure[:-1] & (np.diff(values) > 1e-3 * abs(values[1:] - shift)))
        if are_sure[:missing].all() or not len(ends):
            break
        last = ends[-1]
        found.append(own.take(slice(last + 1)))
        after, missing = values[last] + 1e-4 * abs(values[last] - shift), missing - last - 1
        shift = _approached(pencil, (values[last] + values[last + 1]) / 2, after, count + 2)
    else:
        raise CellFailure("its eigenvalues are too unevenly spread to be searched")
    return _sorted([*found, own])


def leftmost(pencil: Pencil, bounds: SpectralBounds, shift: float, count: int) -> Eigenpairs:
    """At least `count` eigenvalues, from a shift that is left of them all."""
    if not bounds.speed:
        return _leftmost_real(pencil, shift, count)
    found, disc = [], nearest(pencil, shift, count + max(count // 2, 4))
    noise = _NEARLY_REAL * abs(disc.values - shift).max()
    own = _as_real(disc, pencil, shift, noise)
    left, right = own.values[0].real, own.values[:count][-1].real
    bottom = max(_half_height(disc, shift, left, right), noise)
    # A real shift finds both halves of the spectrum, and each later disc only its upper half.
    bottom = _in_a_gap(abs(own.values.imag), bottom)
    found.append(own.take(abs(own.values.imag) <= bottom))
    reach, size = max(bottom, right - left), _LEAST_IN_DISC
    for _ in range(_MOST_DISCS):
        if bottom >= bounds.height(right):
            return _sorted(found)
        centre = complex((left + right) / 2, bottom + 0.7 * reach)
        disc = nearest(pencil, centre, size)
        half = _half_height(disc, centre, left, right)
        if half <= 0.7 * reach:
            reach, size = max(half, reach / 2), min(size + size // 2, count + _MOST_EXTRA)
            continue
        top = _in_a_gap(disc.values.imag, centre.imag + half, centre.imag)
        inside = (bottom < disc.values.imag) & (disc.values.imag <= top)
        inside &= disc.values.real <= right
        found.append(_with_conjugates(disc.take(inside), pencil, centre))
        bottom, reach = top, half
        right = (
            min(right, _sorted(found).values[:count][-1].real)
            if sum(len(f.values) for f in found) >= count
            else right
        )
    raise CellFailure("its eigenvalues spread too far along the imaginary axis to be searched")


def _half_height(disc: RitzPairs, centre: complex, left: float, right: float) -> float:
    """How far above and below its centre a disc covers all real parts from left to right."""
    is_sure = np.minimum.accumulate(disc.residuals < _ROUGHLY_KNOWN)
    radius = abs(disc.values[is_sure] - centre).max(initial=0) * (1 - _ROUGHLY_KNOWN)
    return math.sqrt(max(radius**2 - max(right - centre.real, centre.real - left) ** 2, 0))


def _in_a_gap(heights: Array, top: float, least: float = 0.0) -> float:
    """A height a little below the top that no eigenvalue is near, so that rounding cannot give one
    to two discs, or to none."""
    low = top - 0.1 * (top - least)
    edges = np.sort(np.r_[low, heights[(low < heights) & (heights < top)], top])
    widest = np.diff(edges).argmax()
    return float(edges[widest : widest + 2].mean())


def _sorted(parts: list[Eigenpairs]) -> Eigenpairs:
    whole = Eigenpairs(*map(np.concatenate, zip(*parts, strict=True)))
    # The sort keeps each complex pair together and in its order.
    return whole.take(np.argsort(whole.values.real, kind="stable"))


def _as_real(disc: RitzPairs, pencil: Pencil, shift: float, noise: float) -> Eigenpairs:
    """The eigenpairs of a real shift. A repeated real eigenvalue may have come out as a complex
    pair, whose imaginary parts are below the `noise`."""
    upper, real = disc.values.imag > 0, disc.values.imag == 0
    twice = _with_conjugates(disc.take(upper), pencil, shift)
    dropped = twice.values.imag * (abs(twice.values.imag) < noise)
    twice = twice._replace(values=twice.values - 1j * dropped, doubts=twice.doubts + abs(dropped))
    values, states = disc.values[real], disc.vectors[:, real].real.T
    doubts = disc.residuals[real] * abs(values - shift)
    rates = -values.real[:, None] * states
    return _sorted([Eigenpairs(values, states, rates, doubts, disc.conditions[real]), twice])


def _with_conjugates(pairs: RitzPairs, pencil: Pencil, shift: complex) -> Eigenpairs:
    """Each function is turned so that its real and imaginary parts are orthogonal."""
    weighted = pairs.vectors[: len(pencil.scales)] * pencil.scales[:, None]
    functions = (pairs.vectors * np.exp(-0.5j * np.angle((weighted**2).sum(axis=0)))).T

    def parts(rows: Array) -> Array:
        return np.stack([rows.real, rows.imag], axis=1).reshape(-1, rows.shape[1])

    values = np.column_stack([pairs.values, pairs.values.conj()]).ravel()
    doubts = (pairs.residuals * abs(pairs.values - shift)).repeat(2)
    rates = parts(-pairs.values[:, None] * functions)
    return Eigenpairs(values, parts(functions), rates, doubts, pairs.conditions.repeat(2))
