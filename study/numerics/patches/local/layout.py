"""Where a patch is sampled, along its edge and inside."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from study.numerics.compiled.corners import add_over_distance
from study.numerics.compiled.forms import depths_behind, normals_and_lengths
from study.numerics.core.arrays import Array, spans
from study.numerics.patches.local import tuning
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.local.space import Space
from study.numerics.patches.mesh.quadrature import Rule, fan_for_corners, fan_rule, line_rule
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Arc, Corner, Nodes, Side, is_wall
from study.numerics.patches.mesh.tiles import tiles_of
from study.numerics.patches.mesh.zone import NO_PART


class Edge(NamedTuple):
    """A side with its nodes, their fractions along it and their weights on [0, 1]."""

    side: Side
    nodes: Nodes
    fractions: Array
    weights: Array


class Layout:
    """The nodes of one patch, from the `nodes` of its sides and its `rule` inside. Harmonic
    functions have no rule, and get one only to be sampled on.

    Those of the edge are `z`, with their outward `normals`, the `lengths` that they stand for, and
    their `shares` of their own side. `spans` says which belong to each of the `edges`. The first
    `on_walls` of them are on walls, and the rest on seams and faces. `around` has the edges in the
    order of the shape's sides.
    """

    def __init__(
        self, setting: Setting, shape: Shape, nodes: list[Nodes], rule: Rule | None = None
    ) -> None:
        self.setting, self.shape, self.is_harmonic = setting, shape, rule is None
        self.zone = setting.zones[shape.zone]
        line = line_rule(1 if setting.modes.is_flat else setting.nodes_a_side)
        edges = [
            Edge(side, own if len(own.z) == len(line[0]) else side.nodes(line[0]), *line)
            for side, own in zip(shape.sides, nodes, strict=True)
            if len(own.z)
        ]
        self.around = edges = [self._graded(edge) for edge in edges]
        self.edges = sorted(edges, key=lambda edge: not is_wall(edge.side))
        self.spans = spans(len(edge.weights) for edge in self.edges)
        self.on_walls = sum(len(edge.weights) for edge in edges if is_wall(edge.side))
        self.z = np.concatenate([edge.nodes.z for edge in self.edges])
        velocity = np.concatenate([edge.nodes.velocity for edge in self.edges])
        self.shares = np.concatenate([edge.weights for edge in self.edges])
        self.normals, self.lengths = normals_and_lengths(velocity, self.shares)
        self.rule = rule or self._sample(nodes)
        self.area = float(self.rule.weights.sum())

    def _sample(self, nodes: list[Nodes]) -> Rule:
        """Points at which harmonic functions show their range, with weights that add up to the
        area. With no source they have their extremes on the edge."""
        z = self.z[:: tuning.EDGE_SAMPLE_STRIDE]
        if self.zone.has_source:
            z = np.concatenate([rule.z for _, rule in self.tiles])
            # The step shares no factor with a tile's count, and so meets all its lines.
            z = z[:: 2 ** math.ceil(math.log2(max(len(z) / tuning.MOST_POINTS_INSIDE, 1)))]
        heights = ((self.z - self.z[0]) * self.normals.conj()).real
        area = abs(heights.dot(self.lengths)) / 2 + 1e-300
        return Rule(z, np.full(len(z), area / len(z)), nodes, 0, 0)

    def _graded(self, edge: Edge) -> Edge:
        """The side with more nodes, if it ends at a corner or belongs to a crescent. Among nearly
        straight corners a face has more too, since it must end close to one of them."""
        side = edge.side
        if not isinstance(side, Arc):
            if not (self.is_harmonic and any(c.slight_bend for c in self.shape.corners)):
                return edge
            line = line_rule(2 * self.setting.nodes_a_side)
            return Edge(side, side.nodes(line[0]), *line)
        corners = [corner for corner in (side.start_corner, side.end_corner) if corner]
        count, setting = self.setting.nodes_a_side, self.setting
        if setting.equation.capacity and not setting.modes.is_flat:
            # A patch that keeps its whole space has mixtures that would hide between fewer nodes.
            count = int(tuning.WHOLE_NODE_FACTOR * count)
        elif not corners and not self.shape.is_crescent:
            return edge
        # A nearly straight corner has few functions, and they are hardly singular.
        has_many = self.is_harmonic and not all(corner.slight_bend for corner in corners)
        fractions, weights = arc_rule(count, bool(corners), self.shape.is_crescent, has_many)
        return Edge(side, side.nodes(fractions), fractions, weights)

    @cached_property
    def tiles(self) -> list[tuple[Shape, Rule]]:
        """The pieces of a harmonic patch that have Gauss rules."""
        return tiles_of(self.shape, self.setting.thinnest)

    @cached_property
    def parts(self) -> Array:
        """The part of the boundary that each node of the walls is on."""
        walls = [(e.side.part, len(e.weights)) for e in self.edges if is_wall(e.side)]
        return np.array([part for part, _ in walls], int).repeat([count for _, count in walls])

    @cached_property
    def depths(self) -> Array:
        """How far the patch reaches behind each node of its edge."""
        return self.depths_behind(self.normals)

    @cached_property
    def fan(self) -> tuple[int, int] | None:
        """The apex and the stride of the cells on which outputs are integrated, unless the shape
        must first be cut into tiles."""
        return None if self.is_harmonic else fan_for_corners(self.shape, self.rule)

    def depths_behind(self, normals: Array) -> Array:
        """How far the patch reaches against these outward normals, judged from its box and how much
        of that it fills."""
        frame = self.shape.frame
        hx, hy = frame.half
        box = 4 * hx * hy
        return depths_behind(normals, frame.axis, hx, hy, self.area / box if self.area < box else 1)

    def penalty(self, z: Array, normals: Array, space: Space) -> Array:
        """σ over the diffusion, at points of the edge. It must outweigh flux²/energy of every
        function of the space, which is N²/depth for the modes."""
        N, rounding = space.modes.N, self.setting.rounding
        penalty = N**2 / self.depths_behind(normals)
        for functions in space.corners:
            add_over_distance(penalty, z, functions.point, tuning.CORNER_PENALTY, rounding)
        for hole in space.modes.holes:
            add_over_distance(penalty, z, hole.centre, tuning.HOLE_PENALTY * N, rounding)
        return penalty

    def offsets(self, corner: Corner) -> Array:
        """z − the corner, at the nodes of the edge. Along a straight wall they are exact, however
        near the corner."""
        found: Array = self.z - corner.point
        for edge, span in zip(self.edges, self.spans, strict=True):
            if isinstance(side := edge.side, Arc) and side.is_straight:
                if side.start_corner is corner:
                    found[span] = (side.end - side.start) * edge.fractions
                elif side.end_corner is corner:
                    found[span] = (side.start - side.end) * edge.fractions[::-1]
        return found


def arc_rule(count: int, is_graded: bool, is_crescent: bool, has_many: bool) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1] for an arc, in place of a plain Gauss rule of this count. A
    harmonic patch that `has_many` corner functions takes the most."""
    factor = tuning.GRADED_NODE_FACTORS[has_many] if is_graded else 1
    return line_rule(int(count * factor) * (1 + is_crescent), is_graded)


def corners_around(setting: Setting, shape: Shape) -> list[Corner]:
    """The corners that may be near enough to lend their functions: within the box's length of a
    circle around it, whose radius is at most 0.71 of that length."""
    return setting.zones[shape.zone].corners_near(
        shape.frame.centre, 1.71 * 2 * max(shape.frame.half)
    )


def flat_rule(shape: Shape, line: tuple[Array, Array]) -> Rule:
    """The rule for a piece of an interval. It runs along the middle of the strip, with one node on
    each of its short sides."""
    low, high = shape.outline.real.min(), shape.outline.real.max()
    sides = [
        side.nodes(np.full(int(getattr(side, "part", 0) != NO_PART), 0.5)) for side in shape.sides
    ]
    weights = (high - low) * np.ptp(shape.outline.imag) * line[1]
    return Rule(low + (high - low) * line[0] + 0j, weights, sides, 0, 0)


def volume_rule(setting: Setting, layout: Layout, line: tuple[Array, Array]) -> Rule:
    """Another rule on the same cells as the layout's, from this one on [0, 1]."""
    if setting.modes.is_flat:
        return flat_rule(layout.shape, line)
    if not layout.is_harmonic:
        return fan_rule(layout.shape, line, layout.rule.apex, layout.rule.stride)
    rules = [fan_rule(tile, line, rule.apex, rule.stride) for tile, rule in layout.tiles]
    z, weights = np.concatenate([r.z for r in rules]), np.concatenate([r.weights for r in rules])
    return Rule(z, weights, [side.nodes(line[0]) for side in layout.shape.sides], 0, 0)
