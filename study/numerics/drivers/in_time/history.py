"""Outputs over all time: a peak, an integral, and the first time that a condition holds.

Each is a formula of other outputs. Those are read at the nodes of every step, of both twins, and so
become polynomials in the time. The twins' difference on a step is their error there, which interval
arithmetic carries through the formula.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from study.numerics.core.arrays import Array, gauss
from study.numerics.drivers.in_time.interface import Stride
from study.numerics.drivers.in_time.marching import FINE_STAGES, OPENING_STEPS
from study.numerics.drivers.in_time.radau import tableau
from study.numerics.pde.quantity import Bounds, Quantity, Value

# An output's error is taken to be this many times the twins' difference.
_SAFETY = 3
# Each step is first divided into this many cells. They are halved so many times, while they are no
# more than so many.
_FIRST_CELLS, _MOST_HALVINGS, _MOST_CELLS = 8, 45, 4000
# The steps of an opening are too rough to look at until only this many are left.
_TELLING_STEPS = OPENING_STEPS // 2
_INTEGRAL_NODES = 8
# Something hides between those nodes if halving leaves this share of what bounds add to them.
_LASTING = 0.75


class _Cells(NamedTuple):
    """Stretches of the steps with these numbers, from `low` to `high` between −1 and 1."""

    steps: Array
    low: Array
    high: Array

    def take(self, selection: Array | slice) -> "_Cells":
        return _Cells(*(part[selection] for part in self))

    def halved(self) -> "_Cells":
        middle = (self.low + self.high) / 2
        ends = (np.column_stack(pair).ravel() for pair in ((self.low, middle), (middle, self.high)))
        return _Cells(self.steps.repeat(2), *ends)


class OutputHistory:
    """The course of some outputs, its `inputs`. Beyond the twins' difference, each has this `share`
    of its scale as an error. It `needs_earlier` steps if something happens within an opening."""

    def __init__(self, inputs: Mapping[str, Quantity], share: float) -> None:
        self._inputs, self._share, self.needs_earlier = inputs, share, False
        self._spans: list[tuple[float, float, float]] = []
        self._series: list[Array] = []
        self._even: list[Array] = []
        self._scales = np.zeros(len(inputs))
        self._start: dict[str, Value] = {}

    def add(self, stride: Stride) -> None:
        if not self._spans:
            at_start = {name: own.at(0.0) for name, own in self._inputs.items()}
            self._start = stride.scheme.instant(stride, 0.0).outputs(at_start)
        series, scales = np.zeros((2, len(self._inputs), FINE_STAGES)), 0 * self._scales
        for twin, own in enumerate((stride.fine, stride.coarse) if self._inputs else ()):
            found = [
                stride.scheme.bare_outputs(
                    stride, not twin, time, {n: q.at(time) for n, q in self._inputs.items()}
                )
                for time in own.times.tolist()
            ]
            values = np.array([[own.value for own in each.values()] for each in found])
            series[twin, :, : len(values)] = (tableau(len(values)).series_of_nodes @ values).T
            scales = np.array([max(own.scale, abs(own.value)) for own in found[-1].values()])
        self._spans.append((stride.fine.start, stride.fine.length, stride.left or 0))
        self._series.append(series)
        self._even.append(scales * (self._share + stride.shared / (stride.size or 1)))
        self._scales = np.fmax(self._scales, scales * (not stride.left))

    def value(self, quantity: Quantity, others: Mapping[str, Value]) -> Value:
        """That of a quantity over all time. `others` are the single numbers that it uses."""
        self._others, self._formula = others, quantity.bounds
        self._starts, self._lengths, self._left = np.array(self._spans).T
        self._all = np.array(self._series)
        grid = legendre.legvander(np.linspace(-1, 1, 33), FINE_STAGES - 1)
        differences = abs((self._all[:, 0] - self._all[:, 1]) @ grid.T).max(axis=2)
        self._errors = _SAFETY * differences + np.array(self._even)
        kinds = {"peak": self._peak, "total": self._total, "when": self._when}
        value, error, scale = kinds[quantity.kind]()
        has_slopes = any(
            self._inputs[name].has_slopes for name in quantity.inputs if name in self._inputs
        )
        return Value(value, error if math.isfinite(value + error) else math.inf, scale, has_slopes)

    def _times(self, steps: Array, places: Array) -> Array:
        return np.asarray(self._starts[steps] + self._lengths[steps] * (places + 1) / 2)

    def _inputs_at(self, steps: Array, places: Array, twin: int = 0) -> Array:
        """A row for each input."""
        terms = legendre.legvander(places, FINE_STAGES - 1)
        return np.asarray(np.einsum("pik,pk->ip", self._all[steps, twin], terms))

    def _through(self, times: Bounds, low: Array, high: Array, errors: float) -> Bounds:
        assert self._formula
        given: dict[str, Bounds] = dict(zip(self._inputs, zip(low, high, strict=True), strict=True))
        for name, own in self._others.items():
            spread = np.float64(own.error if errors else 0)
            given[name] = own.value - spread, own.value + spread
        return self._formula(times, given)

    def _bounds(self, cells: _Cells, errors: float) -> Bounds:
        """Bounds on the formula over each cell, if the inputs have this multiple of their
        errors."""
        ends = [self._inputs_at(cells.steps, places) for places in (cells.low, cells.high)]
        # A polynomial strays from its chord by at most an eighth of |p″| times the width squared.
        bends = abs(legendre.legder(self._all[cells.steps, 0], 2, axis=2)).sum(axis=2)
        margins = bends.T * (cells.high - cells.low) ** 2 / 8 + errors * self._errors[cells.steps].T
        times = self._times(cells.steps, cells.low), self._times(cells.steps, cells.high)
        return self._through(
            times, np.minimum(*ends) - margins, np.maximum(*ends) + margins, errors
        )

    def _at(self, steps: Array, places: Array, errors: float = 0.0) -> Bounds:
        return self._bounds(_Cells(steps, places, places), errors)

    def _at_start(self, errors: float) -> tuple[float, float]:
        values, spreads = np.array([own[:2] for own in self._start.values()]).reshape(-1, 2).T
        spreads = np.nan_to_num(spreads, posinf=0)[:, None] * errors
        zero = np.zeros(1)
        low, high = self._through(
            (zero, zero), values[:, None] - spreads, values[:, None] + spreads, errors
        )
        return float(low[0]), float(high[0])

    def _cells(self, steps: Array) -> _Cells:
        edges = np.linspace(-1, 1, _FIRST_CELLS + 1)
        return _Cells(
            steps.repeat(_FIRST_CELLS), *(np.tile(e, len(steps)) for e in (edges[:-1], edges[1:]))
        )

    def _scale(self, steps: Array, places: Array) -> Array:
        """How far the formula moves if the inputs move by their scales, judged from a small
        move."""
        times, values = self._times(steps, places), self._inputs_at(steps, places)
        nudge = 1e-6 * self._scales[:, None]
        low, high = self._through((times, times), values - nudge, values + nudge, 0)
        return np.asarray(np.nan_to_num((high - low) / 2e-6, posinf=0))

    def _highest(self, steps: Array, side: int, errors: float) -> tuple[float, Array, Array]:
        """The greatest of the formula's lower or upper bounds in these steps, and where that is."""
        cells, best = self._cells(steps), (-math.inf, steps[:1], np.zeros(1))
        for _ in range(_MOST_HALVINGS):
            for places in cells.low, cells.high:
                values = self._at(cells.steps, places, errors)[side]
                if not values[top := np.argmax(values)] <= best[0]:
                    best = float(values[top]), cells.steps[[top]], places[[top]]
            hopes = self._bounds(cells, errors)[1]
            order = np.argsort(-hopes)[: _MOST_CELLS // 20]
            if not len(order := order[hopes[order] > best[0]]):
                break
            cells = cells.take(order).halved()
        return best

    def _peak(self) -> tuple[float, float, float]:
        trusted = np.flatnonzero(self._left == 0)
        value, step, place = self._highest(trusted, 0, 0)
        low, high = (
            max(self._highest(trusted, side, 1)[0], self._at_start(1)[side]) for side in (0, 1)
        )
        start, scale = self._at_start(0)[0], float(self._scale(step, place)[0])
        unseen = 0.0
        if (
            place[0] == -1
            and self._left[step[0] - 1]
            and (start < value or step[0] >= OPENING_STEPS)
        ):
            # It falls from the first moment that can be seen, and may do so like a root of the
            # time.
            unseen = 3 * OPENING_STEPS * (value - float(self._at(step, np.ones(1))[0][0]))
            unseen = max(value + unseen - max(value, start), 0)
        value = max(value, start)
        if unseen > max(high - value, value - low):
            self.needs_earlier = True
            return value, unseen + high - low, scale
        early = np.flatnonzero((self._left > 0) & (self._left < _TELLING_STEPS))
        if self._highest(early, 0, 1)[0] > high:
            self.needs_earlier = True
            return value, math.inf, scale
        return value, max(high - value, value - low) + unseen, scale

    def _samples(self, cells: _Cells, twin: int = 0, errors: float = 0.0) -> Bounds:
        """Bounds on the formula at each cell's Gauss nodes, if the inputs have this multiple of the
        errors that the twins share."""
        places = cells.low[:, None] + np.outer(cells.high - cells.low, gauss(_INTEGRAL_NODES)[0])
        steps = cells.steps.repeat(_INTEGRAL_NODES)
        times, values = (
            self._times(steps, places.ravel()),
            self._inputs_at(steps, places.ravel(), twin),
        )
        even = errors * np.array(self._even)[steps].T
        low, high = self._through((times, times), values - even, values + even, errors)
        return low.reshape(places.shape), high.reshape(places.shape)

    def _durations(self, cells: _Cells) -> Array:
        return np.asarray((cells.high - cells.low) * self._lengths[cells.steps] / 2)

    def _integrals(self, cells: _Cells, samples: Array) -> Array:
        return np.asarray(samples @ gauss(_INTEGRAL_NODES)[1] * self._durations(cells))

    def _rule(self, cells: _Cells) -> tuple[Array, Array]:
        """Each cell's integral, and how far the formula's bounds reach beyond its samples."""
        samples, (low, high) = self._samples(cells)[0], self._bounds(cells, 0)
        return self._integrals(cells, samples), np.fmax(high - low - np.ptp(samples, axis=1), 0)

    def _smooth_cells(self) -> tuple[_Cells, float]:
        """Cells on which Gauss's rule follows the formula, and the error that it leaves."""
        cells, done, doubt = self._cells(np.arange(len(self._spans))), [], 0.0
        whole, hidden = self._rule(cells)
        allowed = 1e-3 * self._share * abs(whole).mean()
        for halvings in range(_MOST_HALVINGS + 1):
            cells = cells.halved()
            halves, beyond = self._rule(cells)
            changes = abs(halves.reshape(-1, 2).sum(axis=1) - whole).repeat(2) / 2
            # Bounds close in on a smooth formula, but not on a jump or a pulse between the nodes.
            changes += np.where(beyond > _LASTING * hidden.repeat(2), beyond, 0) * self._durations(
                cells
            )
            goes_on = (changes > allowed) & (halvings < _MOST_HALVINGS)
            goes_on &= goes_on.sum() < _MOST_CELLS + len(self._spans)
            doubt += changes[~goes_on].sum()
            done.append(cells.take(~goes_on))
            if not goes_on.any():
                break
            cells, whole, hidden = cells.take(goes_on), halves[goes_on], beyond[goes_on]
        return _Cells(*map(np.concatenate, zip(*done, strict=True))), float(doubt)

    def _total(self) -> tuple[float, float, float]:
        cells, error = self._smooth_cells()
        fine, coarse = (self._integrals(cells, self._samples(cells, twin)[0]) for twin in (0, 1))
        # The errors of an opening's steps cancel, since each damps what the last one left.
        groups = np.r_[0, np.cumsum(self._left[:-1] == 0)]
        error += _SAFETY * abs(np.bincount(groups[cells.steps], fine - coarse)).sum()
        low, high = self._samples(cells, errors=1)
        error += self._integrals(cells, high - low).sum() / 2
        scale = self._scale(cells.steps, (cells.low + cells.high) / 2) @ self._durations(cells)
        return float(fine.sum()), float(error), float(scale)

    def _first(self, side: int, errors: float) -> tuple[float, int]:
        """The first time at which the condition surely holds, or else may, and the step of that."""
        cells, best = self._cells(np.flatnonzero(self._left == 0)), (math.inf, -1)
        for _ in range(_MOST_HALVINGS):
            times = self._times(cells.steps, cells.low)
            for places in cells.low, cells.high:
                if len(held := np.flatnonzero(self._at(cells.steps, places, errors)[side] > 0)):
                    step = cells.steps[held[:1]]
                    best = min(best, (float(self._times(step, places[held[:1]])[0]), int(step[0])))
            may = np.flatnonzero((self._bounds(cells, errors)[1] > 0) & (times < best[0]))
            if not len(may):
                break
            # Those at the far end are nearest to where it is known to hold.
            cells = cells.take(
                np.union1d(may[: _MOST_CELLS // 20], may[-_MOST_CELLS // 20 :])
            ).halved()
        return best

    def _when(self) -> tuple[float, float, float]:
        end = float(self._starts[-1] + self._lengths[-1])
        found = [
            (0.0, -1) if self._at_start(errors)[side] > 0 else self._first(side, errors)
            for side, errors in ((1, 1), (0, 0), (0, 1))
        ]
        (earliest, step), (value, _), (latest, _) = found
        if step > 0 and self._left[step - 1] and earliest <= self._starts[step]:
            # It began to hold at some time during the opening.
            self.needs_earlier, earliest = True, float(self._starts[step - OPENING_STEPS + 1])
        early = np.flatnonzero((self._left > 0) & (self._left < _TELLING_STEPS))
        early = early[self._starts[early] + self._lengths[early] < earliest]
        if (self._at(early, np.ones(len(early)), 1)[0] > 0).any():
            self.needs_earlier = True
            return value, math.inf, end
        return value, max(latest - value, value - earliest), end
