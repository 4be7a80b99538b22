"""The way down from one point, with SciPy's optimisers.

Methods that use slopes come first. Their end is tested against the conditions of Karush, Kuhn and
Tucker. If it fails, as it does at a kink or beside points that have no answer, the simplex method
of Nelder and Mead takes over.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import optimize

from study.numerics.core.arrays import Array
from study.numerics.search.landscape import Landscape

# A condition is aimed at with this many of its error bars, and this share of its span, to spare.
_SPARE_BARS, _SPARE_SHARE = 2, 1e-9
# To tell a kink from a curve, slopes are taken again with a step this many times as long.
WIDER = 4
# Rounding a trial's parameters moves it by up to this much in the cube, which must not seem a kink.
_POINT_ROUNDING = 1e-10
# The first step of SLSQP is at most this long, in a cube of side 1.
_FIRST_STEP = 0.25
# A step onto the conditions ends SLSQP if it is shorter than this many squares of the slopes' step.
_LAST_STEP = 100
# Least squares starts at least this far from the faces of the cube.
_INSIDE = 1e-9
# SLSQP gives way once this many of its trials had no answer, since it creeps along such an edge.
_MOST_BLOCKED = 8
# A descent ends if it comes this close to the end of an earlier one that is no worse.
_SAME_VALLEY = 0.03
# The simplex starts and ends at these sizes. It starts afresh this often, since it can flatten.
_FIRST_SIMPLEX, _LAST_SIMPLEX, _SIMPLICES = 0.05, 1e-6, 3
# For the simplex, missing a condition by its span costs this many spans of the objective.
_PENALTY = 1e3


class Aim(NamedTuple):
    """What the columns of a landscape are. The first is the objective. Then come the conditions,
    each with its entry in `is_equality`, which ask for g = 0 or else g ≥ 0. Any others are
    residuals, and the objective is then the sum of their squares."""

    is_equality: Array

    @property
    def conditions(self) -> slice:
        return slice(1, 1 + len(self.is_equality))

    @property
    def residuals(self) -> slice:
        return slice(1 + len(self.is_equality), None)

    def spare(self, landscape: Landscape, points: Array) -> Array:
        spare = _SPARE_BARS * landscape.at(points)[1] + _SPARE_SHARE * landscape.spans
        return np.asarray(spare[..., self.conditions])

    def misses(self, landscape: Landscape, points: Array) -> Array:
        """By what share of its span each condition is missed."""
        values = landscape.at(points)[0][..., self.conditions]
        misses = np.where(self.is_equality, abs(values) - self.spare(landscape, points), -values)
        return np.asarray(misses.clip(min=0) / landscape.spans[self.conditions])

    def holding(self, landscape: Landscape, point: Array) -> Array:
        """The columns of the conditions that have nothing to spare at a point."""
        step = landscape.step_at(point)
        reach = step**2 * np.linalg.norm(landscape.slopes(point, step).first, axis=1)
        slack = (landscape.at(point)[0] - 10 * reach)[self.conditions]
        return 1 + np.flatnonzero((slack <= 2 * self.spare(landscape, point)) | self.is_equality)

    def order(self, landscape: Landscape, points: Array) -> Array:
        """The positions of the points that have an answer, the best first. Meeting the conditions
        counts before the objective does."""
        objective = landscape.at(points)[0][:, 0]
        order = np.lexsort((objective, self.misses(landscape, points).sum(axis=1)))
        return np.asarray(order[np.isfinite(objective[order])])


class Joined(Exception):
    """The descent has come to where an earlier one ended."""


class _Halt(Exception):
    """It ends one of SciPy's methods from within a function that the method calls."""


class Descent:
    """`point` is where it has come to. `ends` are those of earlier descents."""

    def __init__(self, landscape: Landscape, aim: Aim, start: Array, ends: list[Array]) -> None:
        self._landscape, self._aim, self._ends = landscape, aim, ends
        self._bounds = optimize.Bounds(np.zeros(len(start)), np.ones(len(start)))
        self._move_to(start)
        self._blocked = 0

    def run(self) -> bool:
        """Go down as far as it leads. It returns whether that is a smooth optimum."""
        has_residuals = len(self._landscape.spans[self._aim.residuals]) > 0
        fits = has_residuals and not len(self._aim.is_equality)
        # A second start of SLSQP takes its scales from where the first one ended.
        for method in (self._least_squares if fits else self._slsqp, self._slsqp):
            with suppress(_Halt):
                method()
            if self._is_stationary():
                return True
            if self._is_cornered():
                return False
        for _ in range(_SIMPLICES):
            before = self.point
            self._simplex()
            if self._is_stationary():
                return True
            if len(before) == 1 or abs(self.point - before).max() < 10 * _LAST_SIMPLEX:
                break
        return False

    def _move_to(self, point: Array) -> None:
        self.point, self._step = point.clip(0, 1), self._landscape.step_at(point)
        for end in self._ends:
            is_no_better = self._aim.order(self._landscape, np.array([end, point]))[0] == 0
            if is_no_better and abs(end - point).max() < _SAME_VALLEY:
                raise Joined

    def _is_allowed(self) -> bool:
        return not self._aim.misses(self._landscape, self.point).any()

    def _tried(self, point: Array) -> Array:
        """The values at a point that a method tries."""
        # The slopes are right to about the square of their step, so a shorter move means nothing.
        if 1e-15 < abs(point - self.point).max() < self._step**2 / 10 and self._is_allowed():
            raise _Halt
        if self._is_last_step(point):
            self._move_to(point)
            raise _Halt
        return self._landscape.at(point)[0]

    def _is_last_step(self, point: Array) -> bool:
        """Whether a tiny step mends the conditions. It costs the objective as much as it gains in
        SLSQP's merit function, so that would take or refuse it by the noise in the values."""
        is_tiny = abs(point - self.point).max() < _LAST_STEP * self._step**2
        if not is_tiny or self._is_allowed():
            return False
        return bool(np.all(self._aim.misses(self._landscape, point) == 0))

    def _accepted(self, point: Array) -> Array:
        """The slopes, which a method asks for only where it has moved to."""
        if np.isnan(self._landscape.at(point)[0][0]):
            raise _Halt
        self._move_to(point)
        return self._landscape.slopes(self.point, self._step).first

    def _least_squares(self) -> None:
        # SciPy sizes its first step by the distance from the origin, so the cube is moved off that.
        rows = self._aim.residuals
        # It also starts strictly inside the bounds.
        self._accepted(self.point.clip(_INSIDE, 1 - _INSIDE))
        optimize.least_squares(
            lambda shifted: self._tried(shifted - 1)[rows],
            self.point + 1,
            lambda shifted: self._accepted(shifted - 1)[rows],
            bounds=(1, 2),
            ftol=1e-14,
            xtol=1e-14,
            gtol=None,
        )

    def _slsqp(self) -> None:
        landscape, aim = self._landscape, self._aim
        first, second = landscape.slopes(self.point, self._step)
        # SLSQP starts with the identity for a Hessian, which must suit the objective's scale.
        scales = np.linalg.norm(first, axis=1)
        scales[0] = max(scales[0] / _FIRST_STEP, second[0].max())
        scales = np.where(scales > 0, scales, landscape.spans)
        levels = np.zeros(len(scales))
        levels[0] = landscape.at(self.point)[0][0]
        levels[aim.conditions] = np.where(aim.is_equality, 0, aim.spare(landscape, self.point))

        def scaled(point: Array) -> Array:
            values = self._tried(point)
            if np.isnan(values[0]):
                # The line search halves a step that brings no gain.
                values = landscape.at(self.point)[0]
            return np.asarray((values - levels) / scales)

        def objective(point: Array) -> float:
            self._blocked += bool(np.isnan(self._tried(point)[0]))
            if self._blocked > _MOST_BLOCKED:
                raise _Halt
            return float(scaled(point)[0])

        conditions = [
            {
                "type": "eq" if is_equality else "ineq",
                "fun": lambda point, row=row: scaled(point)[row],
                "jac": lambda point, row=row: self._accepted(point)[row] / scales[row],
            }
            for row, is_equality in enumerate(aim.is_equality, 1)
        ]
        optimize.minimize(
            objective,
            self.point,
            jac=lambda point: self._accepted(point)[0] / scales[0],
            method="SLSQP",
            bounds=self._bounds,
            constraints=conditions,
            options={"ftol": 1e-15, "maxiter": 50 * len(self.point)},
        )

    def _simplex(self) -> None:
        landscape, aim = self._landscape, self._aim

        def merit(point: Array) -> float:
            value = landscape.at(point)[0][0] / landscape.spans[0]
            value += _PENALTY * aim.misses(landscape, point).sum()
            return float(np.nan_to_num(value, nan=np.inf))

        inward = np.diag(np.where(self.point < 0.5, _FIRST_SIMPLEX, -_FIRST_SIMPLEX))
        simplex = np.vstack([self.point, self.point + inward])
        landscape.at(simplex)
        found = optimize.minimize(
            merit,
            self.point,
            method="Nelder-Mead",
            bounds=self._bounds,
            options={"initial_simplex": simplex, "xatol": _LAST_SIMPLEX, "fatol": np.inf},
        )
        # Its best corner may miss a condition by a hair, where another point close by does not.
        near = landscape.points[abs(landscape.points - found.x).max(axis=1) < 100 * _LAST_SIMPLEX]
        self._move_to(near[aim.order(landscape, near)[0]])

    def _is_cornered(self) -> bool:
        """Whether it misses a condition, and every way to miss it by less leads out of the cube."""
        landscape, aim = self._landscape, self._aim
        signs = np.sign(landscape.at(self.point)[0][aim.conditions])
        missed = signs * (aim.misses(landscape, self.point) > 0) / landscape.spans[aim.conditions]
        rise = missed @ landscape.slopes(self.point, self._step).first[aim.conditions]
        moved = (self.point - np.sign(rise)).clip(0, 1) - self.point
        return bool(rise.any() and abs(moved).max() < self._step**2)

    def _is_stationary(self) -> bool:
        """Whether ∇f = Σ λ ∇g, with λ ≥ 0, over the conditions and bounds that hold the point back;
        and whether those functions are smooth there."""
        landscape, aim, point, step = self._landscape, self._aim, self.point, self._step
        if not self._is_allowed():
            return False
        (first, second), held = landscape.slopes(point, step), aim.holding(landscape, point)
        noise = landscape.at(point)[1] + _SPARE_SHARE * landscape.spans * step
        rows = np.r_[held, 1 + np.flatnonzero(aim.is_equality)]
        signs = np.where(np.arange(len(rows)) < len(held), 1, -1)[:, None]
        axes = np.eye(len(point))
        faces = [axes[point < 10 * step**2], -axes[point > 1 - 10 * step**2]]
        normals = np.vstack([signs * first[rows], *faces, np.zeros(len(point))])
        multipliers = optimize.nnls(normals.T, first[0])[0]
        left, of_rows = first[0] - multipliers @ normals, multipliers[: len(rows)]
        bending = abs(second[0] - of_rows @ (signs * second[rows]))
        allowed = bending * step / 10 + (noise[0] + of_rows @ noise[rows]) / step
        if (abs(left) > allowed + step**2 * np.linalg.norm(first[0])).any():
            return False
        # At a kink, a second difference grows as its step shrinks.
        wider = landscape.slopes(point, WIDER * step).second
        noise = noise + _POINT_ROUNDING * abs(first).sum(axis=1)
        is_kink = abs(second) > 2 * abs(wider) + 4 * noise[:, None] / step**2
        return not is_kink[np.r_[0, held]].any()
