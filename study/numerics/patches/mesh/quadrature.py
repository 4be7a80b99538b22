"""Gauss rules on a patch, from its sides alone.

Diagonals from one vertex divide it into cells of at most four sides, and Coons's blend of those
maps a square onto each. With a positive Jacobian the nodes are inside and the weights positive.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, clustered, gauss
from study.numerics.core.memory import remembered
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Nodes, straight_nodes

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


def fan_for_corners(shape: Shape, rule: Rule) -> tuple[int, int]:
    """An apex and a stride for integrands that are singular at the corners. A cell of four sides
    may have a flat angle at one, and would spread the singularity along its diagonal."""
    corners = [getattr(side, "start_corner", None) for side in shape.sides]
    singular = [index for index, corner in enumerate(corners) if corner and corner.is_singular]
    for apex in singular and sorted(range(len(corners)), key=lambda index: index not in singular):
        weights = fan_rule(shape, line_rule(8), apex, 1).weights
        if weights.min() > -1e-14 * weights.max():
            return apex, 1
    return rule.apex, rule.stride


def _fans(shape: Shape) -> Iterator[tuple[int, int]]:
    """Each apex to try, the widest corner first, with the sides that a cell takes beside its two
    diagonals."""
    angles = [getattr(getattr(s, "start_corner", None), "angle", 0.0) for s in shape.sides]
    apexes = sorted(range(len(angles)), key=lambda index: -angles[index])
    if angles[apexes[0]] > 1.1 * np.pi:
        yield from ((apexes[0], stride) for stride in (2, 1))
    else:
        yield from ((apex, 2) for apex in apexes[: {2: 1, 4: 1, 6: 3}.get(len(apexes), 5)])


class Cell(NamedTuple):
    """Four edges that run anticlockwise from the origin through the three `ends`. Each is a side's
    number, or None where it is straight."""

    edges: list[int | None]
    ends: list[complex]


def cells_of(shape: Shape, apex: int, stride: int) -> list[Cell]:
    """Measured from the apex, so that a tiny patch keeps its digits."""
    origin, count = shape.sides[apex].start, len(shape.sides)
    order = [(apex + step) % count for step in range(count)]
    vertices = [shape.sides[index].start - origin for index in order] + [0j]
    sides: list[int | None] = list(order)
    if count == 2:
        vertices.insert(1, vertices[1])
        sides.insert(1, None)
        count = 3
    cells, first = [], 1
    while first < count - 1:
        last = min(first + stride, count - 1)
        out, back = sides[0] if first == 1 else None, sides[-1] if last == count - 1 else None
        if last == first + 2:
            cells.append(
                Cell([out, sides[first], sides[first + 1], back], vertices[first : last + 1])
            )
        else:
            cells.append(
                Cell([out, sides[first], back, None], [vertices[first], vertices[last], 0j])
            )
        first = last
    return cells


def _fan(
    shape: Shape, nodes: list[Nodes], apex: int, stride: int, line: tuple[Array, Array]
) -> tuple[Array, Array]:
    (t, weights), origin, found = line, shape.sides[apex].start, []
    for cell in cells_of(shape, apex, stride):
        bottom, right, top, left = (
            straight_nodes(*ends, t)
            if side is None
            else Nodes(nodes[side].z - origin, nodes[side].velocity)
            for side, ends in zip(cell.edges, pairwise([0j, *cell.ends, 0j]), strict=True)
        )
        along_a = Nodes(*(v[:, None] for v in bottom)), Nodes(*(v[::-1, None] for v in top))
        z, jacobian = _coons(cell, t[:, None], t, along_a, (Nodes(*(v[::-1] for v in left)), right))
        found.append((z.ravel(), (jacobian * weights[:, None] * weights).ravel()))
    return origin + np.concatenate([z for z, _ in found]), np.concatenate([w for _, w in found])


def mapped(shape: Shape, apex: int, cell: Cell, a: Array, b: Array) -> tuple[Array, Array]:
    """Points and Jacobians, at parameters from 0 to 1 that broadcast."""
    origin, edges = shape.sides[apex].start, []
    fractions = a, b, 1 - a, 1 - b
    for side, ends, t in zip(cell.edges, pairwise([0j, *cell.ends, 0j]), fractions, strict=True):
        if side is None:
            z, velocity = straight_nodes(*ends, t.ravel())
        else:
            z, velocity = shape.sides[side].nodes(t.ravel())
            z = z - origin
        edges.append(Nodes(z.reshape(t.shape), velocity.reshape(t.shape)))
    z, jacobian = _coons(cell, a, b, (edges[0], edges[2]), (edges[3], edges[1]))
    return origin + z, jacobian


def _coons(
    cell: Cell, a: Array, b: Array, along_a: tuple[Nodes, Nodes], along_b: tuple[Nodes, Nodes]
) -> tuple[Array, Array]:
    """z(a, b) = (1 − b)·bottom(a) + b·top(a) + (1 − a)·left(b) + a·right(b), with the chords taken
    off left and right. The velocities of top and left are against a and b."""
    (bottom, top), (left, right), (p, q, r) = along_a, along_b, cell.ends
    gap = top.z - bottom.z
    left_bulge, right_bulge = left.z - r * b, right.z - p - (q - p) * b
    z = bottom.z + b * gap + left_bulge + a * (right_bulge - left_bulge)
    along = bottom.velocity - b * (top.velocity + bottom.velocity) + (right_bulge - left_bulge)
    across = gap - (1 - a) * (left.velocity + r) + a * (right.velocity - (q - p))
    return z, (along.conj() * across).imag
