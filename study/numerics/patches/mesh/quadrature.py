"""Gauss rules on a patch, from its sides alone.

Diagonals from one vertex divide it into cells of at most four sides, and Coons's blend of those
maps a square onto each. With a positive Jacobian the nodes are inside and the weights positive.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from study.numerics.compiled.cells import blended
from study.numerics.core.arrays import Array, crowded, gauss
from study.numerics.core.memory import tabulated
from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Nodes


class Rule(NamedTuple):
    """Nodes `z` and their `weights` on a shape, with each side's own nodes in `sides`.

    `apex` is the number of the vertex that the diagonals start from. A cell takes `stride` of the
    shape's sides between its two diagonals.
    """

    z: Array
    weights: Array
    sides: list[Nodes]
    apex: int
    stride: int


@tabulated
def line_rule(count: int, graded: bool = False) -> tuple[Array, Array]:
    """Gauss nodes and weights on [0, 1]. A `graded` rule crowds at both ends, and integrates r^α to
    twice the order."""
    return crowded(*gauss(count)) if graded else gauss(count)


def find_rule(shape: Shape, count: int) -> Rule | None:
    """A rule with `count` nodes each way in each cell, or None if no choice of diagonals gives
    positive weights."""
    line = line_rule(count)
    sides = [side.nodes(line[0]) for side in shape.sides]
    for apex, stride in _fans(shape):
        z, weights = _fan(shape, sides, apex, stride, line)
        if weights.min() > 0:
            return Rule(z, weights, sides, apex, stride)
    return None


def fan_rule(shape: Shape, line: tuple[Array, Array], apex: int = 0, stride: int = 2) -> Rule:
    """The rule with these diagonals and this rule along each line. It integrates a smooth function
    whatever the signs of its weights."""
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
    """Each apex and stride to try, with the widest corner first."""
    angles = [getattr(getattr(s, "start_corner", None), "angle", 0.0) for s in shape.sides]
    apexes = sorted(range(len(angles)), key=lambda index: -angles[index])
    if angles[apexes[0]] > tuning.REENTRANT_APEX:
        yield from ((apexes[0], stride) for stride in (2, 1))
    else:
        yield from ((apex, 2) for apex in apexes)


class Cell(NamedTuple):
    """Four edges that run anticlockwise from the origin through the three `ends`. Each is a side's
    number, or None where it is straight."""

    edges: list[int | None]
    ends: list[complex]


def cells_of(shape: Shape, apex: int, stride: int) -> list[Cell]:
    """The cells between the diagonals. Their points are measured from the apex, so that a tiny
    patch keeps its digits."""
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
    """The nodes and weights of all cells, from the `nodes` of the sides."""
    t, origin, count = line[0], shape.sides[apex].start, len(line[0])
    weights, found = (line[1][:, None] * line[1]).ravel(), []
    for cell in cells_of(shape, apex, stride):
        bottom, right, *backward = (None if side is None else nodes[side] for side in cell.edges)
        # The rule is symmetric, so the nodes at 1 − t are those at t in reverse.
        top, left = (edge and Nodes(edge.z[::-1], edge.velocity[::-1]) for edge in backward)
        z, jacobian = blended(origin, cell.ends, [bottom, right, top, left], t, t, *_pairs(count))
        found.append((z, jacobian * weights))
    if len(found) == 1:
        return found[0]
    return np.concatenate([z for z, _ in found]), np.concatenate([w for _, w in found])


@tabulated
def _pairs(count: int) -> tuple[Array, Array]:
    """The two indices of each node of a square rule, the second running faster."""
    return np.divmod(np.arange(count**2), count)


def mapped(shape: Shape, apex: int, cell: Cell, a: Array, b: Array) -> tuple[Array, Array]:
    """A cell's points and Jacobians, at parameters `a` and `b` from 0 to 1 that broadcast."""
    which_a, which_b = np.broadcast_arrays(*(np.arange(t.size).reshape(t.shape) for t in (a, b)))
    a, b = a.ravel(), b.ravel()
    edges = [
        None if side is None else shape.sides[side].nodes(t)
        for side, t in zip(cell.edges, (a, b, 1 - a, 1 - b), strict=True)
    ]
    origin = shape.sides[apex].start
    return blended(origin, cell.ends, edges, a, b, which_a.flatten(), which_b.flatten())


def wiggle(nodes: Nodes) -> float:
    """How far a side may stray from the polynomial through its Gauss nodes, as judged by the two
    highest Legendre coefficients."""
    return float(max(map(abs, _last_coefficients(len(nodes.z)).dot(nodes.z - nodes.z[0]).tolist())))


@tabulated
def _last_coefficients(count: int) -> Array:
    """The matrix from values at Gauss nodes to the two highest Legendre coefficients."""
    nodes, weights = line_rule(count)
    polynomials = legendre.legvander(2 * nodes - 1, count - 1)[:, -2:].T
    return np.asarray(polynomials * weights * [[2 * count - 3], [2 * count - 1]], complex)
