"""How much of a Newton step to take, judged on a sample before any further solve.

A step is too long if a formula has a pole on the way or no value at its end, if the operator is no
longer elliptic there, or if the residual has left its linear model far behind. The last keeps a
step from climbing so far up an exponential that the way down would take hundreds more.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Rows
from study.numerics.drivers.iterate import Iterate
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.equation import (
    Equation,
    diffusion_range,
    first_order,
    first_order_size,
    zero_order,
)
from study.numerics.pde.influence import mean_diffusion
from study.numerics.pde.nonlinear import UNEASED, Easing, Jet, LawOfU
from study.numerics.pde.wellposed import wall_sample

# The residual may leave its model by this many times the model's own terms.
_MOST_DEPARTURE = 3
# The smoothest change has about this many radians of a wave across the domain.
_LONGEST_WAVE = 3
# A step must be free of poles for this many times its length. The step from near one is very long.
_POLE_MARGIN = 1.15
# A step is halved at most so many times.
_MOST_HALVINGS = 40
# A sample has at most about this many points inside.
_MOST_POINTS = 500
# A rate of feeding below this, times the domain's size squared, makes nothing unstable.
_LEAST_FEEDING = 1e-6
# Another branch is sought up to this many times as far from rest as the fold. One that is farther
# lies where no formula for a real material holds.
_FARTHEST_BRANCH = 1e5
# A start is scaled by one of these factors, if that lowers its relative residual by the last.
_SCALES, _WORTH_SCALING = 10 ** np.arange(-9, 9.1, 0.25), 2


class _Part(NamedTuple):
    """A LawOfU with its points, the measure of each, and the Jets at both ends of a step."""

    law: LawOfU
    located: Array
    weights: Array
    start: Jet
    end: Jet
    is_inside: bool

    def at(self, length: float) -> Jet:
        return {own: a + length * (self.end[own] - a) for own, a in self.start.items()}

    def unit(self, rows: Rows) -> Array:
        """What a row is divided by, so that its highest term has a weight of one."""
        return mean_diffusion(rows) if self.is_inside else first_order_size(rows) + 1e-300


class StepLine:
    """The functions between a `start` and the `end` of its step, at a sample of Ω and of ∂Ω."""

    def __init__(
        self,
        equation: Equation,
        region: Region,
        start: Iterate,
        end: Iterate,
        points: Array,
        volumes: Array,
    ) -> None:
        stride = len(volumes) // _MOST_POINTS | 1
        self._parts, self._size = list[_Part](), region.size
        assert equation.nonlinear
        self._laws = equation.nonlinear
        sample = points[:, ::stride], volumes[::stride]
        for law, located, weights, is_inside in _places(equation, region, *sample):
            first, last = (own.jet(located[: len(points)], 1 + is_inside) for own in (start, end))
            self._parts.append(_Part(law, located, weights, first, last, is_inside))

    def safe_length(self, easing: Easing, longest: float) -> float:
        """The share of the step to take, or 0 if even a tiny one is too long."""
        models = [part.law.rows(part.located, part.start, easing) for part in self._parts]
        for length in longest * 0.5 ** np.arange(_MOST_HALVINGS):
            pairs = zip(self._parts, models, strict=True)
            is_near = all(
                _is_near(part, model, length, easing, self._size) for part, model in pairs
            )
            if is_near and not self.passes_pole(_POLE_MARGIN * length, easing.share):
                return float(length)
        return 0.0

    def feeding(self, count: int) -> float:
        """The largest rate at which the equation or a wall feeds u, at so many lengths up to 1. It
        is the size of a negative reaction over the diffusion."""
        worst = 0.0
        for part, length in product(self._parts, np.arange(count, 0, -1) / count):
            rows = part.law.rows(part.located, part.at(length), UNEASED)
            rates = zero_order(rows) / part.unit(rows)
            if not part.is_inside:
                normals = part.located[len(rows.points) : 2 * len(rows.points)]
                rates = rates * np.sign((first_order(rows) * normals).sum(axis=0)) / self._size
            worst = max(worst, -np.nan_to_num(rates, neginf=0).min(initial=0))
        return float(worst) * (worst * self._size**2 > _LEAST_FEEDING)

    def passes_pole(self, length: float, share: float = 1.0) -> bool:
        """Beyond a pole, as that of u/(K + u), a formula has another branch that nobody means."""
        bounds, level = self._laws.bounds, self._laws.level
        if not (
            bounds and self._laws.has_poles and self._parts and (part := self._parts[0]).is_inside
        ):
            return False

        def are_bounded(first: Jet, last: Jet) -> Array:
            least, most = (
                {o: pick(first[o], last[o]) for o in first} for pick in (np.minimum, np.maximum)
            )
            return np.asarray(
                ~np.isinf(bounds(part.located, part.located, least, most)).any(axis=(0, 1))
            )

        # A slope may pass through zero at a point of the sample, where a power law has its pole.
        slopes, value = part.at(length), min(part.start)
        moved, end = (
            {**slopes, value: level + share * (own[value] - level)} for own in (part.start, slopes)
        )
        return bool((are_bounded(moved, moved) & ~are_bounded(moved, end)).any())

    def best_scale(self, easing: Easing) -> float:
        """The length at which the equation's terms balance best. A first solve with a guessed
        conductivity has about the right shape, and may have any size."""
        if not (self._parts and (part := self._parts[0]).is_inside):
            return 1.0

        def imbalance(length: float) -> float:
            rows = part.law.rows(part.located, jet := part.at(length), easing)
            if not _is_elliptic(rows):
                return np.inf
            weights = part.weights / part.unit(rows)
            second = sum(abs(t * jet[own]) for own, t in rows.terms.items() if sum(own) == 2)
            residual = weights @ abs(_residual(rows, jet))
            return float(residual / (weights @ second + 1e-300))

        found = np.nan_to_num([imbalance(length) for length in _SCALES], nan=np.inf)
        is_better = not _WORTH_SCALING * found.min() > imbalance(1.0)
        return float(_SCALES[found.argmin()]) if is_better and found.min() < np.inf else 1.0

    def next_balance(self, easing: Easing) -> float | None:
        """The least length over 1 at which the losses catch up with the gains, in the mean that the
        step's own shape weights. Past a fold, that is where another branch would be."""

        def loss(length: float) -> float:
            total = 0.0
            for part in self._parts:
                jet, value = part.at(length), min(part.start)
                rows = part.law.rows(part.located, jet, easing)
                shape = part.end[value] - part.start[value]
                total += (part.weights * shape) @ (_residual(rows, jet) / part.unit(rows))
            return total

        lengths = _SCALES[(_SCALES > 1) & (_SCALES <= _FARTHEST_BRANCH)]
        return next((float(t) for t in lengths if 0 < loss(t) < np.inf), None)


def _places(
    equation: Equation, region: Region, points: Array, volumes: Array
) -> Iterator[tuple[LawOfU, Array, Array, bool]]:
    laws = equation.nonlinear
    assert laws
    if laws.inside:
        yield laws.inside, points, volumes, True
    wall = wall_sample(region)
    keys = [equation.name_on(names) for names in region.parts]
    for key, law in laws.walls.items():
        own = wall.take(np.array([name == key for name in keys])[wall.parts])
        if len(own.parts):
            yield law, np.vstack([own.located, 0 * own.points]), own.weights, False


def _residual(rows: Rows, jet: Jet) -> Array:
    return np.asarray(sum(term * jet[own] for own, term in rows.terms.items()) - rows.target)


def _is_elliptic(rows: Rows) -> bool:
    is_finite = np.isfinite([rows.target, *rows.terms.values()]).all()
    return bool(is_finite and (diffusion_range(rows)[0] > 0).all())


def _is_near(part: _Part, model: Rows, length: float, easing: Easing, size: float) -> bool:
    rows = part.law.rows(part.located, jet := part.at(length), easing)
    if not (_is_elliptic(rows) if part.is_inside else np.isfinite(rows.target).all()):
        return False
    if not part.is_inside:
        # A condition whose slope turned inward would be another kind of problem.
        normals = part.located[len(rows.points) : 2 * len(rows.points)]
        before, after = ((first_order(own) * normals).sum(axis=0) for own in (model, rows))
        if (before * after < 0).any():
            return False
    unit = part.unit(model)
    # Only inside is Newton's method applied to the equation over its diffusion.
    true = _residual(rows, jet) / (part.unit(rows) if part.is_inside else unit)
    terms = sum(abs(t * (jet[own] - part.start[own])) for own, t in model.terms.items())
    sizes = (terms + abs(_residual(model, part.start))) / unit
    # The terms of a straight line are all zero, and it bends by as much as this with ease.
    for own, start in part.start.items():
        if sum(own) < 1 + part.is_inside:
            sizes += abs(jet[own] - start) / (size / _LONGEST_WAVE) ** (
                1 + part.is_inside - sum(own)
            )
    departure = abs(true - _residual(model, jet) / unit)
    return not part.weights @ departure > _MOST_DEPARTURE * (part.weights @ sizes) + 1e-300
