"""Cracks and thin plates: lines inside a plane domain, with a wall on either side."""

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from study.numerics.core.arrays import Array, as_points
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.network import edges_of
from study.numerics.geometry.closeness.strands import Strand, strands_of
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.partitions.dividers import arrangement, tolerance_of
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import ON_BOUNDARY


def with_slits(region: Planar, lines: list[Array]) -> Planar:
    """The region with a slit along each line of complex points. Their parts are named "slit1",
    "slit2" and so on, and "slits" together."""
    boundary = [strand for loop in region.loops for strand in strands_of(loop)]
    walls = list(boundary)
    slits, parts, reach = list[Panels](), list(region.parts), ON_BOUNDARY * region.size
    for number, line in enumerate(lines, start=1):
        if not np.isfinite(line).all():
            raise IllPosed(f"a point of slit{number} is not finite")
        line = np.array([_snapped(z, walls, reach) for z in line])
        line = line[np.r_[True, abs(np.diff(line)) > reach]]
        if len(line) < 2:
            raise IllPosed(f"slit{number} has no length")
        slits.append(slit := Panels.line(line, len(parts)))
        sides = [Strand(slit.take(np.array([panel]))) for panel in range(len(slit))]
        if not _enters(region, boundary, sides):
            raise IllPosed(f"slit{number} lies outside the domain, or along its boundary")
        parts.append((f"slit{number}", "slits"))
        walls += sides
    return Planar([loop.panels for loop in region.loops], parts, region.box, slits)


def has_inner_walls(region: Planar) -> bool:
    """Whether it has a hole or a slit that no slits link to an outer wall. A tube has, but not once
    it is slit open."""
    if not region.slits:
        return any(loop.is_hole for loop in region.loops)
    sides = [Strand(slit.take(np.array([i]))) for slit in region.slits for i in range(len(slit))]
    vertices, edges = arrangement(region, tuple(sides), ())
    is_outer = [not loop.is_hole for loop in region.loops for _ in strands_of(loop)]
    is_outer += [False] * len(sides)
    linked = DisjointSet(range(len(vertices)))
    for edge in edges:
        linked.merge(edge.start, edge.end)
    outer = {linked[edge.start] for edge in edges if is_outer[edge.number]}
    return any(linked[edge.start] not in outer for edge in edges)


def _enters(region: Planar, boundary: list[Strand], sides: list[Strand]) -> bool:
    """Whether any of a slit's sides enters the region. Cut where they meet the boundary, the sides
    fall into stretches wholly in or wholly out."""
    tolerance, line = tolerance_of(region), shapely.multilinestrings([side.line for side in sides])
    near = [wall for wall in boundary if line.distance(wall.line) < 2 * wall.sag + tolerance]
    edges = edges_of([*near, *sides], len(near), np.empty(0, complex), tolerance)[1]
    middles = np.array([edge.middle[0] for edge in edges if edge.number >= len(near)], complex)
    return bool(region.strictly_contains(as_points(middles)).any())


def _snapped(z: complex, walls: list[Strand], reach: float) -> complex:
    """The point, moved onto a wall or a wall's end that is within reach. One that was typed to six
    digits must not leave a thread of the domain beside it."""
    distances = shapely.distance([wall.line for wall in walls], shapely.points(z.real, z.imag))
    near = [wall for wall, far in zip(walls, distances, strict=True) if far < reach + 2 * wall.sag]
    ends = [end for wall in near if not wall.is_closed for end in wall.points[[0, -1]]]
    feet = [wall.panels.at(wall.nearest(np.array([z])))[0] for wall in near]
    return complex(next((point for point in ends + feet if abs(point - z) < reach), z))
