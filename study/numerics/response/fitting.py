"""A response fitted to values at scattered points or on a grid, with its error.

The whole search for terms is repeated with parts of the points held out. Those fits choose the
number of terms, and their misses at the held-out points measure the error. A sample has few points
near the corners of its range, where a polynomial is worst, so the error also counts how far those
fits differ from the final one there.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.trust import is_useless
from study.numerics.response.polynomials import ParameterBasis, SparsePolynomial, growing_fits

# A fit uses this many points at most. Any others only test it.
MOST_POINTS = 4096
FEWEST_POINTS = 3
_MOST_TERMS = 500
# The most terms for each point. With more, a fit follows its points and nothing between them.
_TERMS_PER_POINT = 0.7
_FOLDS = 6
# The search ends after this many steps that did not lower the held-out error.
_PATIENCE = 7
# The choice of logarithms is made on this many points at most, which keeps it quick.
_POINTS_FOR_SCALES = 256
# The fits are compared at this many points of the distribution, and at as many on its faces.
_PROBES = 4096
# A value is left out only if its error bar is this many times the median one.
_FAR_WIDER = 10
# A parameter is a grid's axis if each of its values comes this often on average.
_REPEATS_ON_AXIS = 2
# The errors are this many times what was seen, since the worst point is seldom among those tried.
_MARGIN = 1.5
# The largest error gets this factor more, since a single remote corner decides it.
_CORNER_MARGIN = 1.7
# A response is rough if three times the terms leave more than this share of the residual. At a
# kink they leave a fifth or more, and of a smooth function that is resolved, a thirtieth or less.
_SLOW = 1 / 9
# An error within this many of the values' own error bars, or this share of their size, is noise.
_NOISE_BARS, _NOISE = 3, 1e-7
# With fewer points than this for each parameter, neither the error nor the smoothness is sure.
POINTS_PER_PARAMETER = 12
# Nor are they if the error is over this share of the span of the values.
_UNRESOLVED = 0.25
# The logarithm of the values is fitted only if that is this many times better, since a poor fit of
# it can be wrong by orders of magnitude.
_GAIN_OF_LOGARITHM = 1.5


class Scales(NamedTuple):
    """Which parameters are fitted in their logarithms. `sign` is that of the values if their
    logarithm is fitted, and else 0. A product of powers is linear in such scales."""

    logarithmic: tuple[bool, ...]
    sign: int = 0


@dataclass(frozen=True, eq=False)
class Surface:
    """A function of points that have a row for each parameter."""

    polynomial: SparsePolynomial
    sign: int

    def __call__(self, points: Array) -> Array:
        # A poor fit may overflow, and its error then says so.
        with np.errstate(all="ignore"):
            values = self.polynomial(points)
            return np.asarray(self.sign * np.exp(values.clip(max=300)) if self.sign else values)


@dataclass(frozen=True, eq=False)
class ResponseFit:
    """`error` estimates the largest error within the range, and `rms_error` the root mean square
    over the distribution. Both include `largest_bar`, the worst error of the values themselves.
    `size` is the largest value. The held-out fits missed most at `worst_point`. If the fit
    `is_rough` or `is_coarse`, these errors are themselves in doubt. If its error `is_noise`, it is
    as good as the values allow."""

    surface: Surface
    error: float
    rms_error: float
    largest_bar: float
    size: float
    worst_point: Array
    is_noise: bool
    is_rough: bool
    is_coarse: bool

    @property
    def relative_error(self) -> float:
        return self.error / self.size if self.size else 0.0


class _HeldOut(NamedTuple):
    """The held-out fits at their best number of terms. `misses` has the largest miss at each point,
    which is NaN if it was never held out."""

    surfaces: list[Surface]
    misses: Array
    terms: int

    @property
    def rms(self) -> float:
        return _rms(self.misses[~np.isnan(self.misses)])

    @property
    def typical(self) -> float:
        """A mean miss that one remote point, which every fit misses, does not decide."""
        return float(np.nanmean(np.sqrt(self.misses)) ** 2)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def usable(values: Array, bars: Array) -> Array:
    """Which values to fit: the finite ones, but for any useless one among better ones."""
    known = np.isfinite(values + bars)
    if not known.any():
        return np.asarray(known)
    # A useless value may be huge, so the size is that of the others.
    size = abs(values[known & ~is_useless(bars, abs(values))]).max(initial=0)
    usual_bar = np.median(bars[known])
    return np.asarray(known & ~(is_useless(bars, size) & (bars > _FAR_WIDER * usual_bar)))


def is_axis(values: Array) -> bool:
    """Whether a parameter repeats a few values, as on a grid."""
    return len(values) >= _REPEATS_ON_AXIS * len(np.unique(values))


def _folds(points: Array, laws: Sequence[Any]) -> list[Array]:
    """Masks of the points to hold out in turn.

    On a grid, a held-out point has neighbours with the same value of each parameter, so it says
    nothing of the error between those values. There, all points with some values go together.
    The ends of an axis stay in, unless it has nothing else or the response reaches beyond them.
    """
    folds, count = [], points.shape[1]
    axes = [(r, law) for r, law in zip(points, laws, strict=True) if is_axis(r) or len(points) == 1]
    for row, law in axes:
        levels, numbers = np.unique(row, return_inverse=True)
        inner = np.arange(1, max(len(levels) - 1, 2))
        parts = min(len(inner), max(_FOLDS // len(axes), 3))
        folds += [np.isin(numbers, inner[part::parts]) for part in range(parts)]
        if law.support()[0] < levels[0] and len(levels) > 2:
            folds += [numbers == 0, numbers == len(levels) - 1]
    if len(axes) < len(points):
        scattered = points[[not is_axis(row) for row in points]]
        _, numbers = np.unique(scattered, axis=1, return_inverse=True)
        # A Sobol sequence has patterns in its order, so the parts are dealt at random.
        parts_of = np.random.default_rng(0).permutation(count)[: numbers.max() + 1].argsort()
        folds += [parts_of[numbers.ravel()] % _FOLDS == part for part in range(_FOLDS)]
    return [fold for fold in folds if 0 < fold.sum() < count]


def _surfaces(
    points: Array, values: Array, scales: Scales, kept: Array, terms: int
) -> Iterator[Surface]:
    """Ever richer fits to the `kept` points."""
    factors = [ParameterBasis(*pair) for pair in zip(points, scales.logarithmic, strict=True)]
    fitted = np.log(scales.sign * values) if scales.sign else values
    fits = growing_fits(factors, points[:, kept], fitted[kept], terms)
    return (Surface(polynomial, scales.sign) for polynomial in fits)


def _most_terms(points: Array) -> int:
    """A full grid, or a line, bears as many terms as it has points."""
    count = points.shape[1]
    is_full = count == math.prod(len(np.unique(row)) for row in points)
    return min(count if is_full else math.ceil(_TERMS_PER_POINT * count), _MOST_TERMS)


def _cross_validate(points: Array, values: Array, scales: Scales, folds: list[Array]) -> _HeldOut:
    paths = [_surfaces(points, values, scales, ~f, _most_terms(points[:, ~f])) for f in folds]
    surfaces, best, idle = [next(path) for path in paths], None, 0
    while idle < _PATIENCE:
        misses = np.full(len(values), np.nan)
        for surface, fold in zip(surfaces, folds, strict=True):
            misses[fold] = np.fmax(misses[fold], abs(surface(points[:, fold]) - values[fold]))
        trial = _HeldOut(surfaces, misses, max(len(s.polynomial.degrees) for s in surfaces))
        if best is None or trial.typical < best.typical:
            best, idle = trial, 0
        # Early steps add one term each, and it may take several to show a gain.
        idle += trial.terms > 4 * len(points) + 8
        richer = [next(path, last) for path, last in zip(paths, surfaces, strict=True)]
        if richer == surfaces:
            break
        surfaces = richer
    assert best
    return best


def _subset(points: Array, count: int) -> Array:
    """The positions of some points that are spread like the whole: the start of a sample, or a
    random part of a grid or a sorted table."""
    total = points.shape[1]
    is_ordered = any(is_axis(row) or len(set(np.sign(np.diff(row)))) == 1 for row in points)
    order = np.random.default_rng(0).permutation(total) if is_ordered else np.arange(total)
    return np.sort(order[:count])


def _best_scales(points: Array, values: Array, laws: Sequence[Any]) -> Scales:
    # A bounded range that starts at zero has values with no logarithm. A lognormal one has none.
    positive = tuple(
        low > 0 or (low, high) == (0, np.inf) for low, high in (law.support() for law in laws)
    )
    sign = int(np.sign(values[0])) if (values * np.sign(values[0]) > 0).all() else 0
    # Over a wide range, the logarithm of a parameter nearly always does better.
    wide = tuple(p and row.max() > 2 * row.min() for p, row in zip(positive, points, strict=True))
    plain = (False,) * len(points)
    choices = list(dict.fromkeys(Scales(x, y) for y in (0, sign) for x in (plain, wide, positive)))
    kept = _subset(points, _POINTS_FOR_SCALES)
    points, values = points[:, kept], values[kept]
    folds = _folds(points, laws)
    folds = folds if len(points) == 1 or any(map(is_axis, points)) else folds[:3]

    def miss(scales: Scales) -> float:
        handicap = _GAIN_OF_LOGARITHM if scales.sign else 1
        return handicap * _cross_validate(points, values, scales, folds).rms

    return min(choices, key=miss)


def range_of(row: Array, law: Any) -> tuple[float, float]:
    """Where a response holds: all of a bounded distribution, or else where it has points."""
    low, high = law.support()
    return (float(low), float(high)) if np.isfinite(high - low) else (row.min(), row.max())


def remoteness(points: Array, laws: Sequence[Any]) -> Array:
    """The distance from the middle in standard deviations, over the unbounded parameters together.
    A sample of several has no points in the corners of their ranges."""
    from scipy.special import ndtri

    pairs = zip(points, laws, strict=True)
    scores = [ndtri(law.cdf(row)) for row, law in pairs if np.isinf(law.support()[1])]
    return np.asarray(np.sqrt(sum((score**2 for score in scores), np.zeros(points.shape[1]))))


def points_at(shares: Array, laws: Sequence[Any]) -> Array:
    """The points that have these shares of each distribution below them."""
    return np.array([law.ppf(row) for row, law in zip(shares, laws, strict=True)])


def _probes(points: Array, laws: Sequence[Any]) -> tuple[Array, Array]:
    """Points of the distribution, and points all over the response's range, corners included."""
    draws = np.random.default_rng(0)
    typical = points_at(draws.random((len(laws), _PROBES)), laws)
    ends = np.array([range_of(*pair) for pair in zip(points, laws, strict=True)])
    at_ends = np.take_along_axis(ends, draws.integers(2, size=typical.shape), axis=1)
    on_faces = np.where(draws.random(typical.shape) < draws.random(_PROBES), at_ends, typical)
    anywhere = np.hstack([typical.clip(*ends.T[..., None]), on_faces])
    return typical, anywhere[:, remoteness(anywhere, laws) <= remoteness(points, laws).max()]


def _converges_slowly(path: list[Surface], points: Array, values: Array, terms: int) -> bool:
    """Whether the residual falls with the number of terms as it does at a kink or a jump."""
    counts = np.array([len(surface.polynomial.degrees) for surface in path])
    # Each term takes up one degree of freedom, and with it a share of even a random residual.
    freedom = np.sqrt(1 - counts / (len(values) + 1))
    residuals = np.array([_rms(surface(points) - values) for surface in path]) / freedom
    most = min(terms, len(values) // 2)
    fewer, more = np.interp([most / 3, most], counts, np.log(residuals + np.finfo(float).tiny))
    return bool(more - fewer > math.log(_SLOW))


def fit_response(points: Array, values: Array, bars: Array, laws: Sequence[Any]) -> ResponseFit:
    """`points` has a row for each parameter, and at least FEWEST_POINTS columns, which all differ.
    `bars` are the errors of the `values`, and `laws` the parameters' distributions in scipy.stats.
    """
    size, largest_bar = float(abs(values).max()), float(bars.max())
    used = _subset(points, MOST_POINTS)
    x, y = points[:, used], values[used]
    scales = _best_scales(x, y, laws)
    trial = _cross_validate(x, y, scales, _folds(x, laws))
    # The final fit has more points than the held-out ones had, and bears more terms in proportion.
    terms = min(math.ceil(trial.terms * _FOLDS / (_FOLDS - 1)), _most_terms(x))
    path = list(_surfaces(x, y, scales, np.arange(len(y)), terms))
    surface = path[-1]
    misses = abs(surface(points) - values)
    misses[used] = np.fmax(misses[used], trial.misses)
    typical, anywhere = (
        np.array([held_out(probes) for held_out in trial.surfaces]) - surface(probes)
        for probes in _probes(points, laws)
    )
    spread = np.sqrt(np.mean(anywhere**2, axis=0)).max(initial=0)
    error = _MARGIN * float(np.max([misses.max(), spread]))
    is_noise = error <= _MARGIN * _NOISE_BARS * largest_bar + _NOISE * size
    has_few = len(y) < POINTS_PER_PARAMETER * len(points)
    return ResponseFit(
        surface,
        error=_CORNER_MARGIN * error + largest_bar,
        rms_error=_MARGIN * max(trial.rms, _rms(misses), _rms(typical)) + _rms(bars),
        largest_bar=largest_bar,
        size=size,
        worst_point=points[:, misses.argmax()],
        is_noise=is_noise,
        is_rough=not (is_noise or has_few) and _converges_slowly(path, x, y, trial.terms),
        is_coarse=not is_noise and (has_few or not error < _UNRESOLVED * np.ptp(values)),
    )
