"""Shapely's geometries as a drawing, for the formats that say which ring is a hole."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from study.inputs.outlines.drawing import Drawing, require_few, require_short
from study.numerics.core.arrays import as_complex, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.tracing.rings import Ring, enclosing


def drawing_of(geometries: Sequence[Any], notes: Sequence[str] = ()) -> Drawing:
    """The drawing of the polygons among the geometries, or of their closed lines if there are
    none."""
    require_short(int(shapely.get_num_coordinates(geometries).sum()))
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise IllPosed("a point is not finite")
    members = [member for geometry in geometries for member in _members(geometry)]
    polygons = [member for member in members if member.geom_type == "Polygon"]
    others = [member for member in members if member.geom_type != "Polygon"]
    if polygons:
        walls = [wall for body in _united(polygons) for wall in shapely.get_rings(body)]
    else:
        walls, others = [line for line in others if line.geom_type != "Point"], []
        if not all(line.is_closed for line in walls):
            raise IllPosed("it has no polygon, and a line that does not end where it starts")
    counts = Counter(member.geom_type for member in others)
    left_out = [f"Left out: {count} × {kind}." for kind, count in counts.items()]
    return Drawing.of(rings_of(walls), notes=[*notes, *left_out])


def rings_of(walls: Sequence[Any]) -> list[Ring]:
    """Shapely's closed lines as rings."""
    return [Ring.polygon(as_complex(shapely.get_coordinates(wall).T)) for wall in walls]


def _members(geometry: Any) -> Iterator[Any]:
    if hasattr(geometry, "geoms"):
        for member in geometry.geoms:
            yield from _members(member)
    elif not geometry.is_empty:
        yield shapely.force_2d(geometry)


def _united(polygons: list[Any]) -> list[Any]:
    """The polygons, with those that overlap or share a side made one body. If none do, they keep
    the file's order."""
    valid = [_valid(polygon, number) for number, polygon in enumerate(polygons, start=1)]
    if shapely.MultiPolygon(list(shapely.get_parts(valid))).is_valid:
        return polygons
    return list(shapely.get_parts(shapely.union_all(valid)))


def _valid(polygon: Any, number: int) -> Any:
    """The polygon as shapely can unite it. Shapely's rules forbid more than we need to: rings may
    touch, and be specks, so long as none cross and the holes are inside the first."""
    if polygon.is_valid:
        return polygon
    rings = rings_of(shapely.get_rings(polygon))
    require_few(rings)
    try:
        inside = enclosing(rings)
    except IllPosed as error:
        cause = str(error)
    else:
        holes = [index > 0 and not ring.is_speck for index, ring in enumerate(rings)]
        if not len(astray := np.flatnonzero((inside[:, 0] != holes) | inside[:, 1:].any(axis=1))):
            return shapely.make_valid(polygon, method="structure", keep_collapsed=False)
        place = describe_complex(rings[astray[-1]].pieces[0].start)
        cause = f"a hole lies outside it, or inside another hole, at {place}"
    raise IllPosed(f"polygon {number} is not valid: {cause}")
