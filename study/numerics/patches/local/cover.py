"""Cutting shapes until each can be a patch."""

from dataclasses import replace

import numpy as np

from study.numerics.compiled.corners import is_clear
from study.numerics.core.arrays import Array
from study.numerics.patches.local import tuning
from study.numerics.patches.local.layout import Layout, corners_around, flat_rule
from study.numerics.patches.local.lending import follows_own_corners
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.quadrature import line_rule, wiggle
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Arc, Nodes, Side
from study.numerics.patches.mesh.tiles import is_tiny, positive_rule
from study.numerics.patches.mesh.tuning import REENTRANT_APEX, WIDEST_TURN
from study.numerics.pde.revolution import is_on_axis


class TooManyPatches(Exception):
    """The shapes need more patches than were allowed."""


def cover(setting: Setting, shapes: list[Shape], most: float) -> list[Layout]:
    """The layouts of patches that cover the shapes. Raises TooManyPatches if they would be over
    `most`."""
    layouts, pending = [], shapes[::-1]
    while pending:
        shape = pending.pop()
        is_harmonic = shape.zone in setting.harmonic_zones
        if len(pieces := _shells(setting, shape)) > 1:
            pending += pieces
        elif _is_crowded(setting, shape):
            pending += _halved(setting, shape)
        elif layout := (_by_its_edge if is_harmonic else _with_a_rule)(setting, shape):
            layouts.append(layout)
        else:
            pending += shape.halved(
                setting.zones[shape.zone].holes_of(shape) if is_harmonic else ()
            )
        if len(layouts) + len(pending) > most:
            raise TooManyPatches
    return layouts


def _shells(setting: Setting, shape: Shape) -> list[Shape]:
    """Around a thin bore or wire in a body of revolution, u goes like log x. That takes shells
    whose radii grow geometrically, and a patch without them shows no sign of where to cut."""
    if not setting.equation.is_axisymmetric:
        return [shape]
    radius = outer = float(shape.outline.real.max())
    for arc in shape.arcs:
        own = float(np.real(arc.outline).max())
        if abs(arc.end - arc.start) > own and not is_on_axis(own, setting.region):
            radius = min(radius, own)
    pieces = [shape]
    while (radius := radius * tuning.SHELL_RATIO) < outer / 2:
        pieces = [new for old in pieces for new in old.cut_through(1, radius, radius / 8)]
    return pieces


def _is_crowded(setting: Setting, shape: Shape) -> bool:
    """Whether its nodes could miss a narrow peak that a point source puts into the data."""
    is_flat = setting.modes.is_flat
    if not any(pole.crowds(shape, is_flat) for pole in setting.poles[shape.zone]):
        return False
    return not is_tiny(shape, setting.thinnest)


def _halved(setting: Setting, shape: Shape) -> list[Shape]:
    """Halves of the shape. The strip of an interval is only ever cut across."""
    return shape.split(1, 0, 0.2 * shape.frame.half[0]) if setting.modes.is_flat else shape.halved()


def _with_a_rule(setting: Setting, shape: Shape) -> Layout | None:
    """Sines are fitted at nodes inside, so they need a rule with positive weights."""
    if setting.modes.is_flat:
        rule = flat_rule(shape, line_rule(2 * setting.nodes_a_side))
        return Layout(setting, shape, rule.sides, rule)
    count = setting.nodes_near_corners if corners_around(setting, shape) else setting.nodes_inside
    found = positive_rule(shape, count, setting.thinnest)
    if found and (
        is_tiny(shape, setting.thinnest)
        or all(_follows(setting, *pair) for pair in zip(shape.sides, found.sides, strict=True))
    ):
        return Layout(setting, shape, found.sides, found)
    return None


def _by_its_edge(setting: Setting, shape: Shape) -> Layout | None:
    """Harmonic functions need only the nodes of the edge. So their patch may have more sides, and
    a round hole."""
    fractions = line_rule(setting.nodes_a_side)[0]
    # A side that starts at a nearly straight corner counts for half.
    most = tuning.MOST_HARMONIC_SIDES + sum(bool(c.slight_bend) for c in shape.corners) / 2
    if len(shape.sides) > most:
        return None
    if is_tiny(shape, setting.thinnest):
        return Layout(setting, shape, [side.nodes(fractions) for side in shape.sides])
    zone = setting.zones[shape.zone]
    holes = zone.holes_of(shape)
    reentrant = sum(corner.angle > REENTRANT_APEX for corner in shape.corners)
    if len(holes) > tuning.MOST_HOLES or reentrant > tuning.MOST_REENTRANT_CORNERS:
        return None
    others = [arc for arc in shape.arcs if arc.loop not in zone.round_holes]
    if any(not arc.is_straight and arc.chords.hollowness > WIDEST_TURN for arc in others):
        return None
    if any(side in others for loop in shape.loops[1:] for side in loop):
        return None
    loops = [
        [p for side in loop for p in _pieces(setting, side, fractions)] for loop in shape.loops
    ]
    nodes = [own for loop in loops for _, own in loop]
    if len(nodes) > most:
        return None
    if len(nodes) > len(shape.sides):
        shape = replace(shape, loops=[[side for side, _ in loop] for loop in loops])
    layout = Layout(setting, shape, nodes)
    # The nodes must follow a hole's functions where another side passes close to it.
    is_resolved = all(
        is_clear(layout.z - hole.centre, layout.lengths, tuning.HOLE_CLEARANCE) for hole in holes
    )
    return layout if is_resolved and follows_own_corners(layout) else None


def _pieces(setting: Setting, side: Side, fractions: Array) -> list[tuple[Side, Nodes]]:
    """The side in as many pieces as its nodes need to follow it, each with those nodes. The halving
    ends once they are too many for a patch."""
    done: list[tuple[Side, Nodes]] = []
    pending = [side]
    while pending:
        piece = pending.pop()
        is_enough = len(done) + len(pending) >= 2 * tuning.MOST_HARMONIC_SIDES
        if is_enough or not isinstance(piece, Arc) or piece.is_straight:
            done.append((piece, piece.nodes(fractions)))
        elif piece.chords.turning <= WIDEST_TURN and _follows(
            setting, piece, nodes := piece.nodes(fractions)
        ):
            done.append((piece, nodes))
        else:
            pending += piece.halves()[::-1]
    return done


def _follows(setting: Setting, side: Side, nodes: Nodes) -> bool:
    """Whether the wiggles that fall between the nodes enclose too little area to matter."""
    if not isinstance(side, Arc) or side.is_straight:
        return True
    return bool(wiggle(nodes) * abs(side.end - side.start) <= setting.negligible_area)
