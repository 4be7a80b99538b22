"""How to cut a patch that is not good enough.

The first of these that applies is taken: along a straight break in the data, toward a feature that
the nodes missed, into strips for a boundary layer, around a re-entrant corner, or across the ridge
that the highest modes form.
"""

import cmath
from collections.abc import Iterable

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.adapt import tuning
from study.numerics.patches.adapt.breaks import break_in
from study.numerics.patches.adapt.layers import peeled
from study.numerics.patches.estimate.local_errors import LocalErrors
from study.numerics.patches.linear.readable import Placed
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Corner, dot
from study.numerics.patches.mesh.terms import Terms

# A plan has the normal of its cuts. With None it halves the patch. Otherwise it has the least and
# the greatest height along the normal of what to close in on, and the share of the way to reach.
_Plan = tuple[complex, tuple[float, float, float] | None]


def refined(solution: JoinedSolution, errors: LocalErrors, i: int, target: float) -> list[Shape]:
    """The pieces of patch `i`, for local errors down to the `target`. There is only one if it is as
    small as rounding allows."""
    patch, u, error = solution.patches[i], solution.local[i], errors.total[i]
    if line := break_in(patch, solution.load.zones[patch.shape.zone]):
        pieces = patch.shape.cut_through(line.normal, line.point, patch.layout.setting.thinnest / 8)
        if len(pieces) > 1:
            return pieces
    if errors.missed[i] > max(errors.residuals[i], tuning.MISSED_OVER_MISFIT * errors.misfits[i]):
        points = errors.features[patch].points
        if len(pieces := cut_toward(patch, points)) > 1:
            return pieces
    if errors.misfits[i] > tuning.MISFIT_SHARE * error and len(pieces := peeled(u, target)) > 1:
        return pieces
    is_blind = errors.tails[i] < tuning.TAIL_SHARE * error
    return cut_across(patch, None if is_blind else u.tail_coefficients, error, target)


def cut_toward(patch: Placed, points: Array) -> list[Shape]:
    """The pieces that close in on a feature at these points."""
    return _cut(patch, _toward(patch, points))


def cut_across(patch: Placed, tail: Array | None, error: float, target: float) -> list[Shape]:
    """The pieces of a patch that has no break, narrow feature or layer to go by. `tail` has the
    coefficients of its highest modes, if the error is theirs."""
    normals = _normals(patch, tail)
    normals = normals[: 1 if error < tuning.ONE_CUT_GAIN**patch.space.modes.N * target else 2]
    if patch.layout.is_harmonic and len(pieces := _close_to_corners(patch)) > 1:
        return pieces
    reentrant = [corner for corner in patch.shape.corners if corner.angle > tuning.REENTRANT]
    if len(reentrant) == 1:
        if len(pieces := _without_thin_legs(patch, reentrant[0])) > 1:
            return pieces
        point = np.array([reentrant[0].point])
        return _cut(
            patch, [_around(patch, normal, point, tuning.PIECE_AT_CORNER) for normal in normals]
        )
    return _cut(patch, [(normal, None) for normal in normals])


def _without_thin_legs(patch: Placed, corner: Corner) -> list[Shape]:
    """Where a foil turns a corner, the disturbance dies out like exp(−π·distance/width) along both
    legs. So they are cut off close to it at once. A longer leg would spoil the quadrature of the
    corner's functions, and a foil carries that error far."""
    pieces, width = [patch.shape], 2 * patch.layout.area / patch.layout.lengths.sum()
    if max(patch.shape.frame.half) < tuning.LEG_CUTS[0] * width:
        return pieces
    for along in corner.leaving, corner.leaving * cmath.exp(1j * corner.angle):
        for distance in np.multiply(tuning.LEG_CUTS, width):
            point = corner.point + distance * along
            pieces = [new for old in pieces for new in old.cut_through(along, point, distance / 4)]
    return pieces


def _close_to_corners(patch: Placed) -> list[Shape]:
    """What corners cause dies out within a few widths along a long patch. If they lie together,
    that stretch is cut off at once, where halving would take several steps."""
    half, normal = patch.shape.frame.half, _axes(patch)[0]
    points = np.array([corner.point for corner in patch.shape.corners if corner.is_singular])
    if not len(points) or max(half) < tuning.LONG_ASPECT * min(half):
        return [patch.shape]
    heights = dot(points - patch.shape.frame.centre, normal)
    reach = max(tuning.CORNER_WIDTHS * min(half), tuning.LEAST_PIECE * max(half))
    pieces = [patch.shape]
    for level in heights.min() - 2 * reach, heights.max() + 2 * reach:
        point = patch.shape.frame.centre + normal * level
        pieces = [new for old in pieces for new in old.cut_through(normal, point, reach / 2)]
    return pieces


def across_the_flow(patch: Patch) -> list[Shape]:
    """The halves of a patch, cut across the direction in which its Péclet number is larger."""
    return _cut(
        patch, [(patch.shape.frame.axis * 1j ** int(patch.character.peclets.argmax()), None)]
    )


def _cut(patch: Placed, plans: Iterable[_Plan]) -> list[Shape]:
    """The pieces that all these plans leave."""
    shape = patch.shape
    pieces = [shape]
    for normal, focus in plans:
        low, high = shape.extent(normal)
        levels = [(low + high) / 2]
        if focus:
            first, last, share = focus
            reach = share * max(first - low, high - last)
            levels = [first - reach, last + reach]
        for level in levels:
            room = min(level - low, high - level)
            if room > max(tuning.LEAST_PIECE * (high - low), patch.layout.setting.thinnest):
                point = shape.frame.centre + normal * level
                pieces = [new for old in pieces for new in old.cut_through(normal, point, room / 4)]
    return pieces


def _around(patch: Placed, normal: complex, points: Array, share: float) -> _Plan:
    heights = dot(points - patch.shape.frame.centre, normal)
    return normal, (heights.min(), heights.max(), share)


def _toward(patch: Placed, points: Array) -> list[_Plan]:
    """Plans that close in on the points: from both sides if they lie along a line, and from all
    sides if they lie together."""

    def are_narrow(normal: complex) -> bool:
        return bool(
            np.ptp(dot(points, normal)) < tuning.NARROW_FEATURE * np.ptp(patch.shape.extent(normal))
        )

    normals = _sides_to_cut(patch)
    if not all(map(are_narrow, _axes(patch))):
        normals = list(filter(are_narrow, _axes(patch)))
        if not normals and not patch.space.modes.is_flat:
            normals = [1j * cmath.exp(0.5j * np.angle(((points - points.mean()) ** 2).sum()))]
    return [
        _around(patch, normal, points, tuning.PIECE_AT_FEATURE)
        for normal in filter(are_narrow, normals)
    ]


def _axes(patch: Placed) -> list[complex]:
    """The directions of the patch's box, with the longer first."""
    frame = patch.shape.frame
    if patch.space.modes.is_flat:
        return [frame.axis]
    return [frame.axis, 1j * frame.axis][:: 1 if frame.half[0] >= frame.half[1] else -1]


def _sides_to_cut(patch: Placed) -> list[complex]:
    """The normals of the cuts that leave pieces nearer to squares."""
    half = patch.shape.frame.half
    return _axes(patch)[: 1 if max(half) > tuning.MOST_ASPECT * min(half) else 2]


def _normals(patch: Placed, tail: Array | None) -> list[complex]:
    """The normals of the cuts to make, with the most useful first. They go across the ridge that
    the highest modes form. Without their `tail`, the box decides."""
    # A harmonic function has no ridge.
    if tail is None or patch.space.modes.is_flat or patch.layout.is_harmonic:
        return _sides_to_cut(patch)
    frame, rule, stride = patch.shape.frame, patch.layout.rule, patch.layout.setting.stride
    axes, z, weights = [frame.axis, 1j * frame.axis], rule.z[::stride], rule.weights[::stride]
    scaled = np.repeat(np.multiply(axes, frame.half), len(z))
    slopes = patch.space.apply(tail, np.tile(z, 2), Terms.slopes(scaled))[1]
    gradient = slopes[: len(z)] + 1j * slopes[len(z) :]
    # The mean of the complex gradient's square is its structure tensor.
    total, lean = weights @ abs(gradient) ** 2, complex(weights @ gradient**2)
    if not abs(lean) > (1 - tuning.RIDGE_SLOPE) / (1 + tuning.RIDGE_SLOPE) * total:
        return axes[:: 1 if lean.real >= 0 else -1]
    ridge = cmath.sqrt(lean / abs(lean))
    if min(abs(ridge.real), abs(ridge.imag)) < tuning.RIDGE_PARALLEL:
        return [axes[abs(ridge.imag) > abs(ridge.real)]]
    normal = axes[0] * ridge.real / frame.half[0] + axes[1] * ridge.imag / frame.half[1]
    return [normal / abs(normal)]
