"""Mending a sharp tail whose two sides cross by a hair, as rounded coordinates leave an
aerofoil's."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array, as_complex, as_points

# The most that may be cut off: its length and its mean thickness, as shares of the outline's size.
_LONGEST, _THICKEST = 0.05, 1e-4


def without_crossed_tail(vertices: Array) -> Array:
    """The complex vertices of a polygon, mended. The vertices beyond the crossing move onto it, so
    every side keeps its number. An outline that crosses itself in any other way comes back as it
    was."""
    points = as_points(vertices).T
    walls = shapely.node(shapely.linestrings(np.r_[points, points[:1]]))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(walls)))
    if not len(faces):
        return vertices
    areas = shapely.area(faces)
    corners = shapely.get_coordinates(faces[areas.argmax()].exterior)
    moves, nearest = cKDTree(corners).query(points)
    size = np.ptp(points, axis=0).max()
    if not 0 < moves.max() < _LONGEST * size:
        return vertices
    # A tail is an end of the body: no vertex is much further from the middle.
    radii = abs(vertices - complex(*(points.min(axis=0) + points.max(axis=0)) / 2))
    is_tail = radii[moves > 0].min() > radii.max() - _LONGEST * size
    is_thin = areas.sum() - areas.max() < _THICKEST * size * moves.max()
    return as_complex(corners[nearest].T) if is_tail and is_thin else vertices
