"""Straight lines along which the data jump or have a kink. A cut there leaves smooth pieces.

Along a probe, the largest fourth difference is followed to ever finer steps. Where the data are
smooth it falls like the step's fourth power, and at a break much more slowly.
"""

from typing import NamedTuple

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points
from study.numerics.patches.adapt import tuning
from study.numerics.patches.local.load import ZoneLoad
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.sides import dot


class Line(NamedTuple):
    point: complex
    normal: complex


def break_in(patch: Patch, load: ZoneLoad) -> Line | None:
    """A line across the patch along which the source or a coefficient breaks, if the probes find
    one."""
    setting, frame = patch.layout.setting, patch.shape.frame
    if not load.zone.equation.varies_inside:
        return None
    z, widths = _zoomed(setting, load, *_probes(patch))
    if setting.modes.is_flat:
        return Line(z[0].real, 1) if np.isfinite(z[0]) else None
    for (first, middle, last), width in zip(z.reshape(-1, 3), widths.reshape(-1, 3), strict=True):
        normal, blur = 1j * (last - first) / abs(last - first), width.max() + 4 * setting.rounding
        # A break in u is as straight as the iterate is accurate, and a cut along it improves that.
        laws = load.zone.equation.nonlinear
        bend = tuning.BEND_OF_LEVEL_LINE * abs(last - first) if laws and laws.is_rough else 0
        if abs(dot(middle - first, normal)) < blur + bend:
            upright = [n for n in (frame.axis, 1j * frame.axis) if abs(dot(last - first, n)) < blur]
            return Line(middle, upright[0] if upright else normal)
    return None


def _probes(patch: Patch) -> tuple[Array, Array]:
    """The starts and the ends of the probes, just inside the patch. They are NaN for one that
    misses it."""
    frame, setting = patch.shape.frame, patch.layout.setting
    along, across = frame.axis * frame.half[0], 1j * frame.axis * frame.half[1]
    if setting.modes.is_flat:
        ends = frame.centre.real + np.array([[-along, along]])
    else:
        places = tuning.PROBE_PLACES.reshape(-1, 1)
        whole = frame.centre + np.vstack(
            [places * across + [-along, along], places * along + [-across, across]]
        )
        lines = shapely.linestrings(np.moveaxis(as_points(whole), 0, -1))
        parts = shapely.get_geometry(
            shapely.intersection(lines, shapely.make_valid(patch.shape.polygon)), 0
        )
        points = shapely.get_point(parts[:, None], [0, -1])
        ends = shapely.get_x(points) + 1j * shapely.get_y(points)
    span = ends[:, 1] - ends[:, 0]
    margin = span * (1e-7 + setting.thinnest / abs(span))
    return ends[:, 0] + margin, ends[:, 1] - margin


def _zoomed(setting: Setting, load: ZoneLoad, start: Array, end: Array) -> tuple[Array, Array]:
    """Where each probe meets a break, or NaN, and to within what distance."""
    going, last = np.isfinite(start), np.zeros(len(start))
    sizes, zooms = None, np.zeros(len(start))
    while going.any():
        z = np.linspace(start[going], end[going], tuning.ZOOM_STEPS + 1, axis=1)
        terms = load.zone.operator(z.ravel())
        data = np.array([load.source(z.ravel()), terms.c, terms.b, terms.d]).reshape(4, *z.shape)
        data = np.nan_to_num(data, posinf=0, neginf=0)
        sizes = abs(data).max(axis=(1, 2), keepdims=True) + 1e-300 if sizes is None else sizes
        roughness = abs(np.diff(data / sizes, tuning.DIFFERENCE_ORDER)).max(axis=0)
        worst, at, rows = roughness.max(axis=1), roughness.argmax(axis=1), np.arange(len(z))
        smooth = worst < last[going] / tuning.FASTEST_FALL
        start[going] = np.where(smooth, np.nan, z[rows, at])
        end[going], last[going] = z[rows, at + tuning.DIFFERENCE_ORDER], worst
        zooms += going
        going &= (abs(end - start) > setting.rounding) & (
            last > tuning.FASTEST_FALL * tuning.DATA_NOISE
        )
    return np.where(zooms >= tuning.LEAST_ZOOMS, (start + end) / 2, np.nan), abs(end - start)
