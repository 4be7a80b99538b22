"""Where a nonlinear problem's branch turns back as one of its parameters changes: as an output, and
as the reason why a case has no solution."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from study.numerics.core.failures import CellFailure, NoSolution
from study.numerics.drivers.branches import BranchPoint, Fold, Walk, follow
from study.numerics.drivers.continuation import NO_OTHER
from study.numerics.drivers.iterate import Iterate
from study.numerics.methods.method import Goal
from study.numerics.patches.linear.piecewise import mesh_of
from study.numerics.pde.quantity import Quantity, Value
from study.problems.case import Case, influences
from study.problems.definitions.definition import formulas_in, names_in
from study.problems.definitions.outputs import UNKNOWNS
from study.solving.coupling import Coupled

# A fold is first sought with solves to this tolerance, and found to the second.
_ROUGH, _ROUGH_FOLD = 1e-5, 3e-5
# The first stride is the first of these shares of the parameter's value, or of 1 if that is 0, at
# which there is a solution.
_FIRST_STRIDES = (0.05, 2e-3, 1e-4)
# The search goes this many times the parameter's value each way, or from 0 as far as the second.
_REACH, _REACH_FROM_ZERO = 1e4, 1e10
# The accurate solves start at this share of the fold's value from it.
_LAST_STRETCH = 0.02
# At most so many parameters are tried as the cause of a missing solution.
_MOST_SUSPECTS = 3

# One solve of a case, with its fields. A rough one may take a lower N.
CaseSolver = Callable[[Case, Goal, bool], Coupled]


def with_folds(case: Case, goal: Goal, solve: CaseSolver) -> Coupled:
    """The solve, with the outputs that rest on a fold. If there is no solution, the failure says
    where the branch turned."""
    later = _resting_on_folds(goal.quantities)
    now = {name: own for name, own in goal.quantities.items() if name not in later}
    try:
        found = solve(case, goal._replace(quantities=now), False)
    except NoSolution as failure:
        raise _explained(failure, case, goal, solve) from None
    outputs: dict[str, Value] = found.measures["outputs"]
    for name in later:
        if combined := (quantity := goal.quantities[name]).combined:
            outputs[name] = combined({other: outputs[other] for other in quantity.inputs})
        else:
            parameter = str(case.problem.outputs[name].formula)
            outputs[name] = _Branch(case, parameter, goal, solve).nearest_fold(found)
    found.measures["outputs"] = {name: outputs[name] for name in goal.quantities}
    return found


def _resting_on_folds(quantities: Mapping[str, Quantity]) -> list[str]:
    """The folds and the formulas of them, each after those that it needs."""
    found = list[str]()
    inputs = {name: quantities.keys() & own.inputs for name, own in quantities.items()}
    for name in TopologicalSorter(inputs).static_order():
        if quantities[name].kind == "fold" or inputs[name] & set(found):
            found.append(name)
    return found


class _Branch:
    """The solutions of a case as one `parameter` changes."""

    def __init__(self, case: Case, parameter: str, goal: Goal, solve: CaseSolver) -> None:
        self._case, self._parameter, self._solve = case, parameter, solve
        self._goal = goal._replace(quantities={}, has_condition=False, tolerance_on="u")
        shaping = case.problem.derived.sources(influences(case.problem, case.domain).materials)
        self._moves_walls = parameter in shaping

    def point(self, value: float, found: Coupled) -> BranchPoint:
        """Its amplitude is the mean of u."""
        region, function = found.case.region, found.function
        mean = found.measures["integral"] / region.area
        breadth = float(found.case.equation.breadth_at(region.bounds).max())
        mesh = mesh_of(function)
        error = breadth * found.measures["error_estimate"]
        return BranchPoint(value, mean, error, function, mesh)

    def solved(self, value: float, is_rough: bool, **settings: Any) -> BranchPoint:
        values = self._case.values | {self._parameter: value}
        (case := Case(self._case.problem, self._case.domain, values)).require_possible()
        tolerance = max(self._goal.tolerance, _ROUGH * is_rough)
        goal = self._goal._replace(tolerance=tolerance, continues=False, **settings)
        return self.point(value, self._solve(case, goal, is_rough))

    def _beside(
        self, is_rough: bool, value: float, start: Iterate, near: BranchPoint
    ) -> BranchPoint:
        # A solution on other walls is no start, so each is then found from rest.
        settings = {} if self._moves_walls else {"start": start, "mesh": near.mesh}
        return self.solved(value, is_rough, **settings)

    def walk(self, points: list[BranchPoint], end: float, stride: float, is_rough: bool) -> Walk:
        tolerance = _ROUGH_FOLD if is_rough else self._goal.tolerance / 4
        return follow(partial(self._beside, is_rough), points, end, stride, tolerance)

    def nearest_fold(self, found: Coupled) -> Value:
        here = self.point(value := self._case.values[self._parameter], found)
        reach, best = _REACH * abs(value) or _REACH_FROM_ZERO, None
        for way, points, stride in self._ways(here):
            if (walk := self.walk(points, value + way * reach, stride, True)).fold:
                reach, best = abs(walk.fold.parameter - value), walk
            # The other way matters only if it has a nearer fold.
            if reach < stride:
                break
        if not (best and best.fold):
            return Value(math.nan, math.inf, 0, False)
        fold = self._sharpened(best, best.fold)
        return Value(fold.parameter, fold.error, abs(fold.parameter - value), False, False)

    def _ways(self, here: BranchPoint) -> list[tuple[int, list[BranchPoint], float]]:
        """Each way along the parameter, with the points and the stride to start with. The first is
        that in which the amplitude changes more quickly, as it does toward a fold."""
        beside = dict[int, BranchPoint]()
        for stride in np.multiply(_FIRST_STRIDES, abs(here.parameter) or 1).tolist():
            for way in 1, -1:
                with suppress(CellFailure):
                    start, value = Iterate.of(here.function), here.parameter + way * stride
                    beside[way] = self._beside(True, value, start, here)
            if beside:
                break
        if len(beside) == 1:
            # A fold may be so near that it must be approached from the other side.
            ((way, back),) = beside.items()
            return [(-way, [back], stride / 3), (way, [here, back], stride)]
        ways = sorted(beside, key=lambda way: -abs(beside[way].amplitude - here.amplitude))
        return [(way, [beside[-way], here, beside[way]], stride) for way in ways]

    def _sharpened(self, rough: Walk, fold: Fold) -> Fold:
        """The fold to the goal's tolerance, or as nearly as can be."""
        if fold.error <= self._goal.tolerance * abs(fold.parameter):
            return fold
        far = [p for p in rough.points if abs(p.parameter / fold.parameter - 1) > _LAST_STRETCH]
        start = (far or rough.points[:1])[-1]
        gap = fold.parameter - start.parameter
        with suppress(CellFailure):
            first = self.walk([start], start.parameter + gap / 10, gap, False).points[1:]
            beyond = fold.parameter + math.copysign(abs(gap) + fold.error, gap)
            found = self.walk(first[-1:], beyond, gap / 2, False).fold if first else None
            return found if found and found.error < fold.error else fold
        return fold


def _explained(failure: NoSolution, case: Case, goal: Goal, solve: CaseSolver) -> NoSolution:
    """The failure in terms of a parameter, if a smaller or a larger value of one has a solution."""
    if not goal.continues or not (failure.share or case.equation.guess):
        return failure
    share = 0.8 * (failure.share or 0.8)
    for name in _suspects(case):
        branch, value = _Branch(case, name, goal, solve), case.values[name]
        for start in dict.fromkeys(
            [value * share, value / share, case.problem.parameters.get(name, value)]
        ):
            with suppress(CellFailure):
                if start == value:
                    continue
                first = branch.solved(start, True)
                if fold := branch.walk([first], value, (value - start) / 8, True).fold:
                    digits = int(min(-math.log10(fold.error / abs(fold.parameter)) + 1, 7))
                    return NoSolution(
                        f"there is no solution at {name} = {value:.10g}: the branch turns back at "
                        f"{name} = {fold.parameter:.{max(digits, 3)}g}. {NO_OTHER}",
                        failure.share,
                    )
    return failure


def _suspects(case: Case) -> list[str]:
    """The parameters that outputs ask for a fold in, then those beside u in a formula, and then the
    others."""
    problem, shaping = case.problem, influences(case.problem, case.domain).operator
    asked = [str(own.formula) for own in problem.outputs.values() if own.kind == "fold"]
    beside_u = names_in([f for f in formulas_in(problem.data) if f.names & {*UNKNOWNS}])
    others = [
        name for names in (beside_u, shaping) for name in sorted(problem.derived.sources(names))
    ]
    free = (name for name in asked + others if name in case.values and name not in problem.derived)
    return list(dict.fromkeys(free))[:_MOST_SUSPECTS]
