"""The state of rest of a nonlinear problem: the level and the slope of u at which it is frozen for
its checks, and from which Newton's method starts.

A problem in kelvin has nothing to do with u = 0. So the level is the mean of u on the walls that
give it. Without such walls it is the one at which the body as a whole neither gains nor loses heat.
In time, it is the mean of u at the start.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.planar import join_boundary_points
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.features import boundary_features, interior_features
from study.problems.binding.formulas import Binding, matrix_of
from study.problems.binding.materials import Materials
from study.problems.definitions.conditions import conditions_of
from study.problems.definitions.definition import formulas_in
from study.problems.definitions.outputs import UNKNOWNS
from study.problems.definitions.problem import GUESS, ONE, ZERO, ParsedProblem, media_of
from study.problems.definitions.time_and_modes import INITIAL
from study.problems.expressions.tape import Expression

# The points across the sample, by dimension.
_POINTS_ACROSS = {1: 64, 2: 12, 3: 5}
# The sizes of level among which a balance is sought. From 1 to 10,000 each is 0.2 % above the last,
# since a boiling curve may balance only within a few kelvin.
_LEVELS = 10 ** np.r_[-12:0:0.02, 0:4:0.001, 4:12:0.02]
_VALUES_AT_ONCE = 10**6


def state_of_rest(
    problem: ParsedProblem, values: Mapping[str, float], region: Region
) -> dict[str, float]:
    """The value of u and of each slope. A linear problem has none."""
    return _at_rest(problem, tuple(values.items()), region) if problem.is_nonlinear else {}


@remembered
def _at_rest(
    problem: ParsedProblem, values: tuple[tuple[str, float], ...], region: Region
) -> dict[str, float]:
    def state(level: float, slope: float) -> dict[str, float]:
        return dict.fromkeys(UNKNOWNS[: 1 + problem.dimension], slope) | {"u": level}

    body = _Body(problem, dict(values) | state(0.0, 0.0), region)
    with np.errstate(all="ignore"):
        given, weights = body.given_values()
        level = float(np.average(given, weights=weights)) if weights.sum() else body.balance()
        spread = float(np.ptp(given) if len(given) else 0) or abs(level) or 1.0
        slope = spread / region.size
        if (guess := problem.data.get(GUESS)) and not body.admits(state(level, 0.0)):
            level = body.mean_of(guess)
        trials = [(level, 0.0), (level, slope), (level + spread, slope), (level - spread, slope)]
        return next(
            (s for s in map(state, *zip(*trials, strict=True)) if body.admits(s)), state(level, 0.0)
        )


def is_admitted(problem: ParsedProblem, values: Mapping[str, float], region: Region) -> bool:
    """Whether every formula of u has a value in the state of rest that these values have."""
    return _Body(problem, dict(values), region).admits({}, needs_diffusion=False)


class _Body:
    """A problem's formulas on a sample of its domain and its walls."""

    def __init__(self, problem: ParsedProblem, values: dict[str, float], region: Region) -> None:
        self._problem, self._region, self._binding = problem, region, Binding(problem, values)
        self._media, count = media_of(problem.data), _POINTS_ACROSS[region.dimension]
        self._materials = Materials(problem.materials, values)
        which = self._materials.at if problem.materials else None
        self._equation = replace(self._binding.equation(self._media, which), own_results={})
        self._points, self._volumes = region.quadrature(count)
        self._wall = region.boundary_points(count)

    def mean_of(self, formula: Expression) -> float:
        return float(np.average(self._binding.field(formula)(self._points), weights=self._volumes))

    def _add_narrow_features(self) -> None:
        """A small heater may be all that a body has, and lie between the points."""
        inside = [(self._points, self._volumes), interior_features(self._equation, self._region)]
        for material in self._materials.regions:
            if not material.strictly_contains(self._points).any():
                points, volumes = material.quadrature(_POINTS_ACROSS[material.dimension])
                inside.append((points, volumes * self._region.strictly_contains(points)))
        self._points, self._volumes = map(np.hstack, zip(*inside, strict=True))
        self._wall = join_boundary_points(
            [self._wall, *boundary_features(self._equation, self._region)]
        )

    def given_values(self) -> tuple[Array, Array]:
        """Values that u is known to take, with their weights."""
        start = self._problem.data.get(INITIAL)
        if exact := self._binding.initial() if start else self._equation.exact:
            return np.nan_to_num(exact(self._points), posinf=0, neginf=0), self._volumes
        conditions = map(self._equation.condition_on, self._region.parts)
        gives = np.array(
            [not c.beta and c.net_flux is None and not c.is_periodic for c in conditions]
        )
        wall = self._wall.take(gives[self._wall.parts])
        try:
            return self._equation.boundary_rows(self._region, wall).target, wall.weights
        except CellFailure:
            return np.zeros(1), np.ones(1)

    def _each(self, state: Mapping[str, Any]) -> list[tuple[Any, dict[str, Any], Array]]:
        """Each medium and condition, with the variables and the weights at its points."""
        found, numbers = [], self._materials.at(self._points)
        for number, medium in enumerate(self._media):
            found.append(
                (medium, self._points[:, numbers == number], self._volumes[numbers == number])
            )
        keys = np.array([self._equation.name_on(names) for names in self._region.parts])
        for key, condition in conditions_of(self._problem.data).items():
            wall = self._wall.take((keys == key)[self._wall.parts])
            found.append((condition, wall.located, wall.weights))
        breadth, variables = self._equation.breadth_at, self._binding.variables
        return [
            (own, {**variables(at), **state}, weights * breadth(at)) for own, at, weights in found
        ]

    def balance(self) -> float:
        """The least positive level, or else the negative one nearest to 0, above which the body
        loses more than it gains."""
        self._add_narrow_features()
        levels = np.r_[-_LEVELS[::-1], 0, _LEVELS]
        for _ in range(3):
            blocks = np.array_split(levels, 1 + len(levels) * len(self._volumes) // _VALUES_AT_ONCE)
            gains = np.concatenate([self._gains(block) for block in blocks])
            if not len(falls := np.flatnonzero((gains[:-1] >= 0) & (gains[1:] < 0))):
                # A body that never balances still needs a level at which its formulas have values.
                known = np.r_[levels[np.isfinite(gains)], 0 if np.isnan(gains).all() else np.inf]
                return float(known[abs(known).argmin()])
            first = min(falls, key=lambda i: (levels[i + 1] <= 0, abs(levels[i])))
            levels = np.linspace(levels[first], levels[first + 1], 40)
        return float(levels[0])

    def _gains(self, levels: Array) -> Array:
        """∫(f − c·u) + ∮(g − α·u)/β, with what point sources and floating parts bring."""
        equation, u = self._equation, levels[:, None]
        strengths = [own.strength for own in equation.point_sources]
        total = np.full(len(levels), sum([*strengths, *equation.net_fluxes.values()], 0.0))
        for own, variables, weights in self._each({"u": u}):
            if own.get("type") in ("neumann", "robin"):
                keys = ("value", ZERO), ("alpha", ZERO), ("beta", ONE)
                g, alpha, beta = (own.get(*pair)(variables) for pair in keys)
                gain = (g - alpha * u) / np.where(beta, beta, 1e-9 * self._region.size)
                if not equation.conducts:
                    gain = gain * matrix_of(self._media[0], self._region.dimension)[0][0](variables)
            elif "type" not in own:
                gain = own.get("source", ZERO)(variables) - own.get("reaction", ZERO)(variables) * u
            else:
                continue
            is_even = np.shape(gain)[-1] == 1
            total += (
                gain[:, 0] * weights.sum()
                if is_even and len(weights)
                else (gain * weights).sum(axis=1)
            )
        return total

    def admits(self, state: Mapping[str, float], needs_diffusion: bool = True) -> bool:
        """Whether every formula of u has a value in this state, and each diffusion is positive."""
        for own, variables, _ in self._each(state):
            formulas = [f for f in formulas_in(own) if not f.names.isdisjoint(UNKNOWNS)]
            if not all(np.isfinite(formula(variables)).all() for formula in formulas):
                return False
            matrix = matrix_of(own, self._region.dimension) if "type" not in own else []
            if needs_diffusion and not all(
                (row[i](variables) > 0).all() for i, row in enumerate(matrix)
            ):
                return False
        return True
