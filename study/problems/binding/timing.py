"""How a problem's formulas depend on the time, in the form that a stepper takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.pde.evolution import Timing
from study.problems.definitions.conditions import conditions_of
from study.problems.definitions.definition import COORDINATES, NORMALS, formulas_in, names_in
from study.problems.definitions.outputs import UNKNOWNS
from study.problems.definitions.problem import ParsedProblem, media_of
from study.problems.definitions.time_and_modes import INITIAL
from study.problems.expressions import branches
from study.problems.expressions.intervals import INTERVALS, Intermediates
from study.problems.expressions.tape import COMPARISONS, TIME, Expression, inputs, is_given
from study.problems.functions.interpolants import Interpolant


def formulas_of_time(problem: ParsedProblem) -> list[Expression]:
    """Those formulas of the equation and its conditions that use the time."""
    formulas = formulas_in({key: own for key, own in problem.data.items() if key != INITIAL})
    return [formula for formula in dict.fromkeys(formulas) if TIME in formula.names]


def operator_varies(problem: ParsedProblem) -> bool:
    media = [dict(medium, source=None) for medium in media_of(problem.data)]
    walls = [[own.get("alpha"), own.get("beta")] for own in conditions_of(problem.data).values()]
    return TIME in names_in([media, walls])


def timing_of(problem: ParsedProblem, values: Mapping[str, float]) -> Timing:
    formulas = formulas_of_time(problem)
    fixed: dict[str, Any] = {name: (np.float64(value),) * 2 for name, value in values.items()}
    fixed |= dict.fromkeys(NORMALS, (np.float64(-1), np.float64(1)))
    terms = Intermediates(formulas, [TIME])
    varying = {*COORDINATES, *NORMALS, branches.SAMPLED, *UNKNOWNS * problem.is_nonlinear}
    switches = [own for formula in formulas for own in _switches(formula, varying)]

    def may_switch(low: Array, high: Array) -> Array:
        found = np.zeros(len(low), bool)
        for formula, breaks in switches:
            least, most = formula.fold(INTERVALS, fixed | {TIME: (low, high)})
            found |= np.searchsorted(breaks, least) != np.searchsorted(breaks, most)
        return found

    def enclose(low: Array, high: Array) -> tuple[Array, Array]:
        boxes = zip((TIME, *COORDINATES), zip(low, high, strict=True), strict=False)
        return terms.bounds(fixed | dict(boxes))

    is_sampled = any(
        is_given(step) and step[0].is_sampled and TIME in names
        for formula in formulas
        for step, names in zip(formula.steps, branches.names_behind(formula), strict=True)
    )
    uses_position = not names_in(formulas).isdisjoint(COORDINATES)
    return Timing(may_switch, enclose if terms else None, uses_position, is_sampled)


def _switches(formula: Expression, varying: set[str]) -> list[tuple[Expression, Array]]:
    """Formulas of the time and of nothing that is `varying`, each with the values at which it makes
    this one jump or bend. A comparison counts as 1 or 0."""
    whole, found = branches.with_where(formula, branches.BREAKS), []
    names = branches.names_behind(whole)

    def is_of_time(index: int) -> bool:
        return TIME in names[index] and varying.isdisjoint(names[index])

    for index, step in enumerate(whole.steps):
        if step[0] in COMPARISONS and is_of_time(index):
            found.append((branches.up_to(whole, index), np.array([0.5])))
        elif isinstance(step[0], Interpolant) and step[0].has_kinks:
            pairs = zip(inputs(step), step[0].spline.breaks, strict=True)
            found += [(branches.up_to(whole, i), kinks) for i, kinks in pairs if is_of_time(i)]
    return found
