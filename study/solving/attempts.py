"""Solves of one case: a single one, or as many as it takes to choose δ, N or the method."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import psutil

from study.errors import InputError
from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure, NotApplicable
from study.numerics.core.threads import one_blas_thread
from study.numerics.methods import patches
from study.numerics.methods.method import Goal
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS, StableBasis
from study.numerics.solve import cost_of, solve_and_measure
from study.problems.case import Case
from study.problems.doubts import doubts
from study.solving import stalling
from study.solving.advice import past_a_stall, poor_outputs, why_short, why_useless
from study.solving.choice import cheapest
from study.solving.search import minimise
from study.solving.solution import Solution
from study.text import size

MAX_SOLVES = 15
DEFAULT_N = 20
AUTO = "auto"
# The sizes that a search for a tolerance tries, by dimension.
_LADDERS = {1: (6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96), 2: range(8, 41, 4), 3: range(6, 17, 2)}
_MISMATCH = (
    "error_max is far above what the residuals explain. Check that exact is smooth, and that it "
    "satisfies the source and the boundary conditions."
)
_FLOAT_DATA = (
    "error_max is far above what the residuals explain, so exact fits the data only roughly. A "
    "parameter's value, a drawing and a spline have 16 digits; a number in a formula has them all."
)
# Of the solution's size, in float64: an error below this may be rounding's.
_NOISE = 1e-9


def require_memory(needed: float, N: int) -> None:
    if needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"N = {N} needs about {size(needed)} of memory, and {size(available)} is free. "
            "Choose a smaller N."
        )


@dataclass(frozen=True)
class Solver:
    case: Case
    method: str
    delta_scale: Array
    # Relative to the solution's size.
    tolerance: float | None = None
    basis: str = DEFAULT_BASIS
    precision: int = FLOAT_BITS

    def solve(self, N: int, delta: float, has_condition: bool = True) -> Solution:
        case, begun = self.case, time.perf_counter()
        goal = case.aiming_at(Goal(self.tolerance or Goal().tolerance))
        goal = goal._replace(
            basis=self.basis, precision=self.precision, has_condition=has_condition
        )
        require_memory(cost_of(self.method, N, case.region.dimension, goal).bytes, N)
        deltas, goal = delta * self.delta_scale, goal.within(psutil.virtual_memory().available)
        with one_blas_thread():
            function, found = solve_and_measure(
                case.equation, case.region, self.method, N, deltas, goal
            )
        return Solution(
            *(case.problem.name, case.domain.name, self.method, case.values, N, delta),
            box_length=case.region.length,
            case=case,
            function=function,
            seconds=time.perf_counter() - begun,
            tolerance=self.tolerance,
            basis=StableBasis.name if self.method == "patches" else self.basis,
            precision=self.precision,
            found_outputs=found.pop("outputs"),
            **found,
        )

    def tuned(self, N: int) -> Solution:
        """By `error_estimate`, which knows nothing of an exact solution."""
        solutions: list[Solution] = []
        failures: list[CellFailure] = []

        def estimate(stretch: float) -> float:
            delta = float(f"{stretch * self.case.region.length:.3g}")
            try:
                solutions.append(self.solve(N, delta, has_condition=False))
            except NotApplicable:
                raise
            except CellFailure as failure:
                failures.append(failure)
                return math.inf
            return solutions[-1].error_estimate

        # One solve is kept for the best δ's condition number, and one for noticing a stall.
        minimise(estimate, MAX_SOLVES - 2)
        if not solutions:
            raise failures[0]
        best = min(solutions, key=lambda solution: solution.error_estimate)
        return replace(self.solve(N, best.delta), solves=len(solutions) + len(failures) + 1)

    def advised(self, solution: Solution, satisfied: bool = False) -> Solution:
        """With the worst news first."""
        scale, warnings = tuple(self.delta_scale.tolist()), list(doubts(self.case).values())
        error, size = solution.error_estimate, solution.solution_max
        noise = _NOISE ** (self.precision / FLOAT_BITS)
        if solution.error_max > max(1e3 * error, noise * size):
            warnings.append(_MISMATCH if solution.error_max > _NOISE * size else _FLOAT_DATA)
        warnings += poor_outputs(solution)
        if solution.meets_tolerance is False:
            warnings.insert(0, why_short(solution))
        if solution.meets_tolerance or solution.shortfall:
            return replace(solution, advice="\n".join(warnings))
        if solution.useless:
            warnings.insert(0, why_useless(solution, scale))
        elif not satisfied and self._may_have_stalled(solution):
            solution = replace(solution, solves=solution.solves + 1)
            if self._has_stalled(solution):
                warnings.append(past_a_stall(solution, scale))
        return replace(solution, advice="\n".join(filter(None, warnings)))

    def _may_have_stalled(self, u: Solution) -> bool:
        poor = stalling.may_have_stalled(u.error_estimate, u.solution_max)
        return poor and u.N >= 8 and self.case.region.dimension < 3

    def _has_stalled(self, u: Solution) -> bool:
        try:
            before = self.solve(stalling.coarser(u.N), u.delta, has_condition=False).error_estimate
        except CellFailure:
            before = None
        return stalling.has_stalled(u.error_estimate, u.solution_max, u.N, before)

    def reaching(self, N: int | None, delta: float | None) -> Solution:
        """What is None is chosen, and so is the method if that is "auto"."""
        if self.method == AUTO:
            return cheapest(self.case, lambda method, *at: replace(self, method=method).solve(*at))
        if self.method == "patches":
            return self.solve(
                N or patches.DEFAULT_N, delta or patches.default_delta(self.case.region.length)
            )
        if self.tolerance and N is None:
            return self._climbed(delta, lambda u: bool(u.meets_tolerance))
        return self._at(N or DEFAULT_N, delta)

    def _at(self, N: int, delta: float | None) -> Solution:
        return self.tuned(N) if delta is None else self.solve(N, delta)

    def within(self, tolerance: float) -> Solution:
        """This tolerance is on the error itself."""
        best = self._climbed(None, lambda u: u.error_estimate <= tolerance)
        return self.advised(best, satisfied=best.error_estimate <= tolerance)

    def _climbed(self, delta: float | None, is_enough: Callable[[Solution], bool]) -> Solution:
        tried: list[Solution] = []
        failure = CellFailure()
        for N in _LADDERS[self.case.region.dimension]:
            try:
                tried.append(self._at(N, delta))
            except NotApplicable:
                raise
            except CellFailure as error:
                failure = error
                continue
            errors = [solution.error_estimate for solution in tried]
            if is_enough(tried[-1]) or (
                len(errors) > 4 and min(errors[-3:]) > min(errors[:-3]) / 3
            ):
                break
        if not tried:
            raise failure
        best = min(tried, key=lambda solution: solution.error_estimate)
        return replace(best, solves=sum(solution.solves for solution in tried))
