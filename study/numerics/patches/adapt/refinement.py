"""How to cut a patch that is not good enough."""

import cmath
from collections.abc import Iterable

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.adapt.breaks import break_in
from study.numerics.patches.adapt.layers import peeled
from study.numerics.patches.errors import LocalErrors
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import dot
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.patch import Patch
from study.numerics.patches.system import System

# The piece around a point is this part of the way to the far side: where the corner functions do
# most of the work, and where nothing does.
_AT_A_CORNER, _AT_A_FEATURE = 0.4, 0.25
# The highest modes form a ridge if their slope² along it is under this part of that across.
_RIDGE = 0.15
# To the power N, about what halving a patch one way only gains: its diagonal shrinks by this.
_ONE_CUT = 1.26
# A ridge within this angle of a side of the box is taken to be parallel to it.
_PARALLEL = 0.3

# A normal, and the least and the greatest height along it of what to close in on, if anything.
_Plan = tuple[complex, tuple[float, float, float] | None]


def refined(system: System, errors: LocalErrors, i: int, target: float) -> list[Shape]:
    """The pieces of patch `i`; only one if it is as small as rounding allows."""
    patch, x, error = system.patches[i], system.own[i], errors.total[i]
    if line := break_in(patch):
        pieces = _through(patch.shape, line.normal, line.point, patch.layout.setting.thinnest / 8)
        if len(pieces) > 1:
            return pieces
    if errors.unseen[i] > max(errors.residuals[i], 3 * errors.misfits[i], 0.03 * error):
        points = errors.hidden[patch].points
        if len(pieces := _cut(patch, _toward(patch, points))) > 1:
            return pieces
    if errors.misfits[i] > 0.1 * error and len(pieces := peeled(patch, x, target)) > 1:
        return pieces
    normals = _normals(patch, x, blind=errors.tails[i] < 1e-3 * error)
    normals = normals[: 1 if error < _ONE_CUT**patch.space.modes.N * target else 2]
    reentrant = [corner.point for corner in patch.shape.corners if corner.angle > 1.05 * np.pi]
    if len(reentrant) == 1:
        plans = [_around(patch, normal, np.array(reentrant), _AT_A_CORNER) for normal in normals]
        return _cut(patch, plans)
    return _cut(patch, [(normal, None) for normal in normals])


def across_the_flow(patch: Patch) -> list[Shape]:
    return _cut(patch, [(patch.shape.frame.axis * 1j ** int(patch.peclets.argmax()), None)])


def _cut(patch: Patch, plans: Iterable[_Plan]) -> list[Shape]:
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
            if room > max(0.1 * (high - low), patch.layout.setting.thinnest):
                point = shape.frame.centre + normal * level
                pieces = [new for old in pieces for new in _through(old, normal, point, room / 4)]
    return pieces


def _through(shape: Shape, normal: complex, point: complex, leeway: float) -> list[Shape]:
    level, (low, high) = float(dot(point - shape.frame.centre, normal)), shape.extent(normal)
    return shape.split(normal, level, leeway) if low + leeway < level < high - leeway else [shape]


def _around(patch: Patch, normal: complex, points: Array, share: float) -> _Plan:
    heights = dot(points - patch.shape.frame.centre, normal)
    return normal, (heights.min(), heights.max(), share)


def _toward(patch: Patch, points: Array) -> list[_Plan]:
    """Across the points if they lie along a line, and around them if they lie together."""

    def are_narrow(normal: complex) -> bool:
        return bool(np.ptp(dot(points, normal)) < np.ptp(patch.shape.extent(normal)) / 8)

    normals = _sides_to_cut(patch)
    if not all(map(are_narrow, _axes(patch))):
        normals = list(filter(are_narrow, _axes(patch)))
        if not normals and not patch.space.modes.is_flat:
            normals = [1j * cmath.exp(0.5j * np.angle(((points - points.mean()) ** 2).sum()))]
    return [_around(patch, normal, points, _AT_A_FEATURE) for normal in filter(are_narrow, normals)]


def _axes(patch: Patch) -> list[complex]:
    """The longer first."""
    frame = patch.shape.frame
    if patch.space.modes.is_flat:
        return [frame.axis]
    return [frame.axis, 1j * frame.axis][:: 1 if frame.half[0] >= frame.half[1] else -1]


def _sides_to_cut(patch: Patch) -> list[complex]:
    """So that the pieces are nearer to squares."""
    half = patch.shape.frame.half
    return _axes(patch)[: 1 if max(half) > 2.2 * min(half) else 2]


def _normals(patch: Patch, x: Array, blind: bool) -> list[complex]:
    """Across the ridge that the highest modes form, if they form one and the error is theirs."""
    if blind or patch.space.modes.is_flat:
        return _sides_to_cut(patch)
    frame, rule, stride = patch.shape.frame, patch.layout.rule, patch.layout.setting.stride
    axes, z, weights = [frame.axis, 1j * frame.axis], rule.z[::stride], rule.weights[::stride]
    scaled = np.repeat(np.multiply(axes, frame.half), len(z))
    slopes = patch.space.apply(patch.top(x), np.tile(z, 2), Terms.slopes(scaled))[1]
    gradient = slopes[: len(z)] + 1j * slopes[len(z) :]
    # The structure tensor of the gradient, as the mean of its square.
    total, lean = weights @ abs(gradient) ** 2, complex(weights @ gradient**2)
    if not abs(lean) > (1 - _RIDGE) / (1 + _RIDGE) * total:
        return axes[:: 1 if lean.real >= 0 else -1]
    ridge = cmath.sqrt(lean / abs(lean))
    if min(abs(ridge.real), abs(ridge.imag)) < _PARALLEL:
        return [axes[abs(ridge.imag) > abs(ridge.real)]]
    normal = axes[0] * ridge.real / frame.half[0] + axes[1] * ridge.imag / frame.half[1]
    return [normal / abs(normal)]
