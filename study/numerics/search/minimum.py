"""The least value on the whole cube: a survey, and then a descent into each of its valleys."""

import itertools
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.search.descent import WIDER, Aim, Descent, Joined
from study.numerics.search.landscape import Landscape, OutOfSolves

# Descents start in this many of the survey's valleys, and in one more for each so many points.
_STARTS, _POINTS_PER_START = 3, 16


class Ending(Enum):
    SMOOTH = auto()
    # The best point is at a kink, or beside points that have no answer.
    ROUGH = auto()
    OUT_OF_SOLVES = auto()


class Minimum(NamedTuple):
    """`rivals` are the ends of the other descents, the best first. Unless the search
    `is_thorough`, its solves ran out before it had tried each valley. At a smooth ending,
    `holding` has the conditions that hold the point back, by their position, and `idle` the
    parameters that make no difference there."""

    point: Array
    ending: Ending
    rivals: list[Array]
    is_thorough: bool
    holding: tuple[int, ...] = ()
    idle: tuple[int, ...] = ()


def find_minimum(landscape: Landscape, aim: Aim) -> Minimum:
    """The landscape must have had its survey. The point is one that was evaluated. It misses some
    condition only if all such points do."""
    valleys = landscape.valleys(aim.order(landscape, landscape.points))
    starts = list(itertools.islice(valleys, _STARTS + len(landscape.points) // _POINTS_PER_START))
    ends: list[Array] = []
    endings, is_thorough = [], False
    with suppress(OutOfSolves):
        for start in starts:
            with suppress(Joined):
                descent = Descent(landscape, aim, start, ends)
                endings.append(Ending.SMOOTH if descent.run() else Ending.ROUGH)
                ends.append(descent.point)
        is_thorough = True
    best = landscape.points[aim.order(landscape, landscape.points)[0]]
    order = aim.order(landscape, np.array(ends)).tolist() if ends else []
    ranked = [ends[index] for index in order]
    if ranked and _is_as_good(landscape, aim, ranked[0], best):
        found = Minimum(ranked[0], endings[order[0]], ranked[1:], is_thorough)
        return _with_details(landscape, aim, found) if found.ending is Ending.SMOOTH else found
    return Minimum(best, Ending.ROUGH if is_thorough else Ending.OUT_OF_SOLVES, ranked, is_thorough)


def _with_details(landscape: Landscape, aim: Aim, found: Minimum) -> Minimum:
    """It takes no solve, since the test of a smooth ending had these slopes."""
    held, step = aim.holding(landscape, found.point), WIDER * landscape.step_at(found.point)
    (values, bars), (first, second) = landscape.at(found.point), landscape.slopes(found.point, step)
    is_felt = abs(first) * step + abs(second) * step**2 > (3 * bars + 1e-14 * abs(values))[:, None]
    idle = np.flatnonzero(~is_felt[np.r_[0, held]].any(axis=0))
    return found._replace(holding=tuple((held - 1).tolist()), idle=tuple(idle.tolist()))


def _is_as_good(landscape: Landscape, aim: Aim, end: Array, best: Array) -> bool:
    """A point on the way may be a little better than the end: by noise, or by having less to spare
    in its conditions."""
    if aim.misses(landscape, end).any():
        return bool((end == best).all())
    values, bars = landscape.at(end)
    gain = values[0] - landscape.at(best)[0][0]
    is_close = abs(end - best).max() < 2 * landscape.step_at(end)
    return bool(is_close or gain <= 2 * bars[0] + 1e-9 * landscape.spans[0])
