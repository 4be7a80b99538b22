"""Cutting shapes until each has a Gauss rule that can be trusted."""

import numpy as np
from numpy.polynomial import legendre

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.patches.data import batches, sampled
from study.numerics.patches.layout import Layout, corners_around, flat_rule
from study.numerics.patches.mesh.quadrature import MOST_SIDES, Rule, fan_rule, find_rule, line_rule
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.patch import Patch
from study.numerics.patches.setting import Setting

# In radians, along one wall. A quarter of a circle passes.
_WIDEST_TURN = 1.7
# Of the tolerance. The last Legendre coefficients overstate what a Gauss rule misses by far more.
_WIGGLE = 30


class TooManyPatches(Exception):
    pass


def patches_on(setting: Setting, shapes: list[Shape], first_slot: int, most: int) -> list[Patch]:
    layouts, patches = cover(setting, shapes, most), []
    first_slot = max(first_slot, len(setting.shared.slots))
    for zone, numbers in batches(enumerate(layout.zone for layout in layouts)):
        batch = [layouts[number] for number in numbers]
        for layout, data in zip(batch, sampled(setting, zone, batch), strict=True):
            patches.append(Patch(layout, data, first_slot))
            first_slot += patches[-1].count
    return patches


def cover(setting: Setting, shapes: list[Shape], most: int) -> list[Layout]:
    layouts, pending = [], shapes[::-1]
    while pending:
        shape = pending.pop()
        if rule := _sound_rule(setting, shape):
            layouts.append(Layout(setting, shape, rule))
        else:
            pending += _halved(shape)
        if len(layouts) + len(pending) > most:
            raise TooManyPatches
    return layouts


def _halved(shape: Shape) -> list[Shape]:
    frame = shape.frame
    longer = int(frame.half[1] > frame.half[0])
    return shape.split(frame.axis * 1j**longer, 0, 0.4 * frame.half[longer])


def _sound_rule(setting: Setting, shape: Shape) -> Rule | None:
    count = setting.nodes_near_corners if corners_around(setting, shape) else setting.nodes_inside
    if setting.modes.is_flat:
        return flat_rule(shape, line_rule(2 * setting.nodes_a_side))
    if len(shape.loops) > 1 or not 2 <= len(shape.sides) <= MOST_SIDES:
        return None
    if (
        max(shape.frame.half) < 20 * setting.thinnest
        or min(shape.frame.half) < setting.thinnest / 10
    ):
        # Rounding decides the signs here, and cutting would not end.
        any_rule = fan_rule(shape, line_rule(count))
        return any_rule._replace(weights=abs(any_rule.weights) + 1e-300)
    if any(not arc.is_straight and arc.turning > _WIDEST_TURN for arc in shape.arcs):
        return None
    rule = find_rule(shape, count * (1 + shape.is_crescent))
    return rule if rule and _follows_walls(setting, shape, rule) else None


def _follows_walls(setting: Setting, shape: Shape, rule: Rule) -> bool:
    """Whether the wiggles that fall between its nodes enclose too little area to matter."""
    allowed = _WIGGLE * max(setting.tolerance, 1e-13) * setting.region.sides.min()
    for side, nodes in zip(shape.sides, rule.sides, strict=True):
        if len(side.outline) > 2:
            wiggle = abs(_last_coefficients(len(nodes.z)) @ (nodes.z - side.start)).max()
            if not wiggle * abs(side.end - side.start) <= allowed * setting.region.size:
                return False
    return True


@remembered
def _last_coefficients(count: int) -> Array:
    """From values at Gauss nodes to the two highest Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(2 * line_rule(count)[0] - 1, count - 1))[-2:]
