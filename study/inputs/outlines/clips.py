"""Whether a clip leaves a shape whole, hides it or cuts it.

A cut is refused and not made, since the edge of a window onto a drawing is seldom meant as a wall.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.tracing.chaining import Stroke
from study.numerics.geometry.tracing.rings import extent

# This many chords follow an arc of 45° to 2e-5 of its radius.
_CHORDS_PER_PANEL = 64
# Programs round a clip and the shape that fills it differently. So a shape may stand out by this
# share of the clip's size, but by no more than ten times that share of its own.
_SLACK = 1e-4


class Clip(NamedTuple):
    """`area` is the polygon that is left showing, or None if that cannot be told. `name` is what a
    message calls the clip."""

    name: str
    area: Any


def is_shown(strokes: Sequence[Stroke], clips: Sequence[Clip], paint: Any = None) -> bool:
    """Whether the clips show all of a shape, or else none. `paint` is the area that it fills."""
    if not clips:
        return True
    lines = shapely.MultiLineString([as_points(trace(stroke)).T for stroke in strokes])
    parts = [lines] if paint is None or paint.is_empty else [lines, paint]
    size = extent([piece for stroke in strokes for piece in stroke.pieces])
    complaint = ""
    for name, area in clips:
        if area is None:
            complaint = f"{name} may hide a part"
        elif not area.covers(parts).all():
            slack = _SLACK * min(np.sqrt(area.area), 10 * size)
            if area.buffer(slack).covers(parts).all():
                continue
            if area.buffer(-slack).disjoint(parts).all():
                return False
            complaint = f"{name} hides a part"
    if complaint:
        raise IllPosed(f"{complaint}, so either that must go or the shape must be trimmed")
    return True


def trace(stroke: Stroke) -> Array:
    """Points along the stroke, close enough that their chords can stand for it."""
    points = []
    for piece in stroke.pieces:
        count = len(coefficients := piece.coefficients())
        chords = count * (1 if piece.degree == 1 else _CHORDS_PER_PANEL)
        panels = Panels(coefficients, *np.zeros((2, count)))
        points.append(panels.at(np.linspace(0, count, chords + 1)))
    return np.concatenate(points)


def filled_area(strokes: Sequence[Stroke], is_even_odd: bool) -> Any:
    """The polygon that the strokes fill, by the even-odd rule or else the nonzero one."""
    loops = [np.r_[points, points[:1]] for points in map(trace, strokes)]
    borders = shapely.union_all([shapely.LineString(as_points(loop).T) for loop in loops])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(borders)))
    starts, ends = (np.concatenate([loop[side] for loop in loops]) for side in np.s_[:-1, 1:])
    filled = []
    for face in faces:
        inside = complex(*face.representative_point().coords[0])
        turns = round(np.angle((ends - inside) / (starts - inside)).sum() / (2 * np.pi))
        if turns % 2 if is_even_odd else turns:
            filled.append(face)
    return shapely.union_all([shapely.Polygon(), *filled])
