"""Halving shapes until each has a Gauss rule with positive weights. Such a shape is a tile."""

from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.quadrature import Rule, fan_rule, find_rule, line_rule
from study.numerics.patches.mesh.shapes import Shape


def is_tiny(shape: Shape, thinnest: float) -> bool:
    """Whether rounding decides the signs of its weights, so that cutting it would not end.
    `thinnest` is the least width of a patch."""
    half = shape.frame.half
    return max(half) < tuning.TINY_LENGTH * thinnest or min(half) < tuning.TINY_WIDTH * thinnest


def positive_rule(shape: Shape, count: int, thinnest: float) -> Rule | None:
    """A rule with positive weights and at least `count` nodes each way, or None if the shape must
    be cut for that."""
    if len(shape.loops) > 1 or not 2 <= len(shape.sides) <= tuning.MOST_SIDES:
        return None
    if is_tiny(shape, thinnest):
        any_rule = fan_rule(shape, line_rule(count))
        return any_rule._replace(weights=abs(any_rule.weights) + 1e-300)
    if any(not arc.is_straight and arc.chords.turning > tuning.WIDEST_TURN for arc in shape.arcs):
        return None
    return find_rule(shape, count * (1 + shape.is_crescent))


def tiles_of(shape: Shape, thinnest: float) -> list[tuple[Shape, Rule]]:
    """Tiles that cover the shape, each with its rule."""
    tiles, pending = [], [shape]
    while pending:
        piece = pending.pop()
        if rule := positive_rule(piece, tuning.TILE_NODES, thinnest):
            tiles.append((piece, rule))
        else:
            pending += piece.halved()
    return tiles
