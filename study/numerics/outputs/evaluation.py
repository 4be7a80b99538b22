"""Each kind of output, from what any solution can tell of itself.

A method describes its solution by a `SolutionView`, and `evaluated` works out values at points,
profiles, extremes, integrals, means and fluxes from that alone.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.function import Function
from study.numerics.core.memory import give_back
from study.numerics.core.rows import Rows, derivative
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.cubature import Integration, Spots
from study.numerics.outputs.extremes import Parametrisation, Peaks, Summit, highest
from study.numerics.outputs.paths import normals_of, on_path
from study.numerics.pde.features import narrow_spots
from study.numerics.pde.quantity import LineValues, Quantity, Value, distances_along
from study.numerics.pde.revolution import girth, is_on_axis

# Evaluating a solution takes some hundred bytes for each point.
_POINTS_AT_ONCE = 20_000
# A wall or a line may end where curves cross, which is known to this many roundings.
_END_ROUNDINGS = 100
# A profile looks this many times further along its line than beside it, to tell a point's side.
_INTO_LEG = 100


class SolutionView(Protocol):
    """What outputs need of a solution. `size` is about how much u varies, and `error` the estimated
    maximum error. An `even_error` is taken to be the same everywhere: the view's methods find the
    rest of the error where an output has it."""

    region: Region
    size: float
    error: float

    @property
    def even_error(self) -> float: ...

    @property
    def finer(self) -> "SolutionView | None":
        """A more accurate solution of the same problem, if there is one."""

    @property
    def is_divided(self) -> bool:
        """Whether its zones follow the jumps in the outputs' formulas."""

    def readings(
        self, points: Array, has_slopes: bool = True, *, toward: Array | None = None
    ) -> Array:
        """What a `Quantity`'s formula takes at these points: u, its slopes, and so on. Where those
        jump, each point gets the side that its column of `toward` points to."""

    def aligned(self, line: Array) -> Array:
        """The line, moved onto any jump in the solution that it runs along but for a few digits."""

    def value_error(self, point: Array, readings: Array) -> float:
        """The estimated error of u at a point that has these readings."""

    def slope_error(self, point: Array, readings: Array, anywhere: bool) -> float:
        """The estimated error of the gradient at a point, which is infinite where the gradient is.
        `anywhere` says that the point is a peak, whose true place may be another."""

    def holds(self, quantity: Quantity, points: Array) -> Array:
        """Which points are in Ω, and in one of the quantity's materials if it has any."""

    def is_unbounded(self, quantity: Quantity, sign: int) -> bool:
        """Whether the formula times the sign rises without bound toward a point source."""

    def charts(self, quantity: Quantity) -> list[Parametrisation]:
        """Parametrisations that together cover what the quantity is over, for the search for its
        extremes."""

    def integration(self, quantity: Quantity, spots: Spots) -> Integration:
        """A rule for the quantity's integral."""

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        """The integral's error beyond the rule's own, and beyond what the `even_error` causes in u
        and, over the domain's size, in its slopes."""

    def flux(self, wanted: Array) -> Value:
        """The flux through the parts of the boundary at which the mask `wanted` is true."""


def jet_of(function: Function, points: Array, has_slopes: bool = True) -> Array:
    """The function at the points, shaped (1 + dimension, count): u, and then its slopes, which are
    NaN if they are not wanted."""
    dimension, count = points.shape
    if count > _POINTS_AT_ONCE:
        blocks = np.array_split(points, math.ceil(count / _POINTS_AT_ONCE), axis=1)
        return np.hstack([jet_of(function, block, has_slopes) for block in blocks])
    jet = np.full((1 + dimension, count), np.nan)
    for axis in range(dimension if has_slopes and count else 0):
        slope = Rows(points, {derivative(dimension, axis): np.ones(count)}, np.zeros(count))
        jet[1 + axis], jet[0] = function.apply(slope)
    if count and not has_slopes:
        jet[0] = function.apply(Rows.values(points))[1]
    return jet


def evaluated(quantities: Mapping[str, Quantity], view: SolutionView) -> dict[str, Value]:
    """The value and estimated error of each quantity, by name. The error is infinite if it cannot
    be bounded."""
    found: dict[str, Value] = {}
    order = TopologicalSorter({name: own.inputs for name, own in quantities.items()})
    for name in order.static_order():
        if (quantity := quantities[name]).combined:
            value = quantity.combined({other: found[other] for other in quantity.inputs})
        else:
            if quantity.line is not None:
                quantity = replace(quantity, line=view.aligned(quantity.line))
            value = _KINDS[quantity.kind](quantity, view)
        needs_zones = quantity.is_piecewise and quantity.kind not in ("at", "profile")
        is_known = math.isfinite(value.value + value.error) and not (
            needs_zones and not view.is_divided
        )
        found[name] = value if is_known else value._replace(error=math.inf)
    return {name: found[name] for name in quantities}


def response(
    quantity: Quantity, points: Array, readings: Array, in_u: float, in_slopes: float
) -> Array:
    """How far the formula moves at each point, if u and its slopes are off by this much."""
    values, total = quantity.formula(points, readings), np.zeros(points.shape[1])
    for row, step in enumerate([in_u, *[in_slopes] * (len(points) * quantity.has_slopes)]):
        shift = step * np.eye(len(readings))[:, [row]]
        total += np.fmax(
            *(abs(quantity.formula(points, readings + s) - values) for s in (shift, -shift))
        )
    return total


def _at(quantity: Quantity, view: SolutionView, point: Array, readings: Array) -> Value:
    value = float(quantity.formula(point, readings)[0])
    slope_error = (
        view.slope_error(point, readings, quantity.kind in ("max", "min"))
        if quantity.has_slopes
        else 0.0
    )
    error = float(
        response(quantity, point, readings, view.value_error(point, readings), slope_error)[0]
    )
    error += 4 * EPSILON * abs(value)
    typical = typical_change(quantity, view, point, readings)
    return Value(value, error, float(typical[0]), quantity.has_slopes)


def typical_change(quantity: Quantity, view: SolutionView, points: Array, readings: Array) -> Array:
    """How much the formula varies over solutions of this size. It is worked out from 1 % of that
    size, since a formula may not exist much farther off."""
    step = view.size / 100
    moved = response(quantity, points, readings, step, step / view.region.size)
    return np.asarray(100 * np.nan_to_num(moved, posinf=0))


def _point(quantity: Quantity, view: SolutionView) -> Value:
    point = quantity.point[:, None]
    if not view.region.contains(point)[0]:
        return Value(math.nan, math.inf, 0, quantity.has_slopes)
    return _at(quantity, view, point, view.readings(point, quantity.has_slopes))


def _profile(quantity: Quantity, view: SolutionView) -> Value:
    assert quantity.line is not None
    line, marks = quantity.line, distances_along(quantity.line)
    distances = np.linspace(0, marks[-1], quantity.count)
    points = np.array([np.interp(distances, marks, coordinate) for coordinate in line])
    # A point at a bend belongs to the leg that arrives there.
    margin = 1e-9 * marks[-1]
    legs = np.searchsorted(marks[1:], (distances - margin).clip(margin)).clip(0, len(marks) - 2)
    inside = np.flatnonzero(view.region.contains(points))
    at, steps = points[:, inside], np.diff(line)[:, legs[inside]]
    normals = normals_of(steps)
    # Each point is read on the line's left, and from within its leg, since that may end on a seam.
    is_early = (2 * distances < marks[legs] + marks[legs + 1])[inside]
    onward = np.where(is_early, 1, -1) * steps / np.linalg.norm(steps, axis=0)
    found = view.readings(at, quantity.has_slopes, toward=_INTO_LEG * onward - normals)
    readings = on_path(found, at, normals, view.region)
    values, errors, scales = np.full((quantity.count, 3), [np.nan, np.inf, 0]).T
    for k, i in enumerate(inside):
        values[i], errors[i], scales[i] = _at(quantity, view, at[:, [k]], readings[:, [k]])[:3]
    known = np.isfinite(values)
    errors[~known | np.isnan(errors)] = np.inf
    largest = max(values[known], key=abs, default=math.nan), errors[known].max(initial=0)
    profile = LineValues(distances, points, values, errors)
    value, error = map(float, largest)
    return Value(value, error, float(scales.max()), quantity.has_slopes, profile=profile)


def _spots(quantity: Quantity, view: SolutionView) -> Spots:
    points, volumes = np.empty((view.region.dimension, 0)), np.empty(0)
    # A path is cut at its bumps instead.
    if quantity.bumps and not quantity.is_on_path:
        points, volumes = narrow_spots(quantity.bumps, view.region)
    inside = view.holds(quantity, points)
    points, volumes = points[:, inside], volumes[inside]
    if not len(volumes):
        return Spots(points, volumes, volumes)
    return Spots(points, volumes, quantity.formula(points, view.readings(points)))


def _bumps(quantity: Quantity, view: SolutionView, sign: int) -> list[Peaks]:
    """The spots that stand out, as peaks in a chart of the whole bounding box."""

    def sample(points: Array) -> tuple[Array, Array]:
        readings = view.readings(points, quantity.has_slopes)
        return points, np.where(view.holds(quantity, points), readings, np.nan)

    spots = _spots(quantity, view)
    known = np.isfinite(spots.values)
    if not known.any():
        return []
    points, heights = spots.points[:, known], sign * spots.values[known]
    widths = spots.volumes[known] ** (1 / len(points))
    # A spot with a higher one close by lies on that one's flank.
    distances, nearest = cKDTree(points.T).query(points.T, [*range(1, min(9, len(heights)) + 1)])
    is_flank = ((heights[nearest] > heights[:, None]) & (distances < 3 * widths[:, None])).any(
        axis=1
    )
    reaches, rises = np.tile(2 * widths, (len(points), 1)), np.full(len(heights), np.inf)
    chart = Parametrisation(list(view.region.bounds), sample, closest=1e-14)
    return [Peaks(chart, points, reaches, heights, rises).take(~is_flank)]


def _summit(
    quantity: Quantity, view: SolutionView, sign: int, charts: list[Parametrisation]
) -> Summit:
    return highest(
        charts,
        _bumps(quantity, view, sign),
        lambda *at: sign * quantity.formula(*at),
        quantity.is_rough,
        # Peaks that differ by far less than u's own error need not be told apart.
        min(0.01 * view.even_error / (view.size or 1), 1e-6),
    )


def _extreme(quantity: Quantity, view: SolutionView) -> Value:
    sign = 1 if quantity.kind == "max" else -1
    if not (charts := view.charts(quantity)):
        return Value(math.nan, math.inf, 0, quantity.has_slopes)
    if view.is_unbounded(quantity, sign):
        return Value(sign * math.inf, math.inf, 0, quantity.has_slopes)
    point, readings, doubt = _summit(quantity, view, sign, charts)
    value = _at(quantity, view, point, readings)
    if (finer := view.finer) and math.isfinite(value.value + value.error):
        # The true peak may be another one, where the error is larger.
        rival = quantity.formula(*_summit(quantity, finer, sign, finer.charts(quantity))[:2])[0]
        value = value._replace(error=float(np.fmax(value.error, 2 * abs(rival - value.value))))
    value = value._replace(error=value.error + doubt, is_from_u=value.error > doubt)
    if math.isfinite(value.value) and not math.isfinite(value.error):
        return value._replace(value=sign * math.inf)
    return value


def _integral(quantity: Quantity, view: SolutionView) -> Value:
    if quantity.is_revolved:
        plane = quantity.formula
        quantity = replace(quantity, formula=lambda points, at: girth(points) * plane(points, at))
    rule = view.integration(quantity, _spots(quantity, view))
    if not len(rule.weights):
        return Value(0.0, 0.0, 0.0, quantity.has_slopes)
    # Building the rule has just freed its pieces, which took about as much memory as it does.
    give_back(rule.readings.nbytes)
    values = quantity.formula(rule.points, rule.readings)
    moved = response(
        quantity, rule.points, rule.readings, view.even_error, view.even_error / view.region.size
    )
    from_u = abs(rule.weights) @ moved + view.integral_doubt(quantity, rule)
    scale = float(abs(rule.weights) @ abs(values))
    if math.isinf(from_u):
        return Value(math.copysign(math.inf, rule.weights @ values), math.inf, scale, True)
    error = float(from_u + rule.error + 1e-14 * scale)
    if quantity.is_on_path:
        error += _END_ROUNDINGS * view.region.rounding * scale / abs(rule.weights).sum()
    if error > 1e-3 * scale:
        # An integrand such as u_y², where u depends on x alone, is nothing but its own error.
        typical = typical_change(quantity, view, rule.points, rule.readings)
        scale = max(scale, float(abs(rule.weights) @ typical))
    return Value(
        float(rule.weights @ values), error, scale, quantity.has_slopes, bool(from_u > rule.error)
    )


def _mean(quantity: Quantity, view: SolutionView) -> Value:
    """The integral over the length, area or volume. Along the axis of a body of revolution, which
    has no area, it is the mean over the length."""
    unit = replace(quantity, formula=_one, has_slopes=False, is_rough=False, bumps=None)
    measure = _integral(unit, view)
    if quantity.is_revolved and quantity.is_on_path:
        length = _integral(replace(unit, is_revolved=False), view)
        if length.value and is_on_axis(measure.value / length.value / (2 * np.pi), view.region):
            quantity, measure = replace(quantity, is_revolved=False), length
    if not measure.value:
        return Value(math.nan, math.inf, 0, quantity.has_slopes)
    total = _integral(quantity, view)
    mean = total.value / measure.value
    error = (total.error + abs(mean) * measure.error) / measure.value
    return total._replace(value=mean, error=error, scale=total.scale / measure.value)


def _one(points: Array, _: Array) -> Array:
    return np.ones(points.shape[1])


def _flux(quantity: Quantity, view: SolutionView) -> Value:
    return view.flux(quantity.on_parts(view.region))


# The function that evaluates each kind of quantity.
_KINDS = {
    "at": _point,
    "profile": _profile,
    "max": _extreme,
    "min": _extreme,
    "integral": _integral,
    "mean": _mean,
    "flux": _flux,
}
