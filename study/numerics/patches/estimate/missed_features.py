"""What a patch's nodes miss: narrow features, and data that change just inside its edge.

Where the residual at such a point is far above that at the nodes, it is a source that the solve
knew nothing of. Its effect on u is its mass times Green's function, here bounded roughly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, as_complex
from study.numerics.geometry.regions.planar import join_boundary_points
from study.numerics.patches.estimate import residuals, tuning
from study.numerics.patches.estimate.residuals import InteriorResidual
from study.numerics.patches.linear.piecewise import Locator
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.patches.local.coefficients import WallPoints
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.mesh.zone import Zone
from study.numerics.pde.features import boundary_features, interior_features


class Missed(NamedTuple):
    """An error in u, and the points that it mostly comes from."""

    error: float
    points: Array


NOTHING = Missed(0.0, np.empty(0, complex))


def missed_features(solution: JoinedSolution, wanted: list[int]) -> list[Missed]:
    """The worst that any search finds, for each of the patches with these numbers."""
    found = dict.fromkeys(wanted, NOTHING)
    for number, (zone, *_) in enumerate(solution.load.zones):
        own = [i for i in wanted if solution.patches[i].shape.zone == number]
        searches = [_in_features, _behind_edges] if zone.equation.varies_inside else []
        if zone.equation.varies_on_walls and not solution.setting.modes.is_flat:
            searches += [_in_wall_features, _at_wall_ends]
        for search in searches if own else []:
            for i, error, shares, z in search(solution, own):
                if error > found[i].error:
                    found[i] = Missed(error, z[shares >= tuning.CULPRIT_SHARE * shares.max()])
    return list(found.values())


# A search yields a patch's number, its error, some points' shares in that, and those points.
_Searched = Iterator[tuple[int, float, Array, Array]]


def _zone_of(solution: JoinedSolution, wanted: list[int]) -> Zone:
    """The zone that these patches are in, with the load's data."""
    return solution.load.zones[solution.patches[wanted[0]].shape.zone].zone


def _owned(solution: JoinedSolution, wanted: list[int], z: Array) -> dict[int, Array]:
    """The indices of the points that lie in each of the wanted patches. The points and the patches
    are all of one zone."""
    zone = solution.patches[wanted[0]].shape.zone
    shapes = [patch.shape for patch in solution.patches]
    owned = dict(Locator(shapes, np.flatnonzero([s.zone == zone for s in shapes])).owners(z))
    return {i: owned[i] for i in wanted if i in owned}


def _unseen(solution: JoinedSolution, i: int, found: InteriorResidual) -> Array:
    """The size of the residual where it is far above that at the nodes of patch `i`, and zero
    elsewhere."""
    patch, size = solution.patches[i], abs(found.residual)
    usual = tuning.UNSEEN_RESIDUAL * solution.local[i].residual * patch.character.rate
    return np.asarray(size * (size > usual * _growth(patch, found)))


def _growth(patch: Patch, found: InteriorResidual) -> Array | float:
    """How much larger than at the nodes the operator's terms are. Toward an axis a residual grows
    like the 1/r in the equation, and does no more harm."""
    if not patch.character.axis_peaks:
        return 1.0
    pairs = zip(found.operator, patch.character.axis_peaks, strict=False)
    return np.asarray(np.max([abs(term) / (peak or 1) for term, peak in pairs], axis=0).clip(1))


def _in_features(solution: JoinedSolution, wanted: list[int]) -> _Searched:
    """Search at the points where the fields are known to change quickly."""
    region, zone = solution.setting.region, _zone_of(solution, wanted)
    points, volumes = interior_features(zone.equation, zone.region)
    z = as_complex(points)
    owned = _owned(solution, wanted, z)
    for i, found in residuals.inside(solution, {i: z[own] for i, own in owned.items()}).items():
        volume = volumes[owned[i]]
        # Green's function is at most the length in 1-D, and about log(size/width)/π in 2-D.
        # The 9 keeps that logarithm positive for a feature as wide as the domain.
        green = region.size if region.dimension == 1 else np.log(region.size**2 / volume + 9) / 6
        patch, unseen = solution.patches[i], _unseen(solution, i, found)
        if solution.local[i].residual > tuning.UNRESOLVED_RESIDUAL * solution.size:
            share = patch.layout.area / solution.setting.breadth / len(patch.layout.rule.z)
            unseen = np.where(
                volume < share / 2, abs(found.residual) / _growth(patch, found), unseen
            )
        # The volumes are uneven by chance, so they do not say where the feature is.
        yield i, unseen @ (volume * green), unseen, z[owned[i]]


def _behind_edges(solution: JoinedSolution, wanted: list[int]) -> _Searched:
    """Search the strip between each patch's edge and its first nodes: first on the edge itself, and
    then on the way in from where that shows something."""
    setting, rims = solution.setting, {}
    for i in wanted:
        layout = solution.patches[i].layout
        # On the edge itself, rounding could give a point the data of the neighbouring zone.
        rims[i] = layout.z - layout.normals * (16 * setting.rounding + 1e-10 * layout.depths)
    nodes, ladders = {}, {}
    for i, found in residuals.inside(solution, rims).items():
        if len(suspect := np.flatnonzero(_unseen(solution, i, found))):
            nodes[i], layout = suspect, solution.patches[i].layout
            steps = np.outer(
                (layout.normals * _gaps(solution.patches[i]))[suspect], tuning.PROBE_DEPTHS
            )
            ladders[i] = (rims[i][suspect, None] - steps).ravel()
    for i, found in residuals.inside(solution, ladders).items():
        patch, suspect = solution.patches[i], nodes[i]
        layout, gaps = patch.layout, _gaps(patch)[suspect, None]
        # The probes are evenly spaced in the logarithm of the depth, and each stands for one step.
        step = np.log(tuning.PROBE_DEPTHS[0] / tuning.PROBE_DEPTHS[1])
        length, thickness = layout.lengths[suspect].sum(), gaps * (step * tuning.PROBE_DEPTHS)
        unseen, c, b, clearance = (
            part.reshape(thickness.shape)
            for part in (
                _unseen(solution, i, found),
                *found.operator[:2],
                _clearance(patch, ladders[i]),
            )
        )
        # A line source's effect reaches as far as it is long, or to a wall where u is given.
        reach = length * np.minimum(1, clearance / np.maximum(length, thickness))
        carried = abs((b * layout.normals[suspect, None].conj()).real) + np.sqrt(c.clip(0))
        effects = (unseen * thickness * reach / (1 + reach * carried)).sum(axis=1)
        yield i, effects.max(), effects, layout.z[suspect]


def _clearance(patch: Patch, z: Array) -> Array:
    """The distance from the nearest tangent of the patch's walls on which u is given."""
    layout = patch.layout
    fixed = np.flatnonzero(patch.walls.fixes_value)
    heights = (z[:, None] - layout.z[fixed]) * layout.normals[fixed].conj()
    return np.asarray(abs(heights.real).min(axis=1, initial=np.inf))


def _gaps(patch: Patch) -> Array:
    """An estimate of how deep the first Gauss nodes lie behind each node of the edge. The first
    of n Gauss nodes on [0, 1] is at about 1.4/n²."""
    return np.asarray(1.4 * patch.layout.depths / patch.layout.setting.nodes_a_side**2)


def _in_wall_features(solution: JoinedSolution, wanted: list[int]) -> _Searched:
    """Search at the points where the boundary conditions are known to change quickly."""
    setting, zone = solution.setting, _zone_of(solution, wanted)
    if edges := boundary_features(zone.equation, zone.walled):
        wall = join_boundary_points(edges)
        is_wall = wall.parts < len(setting.region.parts)
        wall = wall.take(is_wall & setting.clear_of_corners(as_complex(wall.points)))
        z, normals = as_complex(wall.points), as_complex(wall.normals)
        owned = _owned(solution, wanted, z)
        points = {i: WallPoints(z[own], normals[own], wall.parts[own]) for i, own in owned.items()}
        yield from _misfits(solution, points, {i: wall.weights[own] for i, own in owned.items()})


def _at_wall_ends(solution: JoinedSolution, wanted: list[int]) -> _Searched:
    """Search at the ends of each wall, beyond its last nodes. An end at a corner needs no search,
    since the nodes crowd toward it. The points stay just short of the ends, where the data of the
    next wall begin."""
    points, lengths = {}, {}
    for i in wanted:
        ends = [
            (end, -1j * velocity / abs(velocity), wall.part, abs(velocity))
            for wall in solution.patches[i].shape.walls
            for end, velocity, corner in zip(
                *wall.nodes(np.array([1e-7, 1 - 1e-7])),
                (wall.start_corner, wall.end_corner),
                strict=True,
            )
            if not corner and velocity
        ]
        if ends:
            z, normals, parts, length = map(np.array, zip(*ends, strict=True))
            points[i] = WallPoints(z, normals, parts)
            lengths[i] = length / (tuning.FLUX_PEAK_WIDTHS * solution.setting.nodes_a_side**2)
    yield from _misfits(solution, points, lengths)


def _misfits(
    solution: JoinedSolution, points: dict[int, WallPoints], lengths: dict[int, Array]
) -> _Searched:
    """The errors from the misfits at these points, each of which stands for this length of wall."""
    for i, (_, residual, alpha, beta) in residuals.on_walls(solution, points).items():
        shortest_wave = 2 * max(solution.patches[i].shape.frame.half) / solution.setting.modes.N
        effects = abs(residual) / (
            abs(alpha) + beta / np.minimum(tuning.FLUX_PEAK_WIDTHS * lengths[i], shortest_wave)
        )
        # Points along a wall are no sign of a layer beside it, so one stands for them all.
        yield i, effects.max(), effects == effects.max(), points[i].z
