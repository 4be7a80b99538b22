"""Functions on the unit cube whose every value costs a solve, and their slopes.

Points are asked for in batches, so that they can be solved side by side. Nothing here is random, so
a search that is given the same values again takes the same way.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from study.numerics.core.arrays import Array

# It takes a row for each point. It gives the values and their error bars, with a column for each
# function, and NaN throughout the row of a point that has no answer.
Evaluate: TypeAlias = Callable[[Array], tuple[Array, Array]]

# Up to this many dimensions, the survey has the cube's corners too.
_DIMENSIONS_WITH_CORNERS = 3
_LEAST_STEP, _MOST_STEP = 1e-4, 0.02
# A point's neighbours are sought among this many nearest points.
_NEAREST = 64


class OutOfSolves(Exception):
    """The next batch would pass the limit on the number of points."""


class Slopes(NamedTuple):
    """Each has a row for each function. `second` has the diagonal of its Hessian."""

    first: Array
    second: Array


def snapped(points: Array) -> Array:
    """The points that a landscape evaluates in place of these: in the cube, and rounded."""
    return np.asarray(points.clip(0, 1).round(12))


def survey_points(dimension: int, count: int) -> Array:
    """The start of a Sobol sequence, after the corners of a cube that has few."""
    from scipy.stats import qmc

    inner = qmc.Sobol(dimension, rng=0).random_base2((count - 1).bit_length())[:count]
    has_corners = dimension <= _DIMENSIONS_WITH_CORNERS
    return np.vstack([*(itertools.product((0, 1), repeat=dimension) if has_corners else ()), inner])


class Landscape:
    """It remembers every value, and evaluates `most` points at most. After a survey, `spans` has
    how far each function varies."""

    def __init__(self, evaluate: Evaluate, dimension: int, most: int) -> None:
        self._evaluate, self.dimension, self._most = evaluate, dimension, most
        self._known: dict[tuple[float, ...], Array] = {}
        self.spans = np.ones(0)

    @property
    def points(self) -> Array:
        return np.array(list(self._known))

    def at(self, points: Array) -> tuple[Array, Array]:
        """The values and their bars, at one point or at rows of them."""
        keys = [*map(tuple, snapped(np.atleast_2d(points)).tolist())]
        if new := [key for key in dict.fromkeys(keys) if key not in self._known]:
            if len(self._known) + len(new) > self._most:
                raise OutOfSolves
            self._known |= zip(new, np.stack(self._evaluate(np.array(new)), axis=1), strict=True)
        found = np.array([self._known[key] for key in keys])
        values, bars = found[0] if points.ndim == 1 else found.swapaxes(0, 1)
        return values, bars

    def survey(self, count: int) -> bool:
        """Look at points all over the cube, and at ever more until two of them have an answer.
        It returns whether any has."""
        answered = np.zeros((0, 0))
        while len(answered) < 2:
            try:
                values = self.at(survey_points(self.dimension, count))[0]
            except OutOfSolves:
                break
            answered, count = values[np.isfinite(values[:, 0])], 2 * count
        if len(answered):
            # A few huge values beside an impossible shape would make all the others seem equal.
            spans = 2 * np.subtract(*np.quantile(answered, [0.75, 0.25], axis=0))
            sizes = abs(answered).max(axis=0)
            self.spans = np.where(spans > 0, spans, np.where(sizes > 0, sizes, 1))
        return bool(len(answered))

    def valleys(self, order: Array) -> Iterator[Array]:
        """The points so far that are better than all their neighbours, the best first. `order` has
        the positions of all that have an answer, from the best to the worst.

        Two points are neighbours if no third lies in the ball that they span (Gabriel's graph).
        """
        points, ranks = self.points, np.full(len(self._known), np.inf)
        ranks[order] = np.arange(len(order))
        for index in order:
            near = np.linalg.norm(points - points[index], axis=1).argsort()[1 : _NEAREST + 1]
            rays = points[near] - points[index]
            products = rays @ rays.T
            is_hidden = (products > products.diagonal() + 1e-12).any(axis=1)
            if (ranks[near[~is_hidden]] > ranks[index]).all():
                yield points[index]

    def step_at(self, point: Array) -> float:
        """A central difference errs by h² + ε/h for a relative noise ε, which is least near
        h = ∛ε. The true noise is well under the bars, so the step is a quarter of that."""
        noise = (self.at(point)[1] / self.spans).max()
        return float(np.clip(noise ** (1 / 3) / 4, _LEAST_STEP, _MOST_STEP))

    def slopes(self, point: Array, step: float) -> Slopes:
        """From a parabola through three points along each axis. Beside a face of the cube the other
        two lie on one side, and beside a point with no answer only a line is left."""
        inward = np.where(point < 0.5, step, -step)
        offsets = np.array([inward, np.where(abs(point - 0.5) + step > 0.5, 2 * inward, -inward)])
        values = self.at(np.vstack([point, *(point + np.diag(row) for row in offsets)]))[0]
        near, far = (values[1:] - values[0]).reshape(2, self.dimension, -1) / offsets[..., None]
        second = np.nan_to_num(2 * (far - near).T / (offsets[1] - offsets[0]))
        first = np.where(np.isnan(near), far, near).T - second * offsets[0] / 2
        return Slopes(np.nan_to_num(first), second)
