"""Which stretches of a domain's walls, slits and inner curves bound its zones."""

from collections.abc import Callable, Collection, Sequence
from itertools import accumulate

import numpy as np

from study.numerics.core.arrays import Array, as_points, describe_point
from study.numerics.core.failures import CellFailure
from study.numerics.geometry.closeness.strands import Strand, strands_of
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.partitions.network import Edge, edges_of, incident, rejoined
from study.numerics.geometry.regions.planar import Planar

# Of the domain's size. Curves that come nearer than this meet.
_MEETING = 1e-11


class Untraceable(CellFailure):
    def __init__(self, z: complex, dimension: int = 2) -> None:
        place = describe_point(as_points(np.asarray(z))[:dimension])
        super().__init__(
            f"the curve on which the data jump cannot be traced near {place}. Compare formulas "
            "that are smooth a little beyond the domain, or give that region as a material"
        )


def tolerance_of(region: Planar) -> float:
    return _MEETING * region.size + 100 * region.rounding


class Dividers:
    """The edges that bound zones: `walls` on one side, `slits` and `seams` on both."""

    def __init__(
        self,
        region: Planar,
        curves: Sequence[Strand],
        label: Callable[[Array], Array],
        marks: Array,
    ) -> None:
        self.region, self.label, self.tolerance = region, label, tolerance_of(region)
        groups = [
            [strand for loop in region.loops for strand in strands_of(loop)],
            [Strand(slit.take(np.array([i]))) for slit in region.slits for i in range(len(slit))],
            list(curves),
            [_ray(slit, end, 2 * region.size) for slit in region.slits for end in (0, 1)],
        ]
        strands, limits = [s for group in groups for s in group], list(accumulate(map(len, groups)))
        self.vertices, edges = edges_of(strands, limits[0], marks, self.tolerance)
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

    def beside(self, edges: Sequence[Edge], left: bool) -> Array:
        z, tangent = np.transpose([edge.middle for edge in edges])
        return np.asarray(z + tangent * (3j if left else -3j) * self.tolerance)

    def _carry_on(self, kept: set[Edge], inside: list[Edge], rays: list[Strand]) -> None:
        """From each free tip of a slit, along its ray until that meets another edge."""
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

    def along(self, part: int) -> list[Edge]:
        """In the order that the wall runs."""
        return [edge for edge in self.walls if edge.strand.panels.parts[0] == part]

    def shift(self, pair: tuple[int, int]) -> complex:
        one, other = (self.along(part) for part in pair)
        return complex(self.vertices[one[0].start] - self.vertices[other[-1].end])

    def mirrored_vertices(self, periodic: Collection[tuple[int, int]]) -> Array:
        """Those of each periodic side, on itself and on its twin."""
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


def _ray(slit: Panels, end: int, length: float) -> Strand:
    tip, behind = slit.at(np.array([len(slit), len(slit) - 1.0] if end else [0.0, 1.0]))
    return Strand(Panels.line(np.array([tip, tip + (tip - behind) / abs(tip - behind) * length])))
