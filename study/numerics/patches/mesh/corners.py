"""The zones' edges as arcs between corners, and how a solution behaves at each of those."""

from functools import partial

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_complex, as_points
from study.numerics.core.rows import Rows
from study.numerics.one_box.harmonic.jumps import jumps_along
from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.exponents import Sector
from study.numerics.patches.mesh.junctions import Arm, Bend, Border, exponents_at, junctions_of
from study.numerics.patches.mesh.sides import Arc, Corner, Side
from study.numerics.patches.mesh.terms import operator_at
from study.numerics.pde.equation import first_order_size, zero_order
from study.numerics.pde.features import boundary_features


def plain_arcs(border: Border) -> list[Side]:
    """An arc for each panel of a border, with no corners. They serve for the strip that stands for
    an interval."""
    loop = border.loop
    ends = loop.panels.at(np.arange(len(loop.panels), dtype=float)).tolist()
    return [
        Arc(z, ends[(i + 1) % len(ends)], loop, i, i + 1, bank=border.bank_at(i))
        for i, z in enumerate(ends)
    ]


def arcs_of(borders: list[Border]) -> list[list[Side]]:
    """The arcs of each border, from corner to corner. A point where the condition or its data jump
    counts as a corner."""
    bends = [_bends(border) for border in borders]
    corners = {}
    for junction in junctions_of([bend for own in bends for bend in own]):
        exponents = exponents_at(junction)
        is_plain = all(bend.after.is_plain and bend.before.is_plain for bend in junction)
        traits = is_plain, len(junction) == 1 and _keeps_condition(junction[0])
        for bend in junction:
            (leaving, angle, skew, _), blur = (
                bend.sector,
                tuning.CORNER_BLUR * bend.border.region.rounding,
            )
            corners[bend] = Corner(bend.point, angle, leaving, exponents[bend], skew, blur, *traits)
    return [_between(border, own, corners) for border, own in zip(borders, bends, strict=True)]


def _keeps_condition(bend: Bend) -> bool:
    after, before, (equation, region, *_) = bend.after, bend.before, bend.border
    is_one_wall = not (after.bank or before.bank) and after.name == before.name
    return is_one_wall and not boundary_features(equation, region)


def _between(border: Border, bends: list[Bend], corners: dict[Bend, Corner]) -> list[Side]:
    """The arcs between a border's bends."""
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
    """The corners of a border's loop, and the points where its condition jumps, in order along
    it."""
    equation, region, loop, *_ = border
    if edges := boundary_features(equation, region):
        points = shapely.points(np.hstack([edge.points for edge in edges]).T)
        closer = shapely.line_locate_point(shapely.linestrings(as_points(loop.polyline).T), points)
        search = partial(jumps_along, equation, region, loop, True, closer=closer % loop.length)
        jumps, changes = search(), [search(_kind), search(_flux)]
    else:
        jumps, changes = jumps_along(equation, region, loop, False), []
    mid_side = np.setdiff1d(np.concatenate([jumps, *changes]) % loop.length, loop.corners.distance)
    distances = np.sort(np.r_[loop.corners.distance, mid_side])
    is_corner = np.isin(distances, loop.corners.distance)
    is_apart = np.diff(distances, prepend=-np.inf) > tuning.SAME_POINT * loop.length
    distances = distances[is_apart | (is_corner & np.roll(is_corner, 1))]
    if not len(distances):
        return []
    positions = loop.position_at(distances)
    positions = np.where(abs(positions - positions.round()) < 1e-11, positions.round(), positions)
    places = np.r_[-loop.length, np.sort(jumps % loop.length)]
    to_a_jump = abs(distances - places[_nearest(places, distances)])
    return _described(border, positions, to_a_jump < tuning.SAME_POINT * loop.length)


def _nearest(ordered: Array, values: Array) -> Array:
    """For each value, the index of the nearest among some that are in rising order."""
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, values)


def _kind(rows: Rows) -> Array:
    """A number that tells the kind of a condition: 0 for Dirichlet, π/2 for Neumann, and between
    them for Robin."""
    return np.asarray(np.arctan2(first_order_size(rows), abs(zero_order(rows))))


def _flux(rows: Rows) -> Array:
    """g/β, which is NaN on a Dirichlet wall."""
    beta = first_order_size(rows)
    return np.asarray(rows.target / np.where(beta, beta, np.nan))


def _described(border: Border, positions: Array, jumping: Array) -> list[Bend]:
    """The bends at these positions. `jumping` says at which of them the Dirichlet data jump."""
    equation, region, loop, *_ = border
    distances, none = loop.distance_at(positions), np.zeros(len(positions))
    gaps = np.diff(np.r_[distances[-1] - loop.length, distances, distances[0] + loop.length])
    reach = np.minimum(tuning.BESIDE_CORNER * loop.length, np.minimum(gaps[1:], gaps[:-1]) / 4)
    after, before = (
        region.on_loop(loop, loop.position_at(distances + step), none) for step in (reach, -reach)
    )
    leaving, returning = 1j * as_complex(after.normals), -1j * as_complex(before.normals)
    angles = np.angle(returning / leaving) % (2 * np.pi)
    if len(loop.corners.distance):
        # Only the loop can tell a spike from a slit.
        known = loop.corners.angle[_nearest(loop.corners.distance, distances)]
        angles = np.where(abs(angles - np.pi) > np.pi - tuning.NEARLY_CLOSED, known, angles)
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
    """The conditions at these signed `steps` along the loop from each of the `distances`."""
    equation, region, loop, *_ = border
    positions = loop.position_at((distances + np.outer([1, 0.01], steps)).ravel())
    where = region.on_loop(loop, positions, 0 * positions)
    rows = equation.boundary_rows(region, where)
    free = first_order_size(rows) > 0
    values = (rows.target / np.where(free, np.nan, zero_order(rows))).reshape(2, -1)
    on_axis = operator_at(equation, where.points).are_infinite(region.size)
    curved, is_robin = loop.panels.curved[loop.panels.locate(positions)[0]], free * zero_order(rows)
    arms = []
    for i in range(len(distances)):
        bank, name = border.bank_at(positions[i]), equation.name_on(region.parts[where.parts[i]])
        resistance, jump = border.resistances.get(bank.seam, 0.0) if bank else 0.0, 0.0
        if bank and bank.wall is not None:
            jump = equation.condition_on(region.parts[bank.wall]).jump
        uses_u = is_robin[i] or (equation.nonlinear and name in equation.nonlinear.walls)
        is_plain = not (curved[i] or resistance or (uses_u and not bank))
        kind = name in equation.net_fluxes, bool(free[i])
        arms.append(
            Arm(bank, name, *kind, values[:, i], bool(on_axis[i]), is_plain, resistance, jump)
        )
    return arms
