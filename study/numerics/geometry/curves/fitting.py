"""From a formula or a list of points to panels, and where those are not smooth."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.interpolate import CubicSpline

from study.numerics.compiled.polylines import longer_side
from study.numerics.core.arrays import EPSILON, Array, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.panels import NODES, ORDER, Panels, bracketed_roots, interpolate
from study.numerics.geometry.curves.pieces import arc_through, lines

# A curve that needs more panels is refused as too rough.
MAX_PANELS = 20_000
# After this many halvings an interval is down to rounding, and its panel is made straight.
_MAX_DEPTH = 46
# A smooth curve is resolved long before this many halvings.
_SINGULAR_DEPTH = 14
# A curve is closed if its ends are no further apart than this share of its size.
_GAP = 1e-6
# By default a curve's points are taken to be known to this share of their size.
NOISE = 1e-12
# A closed curve is first looked at for these t, and is then fitted between these.
_FIRST_LOOK = np.linspace(0, 2 * np.pi, 98)
_FIRST_BREAKS = np.linspace(0, 2 * np.pi, 9)


def closed_curve(curve: Callable[[Array], Array]) -> Panels:
    """The panels of the curve that maps t in [0, 2π) to complex points. An open one is refused."""

    def trace(t: Array) -> Array:
        z = curve(t)
        if not np.isfinite(z).all():
            # A removable singularity, such as t·log(t) at 0, has a value just beside it.
            beside = t + np.where(t < np.pi, 8, -8) * EPSILON
            z = np.where(np.isfinite(z), z, curve(beside))
            if not np.isfinite(z).all():
                raise IllPosed(f"the curve is not finite at t = {t[~np.isfinite(z)][0]:.6g}")
        return z

    sample = trace(_FIRST_LOOK)
    if abs(sample[0] - sample[-1]) > _GAP * abs(sample - sample[0]).max():
        raise IllPosed(
            f"the curve is open: it starts at {describe_complex(sample[0])} for t = 0 "
            f"and ends at {describe_complex(sample[-1])} for t = 2π"
        )
    return mark_cusps(fit_panels(trace, _FIRST_BREAKS))


def fit_panels(curve: Callable[[Array], Array], breaks: Array, noise: float = NOISE) -> Panels:
    """Halve the intervals between `breaks` until a polynomial matches the curve on each.

    A panel is also done once its misfit is below `noise`, relatively, and has stopped falling.
    """
    low, high = breaks[:-1], breaks[1:]
    previous = np.full(len(low), np.inf)
    # For each panel, how many of its ancestors missed the curve by more than noise.
    rough = np.zeros(len(low), int)
    starts, depths, roughness, panels = [], [], [], []
    size = scale = 0.0
    for depth in range(_MAX_DEPTH + 1):
        parameters = low[:, None] * (1 - NODES) + high[:, None] * NODES
        values = curve(parameters.ravel()).reshape(-1, ORDER)
        if depth == 0:
            size = longer_side(values.ravel())
            scale = size + abs(values).max()
            if size <= 1e-12 * scale:
                raise IllPosed("the curve encloses no area")
        coefficients = interpolate(values)
        misfit = abs(coefficients[:, -3:]).max(axis=1)
        stalled = (misfit < noise * scale) & (misfit > 0.8 * previous)
        done = (misfit < 2 * EPSILON * scale) | stalled
        if depth == _MAX_DEPTH:
            jumps = abs(values[:, -1] - values[:, 0])
            if jumps.max() > 1000 * _GAP * size:
                raise IllPosed(
                    f"the curve is open: it jumps at {describe_complex(values[jumps.argmax(), 0])}"
                )
            coefficients[~done] = interpolate(values[:, :1] * (1 - NODES) + values[:, -1:] * NODES)[
                ~done
            ]
            done[:] = True
        if depth == 0 and done.all():
            return Panels(coefficients, np.zeros(len(low), int), ~done)
        starts.append(low[done])
        depths.append(np.full(done.sum(), depth))
        roughness.append(rough[done])
        panels.append(coefficients[done])
        if done.all():
            break
        middle = (low + high)[~done] / 2
        low, high = np.r_[low[~done], middle], np.r_[middle, high[~done]]
        previous = np.tile(misfit[~done], 2)
        rough = np.tile(rough[~done], 2) + (previous > noise * scale)
        if len(low) + sum(map(len, starts)) > MAX_PANELS:
            raise IllPosed(f"the curve is too rough to follow with {MAX_PANELS} pieces")
    order = np.argsort(np.concatenate(starts))
    coefficients = np.concatenate(panels)[order]
    singular = _deepest(np.concatenate(depths)[order], np.concatenate(roughness)[order])
    return Panels(coefficients, np.zeros(len(order), int), singular)


def _deepest(depths: Array, roughness: Array) -> Array:
    """One panel from each cluster of halvings: that is where the curve is not smooth."""
    singular = np.zeros(len(depths), bool)
    if depths.max() < _SINGULAR_DEPTH:
        return singular
    starts = np.flatnonzero(roughness != np.roll(roughness, 1))
    levels = roughness[starts]
    peaks = (levels > np.roll(levels, 1)) & (levels > np.roll(levels, -1))
    peaks &= levels >= _SINGULAR_DEPTH // 2
    for start, end in zip(starts[peaks], np.roll(starts, -1)[peaks], strict=True):
        run = (start + np.arange((end - start) % len(depths))) % len(depths)
        deepest = run[depths[run] == depths[run].max()]
        singular[deepest[len(deepest) // 2]] = depths[run].max() >= _SINGULAR_DEPTH
    return singular


def mark_cusps(chain: Panels) -> Panels:
    """Cut where a smooth formula stops and turns back."""
    speeds = abs(chain.chord_slopes)
    if speeds.min() > 0.2 * speeds.max():
        return chain
    positions = np.r_[chain.chord_positions, len(chain)]
    chords = np.roll(chain.polyline, -1) - chain.polyline
    # The chord that holds a cusp can point anywhere, so compare its two neighbours.
    before, after = np.roll(chords, 1), np.roll(chords, -1)
    suspects = np.flatnonzero(
        ((before * after.conj()).real < 0) & (abs(chords) > 1e-7 * chain.size)
    )
    if not len(suspects):
        return chain
    panel, low = chain.locate(positions[suspects])
    high = positions[suspects + 1] - panel

    def acceleration(which: Array, fraction: Array) -> tuple[Array, Array]:
        _, velocity, bend = chain.jet(panel[which], fraction, 2)
        return (velocity.conj() * bend).real, abs(bend) ** 2

    slowest = bracketed_roots(acceleration, low, high, (low + high) / 2)
    _, velocity, bend = chain.jet(panel, slowest, 2)
    cusps = np.sort((panel + slowest)[abs(velocity) < 1e-6 * abs(bend)])
    cusps = cusps[np.diff(cusps, prepend=-1) > 1e-6]
    return chain.split(cusps)[0] if len(cusps) else chain


def distinct_vertices(vertices: Array) -> Array:
    """Indices of the vertices that differ from the next, so a closing point counts once."""
    if not np.isfinite(vertices).all():
        raise IllPosed("a vertex is not finite")
    size = abs(vertices - vertices[0]).max()
    kept = np.flatnonzero(abs(vertices - np.roll(vertices, -1)) > 1e-12 * size)
    if len(kept) < 3:
        raise IllPosed("an outline needs at least three different points")
    return kept


def polygon(vertices: Array) -> Panels:
    """The closed polygon through the vertices. Its part i runs from vertex i to the next."""
    kept = distinct_vertices(vertices)
    chain = Panels.polygon(vertices[kept])
    return Panels(chain.coefficients, kept, chain.singular)


def polygon_with_arcs(vertices: Array, through: Mapping[int, complex]) -> Panels:
    """A polygon whose side i is the circular arc through `through[i]`, where there is such a
    point."""
    if not np.isfinite(vertices).all():
        raise IllPosed("a vertex is not finite")
    sides, size = [], abs(vertices - vertices[0]).max()
    for part, (start, end) in enumerate(zip(vertices, np.roll(vertices, -1), strict=True)):
        if part not in through and abs(end - start) <= 1e-12 * size:
            continue
        try:
            piece = arc_through(start, through[part], end) if part in through else lines(start, end)
        except IllPosed as error:
            raise IllPosed(f"on side{part + 1}, {error}") from None
        count = len(coefficients := piece.coefficients())
        sides.append(Panels(coefficients, np.full(count, part), np.arange(count) == 0))
    if len((chain := Panels.join(sides)).polyline) < 3:
        raise IllPosed("the outline encloses no area")
    return chain


def periodic_spline(vertices: Array) -> Panels:
    """The closed cubic spline through the vertices, parametrised by chord length."""
    ring = vertices[distinct_vertices(vertices)]
    ring = np.r_[ring, ring[:1]]
    knots = np.r_[0, np.cumsum(abs(np.diff(ring)))]
    knots /= knots[-1]
    spline = CubicSpline(knots, as_points(ring - ring[0]).T, bc_type="periodic")
    values = spline(knots[:-1, None] + np.diff(knots)[:, None] * NODES) @ np.array([1, 1j])
    count = len(values)
    coefficients = interpolate(values + ring[0])[:, :4]
    return Panels(coefficients, np.zeros(count, int), np.zeros(count, bool))
