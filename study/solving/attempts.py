"""Solves of one case: a single one, or as many as it takes to choose δ, N or the method."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace

import numpy as np
import psutil

from study.errors import InputError
from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import AUTO as AUTO
from study.numerics.core.capabilities import ON_U, capabilities_of
from study.numerics.core.deadline import TimeLimitMet, time_limit
from study.numerics.core.failures import CellFailure, IllPosed, NoSolution, NotApplicable, UserFault
from study.numerics.core.function import Function
from study.numerics.core.memory import remembered
from study.numerics.core.threads import one_blas_thread
from study.numerics.methods import method_named, takes_delta
from study.numerics.methods.method import AdaptiveMethod, Goal, MakesMethod, Measured
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS, StableBasis
from study.numerics.solve import cost_of, solve_and_measure
from study.problems.case import Case
from study.problems.definitions.domain import ParsedDomain
from study.problems.definitions.problem import ParsedProblem
from study.problems.doubts import doubts
from study.solving import stalling
from study.solving.advice import (
    past_a_stall,
    poor_outputs,
    uselessness,
    why_short,
    why_unstable,
    why_useless,
)
from study.solving.choice import cheapest
from study.solving.coupling import Coupled, solve_case
from study.solving.folds import with_folds
from study.solving.search import minimise
from study.solving.solution import Solution
from study.text import size

# Tuning δ at one N takes at most this many solves.
MAX_SOLVES = 15
# The N of a method on one box, if none is given and there is no tolerance.
DEFAULT_N = 20
# The δ that is recorded for a method which takes none.
UNUSED_DELTA = 1.0
# If the default method is useless, the one that takes over aims at this tolerance.
_FALLBACK_TOLERANCE = 1e-6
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
_ONLY_THE_SERIES = "The problem itself may have one that another method, N or δ would find"
# In float64, an error below this share of the solution's size may be rounding's.
_NOISE = 1e-9
# On patches, the first search for a fold takes at most this N.
_ROUGH_N = 14
# The coarser solve of a field has this many modes fewer, and so many times the error.
_FEWER_MODES, _COARSER_ERROR = 3, 100


def require_memory(needed: float, N: int) -> None:
    """Refuse an N that needs more bytes than are free."""
    if needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"N = {N} needs about {size(needed)} of memory, and {size(available)} is free. "
            "Choose a smaller N."
        )


@dataclass(frozen=True)
class Solver:
    """A case with all the settings of its solves except N and δ. `delta_scale` multiplies δ in each
    direction."""

    case: Case
    method: str
    delta_scale: Array
    # The tolerance is relative to the solution's size.
    tolerance: float | None = None
    basis: str = DEFAULT_BASIS
    precision: int = FLOAT_BITS
    # In a sweep: a worker's memory and the cell's seconds, and the outputs that the cell can have.
    cell_goal: Goal | None = None
    tolerance_on: str = ON_U
    # This is false once the solver has chosen both N and δ itself.
    needs_sines: bool = True
    own_methods: Mapping[str, MakesMethod] = field(default_factory=dict)

    def solve(self, N: int, delta: float, has_condition: bool = True) -> Solution:
        """One solve. A trial that needs no condition number gets no outputs either."""
        return self.solve_for(self._goal(N, has_condition), N, delta)

    def solve_for(self, goal: Goal, N: int, delta: float) -> Solution:
        """One solve toward this very goal, with no check on its memory."""
        begun, deltas = time.perf_counter(), delta * self.delta_scale

        # A method that adapts heeds the goal's limit on time itself, and stops with an answer.
        adapts = capabilities_of(self.method).adapts

        def solve(own: Case, aim: Goal, is_rough: bool) -> Coupled:
            modes = min(N, _ROUGH_N) if is_rough and adapts else N
            if own is not self.case and adapts:
                # The solves along a branch share the cell's time.
                if (left := goal.seconds - (time.perf_counter() - begun)) < 0:
                    raise TimeLimitMet.at(goal.seconds)
                aim = aim._replace(seconds=left)

            def plain(case: Case, aim: Goal) -> Measured:
                stretched = deltas * (case.region.length / self.case.region.length)
                return solve_and_measure(
                    case.equation, case.region, self.method, modes, stretched, aim
                )

            return solve_case(own, aim, plain, _solve_field, adapts)

        with one_blas_thread(), time_limit(math.inf) if adapts else nullcontext():
            try:
                case, function, found = with_folds(self.case, goal, solve)
            except NoSolution as failure:
                if adapts:
                    raise
                raise NoSolution(f"for this series, {failure}. {_ONLY_THE_SERIES}") from None
        solution = Solution(
            *(case.problem.name, case.domain.name, self.method, case.values, N, delta),
            box_length=case.region.length,
            case=case,
            function=function,
            seconds=time.perf_counter() - begun,
            tolerance=self.tolerance,
            basis=self._name_of_basis,
            precision=self.precision,
            tolerance_on=self.tolerance_on,
            found_outputs=found.pop("outputs"),
            **found,
        )
        if solution.u_meets_tolerance and self.tolerance and not solution.shortfall:
            return replace(
                solution, shortfall=solution.allowed.missed_goals(solution.found_outputs)
            )
        return solution

    @property
    def _name_of_basis(self) -> str:
        if (can := capabilities_of(self.method)).takes_basis:
            return self.basis
        return StableBasis.name if can.adapts else self.method

    @property
    def _aim(self) -> Goal:
        """What all its solves have in common."""
        goal = self.cell_goal or self.case.aiming_at(Goal(self.tolerance or Goal().tolerance))
        return goal._replace(
            basis=self.basis,
            precision=self.precision,
            tolerance_on=self.tolerance_on,
            needs_sines=goal.needs_sines and self.needs_sines,
            own_methods=self.own_methods or goal.own_methods,
        )

    def _goal(self, N: int, has_condition: bool) -> Goal:
        """That of one solve, which is refused if it cannot fit in memory."""
        goal = self._aim
        goal = goal._replace(
            quantities=goal.quantities if has_condition else {}, has_condition=has_condition
        )
        needed = cost_of(self.method, N, self.case.region.dimension, goal).bytes
        if not self.cell_goal:
            require_memory(needed, N)
            return goal.within(psutil.virtual_memory().available)
        if needed > goal.bytes and not capabilities_of(self.method).adapts:
            raise CellFailure(f"N = {N} needs about {size(needed)}, more than a worker has")
        return goal

    def tuned(self, N: int) -> Solution:
        """The solution at the δ with the least `error_estimate`, which knows nothing of an exact
        solution."""
        if not takes_delta(self.method, self._aim):
            return self.solve(N, UNUSED_DELTA)
        solutions: list[Solution] = []
        failures: list[CellFailure] = []

        def estimate(stretch: float) -> float:
            delta = float(f"{stretch * self.case.region.length:.3g}")
            try:
                solutions.append(self.solve(N, delta, has_condition=False))
            except (NotApplicable, UserFault):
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
        """The solution with its `advice` filled in, the worst news first. If the caller is
        `satisfied`, no stall is looked for."""
        scale, warnings = tuple(self.delta_scale.tolist()), list(doubts(solution.case).values())
        error, size = solution.error_estimate, solution.solution_max
        noise = _NOISE ** (self.precision / FLOAT_BITS)
        if solution.error_max > max(1e3 * error, noise * size):
            warnings.append(_MISMATCH if solution.error_max > _NOISE * size else _FLOAT_DATA)
        warnings += [*poor_outputs(solution), *filter(None, [solution.advice])]
        if solution.meets_tolerance is False or not solution.is_complete:
            warnings.insert(0, why_short(solution))
        elif solution.false_growth:
            warnings.insert(0, why_unstable(solution))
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
        return poor and u.N >= 8 and self.case.region.dimension < 3 and not u.frames

    def _has_stalled(self, u: Solution) -> bool:
        try:
            before = self.solve(stalling.coarser(u.N), u.delta, has_condition=False).error_estimate
        except CellFailure:
            before = None
        return stalling.has_stalled(u.error_estimate, u.solution_max, before)

    def reaching(self, N: int | None, delta: float | None) -> Solution:
        """The solution at this N and δ. Whichever is None is chosen, and so is the method if that
        is "auto"."""
        if self.method == AUTO:
            return cheapest(self.case, lambda way, *at: replace(self, method=way).reaching(*at))
        if isinstance(method := method_named(self.method, self._aim), AdaptiveMethod):
            case, solver = self.case, replace(self, needs_sines=bool(N or delta))
            N = N or method.default_N(case.equation, case.region, solver._aim)
            return solver.solve(N, delta or method.default_delta(case.region.length))
        if self.tolerance and N is None:
            return self._climbed(delta, lambda u: bool(u.meets_tolerance))
        return self._at(N or DEFAULT_N, delta)

    def by_default(self) -> Solution:
        """The answer for a user who has chosen nothing. If this solver's own method gives a useless
        one, the cheapest method that works takes over."""
        if self.case.problem.is_nonlinear or self.case.problem.is_transient:
            # Tuning δ would take a whole iteration, or all the steps, for each trial.
            solver = replace(self, method=AUTO, tolerance=_FALLBACK_TOLERANCE)
            return replace(solver.advised(solver.reaching(None, None)), tolerance=None)
        try:
            first: Solution | None = self.reaching(None, None)
        except IllPosed:
            raise
        except CellFailure as failure:
            first, cause = None, f"it fails here: {failure}"
        if first and not (cause := uselessness(first)):
            return self.advised(first)
        solver = replace(self, method=AUTO, tolerance=_FALLBACK_TOLERANCE)
        try:
            second = solver.reaching(None, None)
        except CellFailure:
            if not first:
                raise
            return self.advised(first)
        if first and second.useless and not capabilities_of(second.method).adapts:
            return self.advised(first)
        second = solver.advised(second)
        news = (
            f"The default method, {self.method}, was passed over, since {cause}. This answer is "
            f"from {second.method}, which aimed at --tolerance {_FALLBACK_TOLERANCE:g}."
        )
        # The user set no tolerance, so none can have been missed.
        return replace(second, advice=f"{news}\n{second.advice}".strip(), tolerance=None)

    def _at(self, N: int, delta: float | None) -> Solution:
        return self.tuned(N) if delta is None else self.solve(N, delta)

    def within(self, tolerance: float) -> Solution:
        """The tuned solution at the smallest N whose estimated error is within this absolute
        tolerance, or else the best."""
        best = self._climbed(None, lambda u: u.error_estimate <= tolerance)
        return self.advised(best, satisfied=best.error_estimate <= tolerance)

    def _climbed(self, delta: float | None, is_enough: Callable[[Solution], bool]) -> Solution:
        """Raise N until a solution `is_enough` or three steps have gained little, and return the
        best."""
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
        best = min(tried, key=lambda solution: (not is_enough(solution), solution.error_estimate))
        return replace(best, solves=sum(solution.solves for solution in tried))


def _solve_field(case: Case, goal: Goal) -> tuple[Solution, Function | None]:
    """Cells that differ only in their method, N or δ share their fields."""
    values = tuple(case.values.items())
    return _field(case.problem, case.domain, values, goal.tolerance, goal.bytes, goal.seconds)


@remembered
def _field(
    problem: ParsedProblem,
    domain: ParsedDomain,
    values: tuple[tuple[str, float], ...],
    tolerance: float,
    memory: float,
    seconds: float,
) -> tuple[Solution, Function | None]:
    case, goal = Case(problem, domain, dict(values)), Goal(tolerance, memory, seconds=seconds)
    solver = Solver(case, AUTO, np.ones(problem.dimension), tolerance, cell_goal=goal)
    u, coarser = solver.reaching(None, None), None
    if not u.is_complete:
        raise CellFailure(u.shortfall)
    reached = max(tolerance, u.error_estimate / (u.solution_max or 1))
    goal = goal._replace(
        tolerance=min(_COARSER_ERROR * reached, 0.1), has_condition=False, needs_sines=False
    )
    with suppress(CellFailure):
        # Its own fields are solved already, and its error is not needed.
        rival = replace(solver, case=u.case, method=u.method)
        coarser = rival.solve_for(goal, u.N - _FEWER_MODES, u.delta).function
    return u, coarser
