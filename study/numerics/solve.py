"""The way into the numerics: check that a method covers a problem, solve it, and measure the
answer."""

from functools import partial

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import capabilities_of
from study.numerics.core.cost import Cost
from study.numerics.core.failures import CellFailure, NotApplicable
from study.numerics.core.function import Function
from study.numerics.core.memory import keep_freed_memory, remembered
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.region import Region
from study.numerics.methods import METHODS as METHODS
from study.numerics.methods import PRECISE_METHODS, method_named
from study.numerics.methods.method import Goal, Measured
from study.numerics.methods.nonlinear import solve_nonlinear
from study.numerics.methods.unsteady.eigenvalues import solve_eigenvalues
from study.numerics.methods.unsteady.transients import solve_in_time
from study.numerics.one_box.precise import limits
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.numerics.patches.linear.piecewise import Piecewise
from study.numerics.pde.data_rounding import without_noise
from study.numerics.pde.equation import Equation
from study.numerics.pde.fields import Field, Sampled
from study.numerics.pde.wellposed import beyond_one_box, require_well_posed

# Along the walls, a solution is searched for features down to this share of the domain's size.
_FINEST_ON_WALLS = 1e-4


@remembered
def needs_patches(equation: Equation, region: Region) -> str | None:
    """Why no method on one box will do, or None if one may."""
    with np.errstate(all="ignore"):
        what = beyond_one_box(equation, region)
    if what and region.dimension > 2:
        return f"no method covers {what} in 3-D; patches does in 1-D and 2-D"
    return what and f"one box cannot hold {what}; the method patches can"


def objection(
    equation: Equation, region: Region, method: str, goal: Goal | None = None
) -> str | None:
    """Why the method does not cover the problem, or None if it does."""
    reason = needs_patches(equation, region)
    if reason and (not capabilities_of(method).joins_zones or region.dimension > 2):
        return reason
    if equation.nonlinear and not capabilities_of(method).takes_nonlinear:
        return f"{method} covers linear problems only"
    if equation.evolution and not capabilities_of(method).steps_in_time:
        return f"{method} covers steady problems only"
    if (equation.nonlinear or equation.evolution) and goal and goal.precision > FLOAT_BITS:
        kind = "nonlinear problem" if equation.nonlinear else "problem in time"
        return f"a {kind} is solved in {FLOAT_BITS} bits only"
    return method_named(method, goal or Goal()).objection(equation, region)


def beyond_precision(method: str, N: int, dimension: int, bits: int) -> str | None:
    """Why the method cannot work in that many bits, or None if it can."""
    if bits == FLOAT_BITS:
        return None
    if method not in PRECISE_METHODS:
        return (
            f"{method} works in {FLOAT_BITS} bits only; more are for {', '.join(PRECISE_METHODS)}"
        )
    if (unknowns := PRECISE_METHODS[method].shape(N, dimension)[1]) <= limits.MAX_UNKNOWNS:
        return None
    return (
        f"{method} at N = {N} has {unknowns:,} unknowns, and the limit in more than {FLOAT_BITS} "
        f"bits is {limits.MAX_UNKNOWNS:,}"
    )


def cost_of(method: str, N: int, dimension: int, goal: Goal) -> Cost:
    """The likely time and memory of one solve."""
    if goal.precision == FLOAT_BITS:
        return method_named(method, goal).cost(N, dimension)
    if beyond_precision(method, N, dimension, goal.precision):
        return Cost(1e-4, 0)
    rows, columns = PRECISE_METHODS[method].shape(N, dimension)
    fits = 1 if goal.basis == DEFAULT_BASIS else 2
    return limits.cost(rows, columns, N, dimension, goal.precision, fits)


def solve_and_measure(
    equation: Equation, region: Region, method: str, N: int, deltas: Array, goal: Goal | None = None
) -> Measured:
    """The solution with one δ for each direction, and every stored measure of it."""
    goal = goal or Goal()
    chosen = method_named(method, goal)
    keep_freed_memory()
    with np.errstate(all="ignore"):
        require_well_posed(equation, region)
        if reason := objection(equation, region, method, goal):
            raise NotApplicable(reason)
        if reason := beyond_precision(method, N, region.dimension, goal.precision):
            raise NotApplicable(reason)
        if goal.precision == FLOAT_BITS and not equation.capacity:
            equation = without_noise(equation, region)
        measured = partial(solve_nonlinear, chosen) if equation.nonlinear else chosen.measured
        if equation.capacity:
            measured = solve_eigenvalues if equation.spectrum else partial(solve_in_time, chosen)
        function, measures = measured(equation, region, N, deltas, goal)
    if not np.isfinite(measures["integral"]):
        raise CellFailure("the solution overflows")
    return function, measures


def field_of(function: Function, region: Region, N: int) -> Field:
    """A solution with these N modes as a field, to be a coefficient or a datum of another solve on
    the same region."""

    def values(points: Array) -> Array:
        return function.apply(Rows.values(points[: region.dimension]))[1]

    if not isinstance(function, Piecewise):
        return Field(values, Sampled(region.size / N**2, partial(region.quadrature, 2 * N)))
    shortest = min(2 * max(shape.frame.half) for shape in function.shapes) / N
    return Field(values, Sampled(max(shortest, _FINEST_ON_WALLS * region.size), function.nodes))
