"""What the methods of a sweep decide: its N and δ, the variables that it stores, and its limits."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from study.errors import InputError, warn
from study.numerics.core.capabilities import (
    AUTO,
    ON_OUTPUTS,
    ON_U,
    aims_at_tolerance,
    capabilities_of,
)
from study.numerics.core.failures import CellFailure
from study.numerics.methods import patches, takes_delta
from study.numerics.methods.method import Goal
from study.numerics.methods.patch_costs import Difficulty, difficulty
from study.numerics.solve import beyond_precision
from study.problems.case import Case
from study.problems.definitions.problem import ITERATIONS
from study.problems.quantities import TOLERANCE_ON
from study.solving.attempts import UNUSED_DELTA
from study.sweep.cells import CHOSEN_METHOD
from study.sweep.defaults import Defaults
from study.sweep.grid.grid import Grid
from study.sweep.grid.rules import rule_name
from study.sweep.reading.reader import GridReader
from study.sweep.solve_task import Solves

# What a sweep stores beside the usual measures if it has such a method.
_COUNT_OF_PATCHES = {"patches": "number of patches"}
_COUNT_OF_ITERATIONS = {ITERATIONS: "number of linear solves in Newton's method"}
_COUNT_OF_STEPS = {"steps": "number of steps in time"}
_BLOW_UP = {"blows_up_at": "the time at which the solution blows up, if it does"}
_INSTABILITY = {"false_growth": "rate at which an unstable scheme's worst mode grows, or else 0"}
_CHOICE_OF_METHOD = {CHOSEN_METHOD: 'the method that "auto" chose'}


def names_sizes(reader: GridReader) -> bool:
    """Whether the sweep gives any N or δ, and does not leave both to the solver."""
    given = reader.grid().given
    return any(
        quantity in reader and set(given.get(rule_name(quantity), [None])) != {AUTO}
        for quantity in ("N", "delta")
    )


def tightest_goal(reader: GridReader, default: Goal, settings: list[str]) -> Goal:
    """The goal of the sweep's most demanding cells. It is on the outputs if any cell's is, and
    `settings` are those that the sweep names."""
    given = {name: values for name, values in reader.grid().given.items() if name in settings}
    tolerances = [t for t in given.get("tolerance", ()) if t > 0] or [default.tolerance]
    target = ON_OUTPUTS if ON_OUTPUTS in given.get(TOLERANCE_ON, ()) else ON_U
    return default._replace(tolerance=float(min(tolerances)), tolerance_on=target)


def with_method_and_sizes(
    reader: GridReader, left_out: Defaults, has_tolerance: bool, goal: Goal
) -> Grid:
    """The whole grid, with the method, N and δ that a sweep has if it names none."""
    if "method" not in reader:
        reader.set_default(
            "method", left_out.method(has_tolerance, "N" in reader or "delta" in reader)
        )
    methods = set(reader.grid().given["method"])
    all_adapt = all(capabilities_of(method).adapts for method in methods)
    any_aims = any(map(aims_at_tolerance, methods))
    # To reach a tolerance on one box, a solver must be free to raise N.
    climbs = has_tolerance and not any_aims and "N" not in reader
    for quantity, default, example in (
        ("N", partial(left_out.N, goal), "[10, 20]"),
        ("delta", left_out.delta, "[1, 2]"),
    ):
        if quantity not in reader and all_adapt:
            reader.set_default(quantity, default())
        elif quantity == "delta" and not any(takes_delta(method, goal) for method in methods):
            reader.set_default(quantity, UNUSED_DELTA)
        elif AUTO in methods or climbs:
            reader.set_default(quantity, AUTO)
        reader.require(quantity, example)
    grid, table = reader.checked_grid(), reader.table
    values = grid.values()
    N_is_auto, delta_is_auto = (
        values.get(rule_name(q), np.array("")) == AUTO for q in ("N", "delta")
    )
    if has_tolerance and not any_aims and not N_is_auto.any():
        raise InputError(
            f"{table.at('tolerance')}: at a given N, only patches takes a tolerance. "
            'Add method = "patches", or leave N out.'
        )
    if AUTO in methods and not ((values["method"] == AUTO) & N_is_auto & delta_is_auto).any():
        raise InputError(
            f'{table.place}: the method auto chooses N and δ. Leave them out, or give "auto" as '
            "one of the values of each."
        )
    return grid


def for_methods(
    task: Solves, grid: Grid, cases: dict[str, list[Case]], goal: Goal, place: str
) -> Solves:
    """The task, with what the grid's methods add to its outputs and need for their costs.
    The `goal` is that of its most demanding cells."""
    methods = set(grid.given["method"])
    more = dict(_COUNT_OF_ITERATIONS if task.problem.is_nonlinear else {})
    if task.problem.is_transient:
        more = _COUNT_OF_STEPS | (_BLOW_UP if task.problem.is_nonlinear else {})
        more |= {} if all(capabilities_of(own).adapts for own in methods) else _INSTABILITY
    if any(map(aims_at_tolerance, methods)):
        more |= _COUNT_OF_PATCHES
        difficulties = {domain: _difficulty(task, found) for domain, found in cases.items()}
        task = replace(task, difficulties=difficulties)
        _warn_of_intricate_outlines(task, grid, goal, place)
    if AUTO in methods:
        more |= _CHOICE_OF_METHOD
        task = replace(task, text_outputs=(*task.text_outputs, CHOSEN_METHOD))
    for name in more:
        if name in (*grid.coordinates, *grid.variables, *task.outputs, *task.problem.derived):
            raise InputError(f'{place}: its method stores "{name}". Rename that parameter.')
    tunes = AUTO in grid.given.get(rule_name("delta"), np.array([])).tolist()
    cost_axes = (*task.cost_axes, *[rule_name("delta")] * tunes)
    return replace(task, outputs=task.outputs | more, cost_axes=cost_axes)


def require_within_precision(grid: Grid, dimension: int, place: str) -> None:
    """Refuse a sweep whose highest precision cannot be computed.

    It is enough that some of its methods can work in that precision. The cells of its other methods
    are then skipped when the sweep runs.
    """
    values = grid.values()
    methods, bits = list(dict.fromkeys(values["method"].flat)), values["precision"]
    highest_precision = int(bits.max())
    # Extended precision has a limit on the number of unknowns, which grows with N. So only the
    # largest N at the highest precision is checked. An N that the solver will choose counts as 1.
    known_N = np.nan_to_num(values["N"], nan=1)
    largest_N = int(np.where(bits == highest_precision, known_N, 1).max())
    for method in [m for m in methods if capabilities_of(m).takes_precision] or methods:
        if reason := beyond_precision(method, largest_N, dimension, highest_precision):
            raise InputError(
                f"{place}: {reason}. Give those cells a sweep of their own, without it."
            )


def _difficulty(task: Solves, cases: list[Case]) -> Difficulty:
    found = []
    for case in cases:
        # Such a cell fails at once, and says why.
        with suppress(CellFailure), np.errstate(all="ignore"):
            found.append(difficulty(case.equation, case.region, case.aiming_at(task.goal)))
    return Difficulty.typical(found or [Difficulty(task.problem.dimension)])


def _warn_of_intricate_outlines(task: Solves, grid: Grid, goal: Goal, place: str) -> None:
    """Say so before the run, if a domain's first patches cannot fit at some N of the sweep."""
    sizes = np.unique(grid.values()["N"]).tolist()
    for domain, found in task.difficulties.items():
        # An N that the solver chooses is NaN here, and comes last.
        chosen = patches.suited_N(goal.allowed.likely_need(task.problem.outputs.values()), found)
        known = [chosen if math.isnan(N) else int(N) for N in sizes]
        refusals = (found.refusal(N, goal) for N in known if N in patches.SIZES)
        if refusal := next(filter(None, refusals), None):
            warn(f'{place}: patches will fail on "{domain}", since {refusal}.')
