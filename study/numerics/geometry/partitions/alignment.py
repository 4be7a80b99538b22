"""Lines that were meant to run along a slit or a seam, but whose points were typed to a few digits.

As typed, such a line would lie on either side of the jump, or cross it half way.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from study.numerics.core.arrays import Array, as_complex, as_points
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.partitions.dividers import tolerance_of
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.region import ON_BOUNDARY, Region

# A line moves by at most this share of the thinnest zone, so that it may run within a coating.
_SHARE_OF_THINNEST = 0.01
# Two edges that meet at less than about this angle count as one.
_IN_LINE = 1e-3


def aligned(line: Array, zones: Sequence[Region], region: Region) -> Array:
    """The line, with each leg that is close along a straight edge between zones moved onto it."""
    if region.dimension != 2:
        return line
    starts, ends = _inner_edges(zones, region)
    lengths, ways = abs(ends - starts), np.exp(1j * np.angle(ends - starts))
    reach = min(ON_BOUNDARY * region.size, _SHARE_OF_THINNEST * min(z.thickness for z in zones))
    # Each point gets a unit normal and its height above the edge, for each leg that has an edge.
    heights: list[list[tuple[float, float, float]]] = [[] for _ in line.T]
    for leg, points in enumerate(pairwise(as_complex(line))):
        seen = (np.array(points)[:, None] - starts) / ways
        overlaps = np.ptp(seen.real.clip(0, lengths), axis=0) > 10 * reach
        apart = np.where(overlaps, abs(seen.imag).max(axis=0), np.inf)
        if apart.min(initial=np.inf) < reach:
            way = ways[edge := apart.argmin()]
            for end in 0, 1:
                heights[leg + end].append((-way.imag, way.real, seen[end, edge].imag))
    moved = line.copy()
    for point, rows in zip(moved.T, map(np.array, heights), strict=True):
        if len(rows):
            point -= np.linalg.lstsq(rows[:, :2], rows[:, 2], rcond=_IN_LINE)[0]
    return moved


def _inner_edges(zones: Sequence[Region], region: Region) -> tuple[Array, Array]:
    """The starts and ends of the zones' straight edges that have the region on both sides."""
    panels = Panels.join([loop.panels for zone in zones for loop in as_planar(zone).loops])
    middles, halves = panels.coefficients[~panels.curved, :2].T
    beyond = middles - 3j * tolerance_of(region) * np.exp(1j * np.angle(halves))
    is_inner = region.strictly_contains(as_points(beyond))
    return (middles - halves)[is_inner], (middles + halves)[is_inner]
