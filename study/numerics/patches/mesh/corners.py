"""The zones' edges as arcs between corners, and how a solution behaves at each of those."""

from functools import partial

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_complex, as_points
from study.numerics.core.rows import Rows
from study.numerics.one_box.harmonic.jumps import jumps_along
from study.numerics.patches.mesh.exponents import Sector
from study.numerics.patches.mesh.junctions import Arm, Bend, Border, exponents_at, junctions_of
from study.numerics.patches.mesh.sides import Arc, Corner, Side
from study.numerics.patches.mesh.terms import operator_at
from study.numerics.pde.equation import first_order_size, zero_order
from study.numerics.pde.features import boundary_features

# Of a loop's length: where a wall's condition is read, beside a corner.
_BESIDE = 1e-7


def plain_arcs(border: Border) -> list[Side]:
    """One for each panel."""
    loop = border.loop
    ends = loop.panels.at(np.arange(len(loop.panels), dtype=float)).tolist()
    return [
        Arc(z, ends[(i + 1) % len(ends)], loop, i, i + 1, bank=border.bank_at(i))
        for i, z in enumerate(ends)
    ]


def arcs_of(borders: list[Border]) -> list[list[Side]]:
    """A point where the condition or its data jump counts as a corner."""
    bends = [_bends(border) for border in borders]
    corners = {}
    for junction in junctions_of([bend for own in bends for bend in own]):
        exponents = exponents_at(junction)
        for bend in junction:
            (leaving, angle, skew, _), blur = bend.sector, 8 * bend.border.region.rounding
            corners[bend] = Corner(bend.point, angle, leaving, exponents, skew, blur)
    return [_between(border, own, corners) for border, own in zip(borders, bends, strict=True)]


def _between(border: Border, bends: list[Bend], corners: dict[Bend, Corner]) -> list[Side]:
    loop, count = border.loop, len(border.loop.panels)
    if not bends:
        start = complex(loop.polyline[0])
        return [Arc(start, start, loop, 0, count, bank=border.bank_at(0))]
    ends = [bend.position for bend in bends] + [bends[0].position + count]
    return [
        Arc(
            bend.point,
            following.point,
            loop,
            ends[i],
            ends[i + 1],
            corners[bend],
            corners[following],
            bend.after.bank,
        )
        for i, bend in enumerate(bends)
        for following in [bends[(i + 1) % len(bends)]]
    ]


def _bends(border: Border) -> list[Bend]:
    equation, region, loop, _ = border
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
    if not len(distances):
        return []
    positions = loop.position_at(distances)
    positions = np.where(abs(positions - positions.round()) < 1e-11, positions.round(), positions)
    jumping = abs(distances[:, None] - jumps % loop.length).min(axis=1, initial=np.inf)
    return _described(border, positions, jumping < 1e-9 * loop.length)


def _kind(rows: Rows) -> Array:
    return np.asarray(np.arctan2(first_order_size(rows), abs(zero_order(rows))))


def _flux(rows: Rows) -> Array:
    beta = first_order_size(rows)
    return np.asarray(rows.target / np.where(beta, beta, np.nan))


def _described(border: Border, positions: Array, jumping: Array) -> list[Bend]:
    equation, region, loop, _ = border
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
    root = np.sqrt(1 - abs(d) ** 2)
    skews = np.nan_to_num(-d / (1 + root))
    stiffness = np.nan_to_num(-terms.q * root).clip(1e-300) if equation.conducts else 1 + none
    sectors = map(Sector, leaving.tolist(), angles.tolist(), skews.tolist(), stiffness.tolist())
    arms = (_arms(border, distances, step) for step in (reach, -reach))
    columns = positions.tolist(), points.tolist(), sectors, *arms, jumping.tolist()
    return [Bend(border, *row) for row in zip(*columns, strict=True)]


def _arms(border: Border, distances: Array, steps: Array) -> list[Arm]:
    equation, region, loop, _ = border
    positions = loop.position_at((distances + np.outer([1, 0.01], steps)).ravel())
    where = region.on_loop(loop, positions, 0 * positions)
    rows = equation.boundary_rows(region, where)
    free = first_order_size(rows) > 0
    values = (rows.target / np.where(free, np.nan, zero_order(rows))).reshape(2, -1)
    on_axis = operator_at(equation, where.points).are_infinite(region.size)
    return [
        Arm(
            border.bank_at(positions[i]),
            name,
            name in equation.net_fluxes,
            bool(free[i]),
            values[:, i],
            bool(on_axis[i]),
        )
        for i in range(len(distances))
        for name in [equation.name_on(region.parts[where.parts[i]])]
    ]
