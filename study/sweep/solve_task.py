"""The task of a solve in each cell."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import (
    ADAPTIVE_METHOD,
    AUTO,
    aims_at_tolerance,
    capabilities_of,
)
from study.numerics.core.cost import Cost
from study.numerics.core.deadline import time_limit
from study.numerics.core.failures import NotApplicable
from study.numerics.methods import DEFAULT_METHOD, patches
from study.numerics.methods.method import Goal
from study.numerics.methods.patch_costs import Difficulty
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.solve import cost_of
from study.problems.case import Case
from study.problems.definitions.domain import ParsedDomain
from study.problems.definitions.problem import ITERATIONS, ParsedProblem
from study.solving.attempts import DEFAULT_N, MAX_SOLVES, Solver
from study.solving.keeping import KeptSolution
from study.solving.solution import Solution
from study.sweep import messages
from study.sweep.cells import BOUND, BOUND_MEANING, CHOSEN_METHOD, KEPT, SETTINGS, InnerAxes
from study.sweep.grid.rules import delta_of, rule_name
from study.sweep.task import Cell, Task
from study.text import error_name

_MEASURES = {
    "error_max": "maximum error",
    "error_l2": "L² error",
    "error_estimate": "estimated maximum error",
    "residual_interior": "maximum residual of the equation",
    "residual_boundary": "maximum residual of the boundary conditions",
    "integral": "integral of the solution",
    "solution_max": "maximum of |u|",
    "log10_cond": "log₁₀ condition number",
    BOUND: BOUND_MEANING,
    "unknowns": "number of unknowns",
    "box_length": "L, the longest side of the basis's box",
}
# What a kept solution has beside its modes' coefficients: for the outline and corner functions of a
# patch, for the harmonic part of `enriched`, and in its description.
_NUMBERS_A_PATCH, _NUMBERS_OF_POLES, _DESCRIPTION_BYTES = 60, 5000, 2500
# A nonlinear solve takes as long as so many linear ones, on one box and on patches. A fold takes as
# long as so many nonlinear ones.
_NEWTON_SOLVES, _SOLVES_A_FOLD = {False: 6, True: 8}, 20
# A solve in time takes as long as this many steady ones.
_SOLVES_IN_TIME = 40
# If it is nonlinear, it takes this many times as long again.
_ITERATIONS_A_STEP = 3
# Each eigenvalue takes as long as this many steady solves, and so do five more than are wanted.
_SOLVES_A_MODE = 1


@dataclass(frozen=True)
class Solves(Task):
    """`difficulties` has each domain's, if a method may adapt."""

    problem: ParsedProblem
    domains: dict[str, ParsedDomain]
    parameters: tuple[str, ...]
    delta_scale: Array
    difficulties: dict[str, Difficulty] = field(default_factory=dict)
    goal: Goal = field(default_factory=Goal)
    outputs: dict[str, str] = field(default_factory=_MEASURES.copy)
    cost_axes: tuple[str, ...] = ("domain", "method", "N")
    cell_seconds: float = math.inf
    text_outputs: tuple[str, ...] = ()

    kind: ClassVar = "sweep"

    def _goal(self, cell: Cell) -> Goal:
        named = {
            name: cell[name] for name in SETTINGS if name in cell and name not in self.parameters
        }
        # A formula gives its whole numbers as floats.
        named |= {"precision": int(named["precision"])} if "precision" in named else {}
        return self.goal._replace(seconds=self.cell_seconds, **named)

    @property
    def inner_axes(self) -> InnerAxes:
        axes = self.problem.inner_axes
        return axes | {error_name(name): own for name, own in axes.items()}

    @property
    def choices(self) -> dict[str, Any]:
        return {"problem": self.problem.name, "needs_sines": self.goal.needs_sines}

    def within(self, memory: float) -> "Solves":
        return replace(self, goal=self.goal.within(memory))

    def cost(self, cell: Cell) -> Cost:
        own = self._cost_without_fields(cell)
        # A field takes one more solve of the problem, and two of its own.
        solves = 1 + 3 * len(self.problem.fields)
        if self.problem.frame_axis:
            (places,) = self.problem.frame_axis.values()
            solves *= (
                _SOLVES_A_MODE * (len(places) + 5) if self.problem.has_modes else _SOLVES_IN_TIME
            )
        if self.problem.is_nonlinear and self.problem.is_transient:
            solves *= _ITERATIONS_A_STEP
        elif self.problem.is_nonlinear:
            folds = sum(output.kind == "fold" for output in self.problem.outputs.values())
            on_patches = aims_at_tolerance(cell["method"]) and self.problem.dimension < 3
            solves *= _NEWTON_SOLVES[on_patches] * (1 + _SOLVES_A_FOLD * folds)
        return own._replace(seconds=own.seconds * solves)

    def _cost_without_fields(self, cell: Cell) -> Cost:
        method, N, goal = cell["method"], int(cell["N"]), self._goal(cell)
        dimension = self.problem.dimension
        if method == AUTO:
            # The trials on one box are cheap beside the last resort, which they may end in.
            method = ADAPTIVE_METHOD if dimension < 3 else DEFAULT_METHOD
        if capabilities_of(method).adapts:
            found = self.difficulties[cell["domain"]]
            need = goal.allowed.likely_need(self.problem.outputs.values())
            N = N or patches.suited_N(need, found)
            if goal.precision == FLOAT_BITS and N in patches.SIZES:
                return found.cost(N, need)
        one = cost_of(method, N or DEFAULT_N, dimension, goal)
        is_tuned = cell["method"] != AUTO and cell.get(rule_name("delta")) == AUTO
        return one._replace(seconds=MAX_SOLVES * one.seconds) if is_tuned else one

    def kept_bytes(self, cell: Cell) -> float:
        if KEPT not in self.text_outputs:
            return 0.0
        method, N, goal = cell["method"], int(cell["N"]), self._goal(cell)
        dimension, need = (
            self.problem.dimension,
            goal.allowed.likely_need(self.problem.outputs.values()),
        )
        if aims_at_tolerance(method) and dimension < 3:
            found = self.difficulties[cell["domain"]]
            N = N or patches.suited_N(need, found)
            modes = N if dimension == 1 else N * (N + 1) / 2
            numbers = found.likely_patches(N, need) * (modes + _NUMBERS_A_PATCH)
        else:
            numbers = (N or DEFAULT_N) ** dimension * (
                1 if goal.precision == FLOAT_BITS else goal.precision / 16
            )
            numbers += _NUMBERS_OF_POLES * (method == "enriched")
        frames = sum(map(len, self.problem.frame_axis.values()))
        return (8 * numbers + _DESCRIPTION_BYTES) * (1 + frames + 2 * len(self.problem.fields))

    def case(self, cell: Cell) -> Case:
        values = {name: cell[name] for name in self.parameters}
        return Case(self.problem, self.domains[cell["domain"]], values)

    def compute(self, cell: Cell) -> Mapping[str, Any]:
        u = self.solution(cell)
        found = {name: getattr(u, name) for name in (*_MEASURES, "N", "delta", "patches")}
        found |= {ITERATIONS: u.iterations} if self.problem.is_nonlinear else {}
        if self.problem.is_transient:
            found |= {"steps": u.steps, "false_growth": u.false_growth}
            found["blows_up_at"] = u.blows_up_at or math.nan
        for name, output in u.found_outputs.items():
            found |= dict(zip((name, error_name(name)), output.result, strict=True))
        empty = u.case.empty_outputs
        for name in empty:
            found |= {name: math.nan, error_name(name): math.inf}
        causes = (fault.cause for fault in empty.values())
        message = messages.of_done_cell(u.shortfall, causes)
        found |= {KEPT: KeptSolution.of(u)} if KEPT in self.text_outputs else {}
        return {CHOSEN_METHOD: u.method} | found | {"shortfall": message}

    def solution(self, cell: Cell) -> Solution:
        """The solve of one cell. It chooses any method, N or δ that is left open, as `study.solve`
        would."""
        case, method = self.case(cell), cell["method"]
        case.require_possible()
        N, delta = (
            None if math.isnan(cell["N"]) else int(cell["N"]),
            delta_of(cell, case.region.length),
        )
        goal, empty = case.aiming_at(self._goal(cell)), case.empty_outputs
        goal = goal._replace(
            quantities={n: q for n, q in goal.quantities.items() if n not in empty}
        )
        if method == AUTO and (N or delta):
            raise NotApplicable("auto chooses N and δ, and this cell gives one of them")
        if method == AUTO and goal.precision > FLOAT_BITS:
            raise NotApplicable("auto works in float64 only")
        aims = (
            method == AUTO
            or capabilities_of(method).adapts
            or (("tolerance" in self.cost_axes or goal.allowed.is_on_outputs) and not N)
        )
        tolerance = goal.tolerance if aims else None
        settings = tolerance, goal.basis, goal.precision, goal, goal.tolerance_on
        solver = Solver(case, method, self.delta_scale, *settings)
        # A method that adapts heeds the goal's limit itself, and stops with an answer.
        with time_limit(math.inf if capabilities_of(method).adapts else goal.seconds):
            if N and delta:
                return solver.solve_for(goal, N, delta)
            u = solver.reaching(N, delta)
        if u.meets_tolerance is False and not u.shortfall:
            return replace(
                u, shortfall=f"no N that was tried reaches the tolerance with {u.method}"
            )
        return u
