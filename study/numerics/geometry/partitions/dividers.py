"""Which stretches of a domain's walls, slits and inner curves bound its zones.

A zone is a piece of the domain with one set of formulas; `partition` builds the zones from these
edges.
"""

from collections.abc import Callable, Collection, Sequence
from itertools import accumulate

import numpy as np

from study.numerics.core.arrays import Array, as_points, describe_point
from study.numerics.core.failures import CellFailure, IllPosed
from study.numerics.core.memory import remembered
from study.numerics.geometry.closeness.network import GraphEdge, edges_of, incident, rejoined
from study.numerics.geometry.closeness.strands import Strand, strands_of
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region

# Curves meet if they come nearer to each other than this share of the domain's size.
_MEETING = 1e-11


class Untraceable(CellFailure):
    """The edges that were found do not close around the zones near the point z."""

    def __init__(self, z: complex, dimension: int = 2) -> None:
        place = describe_point(as_points(np.asarray(z))[:dimension])
        super().__init__(
            f"the curve on which the data jump cannot be traced near {place}. Compare formulas "
            "that are smooth a little beyond the domain, or give that region as a material"
        )


def tolerance_of(region: Region) -> float:
    """The distance within which two curves of this region meet."""
    return _MEETING * region.size + 100 * region.rounding


@remembered
def walls_of(region: Planar) -> list[Strand]:
    """The region's boundary, cut into strands at its corners."""
    return [strand for loop in region.loops for strand in strands_of(loop)]


@remembered
def arrangement(
    region: Planar, curves: tuple[Strand, ...], marks: tuple[complex, ...]
) -> tuple[Array, list[GraphEdge]]:
    """The vertices and edges of the walls and then the curves, which the checks of a problem and
    its partition share."""
    walls = walls_of(region)
    return edges_of([*walls, *curves], len(walls), np.array(marks, complex), tolerance_of(region))


class Dividers:
    """The edges that bound zones: `walls` on one side, `slits` and `seams` on both.

    `label` numbers points by the formulas that hold there, and only those stretches of the `curves`
    are kept across which it changes. The `marks` are points that must be vertices.
    """

    def __init__(
        self,
        region: Planar,
        curves: Sequence[Strand],
        label: Callable[[Array], Array],
        marks: Array,
    ) -> None:
        self.region, self.label, self.tolerance = region, label, tolerance_of(region)
        groups = [
            walls_of(region),
            [Strand(slit.take(np.array([i]))) for slit in region.slits for i in range(len(slit))],
            list(curves),
            [_ray(slit, end, 2 * region.size) for slit in region.slits for end in (0, 1)],
        ]
        strands, limits = [s for group in groups for s in group], list(accumulate(map(len, groups)))
        self.vertices, edges = arrangement(region, tuple(strands[limits[0] :]), tuple(marks))
        kinds = np.searchsorted(limits, [edge.number for edge in edges], "right")
        left, right = (self.beside(edges, side) for side in (True, False))
        inside = region.strictly_contains(as_points(left)) & (kinds > 0)
        jumps = label(as_points(left)) != label(as_points(right))
        needed = (kinds == 0) | (inside & ((kinds == 1) | jumps))
        kept = {edge for edge, keep in zip(edges, needed, strict=True) if keep}
        self._carry_on(
            kept,
            [edge for edge, keep in zip(edges, inside, strict=True) if keep],
            strands[limits[2] :],
        )
        marked = np.flatnonzero(
            abs(self.vertices[:, None] - marks).min(axis=1, initial=np.inf) < 2 * self.tolerance
        )
        edges = rejoined([edge for edge in edges if edge in kept], set(marked.tolist()))
        for vertex, meeting in incident(edges).items():
            if len(meeting) == 1:
                raise Untraceable(self.vertices[vertex])
        self.walls = [edge for edge in edges if edge.number < limits[0]]
        self.slits = [edge for edge in edges if limits[0] <= edge.number < limits[1]]
        self.seams = [edge for edge in edges if limits[1] <= edge.number]

    def beside(self, edges: Sequence[GraphEdge], left: bool) -> Array:
        """A point just beside the middle of each edge, on its left or its right."""
        z, tangent = np.transpose([edge.middle for edge in edges])
        return np.asarray(z + tangent * (3j if left else -3j) * self.tolerance)

    def _carry_on(self, kept: set[GraphEdge], inside: list[GraphEdge], rays: list[Strand]) -> None:
        """Add to `kept` the edges that carry each free tip of a slit straight on, until they meet
        another edge."""
        at = incident(inside)
        for ray in rays:
            vertex = int(abs(self.vertices - ray.points[0]).argmin())
            direction = (ray.points[-1] - ray.points[0]) / ray.length
            while len(incident(list(kept))[vertex]) == 1:
                onward = [
                    edge
                    for edge in at[vertex]
                    if edge not in kept
                    and abs(((edge.middle[0] - ray.points[0]) / direction).imag)
                    < 4 * self.tolerance
                ]
                if not onward:
                    break
                kept.add(onward[0])
                vertex = onward[0].start + onward[0].end - vertex

    def along(self, part: int) -> list[GraphEdge]:
        """The edges of one straight part of the wall, in the order that it runs."""
        edges = [edge for edge in self.walls if edge.strand.panels.parts[0] == part]
        return sorted(edges, key=lambda edge: (edge.middle[0] / edge.middle[1]).real)

    def shift(self, pair: tuple[int, int]) -> complex:
        """The step that takes the second of two periodic sides onto the first."""
        one, other = (self.along(part) for part in pair)
        return complex(self.vertices[one[0].start] - self.vertices[other[-1].end])

    def mirrored_vertices(self, periodic: Collection[tuple[int, int]]) -> Array:
        """The vertices within each periodic side, and their images on the side opposite."""
        for pair in periodic:
            _require_opposite(self.region, pair)
        return np.array(
            [
                self.vertices[edge.end] + moved
                for pair in periodic
                for part, sign in zip(pair, (-1, 1), strict=True)
                for edge in self.along(part)[:-1]
                for moved in (0, sign * self.shift(pair))
            ],
            complex,
        )


def _require_opposite(region: Planar, pair: tuple[int, int]) -> None:
    """Refuse periodic sides that are not cut in the same places."""
    one, other = (
        np.array([w.points[[0, -1]] for w in walls_of(region) if w.panels.parts[0] == part])
        for part in pair
    )
    way = np.exp(1j * np.angle(one[0, 1] - one[0, 0]))
    first, second = (np.sort((ends / way).real.ravel()) for ends in (one, other))
    if len(first) != len(second) or abs(first - second).max() > tolerance_of(region):
        low, high = (region.parts[part][0] for part in pair)
        raise IllPosed(
            f'"{low}" and "{high}" are periodic, but different stretches of them are left. '
            "Repeat on the opposite side each shape that crosses one of them"
        )


def _ray(slit: Panels, end: int, length: float) -> Strand:
    tip, behind = slit.at(np.array([len(slit), len(slit) - 1.0] if end else [0.0, 1.0]))
    return Strand(Panels.line(np.array([tip, tip + (tip - behind) / abs(tip - behind) * length])))
