"""The exact curve of each DXF entity.

Arcs, circles and 2-D polylines are stored in a plane of their own, which a mirrored copy turns
over. The rest are stored in the coordinates of the drawing, or of their block.
"""

import math
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
from ezdxf.math import Vec3
from scipy.interpolate import make_interp_spline

from study.inputs.outlines.drawing import require_short
from study.numerics.core.arrays import Array, as_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.pieces import Piece, arc, ellipse, lines, spline

# An entity's pieces, and whether a straight line closes them.
Curve: TypeAlias = tuple[list[Piece], bool]
# The flag of a vertex that steers a spline-fitted polyline, and is not on it.
_FRAME_VERTEX = 16


def _flat(points: Iterable[Any], matrix: Any) -> Array:
    """The points, placed by the matrix and seen from above. Whatever its height, an entity must be
    level."""
    placed = np.array([v.xyz for v in matrix.transform_vertices(Vec3.list(points))]).reshape(-1, 3)
    if not np.isfinite(placed).all():
        raise IllPosed("a point is not finite")
    if len(placed) and np.ptp(placed[:, 2]) > 1e-4 * np.ptp(placed[:, :2], axis=0).max() + 1e-12:
        raise IllPosed("the curve is not parallel to the xy plane")
    return as_complex(placed[:, :2].T)


def _axes(matrix: Any, origin: Any, first: Any, second: Any) -> tuple[complex, complex, complex]:
    ends = [Vec3(), *(matrix.transform_direction(axis) for axis in (first, second))]
    _, along_x, along_y = _flat(ends, type(matrix)())
    return _flat([origin], matrix)[0], along_x, along_y


def _from_own_plane(pieces: list[Piece], entity: Any, height: float, matrix: Any) -> list[Piece]:
    plane = entity.ocs()
    axes = _axes(matrix, plane.to_wcs(Vec3(0, 0, height)), plane.ux, plane.uy)
    return [piece.mapped(*axes) for piece in pieces]


def _turn(start: float, end: float) -> float:
    """The anticlockwise angle from start to end. A whole turn is often written with π cut short."""
    turn = (end - start) % math.tau
    is_whole = abs(end - start) > 1 and min(turn, math.tau - turn) < 1e-5
    return math.tau if is_whole else turn


def _line(entity: Any, matrix: Any) -> Curve:
    return [lines(*_flat([entity.dxf.start, entity.dxf.end], matrix))], False


def _arc(entity: Any, matrix: Any) -> Curve:
    centre, radius, start, turn = entity.dxf.center, abs(entity.dxf.radius), 0.0, math.tau
    if entity.dxftype() == "ARC":
        start = math.radians(entity.dxf.start_angle)
        turn = _turn(start, math.radians(entity.dxf.end_angle))
    piece = ellipse(complex(centre.x, centre.y), radius, 1j * radius, start, turn)
    return _from_own_plane([piece], entity, centre.z, matrix), False


def _ellipse(entity: Any, matrix: Any) -> Curve:
    dxf = entity.dxf
    axes = _axes(matrix, dxf.center, dxf.major_axis, entity.minor_axis)
    return [
        ellipse(*axes, dxf.start_param, _turn(dxf.start_param, dxf.end_param) or math.tau)
    ], False


def _bulging(vertices: list[tuple[float, float, float]], is_closed: bool) -> list[Piece]:
    """The sides of a polyline whose vertices are x, y and a bulge. A bulge is the tangent of a
    quarter of the angle that the side after it sweeps."""
    require_short(len(vertices))
    if not np.isfinite(vertices).all():
        raise IllPosed("a point is not finite")
    points = [complex(x, y) for x, y, _ in vertices]
    points += points[:1] * bool(is_closed and vertices and vertices[-1][2])
    pieces = []
    for is_arc, run in groupby(range(len(points) - 1), key=lambda side: bool(vertices[side][2])):
        sides = list(run)
        if is_arc:
            pieces += [arc(points[i], points[i + 1], 4 * math.atan(vertices[i][2])) for i in sides]
        else:
            pieces.append(lines(*points[sides[0] : sides[-1] + 2]))
    return pieces


def _light_polyline(entity: Any, matrix: Any) -> Curve:
    pieces = _bulging(entity.get_points("xyb"), entity.closed)
    return _from_own_plane(pieces, entity, entity.dxf.elevation, matrix), entity.closed


def _polyline(entity: Any, matrix: Any) -> Curve:
    if not (entity.is_2d_polyline or entity.is_3d_polyline):
        raise IllPosed("a mesh cannot be read")
    kept = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & _FRAME_VERTEX]
    if entity.is_3d_polyline:
        points = _flat([vertex.location for vertex in kept], matrix)
        return [lines(*points)] * (len(points) > 1), entity.is_closed
    pieces = _bulging([(v.location.x, v.location.y, v.bulge) for v in kept], entity.is_closed)
    return _from_own_plane(pieces, entity, Vec3(entity.dxf.elevation).z, matrix), entity.is_closed


def width_of(entity: Any, matrix: Any) -> float:
    """The greatest width that a polyline is drawn with. Other entities have none."""
    dxf = entity.dxf
    if entity.dxftype() == "LWPOLYLINE":
        usual, sides, is_closed = dxf.const_width, entity.get_points("se"), entity.closed
    elif entity.dxftype() == "POLYLINE" and entity.is_2d_polyline:
        usual, is_closed = 0, entity.is_closed
        sides = [
            [
                vertex.dxf.get(key, getattr(dxf, f"default_{key}"))
                for key in ("start_width", "end_width")
            ]
            for vertex in entity.vertices
        ]
    else:
        return 0
    # No side starts at the last vertex of an open polyline.
    widths = np.abs([usual, *np.ravel(sides if is_closed else sides[:-1])])
    return float(widths.max() * max(matrix.ux.magnitude, matrix.uy.magnitude))


def _spline(entity: Any, matrix: Any) -> Curve:
    require_short(max(len(entity.control_points), 10 * len(entity.fit_points)))
    if len(entity.control_points) and len(entity.knots):
        # These are taken as they stand, since ezdxf's own curve rounds the knots.
        found = entity.control_points, entity.weights, entity.knots, entity.dxf.degree
    elif entity.closed and not len(entity.control_points):
        found = _closed_fit(np.array(entity.fit_points))
    else:
        curve = entity.construction_tool()
        found = curve.control_points, curve.weights(), curve.knots(), curve.degree
    points, weights, knots, degree = found
    weights = np.array(weights) if len(weights) else np.ones(len(points))
    return spline(_flat(points, matrix), weights, np.array(knots), degree), False


def _closed_fit(points: Array) -> tuple[Any, Any, Any, int]:
    """The control points, weights, knots and degree of a closed spline through the points, which
    ezdxf would leave open. Like an open one, it is a cubic over the lengths of its chords."""
    points = points[np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1) > 1e-12]
    if len(points) < 3:
        raise IllPosed("a closed spline needs three different points")
    ring = np.r_[points, points[:1]]
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(ring, axis=0), axis=1))]
    curve = make_interp_spline(along, ring, bc_type="periodic")
    return curve.c, [], curve.t, 3


# The reader for each kind of entity. It takes the entity and the matrix of the blocks that it is
# in.
CURVES: dict[str, Callable[[Any, Any], Curve]] = {
    "LINE": _line,
    "ARC": _arc,
    "CIRCLE": _arc,
    "ELLIPSE": _ellipse,
    "LWPOLYLINE": _light_polyline,
    "POLYLINE": _polyline,
    "SPLINE": _spline,
}
