"""The cheapest method that reaches a tolerance, found by trying the cheap ones first."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from study.numerics.core.failures import CellFailure, NotApplicable
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.methods.patches import DEFAULT_N, default_delta
from study.problems.case import Case
from study.solving.solution import Solution

# By dimension. In 2-D they take from 5 ms to a quarter of a second, which is 20 patches.
_SIZES = {1: (20, 32, 48), 2: (12, 20, 30, 44), 3: (8, 12, 16, 20)}
_STRETCH = 1.5
# Convergence often quickens, so a next N is worth trying if its trend misses by no more than this.
_HOPE = 30
# For `enriched`. Corners are no trouble to patches, and many of them are to this.
_ENRICHED_N, _MOST_CORNERS = 24, 4

# Method, N and δ.
Solve = Callable[[str, int, float], Solution]


def cheapest(case: Case, solve: Solve) -> Solution:
    """If none reaches it, the best."""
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
    shortfall = "" if best.meets_tolerance else tried[-1].shortfall or str(refusal)
    if shortfall and best is not tried[-1] and tried[-1].shortfall:
        shortfall = f"{best.method} came nearest, and with patches, {shortfall}"
    seconds = sum(u.seconds for u in tried)
    return replace(best, solves=len(tried) + len(failures), shortfall=shortfall, seconds=seconds)


def _is_enough(u: Solution) -> bool:
    excesses = (found.excess(u.tolerance or 1) for found in u.found_outputs.values())
    return bool(u.meets_tolerance) and max(excesses, default=0) <= 1


def _worse(u: Solution) -> tuple[bool, float]:
    """An answer that has missed a feature may look the better one."""
    return u.useless and u.method != "patches", u.error_estimate


def _candidates(case: Case, tried: list[Solution]) -> Iterator[tuple[str, int, float]]:
    """`tried` grows between one and the next."""
    region = case.region
    delta, sizes = float(f"{_STRETCH * region.length:.3g}"), _SIZES[region.dimension]
    for N in () if case.needs_patches else sizes:
        if (
            region.dimension < 3
            and len(tried) > 1
            and not _is_in_reach(tried[-2], tried[-1], sizes[-1])
        ):
            break
        yield "total-degree", N, delta
    if case.suits_enriched and region.dimension == 2:
        loops = as_planar(region).loops
        corners = sum(len(loop.corners.distance) for loop in loops)
        if corners <= _MOST_CORNERS and any(loop.panels.curved.any() for loop in loops):
            yield "enriched", _ENRICHED_N, delta
    yield "patches", DEFAULT_N, default_delta(region.length)


def _is_in_reach(coarse: Solution, fine: Solution, N: int) -> bool:
    """If the error goes on falling geometrically."""
    assert fine.tolerance
    gain = min(fine.error_estimate / (coarse.error_estimate + 1e-300), 1)
    expected = fine.error_estimate * gain ** ((N - fine.N) / (fine.N - coarse.N))
    return bool(expected <= _HOPE * fine.tolerance * fine.solution_max)
