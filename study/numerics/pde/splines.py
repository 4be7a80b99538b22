"""A function through values on a grid: a product of linear or cubic splines.

The cubic has the not-a-knot ends, so it gives any cubic polynomial back exactly. A spline lies
between the least and the greatest of its coefficients nearby (de Boor, A Practical Guide to
Splines, chapter IX), which bounds it over any box.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline

from study.numerics.core.arrays import Array

# A knot at which the polynomials differ by less than this share of the largest value is no break.
_NO_BREAK = 1e-12
# Where they differ by more than this share, the knot is worth a look by the checks.
_ROUGH = 1e-9


class _BoxMaximum:
    """The greatest entry of an array within boxes of indices, or a little beyond them."""

    def __init__(self, values: Array) -> None:
        # Each level has the maxima over blocks twice as wide as those of the last.
        self._levels = [values]
        while max(values.shape) > 1:
            for axis, size in enumerate(values.shape):
                values = np.maximum.reduceat(values, np.arange(0, size, 2), axis)
            self._levels.append(values)

    def __call__(self, first: Array, last: Array) -> Array:
        """The boxes' ends are included, and have a row for each direction."""
        # At this level a box touches at most two blocks each way.
        levels = np.ceil(np.log2((last - first).max(axis=0).clip(1))).astype(int)
        found = np.empty(len(levels))
        for level in np.unique(levels):
            own = levels == level
            ends = zip(first[:, own] >> level, last[:, own] >> level, strict=True)
            corners = (self._levels[level][corner] for corner in itertools.product(*ends))
            found[own] = reduce(np.maximum, corners)
        return found


class TensorSpline:
    """A product of B-splines with these `knots` and `degrees` along each direction. Beyond its
    ends, its first and last polynomials go on."""

    def __init__(self, knots: Sequence[Array], coefficients: Array, degrees: Sequence[int]) -> None:
        self.knots, self.degrees, self._coefficients = list(knots), list(degrees), coefficients
        self._spline = NdBSpline(tuple(knots), np.ascontiguousarray(coefficients), tuple(degrees))

    @classmethod
    def through(cls, axes: Sequence[Array], values: Array, degree: int) -> "TensorSpline":
        """The interpolant on rising `axes`. An axis with few points takes a lower degree."""
        knots, degrees = [], [min(degree, len(axis) - 1) for axis in axes]
        for index, (axis, own) in enumerate(zip(axes, degrees, strict=True)):
            along = make_interp_spline(axis, np.moveaxis(values, index, 0), own)
            knots.append(along.t)
            values = np.moveaxis(along.c, 0, index)
        return cls(knots, values, degrees)

    def __call__(self, points: Array, orders: Sequence[int] | None = None) -> Array:
        """The derivative of these orders, at points with a row for each direction."""
        return np.asarray(self._spline(points.T, nu=orders))

    def _differentiated(self, axis: int, times: int) -> Array:
        """The coefficients of a derivative: c′_i = k (c_(i+1) − c_i)/(t_(i+k+1) − t_(i+1))."""
        coefficients, knots = np.moveaxis(self._coefficients, axis, -1), self.knots[axis]
        for degree in range(self.degrees[axis], self.degrees[axis] - times, -1):
            knots = knots[1:-1]
            coefficients = degree * np.diff(coefficients) / (knots[degree:] - knots[:-degree])
        return np.moveaxis(coefficients, -1, axis)

    def _edges(self, axis: int) -> Array:
        """The ends of the intervals on which it is one polynomial."""
        return self.knots[axis][self.degrees[axis] : -self.degrees[axis]]

    def _jumps(self, axis: int) -> Array:
        """How far the polynomials on either side of each inner knot drift apart within a step, over
        the largest value."""
        steps, degree = np.diff(self._edges(axis)), self.degrees[axis]
        highest = np.moveaxis(self._differentiated(axis, degree), axis, -1)
        # The shorter step keeps rounding from seeming a jump, and the longer one is what it spoils.
        shorter, longer = (pick(steps[1:], steps[:-1]) for pick in (np.minimum, np.maximum))
        jumps = abs(np.diff(highest)) / (abs(self._coefficients).max() or 1)
        jumps *= (jumps * shorter**degree > _NO_BREAK) * longer**degree
        return np.moveaxis(jumps, -1, axis)

    @cached_property
    def breaks(self) -> list[Array]:
        """The knots along each direction at which it does change from one polynomial to another."""
        count = len(self.knots)
        return [
            self._edges(axis)[1:-1][self._jumps(axis).any(axis=tuple({*range(count)} - {axis}))]
            for axis in range(count)
        ]

    def piece(self, cell: Sequence[int]) -> "TensorSpline":
        """The polynomial that holds between these neighbouring breaks, carried on beyond them."""
        knots, spans = [], []
        for axis, index in enumerate(cell):
            edges, degree = self._edges(axis), self.degrees[axis]
            ends = np.r_[edges[0], self.breaks[axis], edges[-1]][index : index + 2]
            first, last = np.searchsorted(edges, ends)
            knots.append(self.knots[axis][first : last + 2 * degree + 1])
            spans.append(slice(first, last + degree))
        return TensorSpline(knots, self._coefficients[tuple(spans)], self.degrees)

    def _intervals(self, points: Array) -> Array:
        return np.array(
            [np.searchsorted(self._edges(axis)[1:-1], x) for axis, x in enumerate(points)]
        )

    @cached_property
    def _maxima(self) -> list[Any]:
        """Those of the coefficients, of their negatives, and of the size of each slope's."""
        slopes = (abs(self._differentiated(axis, 1)) for axis in range(len(self.knots)))
        return [_BoxMaximum(own) for own in (self._coefficients, -self._coefficients, *slopes)]

    def bounds(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Bounds on it over boxes, as far as those are within its ends. The mean value theorem
        makes them close in as a box shrinks."""
        ends = np.array([self._edges(axis)[[0, -1]] for axis in range(len(self.knots))]).T[
            ..., None
        ]
        low = np.where(np.isnan(low), -np.inf, low).clip(*ends)
        high = np.where(np.isnan(high), np.inf, high).clip(*ends)
        first, last = self._intervals(low), self._intervals(high) + np.c_[self.degrees]
        most, negated, *slopes = self._maxima
        fewer = np.eye(len(slopes), dtype=int)[:, :, None]
        reach = sum(
            slope(first, last - fewer[axis]) * (high - low)[axis] / 2
            for axis, slope in enumerate(slopes)
        )
        middle = self((low + high) / 2)
        return (
            np.maximum(-negated(first, last), middle - reach),
            np.minimum(most(first, last), middle + reach),
        )

    @cached_property
    def _roughest(self) -> _BoxMaximum:
        """The jump at the knot that ends each interval, in any direction."""
        counts = np.subtract(self._coefficients.shape, self.degrees)
        found = np.zeros(self._coefficients.shape)
        for axis, count in enumerate(counts):
            np.moveaxis(found, axis, 0)[: count - 1] += np.moveaxis(self._jumps(axis), axis, 0)
        return _BoxMaximum(found * (found > _ROUGH))

    def roughness(self, low: Array, high: Array) -> Array:
        """How much it may wiggle within each box, unseen from the box's middle. That is 0 in a box
        that meets only two intervals each way."""
        first, last = self._intervals(low), self._intervals(high)
        return np.where((last - first > 1).any(axis=0), self._roughest(first, last), 0.0)
