"""From the rows of a file to the points of an outline: counts, and aerofoils' two surfaces."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from study.errors import InputError
from study.numerics.core.arrays import Array

# The two surfaces of an aerofoil may start or end this share of the chord apart.
_SAME_END = 0.05


def is_simple(points: Array) -> bool:
    """Whether the points, one to a row, make a polygon that does not cross itself."""
    if len(np.unique(points, axis=0)) < 3:
        return False
    return bool(shapely.is_valid(shapely.polygons(points)))


def _is_far(point: Array, points: Array) -> bool:
    beyond = np.maximum(points.min(axis=0) - point, point - points.max(axis=0))
    return bool(beyond.max() > np.ptp(points, axis=0).max())


def counted_surfaces(points: Array) -> Array | None:
    """The points in order around an aerofoil, if they are in Lednicer's layout, or else None. That
    layout starts with two counts, and runs both surfaces from nose to tail."""
    (upper, lower), rest = points[0], points[1:]
    if not (upper.is_integer() and min(upper, lower) >= 2 and upper + lower == len(rest)):
        return None
    top, bottom = rest[: int(upper)], rest[int(upper) :]
    are_sorted = all((np.diff(side[:, 0]) >= 0).all() for side in (top, bottom))
    are_large = min(upper, lower) > 1.5 * abs(rest[:, 1]).max()
    if (are_sorted and are_large) or (len(rest) > 8 and _run_alike(top, bottom)):
        return np.concatenate([top[::-1], bottom])
    return None


def _run_alike(one: Array, other: Array) -> bool:
    """Whether both lead from one end of the body to the other."""
    chord = np.ptp(np.r_[one, other][:, 0])
    ends = np.array([one[[0, -1], 0], other[[0, -1], 0]])
    return bool(
        np.ptp(ends, axis=0).max() < _SAME_END * chord
        and abs(ends[0, 1] - ends[0, 0]) > (1 - 2 * _SAME_END) * chord
    )


def uncounted_surfaces(points: Array) -> Array:
    """The points in order around the outline. If they are two surfaces from nose to tail with no
    counts, which shows in a single leap back over the whole chord, the first is reversed."""
    steps = np.diff(points[:, 0])
    leap = int(abs(steps).argmax()) + 1
    one, other = points[:leap], points[leap:]
    if min(leap, len(other)) < 3 or not _run_alike(one, other):
        return points
    joined = np.r_[one[::-1], other]
    # Round the nose, x may step back a little.
    is_onward = (np.delete(steps, leap - 1) / steps[leap - 1]).max() < _SAME_END / 5
    return joined if is_onward and not is_simple(points) else points


def is_count(points: Array, cells: Sequence[Sequence[str]], place: str) -> bool:
    """Whether the first of these rows gives their number, and then their dimension or a flag."""
    (count, second), rest = points[0], points[1:]
    if len(rest) < 3 or not (count.is_integer() and second.is_integer() and count >= 3):
        return False
    if (rest[-1] == points[0]).all():
        return False
    is_closed = (rest[0] == rest[-1]).all()
    fits = count in (len(rest), len(rest) - is_closed)
    is_far = len(rest) >= 8 and _is_far(points[0], rest)
    has_fractions = [not cell.lstrip("+-").isdigit() for row in cells for cell in row]
    is_set_apart = not any(has_fractions[:2]) and all(has_fractions[2:])
    # Among a few points, one may be whole numbers by chance.
    is_unlike = is_set_apart and (len(rest) >= 8 or _is_far(points[0], rest))
    if fits and 0 <= second <= 3 and (is_unlike or is_closed):
        return True
    if fits and second == 2 and (is_far or (is_simple(rest) and not is_simple(points))):
        return True
    nearly = min(abs(n - len(rest)) for n in (count, count + second)) <= max(3, len(rest) / 5)
    if (fits and second == 2) or (is_far and (nearly or is_set_apart) and second >= 0):
        raise InputError(
            f"{place}: it is ambiguous whether {count:g} and {second:g} are a point or counts; "
            f'{len(rest)} points follow. Delete the line, or put a header "x, y" above it.'
        )
    return False


def require_no_outliers(
    points: Array, breaks: Sequence[int], lines: Sequence[int], path: Path
) -> None:
    """Refuse points at either end that lie far from an outline that is whole without them. A title
    or a note of two numbers would otherwise become a spike."""
    cuts = [1, len(points) - 1, *breaks[:1], *breaks[-1:]]
    for cut in cuts if len(points) > 20 else []:
        is_title = cut < len(points) / 2
        odd, rest = np.split(points, [cut])[:: 1 if is_title else -1]
        steps = np.hypot(*(rest - np.roll(rest, 1, axis=0)).T)
        is_whole = steps[0] <= min(1.1 * steps[1:].max(), np.ptp(rest, axis=0).max() / 5)
        if is_whole and all(_is_far(point, rest) for point in odd):
            raise InputError(
                f"{path}, line {lines[0 if is_title else cut]}: lies so far from the rest that it "
                "may be a title or a note. If it is, start it with #. If it is a point, put a "
                'header "x, y" above the points.'
            )
