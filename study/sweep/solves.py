"""`[sweep.NAME]`: a solve in each cell."""

import itertools
import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from study.errors import listing, warn
from study.inputs.table import Table, match_name
from study.numerics import MEASURES_VERSION, SOLVE_NUMERICS
from study.numerics.arrays import Array
from study.numerics.cost import Cost
from study.numerics.methods import DEFAULT_METHOD, METHODS
from study.numerics.methods.enriched import meets_source
from study.numerics.solve import solve_and_measure
from study.problems.case import Case
from study.problems.catalogue import Catalogue
from study.problems.domain import Domain
from study.problems.doubts import doubts
from study.problems.problem import Problem
from study.problems.quantities import POSITIVE, SIZE, read_delta_scale, tidy
from study.sweep import axes as read
from study.sweep.task import Cell, Sweep, Task

# Combinations of parameters that are checked before a sweep starts.
CHECKED_COMBINATIONS = 64


@dataclass(frozen=True)
class Solves(Task):
    problem: Problem
    domains: dict[str, Domain]
    parameters: tuple[str, ...]
    delta_scale: Array

    kind: ClassVar = "sweep"
    cost_axes: ClassVar = ("domain", "method", "N")
    outputs: ClassVar = {
        "error_max": "maximum error",
        "error_l2": "L² error",
        "error_estimate": "estimated maximum error",
        "residual_interior": "maximum residual of the equation",
        "residual_boundary": "maximum residual of the boundary conditions",
        "integral": "integral of the solution",
        "solution_max": "maximum of |u|",
        "log10_cond": "log₁₀ condition number",
        "unknowns": "number of unknowns",
        "box_length": "L, the longest side of the basis's box",
    }

    def cost(self, cell: Cell) -> Cost:
        return METHODS[cell["method"]].cost(cell["N"], self.problem.dimension)

    def case(self, cell: Cell) -> Case:
        values = {name: cell[name] for name in self.parameters}
        return Case(self.problem, self.domains[cell["domain"]], values)

    def compute(self, cell: Cell) -> Mapping[str, float]:
        case, deltas = self.case(cell), cell["delta"] * self.delta_scale
        _, found = solve_and_measure(case.equation, case.region, cell["method"], cell["N"], deltas)
        return found | {"box_length": case.region.length}


def read_solves(name: str, table: Table, catalogue: Catalogue) -> Sweep:
    def given(key: str) -> object:
        return table.get(match_name(key, table) or key)

    if given("problem") is None:
        table.required("problem", '"poisson-disc"')
    listed = None if given("domain") is None else read.as_items(given("domain"), table.at("domain"))
    problem, domains, defaults = catalogue.resolve(given("problem"), listed, table.place)
    takes = listing([*defaults, "N", "delta", "domain", "method"])
    table = table.known(
        ("problem", "domain", "method", "N", "delta", "delta_scale", *defaults),
        "axis",
        f'Problem "{problem.name}" takes {takes}.',
    )
    scale = read_delta_scale(table.get("delta_scale"), problem.dimension, table.at("delta_scale"))
    task = Solves(problem, {domain.name: domain for domain in domains}, tuple(defaults), scale)
    method = table.get("method", DEFAULT_METHOD)
    unexpanded = {
        "domain": read.fixed_axis(np.array(list(task.domains), object)),
        "method": read.label_axis(method, METHODS, "method", table.at("method")),
        **{p: read.number_axis(table.get(p, v), table.at(p)) for p, v in defaults.items()},
        "N": read.number_axis(table.required("N", "[10, 20]"), table.at("N"), SIZE),
        "delta": read.number_axis(table.required("delta", "[1, 2]"), table.at("delta"), POSITIVE),
    }
    read.require_within_limit(math.prod(axis.length for axis in unexpanded.values()), table.place)
    axes = {key: axis.expand() for key, axis in unexpanded.items()}
    findings = {domain: _check(task, domain, axes, table.place) for domain in task.domains}
    spec = task.spec(
        name,
        axes,
        {parameter: tidy(value) for parameter, value in defaults.items()},
        {"problem": problem.definition, "delta_scale": scale.tolist(), "numerics": SOLVE_NUMERICS},
        {"domain": {domain.name: domain.definition for domain in domains}},
        problem=problem.name,
        problem_class=problem.problem_class,
        measure_versions=[MEASURES_VERSION],
        enriched_applies={domain: helps for domain, (helps, _) in findings.items()},
        warnings={domain: found for domain, (_, found) in findings.items()},
    )
    return Sweep(task, spec)


def _check(task: Solves, domain: str, axes: dict[str, Array], place: str) -> tuple[bool, list[str]]:
    """Refuse ill-posed cases. Of the others: whether `enriched` can help, and what looks wrong."""
    helps, found = True, dict[str, str]()
    for values in _combinations([axes[parameter].tolist() for parameter in task.parameters]):
        case = task.case({"domain": domain, **dict(zip(task.parameters, values, strict=True))})
        case.check(place)
        helps = helps and case.suits_enriched and meets_source(case.equation, case.region)
        for key, text in doubts(case).items():
            if key not in found:
                found[key] = f"{case.title}: {text}"
                warn(f"{place}: {found[key]}")
    return helps, list(found.values())


def _combinations(axes: list[list[float]]) -> Iterator[tuple[float, ...]]:
    if math.prod(map(len, axes)) <= CHECKED_COMBINATIONS:
        yield from itertools.product(*axes)
        return
    # Trouble is likeliest at the ends of an axis, and at zero.
    ends = [sorted({values[0], values[-1], min(values, key=abs)}) for values in axes]
    yield from itertools.islice(itertools.product(*ends), CHECKED_COMBINATIONS // 2)
    draws = random.Random(0)
    for _ in range(CHECKED_COMBINATIONS // 4):
        yield tuple(draws.choice(values) for values in axes)
