"""Following a branch of solutions along a parameter, up to an end or to a fold.

At a fold the solution's amplitude a goes like the root of the distance to it, but the parameter p
is a smooth function of a. So the polynomial p(a) through the last points has its vertex at the
fold. Each step goes most of the way there, and so the vertex converges faster than geometrically.
No solve is made at the fold itself, where the operator is singular, and the parameter may be
anything: a coefficient, a wall's datum or the size of the domain.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from study.numerics.core.failures import CellFailure, UserFault
from study.numerics.core.function import Function
from study.numerics.drivers.iterate import Iterate

# The polynomial goes through at most so many points.
_MOST_POINTS = 6
# A step goes this share of the way to the vertex: the first while that is in doubt, and the second
# once it is known far better than its distance.
_APPROACH = (0.7, 0.9)
# A vertex is a fold only once a solution is within this share of the way that has been gone.
_NEAR = 0.02
# The amplitude may change by this many times what was foreseen, or else the branch was left.
_MOST_SURPRISE = 4
# The walk ends after so many solves, or so many failures in a row.
_MOST_SOLVES, _MOST_FAILURES = 60, 6


class BranchPoint(NamedTuple):
    """A solution at one value of the parameter. Its `amplitude` is linear in u, and has this
    `error`. The `mesh` is the solver's own."""

    parameter: float
    amplitude: float
    error: float
    function: Function
    mesh: Any = None


class Fold(NamedTuple):
    parameter: float
    error: float


class Walk(NamedTuple):
    """The `points` that were found. If the last is not at the end and there is no `fold`, the
    branch was lost."""

    points: list[BranchPoint]
    fold: Fold | None = None


# It solves at a value of the parameter, from a start that lies near this point. It raises
# CellFailure if there is no solution near.
BranchSolver = Callable[[float, Iterate, BranchPoint], BranchPoint]


def follow(
    solve: BranchSolver, points: list[BranchPoint], end: float, stride: float, tolerance: float
) -> Walk:
    """Go on from these points toward the `end`, at first by this `stride`. A fold is found to a
    `tolerance` that is relative to its value."""
    points, failures, way = list(points), 0, math.copysign(1, end - points[-1].parameter)
    vertices, barrier = list[float](), None
    for _ in range(_MOST_SOLVES):
        last, vertex = points[-1], _vertex(points, way)
        if last.parameter == end or failures > _MOST_FAILURES:
            break
        length = min(abs(stride), abs(end - last.parameter))
        if vertex is None:
            vertices = []
            if failures == 2 and barrier is None and len(points) > 1:
                # The last point may lie so near a fold that it hides it. So come up to it slowly.
                barrier, failures, stride = points.pop().parameter, 0, math.inf
                continue
            if barrier is not None and abs(barrier - last.parameter) > _NEAR**2 * abs(barrier):
                length = min(length, _APPROACH[0] * abs(barrier - last.parameter))
        else:
            vertices += [vertex] * (not failures)
            distance = abs(vertex - last.parameter)
            doubt = abs(vertices[-1] - vertices[-2]) if len(vertices) > 1 else math.inf
            noise = _noise(points, way, vertex)
            is_near = distance < _NEAR * max(abs(vertex - points[0].parameter), abs(vertex) / 20)
            allowed = max(tolerance * abs(vertex), noise)
            if is_near and doubt <= allowed and doubt < distance + allowed:
                return Walk(points, Fold(vertex, 2 * (doubt + noise)))
            length = min(length, _APPROACH[doubt < 0.1 * distance] * distance)
        value = end if length == abs(end - last.parameter) else last.parameter + way * length
        try:
            points.append(_next(solve, points, value, vertex))
            stride, failures = length * (1 if failures else 2), 0
        except UserFault:
            raise
        except CellFailure:
            stride, failures = length / 3, failures + 1
    return Walk(points)


def _next(
    solve: BranchSolver, points: list[BranchPoint], value: float, vertex: float | None
) -> BranchPoint:
    """The solution at this value, from the line through the last two."""
    last = points[-1]
    if len(points) < 2:
        return solve(value, Iterate.of(last.function), last)
    places = np.array([points[-2].parameter, last.parameter, value])
    before, now, then = places if vertex is None else np.sqrt(abs(vertex - places))
    onward = float((then - before) / (now - before))
    start = Iterate.of(points[-2].function).toward(Iterate.of(last.function), onward)
    found = solve(value, start, last)
    foreseen = abs((onward - 1) * (last.amplitude - points[-2].amplitude))
    # Where the amplitude passes an extreme, any change is a surprise.
    slack = 0.1 * abs(last.amplitude - points[0].amplitude) + 10 * (found.error + last.error)
    if abs(found.amplitude - last.amplitude) > _MOST_SURPRISE * foreseen + slack and foreseen:
        raise CellFailure("the solution is on another branch")
    return found


def _monotone(points: list[BranchPoint]) -> list[BranchPoint]:
    """The last points, as far back as the amplitude moves one way, and by more than its errors."""
    kept = points[-1:]
    for point in points[-2 : -_MOST_POINTS - 1 : -1]:
        change = kept[0].amplitude - point.amplitude
        if abs(change) <= 2 * (point.error + kept[0].error):
            break
        if len(kept) > 1 and change * (kept[1].amplitude - kept[0].amplitude) < 0:
            break
        kept.insert(0, point)
    return kept


def _vertex(points: list[BranchPoint], way: float) -> float | None:
    """The parameter at the first vertex of p(a) that lies ahead, if the branch bends toward one."""
    points = _monotone(points)
    a, p = np.array([(own.amplitude, own.parameter) for own in points]).T
    if len(points) < 3:
        return None
    # This goes from −1 at the first point to 0 at the last.
    s, p, last = (a - a[-1]) / (a[-1] - a[0]), p - p[-1], p[-1]
    slopes = way * np.diff(p) / np.diff(s)
    if not slopes[-1] < slopes[-2]:
        return None
    for count in range(len(points), 2, -1):
        curve = Polynomial.fit(s[-count:], p[-count:], count - 1)
        roots = curve.deriv().roots()
        # Far beyond its points, a polynomial of a high degree says nothing.
        reach = math.inf if count == 3 else -s[-count]
        ahead = [z.real for z in np.atleast_1d(roots) if not z.imag and 0 < z.real < reach]
        if ahead and way * curve(min(ahead)) > 0:
            return float(last + curve(min(ahead)))
    return None


def _noise(points: list[BranchPoint], way: float, vertex: float) -> float:
    """How far the errors of the amplitudes may move the vertex."""
    points, total = _monotone(points), 4 * np.finfo(float).eps * abs(vertex)
    for i, point in enumerate(points):
        moved = point._replace(amplitude=point.amplitude + point.error)
        other = _vertex([*points[:i], moved, *points[i + 1 :]], way)
        total += abs((points[-1].parameter if other is None else other) - vertex)
    return float(total)
