"""Where a patch is sampled, and which corners lend it their functions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array, right_normals, spans
from study.numerics.patches.local.singular import CornerFunctions, Powers, functions_on, powers
from study.numerics.patches.mesh.quadrature import Rule, fan_rule, line_rule
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Arc, Corner, Nodes, Side, is_wall
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import NO_PART
from study.numerics.patches.setting import Setting

# A wall that ends at a corner has this many times the nodes.
_GRADED = 1.5
# In lengths of a patch: how far off a corner may be, and still lend its functions.
_NEAR = 1.0
# In widths of a layer. On a longer patch, powers of r are no guide to the solution.
_MOST_PECLET = 60
# Terms below r^this are functions: for Laplace's equation, and where there are many more terms.
_HARMONIC_ORDER, _ORDER = 6.5, 4.5
_MOST_FUNCTIONS = 90
# In gaps between nodes. A Gauss rule does not follow the functions along a side that passes nearer.
_CLEARANCE = 1.5


@dataclass(frozen=True, eq=False)
class Edge:
    """A side with its nodes, their fractions along it and their weights on [0, 1]."""

    side: Side
    nodes: Nodes
    fractions: Array
    weights: Array


class Layout:
    """The nodes of the walls come before those of the seams and faces."""

    def __init__(self, setting: Setting, shape: Shape, rule: Rule) -> None:
        self.setting, self.shape, self.rule = setting, shape, rule
        self.zone = setting.zones[shape.zone]
        line = line_rule(1 if setting.modes.is_flat else setting.nodes_a_side)
        edges = [
            Edge(side, nodes if len(nodes.z) == len(line[0]) else side.nodes(line[0]), *line)
            for side, nodes in zip(shape.sides, rule.sides, strict=True)
            if len(nodes.z)
        ]
        self._around = edges = [self._graded(edge) for edge in edges]
        self.edges = sorted(edges, key=lambda edge: not is_wall(edge.side))
        self.spans = spans(len(edge.weights) for edge in self.edges)
        self.on_walls = sum(len(edge.weights) for edge in edges if is_wall(edge.side))
        self.z = np.concatenate([edge.nodes.z for edge in self.edges])
        velocity = np.concatenate([edge.nodes.velocity for edge in self.edges])
        self.normals = right_normals(velocity)
        self.shares = np.concatenate([edge.weights for edge in self.edges])
        self.lengths = abs(velocity) * self.shares
        self.area = float(rule.weights.sum())

    def _graded(self, edge: Edge) -> Edge:
        side = edge.side
        if not isinstance(side, Arc):
            return edge
        is_graded, is_crescent = bool(side.start_corner or side.end_corner), self.shape.is_crescent
        if not is_graded and not is_crescent:
            return edge
        fractions, weights = arc_rule(self.setting.nodes_a_side, is_graded, is_crescent)
        return Edge(side, side.nodes(fractions), fractions, weights)

    @cached_property
    def parts(self) -> Array:
        parts = [[e.side.part] * len(e.weights) for e in self.edges if is_wall(e.side)]
        return np.array(list(chain(*parts)), int)

    @cached_property
    def depths(self) -> Array:
        """How far the patch reaches behind each node of its edge."""
        return self.depths_behind(self.normals)

    def depths_behind(self, normals: Array) -> Array:
        frame = self.shape.frame
        (hx, hy), turned = frame.half, normals * frame.axis.conjugate()
        fill = min(self.area / (4 * hx * hy), 1)
        return np.asarray(2 * fill / np.hypot(turned.real / hx, turned.imag / hy))

    def offsets(self, corner: Corner, edges: list[Edge]) -> list[Array]:
        """Along a straight wall they are exact, however near the corner."""
        found = []
        for edge in edges:
            side, offsets = edge.side, edge.nodes.z - corner.point
            if isinstance(side, Arc) and side.is_straight:
                if side.start_corner is corner:
                    offsets = (side.end - side.start) * edge.fractions
                elif side.end_corner is corner:
                    offsets = (side.start - side.end) * edge.fractions[::-1]
            found.append(offsets)
        return found

    def corner_functions(
        self, operator: Terms, typical: Callable[[Array], Any]
    ) -> list[CornerFunctions]:
        """`typical` tells the size of a coefficient from its values."""
        frame = self.shape.frame
        reach = 2 * max(frame.half)
        near = corners_around(self.setting, self.shape)
        if (
            not near
            or (typical(abs(operator.b)) + np.sqrt(typical(abs(operator.c)))) * reach > _MOST_PECLET
        ):
            return []
        harmonic = not (
            operator.b.any() or operator.c.any() or np.ptp(abs(operator.d - operator.d[0])) > 1e-12
        )
        order = _HARMONIC_ORDER if harmonic else _ORDER
        distances = [0 if c in self.shape.corners else abs(self.z - c.point).min() for c in near]
        chosen, room = list[CornerFunctions](), _MOST_FUNCTIONS
        for distance, corner in sorted(
            zip(distances, near, strict=True), key=lambda p: (p[0], p[1].exponents)
        ):
            found = powers(corner.exponents, order - bool(distance), harmonic)
            if (
                distance > _NEAR * reach
                or not len(found.kept)
                or (chosen and len(found.kept) > room)
            ):
                continue
            if functions := self._functions_of(corner, found):
                chosen.append(functions)
                room -= len(functions)
        return chosen

    def _functions_of(self, corner: Corner, found: Powers) -> CornerFunctions | None:
        starts = [getattr(edge.side, "start_corner", None) is corner for edge in self._around]
        first = starts.index(True) if any(starts) else 0
        edges = self._around[first:] + self._around[:first]
        offsets = self.offsets(corner, edges)
        apart = slice(1, -1) if any(starts) else slice(None)
        for edge, offset in zip(edges[apart], offsets[apart], strict=True):
            if (abs(offset) < _CLEARANCE * abs(edge.nodes.velocity) * edge.weights).any():
                return None
        return functions_on(corner, np.concatenate(offsets), found)


def arc_rule(count: int, is_graded: bool, is_crescent: bool) -> tuple[Array, Array]:
    return line_rule(int(count * (_GRADED if is_graded else 1)) * (1 + is_crescent), is_graded)


def corners_around(setting: Setting, shape: Shape) -> list[Corner]:
    """Those that may be near enough to lend their functions."""
    return setting.zones[shape.zone].corners_near(
        shape.frame.centre, (0.71 + _NEAR) * 2 * max(shape.frame.half)
    )


def flat_rule(shape: Shape, line: tuple[Array, Array]) -> Rule:
    """Along the middle of a strip, with one node on each of its short sides."""
    low, high = shape.outline.real.min(), shape.outline.real.max()
    sides = [
        side.nodes(np.full(int(getattr(side, "part", 0) != NO_PART), 0.5)) for side in shape.sides
    ]
    weights = (high - low) * np.ptp(shape.outline.imag) * line[1]
    return Rule(low + (high - low) * line[0] + 0j, weights, sides, 0, 0)


def volume_rule(setting: Setting, layout: Layout, line: tuple[Array, Array]) -> Rule:
    if setting.modes.is_flat:
        return flat_rule(layout.shape, line)
    return fan_rule(layout.shape, line, layout.rule.apex, layout.rule.stride)
