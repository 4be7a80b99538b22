"""Unions and differences of shapes with exact curves. A shape is a list of loops with its inside
on their left."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from study.numerics.core.arrays import EPSILON
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.contacts import clearance_of, enclosed_by
from study.numerics.geometry.closeness.network import Side, Tangled
from study.numerics.geometry.closeness.overlay import KeptSide, Superposition, pinches
from study.numerics.geometry.curves.panels import Panels

# A gap of just the tolerance may be taken for a contact at one place and not at the next. The
# walls then fail to close, and the tolerance is scaled by these factors in turn.
_SECOND_TRIES = (4.7, 0.21, 23, 0.02)
# Rounding may blur the walls by this share of the size of what is cut, at most.
_MOST_BLUR = 1e-7


def combined(
    added: Sequence[Sequence[Panels]], removed: Sequence[Sequence[Panels]], unused: int
) -> tuple[list[Panels], list[tuple[int, ...]]]:
    """The loops around all that is in an `added` shape and in no `removed` one.

    The panels keep their parts, except where shapes share a wall. Such a stretch gets a new part,
    numbered from `unused` on; the second result has the parts that each new one stands for.
    """
    own = [loop for shape in added for loop in shape]
    tolerance = clearance_of(own)
    far = max((abs(loop.polyline).max() for shape in removed for loop in shape), default=0)
    if 100 * EPSILON * far > max(tolerance, _MOST_BLUR * Panels.join(own).size):
        raise IllPosed(f"a shape that is subtracted reaches to {far:.3g}. Make it smaller")
    tolerance = max(tolerance, 100 * EPSILON * far)
    try:
        return _combined([*added, *removed], len(added), unused, tolerance)
    except Tangled:
        for factor in _SECOND_TRIES:
            with suppress(Tangled):
                return _combined([*added, *removed], len(added), unused, factor * tolerance)
        raise


def _combined(
    shapes: list[Sequence[Panels]], added: int, unused: int, tolerance: float
) -> tuple[list[Panels], list[tuple[int, ...]]]:
    overlay = Superposition(shapes, tolerance)
    in_body = np.asarray(overlay.covers[..., :added].any(axis=2))
    left, right = in_body & ~overlay.covers[..., added:].any(axis=2)
    walls, shared = [], dict[tuple[int, ...], int]()
    for index in np.flatnonzero(left != right):
        # A removed shape leaves a wall only where it has taken something away.
        is_cut = bool(in_body[:, index].all())
        edges = [
            edge
            for edge, forward in overlay.sides_along(overlay.bundles[index])
            if (overlay.shape_of(edge) >= added) == is_cut and (forward == left[index]) != is_cut
        ]
        parts = tuple(int(edge.strand.panels.parts[0]) for edge in edges)
        part = unused + shared.setdefault(parts, len(shared)) if len(edges) > 1 else None
        walls.append(KeptSide(Side(edges[0], not is_cut), part))
    return overlay.loops(walls), list(shared)


def relinked(loops: Sequence[Panels]) -> list[Panels]:
    """The same walls, from loops that touch each other at points. Each new loop follows one piece
    of the inside, so a hole that touches the outer wall becomes a stretch of that loop."""
    return _all_walls(Superposition([[loop] for loop in loops], clearance_of(loops)))


def around_the_outside(loops: Sequence[Panels]) -> list[Panels]:
    """The same walls with the outside on their left, each loop following one piece of that. The
    given loops may touch only at corners."""
    turned, tolerance = [loop.reversed() for loop in loops], clearance_of(loops)
    if len(pinches(Panels.join(turned), tolerance)):
        # The banks of a crack may be too close to put in order, but they enclose nothing.
        with suppress(Tangled):
            return _all_walls(Superposition([turned], tolerance))
    return turned


def voids_within(loops: Sequence[Panels]) -> list[list[Panels]]:
    """The bounded pieces of a shape's outside, each as a shape. Its first loop goes round it, and
    any others round its islands."""
    walls = around_the_outside(loops)
    voids = [[wall] for wall in walls if wall.area > 0]
    shores = [wall for wall in walls if wall.area < 0]
    points = np.array([shore.at(np.array([0.5]))[0] for shore in shores])
    free = np.ones(len(shores), bool)
    for void in sorted(voids, key=lambda void: void[0].area) if len(shores) > 1 else []:
        inside = free & enclosed_by(void, points)
        void += [shores[index] for index in np.flatnonzero(inside)]
        free &= ~inside
    return voids


def _all_walls(overlay: Superposition) -> list[Panels]:
    """Its loops, without the stretches where two walls lie back to back, as tangent ones may."""
    return overlay.loops([KeptSide(Side(own[0], True)) for own in overlay.bundles if len(own) == 1])


def renumbered(loop: Panels, offset: int) -> Panels:
    """The loop with this offset added to the numbers of its parts."""
    return replace(loop, parts=loop.parts + offset) if offset else loop
