"""Drawn outlines that touch, themselves or each other. They may meet at points, and two that lie
side by side may share an edge. Any that truly cross are refused, since a drawing does not say
whether they add up or cut each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from study.numerics.core.arrays import Array, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.contacts import clearance_of, enclosed_by
from study.numerics.geometry.closeness.network import GraphEdge, Side, Tangled
from study.numerics.geometry.closeness.overlay import KeptSide, Superposition
from study.numerics.geometry.curves.panels import Panels

# Tangent curves are within the clearance of each other for less than this share of their size.
_TANGENT_STRETCH = 1e-4


class Nest(NamedTuple):
    """How some outlines lie. `inside[i, j]` is whether j encloses i. Those that shared edges join
    into one piece have the same number in `plates`. It `is_pinched` if any two touch."""

    inside: Array
    plates: Array
    is_pinched: bool


def uncrossed_loops(chain: Panels, contacts: Array) -> list[Panels]:
    """The loops around what a closed chain encloses, if it only touches itself. `contacts` are
    points at which it is known to meet itself."""
    chain, tolerance = chain if chain.area > 0 else chain.reversed(), clearance_of([chain])
    overlay = Superposition([[chain]], tolerance, itself=True)
    ends = np.bincount([edge.start for bundle in overlay.bundles for edge in bundle])
    forks = overlay.vertices[np.flatnonzero(ends > 1)]
    left, right = overlay.covers[..., 0]
    walls = [
        KeptSide(Side(next(e for e, way in overlay.sides_along(bundle) if way == is_left), True))
        for bundle, is_left, is_right in zip(overlay.bundles, left, right, strict=True)
        if is_left != is_right
    ]
    try:
        # A curl within one panel is not among the overlay's meetings.
        for z in contacts:
            if abs(forks - z).min(initial=np.inf) > _TANGENT_STRETCH * chain.size:
                raise Tangled(z)
        loops = overlay.loops(walls)
        # Lobes that only a retraced line joins may still run opposite ways round.
        for loop in loops if len(loops) > 1 else []:
            z, velocity = loop.jet(np.array([abs(loop.jets[:, 1, 0]).argmax()]), np.array([0.493]))
            if not enclosed_by([chain], z + 4j * tolerance * velocity / abs(velocity))[0]:
                raise Tangled(loop.polyline[0])
    except Tangled as error:
        raise IllPosed(f"the outline crosses itself at {describe_complex(error.point)}") from None
    return loops


def nest_of_touching(shapes: Sequence[Sequence[Panels]]) -> Nest:
    """How these shapes lie, each of which is the inside of one outline."""
    loops = [loop for shape in shapes for loop in shape]
    overlay = Superposition(shapes, clearance_of(loops))
    own_bundles: list[list[int]] = [[] for _ in shapes]
    for index, bundle in enumerate(overlay.bundles):
        for edge in bundle:
            own_bundles[overlay.shape_of(edge)].append(index)
    left, right = overlay.covers
    within, without = left & right, ~left & ~right
    inside = np.array([within[own].any(axis=0) for own in own_bundles])
    outside = np.array([without[own].any(axis=0) for own in own_bundles])
    for one, other in np.argwhere(inside & (outside | inside.T)):
        edges = [overlay.bundles[index][0] for index in own_bundles[one]]
        place = overlay.vertices[_way_in(edges, within[own_bundles[one], other])]
        raise IllPosed(
            f"two outlines cross at {describe_complex(place)}. To let shapes touch or cross "
            "freely, give each a [domain] table and combine them with union or subtract"
        )
    adjoin = np.zeros(inside.shape, bool)
    for bundle in (bundle for bundle in overlay.bundles if len(bundle) > 1):
        _require_side_by_side(overlay, bundle, _TANGENT_STRETCH * Panels.join(loops).size)
        for edge, forward in overlay.sides_along(bundle):
            adjoin[overlay.shape_of(bundle[0]), overlay.shape_of(edge)] |= not forward
    return Nest(inside, connected_components(adjoin, directed=False)[1], True)


def _way_in(edges: list[GraphEdge], is_inside: Array) -> int:
    """A vertex where the edges that are inside meet the others."""
    ends = np.array([[edge.start, edge.end] for edge in edges])
    return int(np.r_[np.intersect1d(ends[is_inside], ends[~is_inside]), ends[is_inside][0]][0])


def _require_side_by_side(overlay: Superposition, bundle: list[GraphEdge], least: float) -> None:
    """Refuse an edge, at least this long, that has two outlines on the same side."""
    forward = sum(side.forward for side in overlay.sides_along(bundle))
    if max(forward, len(bundle) - forward) > 1 and bundle[0].curve.length > least:
        raise IllPosed(
            f"an outline inside another runs along it at {describe_complex(bundle[0].middle[0])}, "
            "so it may be a notch or a part of the body. Draw one outline, or give the notch a "
            "[domain] table and subtract it"
        )
