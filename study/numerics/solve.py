"""One solve and its measures."""

import numpy as np

from study.numerics.arrays import Array
from study.numerics.equation import Equation
from study.numerics.failures import CellFailure, NotApplicable
from study.numerics.geometry.region import Region
from study.numerics.memory import remembered
from study.numerics.methods import METHODS
from study.numerics.methods.method import Goal, Measured
from study.numerics.wellposed import beyond_one_box, require_well_posed

_require_well_posed = remembered(require_well_posed)


@remembered
def needs_patches(equation: Equation, region: Region) -> str | None:
    """Why no other method will do."""
    with np.errstate(all="ignore"):
        what = beyond_one_box(equation, region)
    if what and region.dimension > 2:
        return f"no method covers {what} in 3-D; patches does in 1-D and 2-D"
    return what and f"one box cannot hold {what}; the method patches can"


def objection(equation: Equation, region: Region, method: str) -> str | None:
    """Why the method does not cover the problem."""
    reason = needs_patches(equation, region)
    if reason and (method != "patches" or region.dimension > 2):
        return reason
    return METHODS[method].objection(equation, region)


def solve_and_measure(
    equation: Equation, region: Region, method: str, N: int, deltas: Array, goal: Goal | None = None
) -> Measured:
    """The solution with one δ for each direction, and every stored measure of it."""
    chosen = METHODS[method]
    with np.errstate(all="ignore"):
        _require_well_posed(equation, region)
        if reason := objection(equation, region, method):
            raise NotApplicable(reason)
        function, measures = chosen.measured(equation, region, N, deltas, goal or Goal())
    if not np.isfinite(measures["integral"]):
        raise CellFailure("the solution overflows")
    return function, measures
