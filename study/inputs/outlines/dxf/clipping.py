"""The boundary that a block is clipped to, as AutoCAD's XCLIP sets it."""

from typing import Any

import numpy as np
import shapely
from ezdxf.math import Z_AXIS, BoundingBox2d, Vec3
from ezdxf.xclip import XClip

from study.inputs.outlines.clips import Clip


def clips_of(insert: Any, matrix: Any) -> tuple[Clip, ...]:
    """The clip of an INSERT, if it has one. `matrix` places the block's content."""
    name = f'the clip of the block "{insert.dxf.name}"'
    # The clip is kept in a dictionary near the file's end, which a damaged file may have lost.
    if insert.extension_dict is not None and not _is_intact(insert.extension_dict):
        return (Clip(f'a clip that the block "{insert.dxf.name}" has lost', None),)
    clip = XClip(insert)
    if not clip.is_clipping_enabled:
        return ()
    boundary = clip.get_spatial_filter()
    corners, dxf = boundary.boundary_vertices, boundary.dxf
    is_level = Z_AXIS.isclose(dxf.extrusion) and np.allclose(
        list(boundary.transform_matrix), np.eye(4).ravel()
    )
    has_depth = dxf.has_front_clipping_plane or dxf.has_back_clipping_plane
    if clip.is_inverted_clip or has_depth or not is_level or insert.mcount > 1 or len(corners) < 2:
        return (Clip(name, None),)
    if len(corners) == 2:
        corners = BoundingBox2d(corners).rect_vertices()
    placed = (boundary.inverse_insert_matrix * matrix).transform_vertices(Vec3.list(corners))
    polygon = shapely.Polygon([(point.x, point.y) for point in placed])
    return (Clip(name, polygon if polygon.is_valid else None),)


def _is_intact(extensions: Any) -> bool:
    """Whether the links that would lead to a clip all lead somewhere. One that does not stays a
    handle, which is a text."""
    if not extensions.has_valid_dictionary:
        return False
    filters = extensions.get("ACAD_FILTER")
    return not isinstance(filters, str) and not (
        filters and isinstance(filters.get("SPATIAL"), str)
    )
