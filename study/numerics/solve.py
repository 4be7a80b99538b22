"""One solve and its measures."""

import numpy as np

from study.numerics.arrays import Array
from study.numerics.equation import Equation
from study.numerics.failures import CellFailure, NotApplicable
from study.numerics.geometry.region import Region
from study.numerics.memory import remembered
from study.numerics.methods import METHODS
from study.numerics.methods.method import Goal, Measured
from study.numerics.wellposed import require_well_posed

_require_well_posed = remembered(require_well_posed)


def solve_and_measure(
    equation: Equation, region: Region, method: str, N: int, deltas: Array, goal: Goal | None = None
) -> Measured:
    """The solution with one δ for each direction, and every stored measure of it."""
    chosen = METHODS[method]
    with np.errstate(all="ignore"):
        _require_well_posed(equation, region)
        if reason := chosen.objection(equation, region):
            raise NotApplicable(reason)
        function, measures = chosen.measured(equation, region, N, deltas, goal or Goal())
    if not np.isfinite(measures["integral"]):
        raise CellFailure("the solution overflows")
    return function, measures
