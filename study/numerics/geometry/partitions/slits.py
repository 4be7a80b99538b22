"""Cracks and thin plates: lines inside a plane domain, with a wall on either side."""

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points, midpoints
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.strands import Strand, strands_of
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import ON_BOUNDARY


def with_slits(region: Planar, lines: list[Array]) -> Planar:
    """Their parts are "slit1", "slit2" and so on, and "slits" together."""
    walls = [strand for loop in region.loops for strand in strands_of(loop)]
    slits, parts, reach = list[Panels](), list(region.parts), ON_BOUNDARY * region.size
    for number, line in enumerate(lines, start=1):
        if not np.isfinite(line).all():
            raise IllPosed(f"a point of slit{number} is not finite")
        line = np.array([_snapped(z, walls, reach) for z in line])
        line = line[np.r_[True, abs(np.diff(line)) > reach]]
        if len(line) < 2:
            raise IllPosed(f"slit{number} has no length")
        slits.append(slit := Panels.line(line, len(parts)))
        if not region.well_inside(as_points(slit.at(midpoints(500) * len(slit)))).any():
            raise IllPosed(f"slit{number} lies outside the domain, or along its boundary")
        parts.append((f"slit{number}", "slits"))
        walls += [Strand(slit.take(np.array([panel]))) for panel in range(len(slit))]
    return Planar([loop.panels for loop in region.loops], parts, region.box, slits)


def _snapped(z: complex, walls: list[Strand], reach: float) -> complex:
    """A point that was typed to six digits must not leave a thread of the domain beside it."""
    distances = shapely.distance([wall.line for wall in walls], shapely.points(z.real, z.imag))
    near = [wall for wall, far in zip(walls, distances, strict=True) if far < reach + 2 * wall.sag]
    ends = [end for wall in near if not wall.is_closed for end in wall.points[[0, -1]]]
    feet = [wall.panels.at(wall.nearest(np.array([z])))[0] for wall in near]
    return complex(next((point for point in ends + feet if abs(point - z) < reach), z))
