"""Gauss rules on a patch, from its sides alone.

Diagonals from one vertex divide it into cells of at most four sides, and Coons's blend of those
maps a square onto each. With a positive Jacobian the nodes are inside and the weights positive.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from study.numerics.arrays import Array, clustered, gauss
from study.numerics.memory import remembered
from study.numerics.patches.shapes import Shape
from study.numerics.patches.sides import Nodes, straight_nodes

MOST_SIDES = 8


class Rule(NamedTuple):
    """`sides` has each side's nodes, and `apex` is the vertex that the diagonals start from."""

    z: Array
    weights: Array
    sides: list[Nodes]
    apex: int
    stride: int


@remembered
def line_rule(count: int, graded: bool = False) -> tuple[Array, Array]:
    """On [0, 1]. A `graded` one crowds at both ends, and integrates r^α to twice the order."""
    nodes, weights = gauss(count)
    if not graded:
        return nodes, weights
    return clustered(nodes), weights * np.pi / 2 * np.sin(np.pi * nodes)


def find_rule(shape: Shape, count: int) -> Rule | None:
    """None if no choice of diagonals gives positive weights."""
    line = line_rule(count)
    sides = [side.nodes(line[0]) for side in shape.sides]
    for apex, stride in _fans(shape):
        z, weights = _fan(shape, sides, apex, stride, line)
        if weights.min() > 0:
            return Rule(z, weights, sides, apex, stride)
    return None


def fan_rule(shape: Shape, line: tuple[Array, Array], apex: int = 0, stride: int = 2) -> Rule:
    """It integrates a smooth function whatever the signs of its weights."""
    sides = [side.nodes(line[0]) for side in shape.sides]
    return Rule(*_fan(shape, sides, apex, stride, line), sides, apex, stride)


def _fans(shape: Shape) -> Iterator[tuple[int, int]]:
    """Each apex to try, the widest corner first, with the sides that a cell takes beside its two
    diagonals."""
    angles = [getattr(getattr(s, "start_corner", None), "angle", 0.0) for s in shape.sides]
    apexes = sorted(range(len(angles)), key=lambda index: -angles[index])
    if angles[apexes[0]] > 1.1 * np.pi:
        yield from ((apexes[0], stride) for stride in (2, 1))
    else:
        yield from ((apex, 2) for apex in apexes[: {2: 1, 4: 1, 6: 3}.get(len(apexes), 5)])


def _fan(
    shape: Shape, nodes: list[Nodes], apex: int, stride: int, line: tuple[Array, Array]
) -> tuple[Array, Array]:
    # Measured from the apex, so that a tiny patch keeps its digits.
    origin, count = shape.sides[apex].start, len(nodes)
    order = [(apex + step) % count for step in range(count)]
    vertices = [shape.sides[index].start - origin for index in order] + [0j]
    sides = [Nodes(nodes[index].z - origin, nodes[index].velocity) for index in order]
    if count == 2:
        vertices.insert(1, vertices[1])
        sides.insert(1, straight_nodes(vertices[1], vertices[1], line[0]))
        count = 3
    cells, first = [], 1
    while first < count - 1:
        last = min(first + stride, count - 1)
        out = sides[0] if first == 1 else straight_nodes(0j, vertices[first], line[0])
        back = sides[-1] if last == count - 1 else straight_nodes(vertices[last], 0j, line[0])
        if last == first + 2:
            edges, ends = [out, sides[first], sides[first + 1], back], vertices[first : last + 1]
        else:
            edges = [out, sides[first], back, straight_nodes(0j, 0j, line[0])]
            ends = [vertices[first], vertices[last], 0j]
        cells.append(_coons(edges, ends, line))
        first = last
    return origin + np.concatenate([z for z, _ in cells]), np.concatenate([w for _, w in cells])


def _coons(
    edges: list[Nodes], ends: list[complex], line: tuple[Array, Array]
) -> tuple[Array, Array]:
    """z(a, b) = (1 − b)·bottom(a) + b·top(a) + (1 − a)·left(b) + a·right(b), with the chords taken
    off left and right. The edges run anticlockwise from the origin, through the three `ends`."""
    (bottom, right, top, left), (p, q, r) = edges, ends
    t, weights = line
    a = t[:, None]
    gap = (top.z[::-1] - bottom.z)[:, None]
    left_bulge, right_bulge = left.z[::-1] - r * t, right.z - p - (q - p) * t
    z = bottom.z[:, None] + t * gap + left_bulge + a * (right_bulge - left_bulge)
    along = bottom.velocity[:, None] - t * (top.velocity[::-1] + bottom.velocity)[:, None]
    along += right_bulge - left_bulge
    across = gap - (1 - a) * (left.velocity[::-1] + r) + a * (right.velocity - (q - p))
    return z.ravel(), ((along.conj() * across).imag * weights[:, None] * weights).ravel()
