"""What a patch's nodes miss: narrow features, and data that change just inside its edge.

Where the residual at such a point is far above that at the nodes, it is a source that the solve
knew nothing of. Its effect on u is its mass times Green's function, here bounded roughly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, as_complex
from study.numerics.geometry.regions.planar import join_boundary_points
from study.numerics.patches.estimate import residuals
from study.numerics.patches.estimate.residuals import OnWalls, Sampled
from study.numerics.patches.patch import Patch
from study.numerics.patches.piecewise import located
from study.numerics.patches.system import System
from study.numerics.pde.features import boundary_features, interior_features

# Over the residual's peak at the nodes. A resolved one grows by less than this toward the edge.
_UNSEEN = 15
# Of the solution's size. With more of a residual, a node or two may have met a feature by chance.
_UNRESOLVED = 1e-7
# Depths behind the edge, as parts of the first nodes' depth, and the thickness of each.
_DEPTHS = 4.0 ** -np.arange(14)
_THICKNESSES = np.log(4) * _DEPTHS
# A narrow flux on a wall has a logarithmic peak, which is as if it were this much wider.
_PEAK = 30


class Hidden(NamedTuple):
    """An error in u, and the points that it mostly comes from."""

    error: float
    points: Array


NOTHING = Hidden(0.0, np.empty(0, complex))


def hidden(system: System, wanted: list[int]) -> list[Hidden]:
    """The worst for each of the patches with these numbers."""
    found = dict.fromkeys(wanted, NOTHING)
    for zone in system.setting.zones:
        own = [i for i in wanted if system.patches[i].layout.zone is zone]
        searches = [_in_features, _behind_edges] if zone.equation.interior_terms else []
        if zone.equation.boundary_terms and not system.setting.modes.is_flat:
            searches += [_in_wall_features, _at_wall_ends]
        for search in searches if own else []:
            for i, error, shares, z in search(system, own):
                if error > found[i].error:
                    found[i] = Hidden(error, z[shares >= 0.03 * shares.max()])
    return list(found.values())


# A patch's number and the error, with some points' shares in it and those points.
_Findings = Iterator[tuple[int, float, Array, Array]]


def _owned(system: System, wanted: list[int], z: Array) -> dict[int, Array]:
    """The points, and the wanted patches, are all of one zone."""
    zone = system.patches[wanted[0]].shape.zone
    members = [i for i, patch in enumerate(system.patches) if patch.shape.zone == zone]
    polygons = [system.patches[i].shape.polygon for i in members]
    owned = {members[k]: own for k, own in located(polygons, z)}
    return {i: owned[i] for i in wanted if i in owned}


def _unseen(system: System, i: int, found: Sampled) -> Array:
    patch, size = system.patches[i], abs(found.residual)
    usual = _UNSEEN * patch.residual(system.own[i]) * patch.rate
    return np.asarray(size * (size > usual * _growth(patch, found)))


def _growth(patch: Patch, found: Sampled) -> Array | float:
    """Toward an axis a residual grows like the 1/r in the equation, and does no more harm."""
    if not patch.axis_peaks:
        return 1.0
    pairs = zip(found.operator, patch.axis_peaks, strict=False)
    return np.asarray(np.max([abs(term) / (peak or 1) for term, peak in pairs], axis=0).clip(1))


def _in_features(system: System, wanted: list[int]) -> _Findings:
    region, zone = system.setting.region, system.patches[wanted[0]].layout.zone
    points, volumes = interior_features(zone.equation, zone.region)
    z = as_complex(points)
    owned = _owned(system, wanted, z)
    for i, found in residuals.inside(system, {i: z[own] for i, own in owned.items()}).items():
        volume = volumes[owned[i]]
        green = region.size if region.dimension == 1 else np.log(region.size**2 / volume + 9) / 6
        patch, unseen = system.patches[i], _unseen(system, i, found)
        if patch.residual(system.own[i]) > _UNRESOLVED * system.size:
            share = patch.layout.area / system.setting.breadth / len(patch.layout.rule.z)
            unseen = np.where(
                volume < share / 2, abs(found.residual) / _growth(patch, found), unseen
            )
        # The volumes are uneven by chance, so they do not say where the feature is.
        yield i, unseen @ (volume * green), unseen, z[owned[i]]


def _behind_edges(system: System, wanted: list[int]) -> _Findings:
    """First on the edge itself, and then on the way in from there where that shows something."""
    setting, rims = system.setting, {}
    for i in wanted:
        layout = system.patches[i].layout
        rims[i] = layout.z - layout.normals * (16 * setting.rounding + 1e-10 * layout.depths)
    nodes, ladders = {}, {}
    for i, found in residuals.inside(system, rims).items():
        if len(suspect := np.flatnonzero(_unseen(system, i, found))):
            nodes[i], layout = suspect, system.patches[i].layout
            steps = np.outer((layout.normals * _gaps(system.patches[i]))[suspect], _DEPTHS)
            ladders[i] = (rims[i][suspect, None] - steps).ravel()
    for i, found in residuals.inside(system, ladders).items():
        patch, suspect = system.patches[i], nodes[i]
        layout, gaps = patch.layout, _gaps(patch)[suspect, None]
        length, thickness = layout.lengths[suspect].sum(), gaps * _THICKNESSES
        unseen, c, b, clearance = (
            part.reshape(thickness.shape)
            for part in (
                _unseen(system, i, found),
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
    """From the tangents of the patch's walls where u is given."""
    layout = patch.layout
    fixed = np.flatnonzero(patch.fixes_value) if layout.on_walls else np.arange(0)
    heights = (z[:, None] - layout.z[fixed]) * layout.normals[fixed].conj()
    return np.asarray(abs(heights.real).min(axis=1, initial=np.inf))


def _gaps(patch: Patch) -> Array:
    """About how deep the first Gauss nodes lie behind each node of the edge."""
    return np.asarray(1.4 * patch.layout.depths / patch.layout.setting.nodes_a_side**2)


def _in_wall_features(system: System, wanted: list[int]) -> _Findings:
    setting, zone = system.setting, system.patches[wanted[0]].layout.zone
    if edges := boundary_features(zone.equation, zone.walled):
        wall = join_boundary_points(edges)
        is_wall = wall.parts < len(setting.region.parts)
        wall = wall.take(is_wall & setting.clear_of_corners(as_complex(wall.points)))
        z, normals = as_complex(wall.points), as_complex(wall.normals)
        owned = _owned(system, wanted, z)
        points = {i: OnWalls(z[own], normals[own], wall.parts[own]) for i, own in owned.items()}
        yield from _misfits(system, points, {i: wall.weights[own] for i, own in owned.items()})


def _at_wall_ends(system: System, wanted: list[int]) -> _Findings:
    """The nodes crowd toward a corner already."""
    points, lengths = {}, {}
    for i in wanted:
        ends = [
            (end, -1j * velocity / abs(velocity), wall.part, abs(velocity))
            for wall in system.patches[i].shape.walls
            for end, velocity, corner in zip(
                *wall.nodes(np.array([1e-7, 1 - 1e-7])),
                (wall.start_corner, wall.end_corner),
                strict=True,
            )
            if not corner and velocity
        ]
        if ends:
            z, normals, parts, length = map(np.array, zip(*ends, strict=True))
            points[i] = OnWalls(z, normals, parts)
            lengths[i] = length / (_PEAK * system.setting.nodes_a_side**2)
    yield from _misfits(system, points, lengths)


def _misfits(system: System, points: dict[int, OnWalls], lengths: dict[int, Array]) -> _Findings:
    for i, (_, residual, alpha, beta) in residuals.on_walls(system, points).items():
        shortest_wave = 2 * max(system.patches[i].shape.frame.half) / system.setting.modes.N
        effects = abs(residual) / (alpha + beta / np.minimum(_PEAK * lengths[i], shortest_wave))
        # Points along a wall are no sign of a layer beside it, so one stands for them all.
        yield i, effects.max(), effects == effects.max(), points[i].z
