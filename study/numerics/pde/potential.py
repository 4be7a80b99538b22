"""Kirchhoff's potential θ = ∫k(u) du, for a conductivity that depends on u alone.

The flux is then ∇θ, so −∇·(k∇u) is just −Δθ. θ is smooth where u has the kinks of a table's k, and
at a corner it has only the terms that a constant conductivity gives. So patches solve for θ, and u
is worked out from it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from study.numerics.core.arrays import EPSILON, Array

# k is a polynomial of this degree on each panel, to this share of its value. Across a panel it
# changes by no more than this factor, so that Newton's method inverts θ in so many steps.
_DEGREE, _MISFIT, _MOST_CHANGE, _INVERSION_STEPS = 7, 2e-13, 1.5, 5
# The first panels end at these distances from the level, as shares of its size or of 1.
_FIRST_ENDS = 4.0 ** np.arange(-10, 17)
# The panels end where k is this many times above or below its value at the level.
_MOST_CONTRAST = 1e12
# A solve knows θ to this share of its range at best.
_THETA_ROUNDING = 1e-13
# If more panels than this are to be halved at once, the farthest are given up.
_MOST_HALVED = 20_000


@dataclass(frozen=True, eq=False)
class Potential:
    """θ = level + ∫k du/`unit`, from the `level` on. `powers` has k's polynomial on each panel
    between the `edges`. Beyond them, k keeps its last value."""

    edges: Array
    powers: Array
    level: float
    unit: float = 1.0

    @cached_property
    def _k(self) -> PPoly:
        return PPoly(self.powers, self.edges)

    @cached_property
    def _integral(self) -> PPoly:
        """Its constants are summed outward from the level, so that far panels cost no digits."""
        powers = self.powers / np.arange(len(self.powers), 0, -1)[:, None]
        widths, start = np.diff(self.edges), np.searchsorted(self.edges, self.level)
        gains = np.polynomial.polynomial.polyval(widths, powers[::-1], tensor=False) * widths
        constants = np.r_[-gains[:start][::-1].cumsum()[::-1], 0, gains[start:].cumsum()]
        return PPoly(np.vstack([powers, constants[:-1]]), self.edges)

    @cached_property
    def _at_edges(self) -> Array:
        return np.asarray(self._integral(self.edges))

    def slack(self, low: float, high: float, error: float) -> float:
        """How much of each end of this range of u to give up, if k all but vanishes there. The
        rounding of θ alone then moves u by more than the `error` that is allowed."""
        if not error:
            return 0.0
        noise = _THETA_ROUNDING * np.ptp(self(np.array([low, high])))
        trials = np.r_[0, np.geomspace(error / 4, max((high - low) / 4, error), 60)]
        moves = noise / np.minimum(self.ratio(low + trials), self.ratio(high - trials))
        return float(trials[np.argmax(moves <= np.maximum(trials, error / 4))])

    def in_units_of_least(self, low: float, high: float) -> "Potential":
        """The potential whose unit is the least k between these values of u. An error in θ is then
        a bound on the error in u."""
        between = self.edges[(low < self.edges) & (self.edges < high)]
        least = self.ratio(np.r_[between, np.linspace(low, high, 50)]).min() * self.unit
        found = replace(self, unit=float(least))
        vars(found).update(_k=self._k, _integral=self._integral, _at_edges=self._at_edges)
        return found

    def ratio(self, u: Array, order: int = 0) -> Array:
        """dθ/du, or a derivative of that."""
        held = np.clip(u, self.edges[0], self.edges[-1])
        return np.asarray(self._k(held, order) / self.unit * (not order or held == u))

    def __call__(self, u: Array) -> Array:
        held = np.clip(u, self.edges[0], self.edges[-1])
        return np.asarray(
            self.level + self._integral(held) / self.unit + self.ratio(u) * (u - held)
        )

    def inverse(self, theta: Array) -> Array:
        wanted, ends = (theta - self.level) * self.unit, self._at_edges
        held = np.clip(wanted, ends[0], ends[-1])
        panel = np.searchsorted(ends[1:-1], held)
        u, low, high = np.interp(held, ends, self.edges), self.edges[panel], self.edges[panel + 1]
        for _ in range(_INVERSION_STEPS):
            u = np.clip(u - (self._integral(u) - held) / self._k(u), low, high)
        return np.asarray(u + (wanted - held) / self._k(u))

    def holds(self, low: float, high: float, error: float) -> bool:
        """Whether k is known over this range of u, but for the error."""
        return bool(self.edges[0] - error <= low and high <= self.edges[-1] + error)


def potential_of(k: Callable[[Array], Array], level: float, marks: Array) -> Potential | None:
    """The potential as far from the level as k is positive and of a sensible size, or None if it is
    not so at the level. `marks` are values of u at which k may have a kink or a narrow feature."""
    steps = max(abs(level), 1) * _FIRST_ENDS
    edges = np.unique(
        np.r_[level - steps, level, level + steps, marks[abs(marks - level) < steps[-1]]]
    )
    low, high, usual = edges[:-1], edges[1:], float(k(np.array([level]))[0])
    nodes = (1 - np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))) / 2
    # A jump on an edge then belongs to neither panel.
    nodes = nodes.clip(1e-9, 1 - 1e-9)
    matrix = np.vander(nodes, _DEGREE + 1)
    done, limits = [], np.array([-np.inf, np.inf])
    while len(low):
        widths = high - low
        values = k((low + widths * nodes[:, None]).ravel()).reshape(len(nodes), -1)
        is_fit = (values > usual / _MOST_CONTRAST) & (values < usual * _MOST_CONTRAST)
        values = np.where(is_fit, values, usual)
        powers = np.linalg.lstsq(matrix, values - values[0])[0]
        powers[-1] += values[0]
        least, scale = values.min(axis=0), np.maximum(abs(low), abs(high))
        # At a kink, the panel ends up so short that its error adds nothing to the integral.
        allowed = least * np.maximum(_MISFIT, EPSILON * scale / widths)
        is_good = (abs(matrix @ powers - values).max(axis=0) <= allowed) & (
            values.max(axis=0) < _MOST_CHANGE * least
        )
        is_tiny, all_fit = (
            widths < 64 * EPSILON * np.maximum(scale, 1e-6 * steps[0]),
            is_fit.all(axis=0),
        )
        powers[:, is_tiny] = np.eye(_DEGREE + 1)[:, -1:] * values[:, is_tiny].mean(axis=0)
        is_done, is_dead = all_fit & (is_good | is_tiny), ~all_fit & (is_tiny | ~is_fit.any(axis=0))
        powers /= widths ** np.arange(_DEGREE, -1, -1)[:, None]
        done.append(np.vstack([low, high, powers])[:, is_done])
        is_dead[
            np.argsort(abs(low - level) * ~is_done)[::-1][: max((~is_done).sum() - _MOST_HALVED, 0)]
        ] = True
        limits = _narrowed(limits, low[is_dead], high[is_dead], level)
        going = ~(is_done | is_dead) & (low >= limits[0]) & (high <= limits[1])
        middle = (low + high)[going] / 2
        low, high = np.r_[low[going], middle], np.r_[middle, high[going]]
    panels = np.hstack(done)
    panels = panels[:, (panels[0] >= limits[0]) & (panels[1] <= limits[1])]
    panels = panels[:, np.argsort(panels[0])]
    if not panels.size or not usual > 0:
        return None
    return Potential(np.r_[panels[0], panels[1, -1]], np.ascontiguousarray(panels[2:]), level)


def _narrowed(limits: Array, low: Array, high: Array, level: float) -> Array:
    """The range about the level that none of these panels is in."""
    below, above = high[high <= level], low[low >= level]
    return np.array([below.max(initial=limits[0]), above.min(initial=limits[1])])
