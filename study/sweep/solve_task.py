"""The task of a solve in each cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from study.numerics.core.arrays import Array
from study.numerics.core.cost import Cost
from study.numerics.methods import patches
from study.numerics.methods.method import Goal
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.solve import cost_of, solve_and_measure
from study.problems.case import Case
from study.problems.definitions.domain import Domain
from study.problems.definitions.problem import Problem
from study.sweep.cells import BOUND, BOUND_MEANING, SETTINGS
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


@dataclass(frozen=True)
class Solves(Task):
    """`difficulties` has each domain's, if a method is `patches`."""

    problem: Problem
    domains: dict[str, Domain]
    parameters: tuple[str, ...]
    delta_scale: Array
    difficulties: dict[str, float] = field(default_factory=dict)
    goal: Goal = field(default_factory=Goal)
    outputs: dict[str, str] = field(default_factory=_MEASURES.copy)
    cost_axes: tuple[str, ...] = ("domain", "method", "N")

    kind: ClassVar = "sweep"

    def _goal(self, cell: Cell) -> Goal:
        named = (name for name in SETTINGS if name in cell and name not in self.parameters)
        return self.goal._replace(**{name: cell[name] for name in named})

    def within(self, memory: float) -> "Solves":
        return replace(self, goal=self.goal.within(memory))

    def cost(self, cell: Cell) -> Cost:
        method, N, dimension, goal = (
            cell["method"],
            cell["N"],
            self.problem.dimension,
            self._goal(cell),
        )
        if method == "patches" and goal.precision == FLOAT_BITS:
            return patches.cost(N, dimension, goal.tolerance, self.difficulties[cell["domain"]])
        return cost_of(method, N, dimension, goal)

    def case(self, cell: Cell) -> Case:
        values = {name: cell[name] for name in self.parameters}
        return Case(self.problem, self.domains[cell["domain"]], values)

    def compute(self, cell: Cell) -> Mapping[str, Any]:
        case, deltas = self.case(cell), cell["delta"] * self.delta_scale
        goal = case.aiming_at(self._goal(cell))
        _, found = solve_and_measure(
            case.equation, case.region, cell["method"], cell["N"], deltas, goal
        )
        for name, output in found["outputs"].items():
            found |= {name: output.value, error_name(name): output.error}
        return {"box_length": case.region.length, "patches": 1} | found
