"""Which corners lend a patch their functions, and how many each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from study.numerics.compiled.corners import distance, is_clear
from study.numerics.core.arrays import Array
from study.numerics.patches.local import tuning
from study.numerics.patches.local.layout import Layout, corners_around
from study.numerics.patches.local.singular import CornerFunctions, Powers, functions_on, powers
from study.numerics.patches.mesh.sides import Corner
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.tuning import NEARLY_STRAIGHT


def corner_functions(
    layout: Layout, operator: Terms, typical: Callable[[Array], Any]
) -> list[CornerFunctions]:
    """The functions of the nearest corners, given the operator at the nodes inside. `typical` tells
    the size of a coefficient from its values."""
    if not (lenders := _lenders(layout)):
        return []
    harmonic = layout.is_harmonic or not (
        operator.b.any() or operator.c.any() or np.ptp(abs(operator.d - operator.d[0])) > 1e-12
    )
    if not harmonic:
        steepness = typical(abs(operator.b)) + np.sqrt(typical(abs(operator.c)))
        if steepness * 2 * max(layout.shape.frame.half) > tuning.MOST_CORNER_PECLET:
            return []
    chosen, room = list[CornerFunctions](), tuning.MOST_CORNER_FUNCTIONS
    for (_, corner), found in zip(lenders, _all_terms(layout, lenders, harmonic), strict=True):
        fits = len(found.kept) and not (chosen and len(found.kept) > room)
        if fits and (functions := _functions_of(layout, corner, found)):
            chosen.append(functions)
            room -= len(functions)
    return chosen


def follows_own_corners(layout: Layout) -> bool:
    """Whether the patch can have the functions of all its sharp singular corners. Without them it
    gains so little from a larger N that its error would be hard to judge."""
    sharp = (c for c in layout.shape.corners if c.is_singular and not c.slight_bend)
    return all(_functions_of(layout, c, powers(c.exponents, 1, True)) is not None for c in sharp)


def _lenders(layout: Layout) -> list[tuple[float, Corner]]:
    """The corners that are near enough, each after its distance, with the nearest first."""
    shape, half = layout.shape, layout.shape.frame.half
    farthest = 2 * min(max(half), tuning.CORNER_REACH_IN_WIDTHS * min(half))
    found = [
        (gap, corner)
        for corner in corners_around(layout.setting, shape)
        if (gap := 0 if corner in shape.corners else distance(layout.z, corner.point))
        <= farthest * (tuning.NEARLY_STRAIGHT_REACH if corner.slight_bend else 1)
    ]
    return sorted(found, key=lambda pair: (pair[0], pair[1].exponents))


def _all_terms(layout: Layout, lenders: list[tuple[float, Corner]], harmonic: bool) -> list[Powers]:
    """The terms of each corner. On a harmonic patch, their order is lowered until those of its own
    corners all fit."""
    order = tuning.HARMONIC_CORNER_ORDER if harmonic else tuning.CORNER_ORDER
    order = layout.setting.corner_order if layout.is_harmonic else order
    while True:
        terms = [_terms(layout, corner, order - bool(gap), harmonic) for gap, corner in lenders]
        own = (len(found.kept) for (gap, _), found in zip(lenders, terms, strict=True) if not gap)
        if not layout.is_harmonic or sum(own) <= tuning.MOST_CORNER_FUNCTIONS:
            return terms
        order -= 0.5


def _terms(layout: Layout, corner: Corner, order: float, harmonic: bool) -> Powers:
    """At a nearly straight corner, the k-th term differs from a polynomial by about the bend times
    (the patch's length over the domain's)^k. Those that are far below the tolerance are left out,
    and the others take the first one's η, from which theirs hardly differ."""
    if not (bend := corner.slight_bend):
        return powers(corner.exponents, order, harmonic, corner.is_plain and layout.is_harmonic)
    setting = layout.setting
    share = min(2 * max(layout.shape.frame.half) / setting.region.size, 0.5)
    count = math.log(tuning.NEGLIGIBLE_TERM * setting.tolerance / bend) / math.log(share)
    order = min(max(math.floor(count), 1) + 0.5, max(order, 1.5))
    is_first_enough = bend * share < NEARLY_STRAIGHT**2
    return powers(corner.exponents[: 1 if is_first_enough else None], order, harmonic)


def _functions_of(layout: Layout, corner: Corner, found: Powers) -> CornerFunctions | None:
    """A corner's functions, or None if the patch's nodes could not follow them."""
    starts = [getattr(edge.side, "start_corner", None) is corner for edge in layout.around]
    first = starts.index(True) if any(starts) else 0
    span_of = {edge.side: span for edge, span in zip(layout.edges, layout.spans, strict=True)}
    around = [span_of[edge.side] for edge in layout.around[first:] + layout.around[:first]]
    offsets = layout.offsets(corner)
    for span in around[1:-1] if any(starts) else [slice(None)]:
        if not is_clear(offsets[span], layout.lengths[span], tuning.CORNER_CLEARANCE):
            return None
    return functions_on(corner, offsets, found, around)
