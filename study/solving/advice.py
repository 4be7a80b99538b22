"""What to tell the owner of a poor answer. A way out is tried before it is offered."""

from typing import NamedTuple

import numpy as np

from study.numerics.core.capabilities import ADAPTIVE_METHOD
from study.numerics.core.failures import CellFailure, TooIntricate
from study.numerics.core.memory import remembered
from study.numerics.core.threads import one_blas_thread
from study.numerics.core.trust import is_useless
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal
from study.numerics.methods.patches import DEFAULT_N, default_delta
from study.numerics.one_box.diagnosis import Diagnosis, amplifier, roughness
from study.numerics.pde.equation import Equation
from study.numerics.solve import solve_and_measure
from study.solving.choice import range_of
from study.solving.solution import Solution

# The solves that are tried as ways out, by dimension: method, N and δ/L. They take about a second
# in all; `enriched` may take a few.
_TRIALS = {
    1: [("least-squares", 32, 1.5), ("least-squares", 96, 0.25), ("least-squares", 400, 0.03)],
    2: [("total-degree", 44, 1.5), ("total-degree", 44, 0.25), ("enriched", 24, 1.5)],
    3: [("total-degree", 18, 1.5), ("total-degree", 18, 0.25)],
}
# A plain series whose error gets below this share of the solution's size had nothing in its way.
_CONVERGED = 1e-5
# A trial is offered in place of a stalled method only if its error is this many times smaller.
_WORTH_A_CHANGE = 10
# A solution that varies by less than this share of its size is taken for a constant.
_LEAST_RANGE = 1e-7
# The goal for a trial of patches, which is half a second's work.
_PATCHES_TRIAL = Goal(1e-3, patches=40)


class _TrialSolve(NamedTuple):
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
) -> _TrialSolve | None:
    """The trial with the least error among those that give a useful answer, or None."""
    useful = []
    for method, N, stretch in _TRIALS[region.dimension]:
        delta = float(f"{stretch * region.length:.2g}")
        deltas = delta * np.array(delta_scale)
        try:
            with one_blas_thread():
                _, found = solve_and_measure(
                    equation, region, method, N, deltas, Goal(has_condition=False)
                )
        except CellFailure:
            continue
        error, size = found["error_estimate"], found["solution_max"]
        if not is_useless(error, size):
            useful.append(_TrialSolve(error, size, method, N, delta))
            if error < _CONVERGED * size:
                break
    return min(useful, default=None)


@remembered
def _about_patches(equation: Equation, region: Region) -> str:
    """A sentence on what patches would do here, or nothing if they cannot help."""
    deltas = np.full(region.dimension, default_delta(region.length))
    try:
        with one_blas_thread():
            _, found = solve_and_measure(
                equation, region, ADAPTIVE_METHOD, DEFAULT_N, deltas, _PATCHES_TRIAL
            )
    except TooIntricate:
        found = {"shortfall": "limit"}
    except CellFailure:
        return ""
    if not found["shortfall"]:
        return (
            f"--method patches refines until it meets a --tolerance; for "
            f"{_PATCHES_TRIAL.tolerance:g}, the number of patches here is {found['patches']}."
        )
    if "limit" in found["shortfall"]:
        return "--method patches is made for this, and may take from seconds to minutes."
    return ""


def why_short(u: Solution) -> str:
    """The warning for a solution that missed its tolerance, or its last time."""
    if not u.is_complete:
        return f"The solve ends early: {u.shortfall}. The later times have no values."
    if u.u_meets_tolerance and u.allowed.is_on_outputs:
        return f"The tolerance {u.tolerance:g} was not reached: {u.shortfall}."
    if u.u_meets_tolerance:
        return f"The tolerance {u.tolerance:g} was reached by u itself, but {u.shortfall}."
    relative = u.error_estimate / u.solution_max if u.solution_max else np.inf
    digits = 1 if relative > 1.1 * (u.tolerance or 0) else 3
    with np.errstate(all="ignore"):
        obstacle = u.shortfall and not u.frames and amplifier(u.case.equation, u.case.region)
    return " ".join(
        [
            *["This answer is useless."] * u.useless * bool(u.shortfall),
            f"The tolerance {u.tolerance:g} was not reached: the estimated error is "
            f"{relative:.{digits}e} of the solution's size.",
            *[f"The reason: {u.shortfall}."] * bool(u.shortfall),
            *([f"Also, {obstacle.cause}. {obstacle.way_out}"] if obstacle else []),
        ]
    )


def why_unstable(u: Solution) -> str:
    return (
        f"At this N and δ, {u.method} is unstable in time: a false mode grows like "
        f"exp({u.false_growth:.2g}·t). Long steps have damped it here, and shorter ones would not. "
        "--method patches is stable."
    )


def poor_outputs(u: Solution) -> list[str]:
    """A warning for each output that is far less accurate than u itself."""
    lines = []
    for name, found in u.found_outputs.items() if u.is_complete else ():
        if found.value == np.inf and u.case.problem.outputs[name].kind == "when":
            lines.append(
                f'The output "{name}" has no value: its condition never holds in this time.'
            )
        elif not np.isfinite(found.value) and u.case.problem.outputs[name].kind == "fold":
            lines.append(
                f'The output "{name}" has no value: the branch was followed each way as far as it '
                "goes, or to 10,000 times the parameter's value, and does not turn back."
            )
        elif not np.isfinite(found.value):
            lines.append(
                f'The output "{name}" has no finite value. A slope is infinite at a re-entrant '
                "corner or a crack's tip, and so are the flux beside a jump in u, and u at a point "
                "source; or else its formula has no value somewhere, or its wall is gone."
            )
        elif is_useless(found.error, found.size) and not (u.useless or f'"{name}"' in u.shortfall):
            lines.append(
                f'The output "{name}" is {found.value:.9g}, but only to within {found.error:.1e}.'
            )
    return lines


def uselessness(u: Solution) -> str:
    """Why the answer is of no use, as a clause; empty if u and all its outputs have some digits."""
    if u.useless:
        return f"its estimated error, {u.error_estimate:.2g}, is over 1 % of the solution's size"
    # Temperatures in kelvin are large, so an error that hides all their changes may look small.
    if is_useless(u.error_estimate, max(range_of(u), _LEAST_RANGE * u.solution_max)):
        return f"its estimated error, {u.error_estimate:.2g}, is over 1 % of the solution's range"
    poor = (name for name, own in u.found_outputs.items() if is_useless(own.error, own.size))
    return next((f'it gives the output "{name}" to worse than 1 %' for name in poor), "")


def why_useless(u: Solution, delta_scale: tuple[float, ...]) -> str:
    """The warning for a useless solution: its likely cause, and what did better."""
    equation, region = u.case.equation, u.case.region
    if u.frames:
        # Each trial would take all the steps again.
        way_out = "Give a --tolerance and no method." if region.dimension < 3 else "Raise N."
        return (
            f"This answer is useless: its estimated error, {u.error_estimate:.2g}, is over 1 % of "
            f"its size, {u.solution_max:.2g}. {way_out}"
        )
    trial = _best_trial(equation, region, delta_scale)
    converged = trial and trial.method != "enriched" and trial.error < _CONVERGED * trial.size
    with np.errstate(all="ignore"):
        obstacle = amplifier(equation, region) or (
            None if converged else roughness(equation, region)
        )
    cause, way_out = obstacle or Diagnosis(
        f"{u.method} at N = {u.N} and δ = {u.delta:g} does not resolve the solution",
        "Raise N, and let δ be tuned.",
    )
    ways = filter(None, [trial and str(trial), _about_patches(equation, region)])
    nothing = f"No other method or larger N that was tried gives a useful answer. {way_out}"
    return (
        f"This answer is useless: its estimated error, {u.error_estimate:.2g}, is over 1 % of its "
        f"size, {u.solution_max:.2g}. The likely cause: {cause}. "
        f"{' '.join(ways) or nothing}"
    )


def past_a_stall(u: Solution, delta_scale: tuple[float, ...]) -> str:
    """The warning for a method that has stalled. It is empty if nothing that was tried does clearly
    better."""
    trial = _best_trial(u.case.equation, u.case.region, delta_scale)
    ways = [str(trial)] if trial and _WORTH_A_CHANGE * trial.error < u.error_estimate else []
    ways += filter(None, [_about_patches(u.case.equation, u.case.region)])
    stall = f"{u.method} stalls here: it has gained little on the way to N = {u.N}."
    return " ".join([stall, *ways]) if ways else ""
