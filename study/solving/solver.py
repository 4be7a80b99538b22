"""`study.solve` and `study.tune`."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import psutil

from study.errors import InputError, RunError, listing
from study.inputs.document import Source, read_document
from study.inputs.table import Table, choose
from study.numerics.arrays import Array
from study.numerics.failures import CellFailure, NotApplicable
from study.numerics.methods import DEFAULT_METHOD, METHODS, patches
from study.numerics.methods.method import Goal
from study.numerics.solve import solve_and_measure
from study.numerics.threads import one_blas_thread
from study.problems.case import Case
from study.problems.catalogue import Catalogue
from study.problems.doubts import doubts
from study.problems.quantities import ANY, POSITIVE, SIZE, TOLERANCE, read_delta_scale
from study.solving import stalling
from study.solving.advice import past_a_stall, why_short, why_useless
from study.solving.choice import cheapest
from study.solving.search import minimise
from study.solving.solution import Solution
from study.text import size

MAX_SOLVES = 15
DEFAULT_N = 20
AUTO = "auto"
_ADAPTIVE = (AUTO, "patches")
# The sizes that a search for a tolerance tries, by dimension.
_LADDERS = {1: (6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96), 2: range(8, 41, 4), 3: range(6, 17, 2)}
_MISMATCH = (
    "error_max is far above what the residuals explain. Check that exact is smooth, and that it "
    "satisfies the source and the boundary conditions."
)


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

    def solve(self, N: int, delta: float) -> Solution:
        case, begun = self.case, time.perf_counter()
        require_memory(METHODS[self.method].cost(N, case.region.dimension).bytes, N)
        deltas = delta * self.delta_scale
        goal = Goal(self.tolerance or Goal().tolerance).within(psutil.virtual_memory().available)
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
            **found,
        )

    def tuned(self, N: int) -> Solution:
        """By `error_estimate`, which knows nothing of an exact solution."""
        solutions: list[Solution] = []
        failures: list[CellFailure] = []

        def estimate(stretch: float) -> float:
            try:
                solutions.append(self.solve(N, float(f"{stretch * self.case.region.length:.3g}")))
            except NotApplicable:
                raise
            except CellFailure as failure:
                failures.append(failure)
                return math.inf
            return solutions[-1].error_estimate

        # One solve is kept for finding out whether the method has stalled.
        minimise(estimate, MAX_SOLVES - 1)
        if not solutions:
            raise failures[0]
        best = min(solutions, key=lambda solution: solution.error_estimate)
        return replace(best, solves=len(solutions) + len(failures))

    def advised(self, solution: Solution, satisfied: bool = False) -> Solution:
        """With the worst news first."""
        scale, warnings = tuple(self.delta_scale.tolist()), list(doubts(self.case).values())
        error, size = solution.error_estimate, solution.solution_max
        if solution.error_max > max(1e3 * error, 1e-9 * size):
            warnings.append(_MISMATCH)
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
            before = self.solve(stalling.coarser(u.N), u.delta).error_estimate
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


def solver_for(
    problem: str,
    file: Source | None,
    domain: str | None,
    method: str | None,
    delta_scale: Sequence[float] | None,
    parameters: Mapping[str, Any],
    tolerance: object = None,
) -> Solver:
    document = None if file is None else read_document(file)
    catalogue = Catalogue(document.table, document.folder) if document else Catalogue()
    place = document.table.place if document else ""
    found, (shape,), values = catalogue.resolve(
        problem, None if domain is None else [domain], place
    )
    if tolerance is not None and "tolerance" in values and "tolerance" not in parameters:
        parameters, tolerance = {**parameters, "tolerance": tolerance}, None
    advice = f"Its parameters are {listing(values)}." if values else "It has none."
    given = Table(parameters, f'Problem "{found.name}"').known(values, "parameter", advice)
    case = Case(found, shape, values | {k: ANY.one(v, k) for k, v in given.items()})
    case.check(place.rstrip(":") or "built-in")
    scale = read_delta_scale(delta_scale, found.dimension, "delta_scale")
    limit = None if tolerance is None else TOLERANCE.one(tolerance, "tolerance")
    if method is None:
        method = AUTO if limit else DEFAULT_METHOD
    method = choose(method, [*METHODS, AUTO], "method", "method")
    return Solver(case, method, scale, limit or (Goal().tolerance if method in _ADAPTIVE else None))


def _explained(error: CellFailure, solver: Solver) -> Exception:
    case = solver.case
    message = f'"{case.problem.name}" on "{case.domain.name}" with {solver.method}: {error}.'
    return InputError(message) if isinstance(error, NotApplicable) else RunError(message)


def solve(
    problem: str,
    N: int | None = None,
    delta: float | str = "auto",
    *,
    tolerance: float | None = None,
    file: Source | None = None,
    domain: str | None = None,
    method: str | None = None,
    delta_scale: Sequence[float] | None = None,
    parameters: Mapping[str, Any] | None = None,
    **more_parameters: Any,
) -> Solution:
    """Solve a built-in problem, or one of `file`. Parameters can be keywords: Re=100.

    With a `tolerance` on the error, relative to max |u|, the method is the cheapest that reaches
    it; or `patches`, if N or δ is given. If it is not reached, `meets_tolerance` is false and
    `advice` says why. With no tolerance the method is collocation, and N is 20.

    >>> u = solve("poisson-disc", N=20, delta=11)
    >>> u.error_max < 1e-11, round(float(u(math.pi, math.pi)), 9)
    (True, 4.0)
    >>> solve("drift", tolerance=1e-4).method
    'patches'
    """
    N = None if N is None else SIZE.one(N, "N")
    automatic = isinstance(delta, str) and delta.strip().lower() == "auto"
    fixed = None if automatic else POSITIVE.one(delta, "delta")
    given = {**(parameters or {}), **more_parameters}
    solver = solver_for(problem, file, domain, method, delta_scale, given, tolerance)
    if solver.method == AUTO and (N or fixed):
        if method:
            raise InputError("The method auto chooses N and δ. Leave them out, or name a method.")
        solver = replace(solver, method="patches")
    try:
        return solver.advised(solver.reaching(N, fixed))
    except CellFailure as error:
        raise _explained(error, solver) from None


def tune(
    problem: str,
    N: int | None = None,
    *,
    tolerance: float | None = None,
    file: Source | None = None,
    domain: str | None = None,
    method: str = DEFAULT_METHOD,
    delta_scale: Sequence[float] | None = None,
    parameters: Mapping[str, Any] | None = None,
    **more_parameters: Any,
) -> Solution:
    """The solution at the δ with the least `error_estimate`, found from residuals alone.

    With a `tolerance` and no N, the smallest N that reaches it is found too. If none does, this is
    the best that was seen: compare its `error_estimate`.
    """
    limit = None if tolerance is None else POSITIVE.one(tolerance, "tolerance")
    size = SIZE.one(DEFAULT_N if N is None else N, "N")
    solver = solver_for(
        problem, file, domain, method, delta_scale, {**(parameters or {}), **more_parameters}
    )
    if solver.method in _ADAPTIVE:
        raise InputError(
            f"tune finds δ for a series on one box, and {solver.method} needs none: use "
            "`study solve --tolerance`. To find the quickest N and δ, sweep them and use recommend."
        )
    try:
        return solver.within(limit) if limit and N is None else solver.advised(solver.tuned(size))
    except CellFailure as error:
        raise _explained(error, solver) from None
