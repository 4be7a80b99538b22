"""The boundary as arcs between corners, and how a solution behaves at each of those."""

import cmath
import math
from functools import partial

import numpy as np
import shapely

from study.numerics.arrays import Array, as_complex, as_points
from study.numerics.equation import Equation, first_order_size, zero_order
from study.numerics.features import boundary_features
from study.numerics.geometry.loop import Loop
from study.numerics.geometry.planar import Planar
from study.numerics.harmonic.jumps import jumps_along
from study.numerics.patches.sides import Arc, Corner, Side
from study.numerics.patches.terms import operator_at
from study.numerics.rows import Rows

# No term with a higher exponent is ever given a function of its own.
_HIGHEST_EXPONENT = 8
# Of a loop's length: where a wall's condition is read, beside a corner.
_BESIDE = 1e-7


def plain_arcs(loop: Loop) -> list[Side]:
    """One for each panel."""
    ends = loop.panels.at(np.arange(len(loop.panels), dtype=float)).tolist()
    return [Arc(z, ends[(i + 1) % len(ends)], loop, i, i + 1) for i, z in enumerate(ends)]


def arcs_of(equation: Equation, region: Planar, loop: Loop) -> list[Side]:
    """A point where the condition or its data jump counts as a corner."""
    if edges := boundary_features(equation, region):
        points = shapely.points(np.hstack([edge.points for edge in edges]).T)
        closer = shapely.line_locate_point(shapely.linestrings(as_points(loop.polyline).T), points)
        search = partial(jumps_along, equation, region, loop, True, closer=closer % loop.length)
        jumps, changes = search(), [search(_kind), search(_flux)]
    else:
        jumps, changes = jumps_along(equation, region, loop, False), []
    mid_side = np.setdiff1d(np.concatenate([jumps, *changes]) % loop.length, loop.corners.distance)
    distances = np.sort(np.r_[loop.corners.distance, mid_side])
    distances = distances[np.diff(distances, prepend=-np.inf) > 1e-9 * loop.length]
    count = len(loop.panels)
    if not len(distances):
        return [Arc(complex(loop.polyline[0]), complex(loop.polyline[0]), loop, 0, count)]
    positions = loop.position_at(distances)
    positions = np.where(abs(positions - positions.round()) < 1e-11, positions.round(), positions)
    jumping = abs(distances[:, None] - jumps % loop.length).min(axis=1, initial=np.inf)
    corners = _corners(equation, region, loop, positions, jumping < 1e-9 * loop.length)
    ends = np.r_[positions, positions[0] + count].tolist()
    return [
        Arc(corner.point, following.point, loop, ends[i], ends[i + 1], corner, following)
        for i, corner in enumerate(corners)
        for following in [corners[(i + 1) % len(corners)]]
    ]


def _kind(rows: Rows) -> Array:
    return np.asarray(np.arctan2(first_order_size(rows), abs(zero_order(rows))))


def _flux(rows: Rows) -> Array:
    beta = first_order_size(rows)
    return np.asarray(rows.target / np.where(beta, beta, np.nan))


def _corners(
    equation: Equation, region: Planar, loop: Loop, positions: Array, jumping: Array
) -> list[Corner]:
    distances, none = loop.distance_at(positions), np.zeros(len(positions))
    gaps = np.diff(np.r_[distances[-1] - loop.length, distances, distances[0] + loop.length])
    reach = np.minimum(_BESIDE * loop.length, np.minimum(gaps[1:], gaps[:-1]) / 4)
    after, before = (
        region.on_loop(loop, loop.position_at(distances + step), none) for step in (reach, -reach)
    )
    leaving, returning = 1j * as_complex(after.normals), -1j * as_complex(before.normals)
    angles = np.angle(returning / leaving) % (2 * np.pi)
    if len(loop.corners.distance):
        # Only the loop can tell a spike from a slit.
        known = loop.corners.angle[abs(distances[:, None] - loop.corners.distance).argmin(axis=1)]
        angles = np.where(abs(angles - np.pi) > np.pi - 0.02, known, angles)
    points = loop.panels.at(positions)
    terms = operator_at(equation, after.points)
    d = np.nan_to_num(terms.d / terms.q)
    skews = np.nan_to_num(-d / (1 + np.sqrt(1 - abs(d) ** 2)))
    free = [first_order_size(equation.boundary_rows(region, at)) > 0 for at in (after, before)]
    return [
        Corner(
            *(complex(points[i]), float(angles[i]), complex(leaving[i])),
            (0.0,) * bool(jumping[i])
            + _exponents(leaving[i], angles[i], skews[i], (free[0][i], free[1][i])),
            complex(skews[i]),
        )
        for i in range(len(positions))
    ]


def _exponents(
    leaving: complex, angle: float, skew: complex, free: tuple[bool, bool]
) -> tuple[float, ...]:
    """Each wall fixes the derivative at some angle ψ to itself: 0 for Dirichlet data, and that of
    its normal otherwise. Re(Cζ^α) then fits both if αω = kπ + ψ₁ − ψ₂, with all angles in ζ."""

    def bent(direction: complex) -> float:
        return cmath.phase(1 + skew * direction.conjugate() / direction)

    walls = leaving, leaving * cmath.exp(1j * angle)
    omega = angle + bent(walls[1]) - bent(walls[0])
    first, second = (
        is_free * (math.pi / 2 + bent(1j * wall) - bent(wall))
        for wall, is_free in zip(walls, free, strict=True)
    )
    if omega < 1e-3:
        return ()
    found = ((k * math.pi + first - second) / omega for k in range(2 * _HIGHEST_EXPONENT + 1))
    return tuple(float(alpha) for alpha in found if 1e-3 < alpha < _HIGHEST_EXPONENT)
