"""A nonlinear problem, solved and measured by any method."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import NoSolution
from study.numerics.core.function import Function
from study.numerics.drivers.continuation import from_nearby, from_nothing
from study.numerics.drivers.iterate import Iterate
from study.numerics.drivers.newton import Converged, Diverged, Newton
from study.numerics.drivers.stability import response_of
from study.numerics.drivers.steps import Stepper
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import AdaptiveMethod, Goal, Measured, Method
from study.numerics.methods.steppers import BoxStepper, PatchStepper
from study.numerics.patches.linear.piecewise import Piecewise
from study.numerics.pde.equation import Equation
from study.numerics.pde.nonlinear import Solved
from study.numerics.pde.wellposed import wall_sample

# The most linear solves for one answer, on one box and on patches.
_MOST_SOLVES = {False: 150, True: 400}
# The linearised operator's least eigenvalue must be known to this share of itself.
_MOST_UNCERTAINTY = 0.05
# Until it is, the problem is solved again with a tolerance that is this many times smaller.
_TIGHTENING = 100
_FINEST_TOLERANCE = 1e-13
_SINGULAR = "the problem all but fails to fix its solution, as when a front could stand anywhere"


def solve_nonlinear(
    method: Method | AdaptiveMethod,
    equation: Equation,
    region: Region,
    N: int,
    deltas: Array,
    goal: Goal,
) -> Measured:
    """Its measures are those of the last linear solve, with what the iteration left in the
    errors."""
    kind = partial(BoxStepper, method) if isinstance(method, Method) else PatchStepper

    def converged(aim: Goal) -> tuple[Newton, Converged]:
        return _converged(kind(equation, region, N, deltas, aim), equation, region, aim)

    newton, found = converged(goal)
    adapts, count, trial, is_singular = newton.stepper.adapts, newton.count, goal, False
    while adapts and not goal.start and _is_undetermined(newton, found):
        # A more accurate solution shows whether the operator is truly all but singular.
        tolerance = min(_relative_error(found), trial.tolerance) / _TIGHTENING
        trial = trial._replace(tolerance=tolerance, start=Iterate.of(found.step.function))
        if tolerance >= _FINEST_TOLERANCE:
            with suppress(NoSolution):
                newton, found = converged(trial)
                count += newton.count
                continue
        found, is_singular = found._replace(left=2 * found.step.size), True
        break
    measures = _with_what_is_left(found) | {"iterations": count}
    _require_sound(equation, region, found, measures["error_estimate"], adapts)
    if adapts:
        missed = _missed(goal, measures)
        stall = f"Newton's method stalls, and leaves an error of {found.left:.1e}"
        stall = stall if missed is True else f"{missed}; {stall}"
        reason = _SINGULAR if is_singular else measures["shortfall"] or stall
        measures["shortfall"] = reason if missed else ""
    return found.step.function, measures


def _relative_error(found: Converged) -> float:
    return float((found.measures["error_estimate"] + found.left) / (found.step.size or 1))


def _is_undetermined(newton: Newton, found: Converged) -> bool:
    """Whether the solution's own error may change the operator's least eigenvalue by much of that.
    The linearised problem then says nothing of the error, as in Kantorovich's theorem."""
    return response_of(newton, found).sensitivity * _relative_error(found) > _MOST_UNCERTAINTY


def _converged(
    stepper: Stepper, equation: Equation, region: Region, goal: Goal
) -> tuple[Newton, Converged]:
    is_enough = partial(_is_enough, goal) if stepper.adapts else lambda _: True
    newton = Newton(equation, region, stepper, _MOST_SOLVES[stepper.adapts], is_enough=is_enough)
    if not goal.start:
        found = from_nothing(newton, equation.guess, goal.continues)
    else:
        try:
            found = from_nearby(newton, goal.start)
        except Diverged as failure:
            raise NoSolution(f"Newton's method leaves the branch: {failure}") from None
    return newton, found


def _with_what_is_left(found: Converged) -> dict[str, Any]:
    share = found.left / (found.step.size or 1)
    return found.measures | {
        "error_estimate": found.measures["error_estimate"] + found.left,
        "outputs": {name: own.with_share(share) for name, own in found.measures["outputs"].items()},
    }


def _missed(goal: Goal, measures: dict[str, Any]) -> str | bool:
    """True if u misses its goal, and otherwise the outputs that miss theirs, in words."""
    is_short = measures["error_estimate"] > goal.allowed.of_u * measures["solution_max"]
    return is_short or goal.allowed.missed_goals(measures["outputs"])


def _is_enough(goal: Goal, found: Converged) -> bool:
    """Whether no goal is missed only for what the iteration has left."""
    return bool(found.measures["shortfall"] or not _missed(goal, _with_what_is_left(found)))


def require_formulas_hold(
    equation: Equation,
    region: Region,
    function: Function,
    error: float,
    sample: Array,
    used_potential: bool = False,
) -> None:
    """Raise IllPosed if a solution leaves the range in which the formulas of u hold. A series on
    one box is read at the points of the `sample`."""
    laws = equation.nonlinear
    assert laws
    solution, wall = Iterate.of(function), wall_sample(region)
    # The extremes of u are mostly on the walls.
    beside = wall.points - 1e-9 * region.size * wall.normals
    inside = function.nodes()[0] if isinstance(function, Piecewise) else sample
    points = np.hstack([inside, beside[:, region.strictly_contains(beside)]])
    laws.require_sound(Solved(points, lambda: solution.jet(points, 1), error, None, used_potential))
    keys = [equation.name_on(region.parts[part]) for part in wall.parts]
    laws.require_sound(
        Solved(wall.located, lambda: solution.jet(wall.points, 1), error, keys, used_potential)
    )


def _require_sound(
    equation: Equation, region: Region, found: Converged, error: float, adapts: bool
) -> None:
    function = found.step.function
    require_formulas_hold(equation, region, function, error, found.step.points, adapts)
    for zone, potential in enumerate(
        function.potentials if isinstance(function, Piecewise) else ()
    ):
        low, high = found.step.mesh.ranges[zone]
        if potential and not potential.holds(low, high, error):
            end = potential.edges[0 if low < potential.edges[0] - error else -1]
            raise NoSolution(
                f"there is no solution: u would have to pass {end:.6g}, where the conductivity "
                "stops being positive, or changes by a factor of over 1e12"
            )
