"""Shapely's geometries as a drawing, for the formats that say which ring is a hole."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from study.inputs.outlines.drawing import Drawing, require_few, require_short
from study.numerics.core.arrays import as_complex, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.contacts import clearance_of
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.tracing.combining import combined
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
        walls = _walls_around(polygons)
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


def _walls_around(polygons: list[Any]) -> list[Any]:
    """The polygons' rings, with those that overlap or share a side made one body. If none do, they
    keep the file's order."""
    valid = [_valid(polygon, number) for number, polygon in enumerate(polygons, start=1)]
    bodies = [body for body in shapely.get_parts(valid) if not body.is_empty]
    if shapely.MultiPolygon(bodies).is_valid:
        return list(shapely.get_rings(polygons))
    union = shapely.union_all(valid)
    walls = list(shapely.get_rings(shapely.get_parts(union)))
    # Shapely allows nothing for rounding, so it may leave a crack where slanting sides are shared.
    shapes = [_loops_of(body) for body in bodies]
    clearance = clearance_of([loop for shape in shapes for loop in shape])
    if shapely.minimum_clearance(union) < clearance:
        lines = [loop.polyline for loop in combined(shapes, [], 0)[0]]
        closed = [shapely.linearrings(as_points(line).T) for line in lines]
        if union.length - shapely.length(closed).sum() > 1000 * clearance:
            return closed
    return walls


def _loops_of(body: Any) -> list[Panels]:
    """A valid polygon's loops, with its inside on their left."""
    rings = shapely.get_rings(orient(shapely.remove_repeated_points(body)))
    return [Panels.polygon(as_complex(shapely.get_coordinates(ring)[:-1].T)) for ring in rings]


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
