"""The cheapest method that reaches a tolerance, found by trying the cheap ones first."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from study.numerics.core.capabilities import ADAPTIVE_METHOD, capabilities_of
from study.numerics.core.failures import CellFailure, NotApplicable
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.methods.one_box_view import spread_over
from study.numerics.methods.patch_costs import is_harmonic
from study.numerics.outputs.evaluation import jet_of
from study.numerics.patches.adapt.tuning import LARGE_OFFSET
from study.problems.case import Case
from study.solving.solution import Solution

# The values of N that are tried on one box, by dimension. In 2-D they take from 5 ms to a quarter
# of a second, which is the time of 20 patches.
_SIZES = {1: (20, 32, 48), 2: (12, 20, 30, 44), 3: (8, 12, 16, 20)}
# The δ/L of those trials.
_STRETCH = 1.5
# Convergence often quickens, so a next N is worth trying if its trend misses by no more than this
# factor.
_HOPE = 30
# `enriched` is tried at this N, on curved outlines with at most this many corners. Corners are no
# trouble to patches, and many of them are to `enriched`.
_ENRICHED_N, _MOST_CORNERS = 24, 4
# On an outline of more loops than this, a trial on one box costs more than patches do.
_MOST_LOOPS = 4
# A sample this fine tells how much u varies.
_POINTS_ACROSS = 8
# One box comes no nearer to a constant than about this part of it.
_ROUNDING = 1e-11

# One solve, from a method's name, N and δ. Patches choose those for themselves.
Solve = Callable[[str, int | None, float | None], Solution]


def cheapest(case: Case, solve: Solve) -> Solution:
    """The first solution that reaches the tolerance, or the best if none does."""
    tried: list[Solution] = []
    failures: list[CellFailure] = []
    refusal = CellFailure()
    for method, N, delta in _candidates(case, tried):
        try:
            tried.append(solve(method, N, delta))
        except CellFailure as failure:
            # The last is that of patches, which is the one that would have done better.
            refusal = failure
            failures += [failure] * (not isinstance(failure, NotApplicable))
            continue
        if _is_enough(tried[-1]):
            break
    if not tried:
        raise failures[-1]
    best = tried[-1] if tried[-1].meets_tolerance else min(tried, key=_worse)
    shortfall = "" if best.meets_tolerance else best.shortfall or _why_not(best, tried[-1], refusal)
    seconds = sum(u.seconds for u in tried)
    return replace(best, solves=len(tried) + len(failures), shortfall=shortfall, seconds=seconds)


def _why_not(best: Solution, last: Solution, refusal: CellFailure) -> str:
    """Why patches did no better than the `best` answer on one box."""
    if capabilities_of(last.method).adapts:
        return f"{best.method} came nearest, and with patches, {last.shortfall}"
    return str(refusal)


def _is_enough(u: Solution) -> bool:
    """Whether the search can stop at u. An output that has no finite value on one box may have one
    on patches."""
    is_finite = all(math.isfinite(found.value) for found in u.found_outputs.values())
    return (
        bool(u.meets_tolerance)
        and is_finite
        and u.error_estimate <= _allowed_error(u, u.allowed.of_u)
    )


def range_of(u: Solution) -> float:
    """How much u varies over a sample of the domain."""
    return float(np.ptp(jet_of(u.function, spread_over(u.case.region, _POINTS_ACROSS), False)[0]))


def _allowed_error(u: Solution, tolerance: float) -> float:
    """The absolute error that meets a tolerance. As for patches, a large offset in u does not count
    toward the size that the tolerance is relative to."""
    allowed = max(tolerance * LARGE_OFFSET * range_of(u), _ROUNDING * u.solution_max)
    return min(allowed, tolerance * u.solution_max)


def _worse(u: Solution) -> tuple[bool, float, float]:
    """The key that sorts answers from the best to the worst. One that has missed a feature may look
    the better. Among those in which u meets the tolerance, the outputs decide."""
    excesses = [u.allowed.excess(found) for found in u.found_outputs.values()]
    # Each output counts by its digits, so that one which no method can improve hides no other.
    digits = sum(math.log10(min(max(e, 1), 1e20)) for e in excesses if not math.isnan(e))
    lost = digits if u.u_meets_tolerance else math.inf
    return u.useless and not capabilities_of(u.method).adapts, lost, u.error_estimate


def _candidates(
    case: Case, tried: list[Solution]
) -> Iterator[tuple[str, int | None, float | None]]:
    """Each method, N and δ to try. The caller adds to `tried` between one and the next."""
    region = case.region
    delta, sizes = float(f"{_STRETCH * region.length:.3g}"), _SIZES[region.dimension]
    loops = as_planar(region).loops if region.dimension == 2 else []
    fits_one_box = not case.needs_patches and len(loops) <= _MOST_LOOPS
    # Harmonic patches cost no more than one trial, and give outputs far sharper error bars.
    fits_one_box = fits_one_box and not (case.quantities and is_harmonic(case.equation, region))
    # A trial would take a whole iteration, and so would cost as much as patches do.
    is_dear = case.problem.is_nonlinear or case.problem.is_transient
    fits_one_box = fits_one_box and not (is_dear and region.dimension < 3)
    for N in sizes if fits_one_box else ():
        if (
            region.dimension < 3
            and len(tried) > 1
            and not _is_in_reach(tried[-2], tried[-1], sizes[-1])
        ):
            break
        yield "total-degree", N, delta
    if fits_one_box and loops and case.suits_enriched:
        corners = sum(len(loop.corners.distance) for loop in loops)
        if corners <= _MOST_CORNERS and any(loop.panels.curved.any() for loop in loops):
            yield "enriched", _ENRICHED_N, delta
    yield ADAPTIVE_METHOD, None, None


def _is_in_reach(coarse: Solution, fine: Solution, N: int) -> bool:
    """Whether the tolerance may be met at N, if the error goes on falling geometrically."""
    gain = min(fine.error_estimate / (coarse.error_estimate + 1e-300), 1)
    expected = fine.error_estimate * gain ** ((N - fine.N) / (fine.N - coarse.N))
    return bool(expected <= _HOPE * _allowed_error(fine, fine.allowed.relative))
