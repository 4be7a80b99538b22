"""Which breaks in a list of points part two rings, and which only two stretches of one."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import shapely

from study.errors import InputError, warn
from study.inputs.point_files.order import is_simple
from study.numerics.core.arrays import Array

# With this many breaks or more, they are not taken to part rings.
_MOST_BLOCKS = 500
# Up to this many breaks, every choice among them is tried.
_FEW_BREAKS = 6


def rings_of(points: Array, breaks: Sequence[int], lines: Sequence[int], path: Path) -> list[Array]:
    """The points, split into rings. A split that is ambiguous is refused. `breaks` are the rows
    that come after a blank line or the like, and `lines` has each row's number in the file."""
    if len(closed := _closed_rings(points)) > 1:
        return closed
    if not 0 < len(breaks) < _MOST_BLOCKS:
        return [points]
    blocks = np.split(points, breaks)
    choices = [breaks] if _is_wall_with_holes(points, breaks) else _choices(breaks)
    readings = [cuts for cuts in choices if _is_wall_with_holes(points, cuts)]
    if len(readings) == 1:
        if is_simple(points):
            warn(
                f"{path}, line {lines[readings[0][0]]}: a new ring is taken to start here, after "
                "the break. If all the points are one outline, take the break out."
            )
        return np.split(points, readings[0])
    if not readings:
        if not _are_apart(blocks):
            return [points]
        if not is_simple(points):
            return blocks
        if _is_rather_one(points, breaks):
            return [points]
    raise InputError(
        f"{path}, line {lines[breaks[0]]}: it is ambiguous whether a new ring starts here. "
        "If it does, end each ring with its first point; if not, take out the break above."
    )


def _choices(breaks: Sequence[int]) -> Iterator[Sequence[int]]:
    """Some of the breaks, for a file that has stray blank lines too."""
    count = len(breaks)
    for size in range(1, count) if count <= _FEW_BREAKS else (1, count - 1):
        yield from combinations(breaks, size)


def _closings(points: Array, cuts: Sequence[int]) -> tuple[Array, Array]:
    """The length of the side that would close each block, and whether it is like its others."""
    starts, ends = np.r_[0, cuts], np.r_[cuts, len(points)] - 1
    steps = np.r_[np.hypot(*np.diff(points, axis=0).T), 0]
    steps[ends] = 0
    lengths = np.hypot(*(points[ends] - points[starts]).T)
    return lengths, (lengths <= 2 * np.maximum.reduceat(steps, starts)) & (ends - starts >= 2)


def _is_wall_with_holes(points: Array, cuts: Sequence[int]) -> bool:
    if not _closings(points, cuts)[1].all():
        return False
    shapes = [shapely.Polygon(block) for block in np.split(points, cuts)]
    *holes, wall = sorted(shapes, key=shapely.area)
    return bool(shapely.Polygon(wall.exterior, [hole.exterior for hole in holes]).is_valid) and (
        _are_apart(np.split(points, cuts))
    )


def _is_rather_one(points: Array, breaks: Sequence[int]) -> bool:
    """Whether the points are one outline rather than several. Where both readings are outlines, the
    sides that each would add decide."""
    lengths, closes = _closings(points, breaks)
    starts = np.r_[0, breaks]
    joins = np.hypot(*(points[starts] - points[starts - 1]).T)
    shapes = [shapely.Polygon(block) for block in np.split(points, breaks)]
    are_nested = not shapely.MultiPolygon(shapes).is_valid
    return bool(not closes.any() or (not are_nested and joins.sum() <= 1.5 * lengths.sum()))


def _closed_rings(points: Array) -> list[Array]:
    """The rings, if every one ends with its first point so that nothing else need part them;
    otherwise none."""
    rings = list[Array]()
    while len(points) and len(rings) <= _MOST_BLOCKS:
        is_first = (points == points[0]).all(axis=1)
        returns = np.flatnonzero(is_first[1:] & ~is_first[:-1]) + 1
        if not len(returns) or returns[0] < 3:
            return []
        rings.append(points[: returns[0] + 1])
        points = points[returns[0] + 1 :]
    return [] if len(points) else rings


def _are_apart(blocks: list[Array]) -> bool:
    if not all(map(is_simple, blocks)):
        return False
    return bool(shapely.MultiLineString([np.r_[block, block[:1]] for block in blocks]).is_simple)
