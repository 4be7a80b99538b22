"""What to tell the owner of a poor answer. A way out is tried before it is offered."""

from typing import NamedTuple

import numpy as np

from study.numerics.diagnosis import Obstacle, amplifier, roughness
from study.numerics.equation import Equation
from study.numerics.failures import CellFailure
from study.numerics.geometry.region import Region
from study.numerics.memory import remembered
from study.numerics.solve import solve_and_measure
from study.numerics.threads import one_blas_thread
from study.numerics.trust import is_useless
from study.solving.solution import Solution

# By dimension: method, N and δ/L. They take about a second in all; `enriched` may take a few.
_TRIALS = {
    1: [("least-squares", 32, 1.5), ("least-squares", 96, 0.25), ("least-squares", 400, 0.03)],
    2: [("total-degree", 44, 1.5), ("total-degree", 44, 0.25), ("enriched", 24, 1.5)],
    3: [("total-degree", 18, 1.5), ("total-degree", 18, 0.25)],
}
# Of the solution's size: a plain series that gets this far had nothing in its way.
_CONVERGED = 1e-5
_WORTH_A_CHANGE = 10


class _Trial(NamedTuple):
    error: float
    size: float
    method: str
    N: int
    delta: float

    def __str__(self) -> str:
        flags = f"--method {self.method} --N {self.N} --delta {self.delta:g}"
        return f"With {flags} the estimate is {self.error:.0e}."


@remembered
def _best_trial(
    equation: Equation, region: Region, delta_scale: tuple[float, ...]
) -> _Trial | None:
    """Of those that give a useful answer."""
    useful = []
    for method, N, stretch in _TRIALS[region.dimension]:
        delta = float(f"{stretch * region.length:.2g}")
        try:
            with one_blas_thread():
                _, found = solve_and_measure(
                    equation, region, method, N, delta * np.array(delta_scale)
                )
        except CellFailure:
            continue
        error, size = found["error_estimate"], found["solution_max"]
        if not is_useless(error, size):
            useful.append(_Trial(error, size, method, N, delta))
            if error < _CONVERGED * size:
                break
    return min(useful, default=None)


def why_useless(u: Solution, delta_scale: tuple[float, ...]) -> str:
    equation, region = u.case.equation, u.case.region
    trial = _best_trial(equation, region, delta_scale)
    converged = trial and trial.method != "enriched" and trial.error < _CONVERGED * trial.size
    with np.errstate(all="ignore"):
        obstacle = amplifier(equation, region) or (
            None if converged else roughness(equation, region)
        )
    cause, way_out = obstacle or Obstacle(
        f"{u.method} at N = {u.N} and δ = {u.delta:g} does not resolve the solution",
        "Raise N, and let δ be tuned.",
    )
    return (
        f"This answer is useless: its estimated error, {u.error_estimate:.2g}, is over 1 % of its "
        f"size, {u.solution_max:.2g}. The likely cause: {cause}. "
        f"{trial or f'No other method or larger N that was tried gives a useful answer. {way_out}'}"
    )


def past_a_stall(u: Solution, delta_scale: tuple[float, ...]) -> str:
    """Empty if nothing that was tried does clearly better."""
    trial = _best_trial(u.case.equation, u.case.region, delta_scale)
    if not trial or _WORTH_A_CHANGE * trial.error > u.error_estimate:
        return ""
    return f"{u.method} stalls here: it has gained little on the way to N = {u.N}. {trial}"
