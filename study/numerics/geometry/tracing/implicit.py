"""The boundary of an implicit domain {F < 0}, with its cusps and crossings."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from study.numerics.compiled.polylines import signed_area
from study.numerics.core.arrays import EPSILON, Array, as_complex, as_points, tensor_grid
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.tracing.contours import fit_over_chords, simplified, zero_contours

# The function F. Within this module, its points are complex numbers in steps of the grid.
ImplicitFunction: TypeAlias = Callable[[Array], Array]

# The points along each side of the grid on which F is contoured.
GRID = 601
# Within this many steps of a cusp or a crossing, the grid's contour cannot be trusted.
_TIP_RADIUS = 24


def implicit_loops(function: ImplicitFunction, box: Array) -> list[Panels]:
    """The loops that have {F < 0} on their left. `function` takes points shaped (2, count), and
    `box` must hold the whole domain."""
    centre = complex(*box.mean(axis=1))
    cell = complex(*(box[:, 1] - box[:, 0])) / (GRID - 1)

    def to_plane(cells: Array) -> Array:
        return np.asarray(centre + cells.real * cell.real + 1j * cells.imag * cell.imag)

    def level(cells: Array) -> Array:
        return function(as_points(to_plane(cells)))

    # One cell wider than the box, so that a shape may touch it; offset, so that a straight side
    # does not run along a grid line.
    axis = np.arange(GRID + 3) - GRID // 2 - 1.382
    values = level(as_complex(tensor_grid([axis, axis]))).reshape(len(axis), -1)
    values = np.where(np.isnan(values), np.inf, values)
    if not (values < 0).any():
        raise IllPosed("the function is nowhere negative in the box; the domain is where it is < 0")
    if min(values[[0, -1]].min(), values[:, [0, -1]].min()) < 0:
        raise IllPosed(
            "the outline is open: the function is negative on the edge of the box. "
            "The domain is where it is < 0, and the box must hold all of that"
        )
    limit = abs(values[np.isfinite(values)]).max()
    rings = [line[:-1] for line in zero_contours(np.clip(values, -limit, limit), axis)]
    tips = _tips(level, rings)
    # Far from the origin, the function itself is only known to the rounding of x and y.
    noise = max(
        1e-8 if len(tips) else 1e-12,
        20 * EPSILON * abs(centre) / (GRID * min(cell.real, cell.imag)),
    )
    loops = []
    for ring in _separate_at_tips(rings, tips):
        chain = _follow(level, ring, tips, noise)
        stretched = chain.coefficients.real * cell.real + 1j * chain.coefficients.imag * cell.imag
        loops.append(Panels(stretched, chain.parts, chain.singular).shifted(centre))
    if not loops:
        raise IllPosed("the domain is too small for its box; give a tighter one")
    return loops


def _slope(
    level: ImplicitFunction, z: Array, direction: Array | complex, step: float = 1e-3
) -> Array:
    return np.asarray((level(z + step * direction) - level(z - step * direction)) / (2 * step))


def _gradient(level: ImplicitFunction, z: Array, step: float = 1e-3) -> Array:
    return np.asarray(_slope(level, z, 1, step) + 1j * _slope(level, z, 1j, step))


def _tips(level: ImplicitFunction, rings: list[Array]) -> Array:
    """Cusps and crossings: points of F = 0 where the gradient vanishes."""
    starts, steepest = [], 0.0
    for ring in rings:
        slope = np.nan_to_num(abs(_gradient(level, ring)))
        steepest = max(steepest, slope.max())
        starts.append(ring[(slope <= np.roll(slope, 1)) & (slope <= np.roll(slope, -1))])
    start = z = np.concatenate(starts)

    def gradient(at: Array) -> Array:
        return np.asarray((4 * _gradient(level, at, 0.05) - _gradient(level, at, 0.1)) / 3)

    with np.errstate(all="ignore"):
        for _ in range(40):
            here, along_x, along_y = gradient(z), *(_slope(gradient, z, d, 0.1) for d in (1, 1j))
            step = (here.conj() * along_y).imag + 1j * (along_x.conj() * here).imag
            z = z - np.nan_to_num(step / (along_x.conj() * along_y).imag)
        found = abs(level(z)) + abs(gradient(z)) < 1e-9 * steepest
        # A corner of min() or max() can pass for flat at the scale of those differences.
        found &= abs(_gradient(level, z + 1e-4 + 2e-4j, 1e-5)) < 1e-3 * steepest
    tips: list[complex] = []
    for tip in z[found & (abs(z - start) < _TIP_RADIUS)]:
        if all(abs(tip - other) > 1 for other in tips):
            tips.append(tip)
    return np.array(tips, complex)


def _separate_at_tips(rings: list[Array], tips: Array) -> list[Array]:
    """Replace what lies near a tip by the tip; a ring that passes one twice becomes two."""
    separate = []
    for ring in rings:
        for tip in tips:
            ring = np.where(abs(ring - tip) < _TIP_RADIUS, tip, ring)
        pending = [ring[ring != np.roll(ring, 1)]]
        while pending:
            ring = pending.pop()
            visits = next((v for t in tips if len(v := np.flatnonzero(ring == t)) > 1), None)
            if visits is not None:
                ring = np.roll(ring, -visits[0])
                pending += np.split(ring, [visits[1] - visits[0]])
            elif len(ring) > 2 and abs(signed_area(ring)) > 1e-3:
                separate.append(ring)
    return separate


def _project(level: ImplicitFunction, z: Array, direction: Array, reach: Array | float) -> Array:
    """The points z, moved onto F = 0 by Newton's method along `direction`, in steps no longer than
    `reach`."""
    z, busy = z.copy(), np.arange(len(z))
    reach = np.broadcast_to(reach, z.shape).copy()
    for _ in range(50):
        with np.errstate(all="ignore"):
            step = level(z[busy]) / _slope(level, z[busy], direction[busy], 1e-6)
        step = np.clip(np.nan_to_num(step), -reach[busy], reach[busy])
        z[busy] -= step * direction[busy]
        busy = busy[abs(step) > 1e-11]
        if not len(busy):
            break
    return z


def _follow(level: ImplicitFunction, ring: Array, tips: Array, noise: float) -> Panels:
    """The exact loop that a contour stands for, with {F < 0} on its left."""
    if np.isin(ring, tips).any():
        ring = np.roll(ring, -np.argmax(np.isin(ring, tips)))
    ring = simplified(np.r_[ring, ring[:1]])[:-1]
    at_tip = np.isin(ring, tips)
    uphill = _gradient(level, ring)
    uphill = np.where(at_tip, 1, uphill / (abs(uphill) + 1e-300))
    ring = np.where(at_tip, ring, _project(level, ring, uphill, 0.5))
    chords = np.roll(ring, -1) - ring
    normals = -1j * chords / abs(chords)
    if np.sign(_slope(level, ring + chords / 2, normals)) @ abs(chords) < 0:
        return _follow_oriented(level, ring[::-1], at_tip[::-1], noise)
    return _follow_oriented(level, ring, at_tip, noise)


def _follow_oriented(level: ImplicitFunction, ring: Array, at_tip: Array, noise: float) -> Panels:
    def project(points: Array, chords: Array, fractions: Array) -> Array:
        # The ends are on the curve already; a short reach there keeps Newton off other branches.
        reach = np.minimum(0.5, 4 * abs(chords) * fractions * (1 - fractions) + 1e-13)
        return _project(level, points, -1j * chords / abs(chords), reach)

    try:
        chain = fit_over_chords(np.r_[ring, ring[:1]], project, noise)
    except IllPosed as error:
        raise IllPosed(
            "the outline has a detail that cannot be traced; give it as a curve or a polygon"
        ) from error
    starts = chain.at(np.arange(len(chain), dtype=float))
    for tip in ring[at_tip]:
        chain.singular[abs(starts - tip) < _TIP_RADIUS] = False
        chain.singular[np.argmin(abs(starts - tip))] = True
    return chain
