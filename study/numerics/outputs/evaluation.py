"""Each kind of output, from what any solution can tell of itself.

A method describes its solution by a `SolutionView`, and `evaluated` works out values at points,
extremes, integrals and fluxes from that alone.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.function import Function
from study.numerics.core.memory import give_back
from study.numerics.core.rows import Rows, derivative
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.extremes import Parametrisation, Peaks, Summit, highest
from study.numerics.pde.features import narrow_spots
from study.numerics.pde.quantity import Quantity, Value
from study.numerics.pde.revolution import girth

# Evaluating a solution takes some hundred bytes for each point.
_POINTS_AT_ONCE = 20_000


class Integration(NamedTuple):
    """A rule, the readings at its nodes, and the rule's own `error`. If the rule is on squares,
    `pieces` has the number of the square for each span of the nodes."""

    points: Array
    weights: Array
    readings: Array
    error: float
    pieces: Sequence[tuple[int, slice]] = ()


class Spots(NamedTuple):
    """Points where a formula may have a narrow bump, the volume that each stands for, and the
    formula there."""

    points: Array
    volumes: Array
    values: Array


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

    def readings(self, points: Array, has_slopes: bool = True) -> Array:
        """What a `Quantity`'s formula takes at these points: u, its slopes, and so on."""

    def value_error(self, point: Array, readings: Array) -> float:
        """The estimated error of u at a point that has these readings."""

    def slope_error(self, point: Array, readings: Array, anywhere: bool) -> float:
        """The estimated error of the gradient at a point, which is infinite where the gradient is.
        `anywhere` says that the point is a peak, whose true place may be another."""

    def charts(self, quantity: Quantity) -> list[Parametrisation]:
        """Parametrisations that together cover the closed domain, for the search for extremes."""

    def integration(self, quantity: Quantity, spots: Spots) -> Integration:
        """A rule for the quantity's integral over Ω."""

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
    found = {}
    for name, quantity in quantities.items():
        value = _KINDS[quantity.kind](quantity, view)
        is_traced = quantity.kind == "at" or not quantity.is_piecewise or view.is_divided
        is_known = is_traced and math.isfinite(value.value + value.error)
        found[name] = value if is_known else value._replace(error=math.inf)
    return found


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
        view.slope_error(point, readings, quantity.kind != "at") if quantity.has_slopes else 0.0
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


def _spots(quantity: Quantity, view: SolutionView) -> Spots:
    points, volumes = np.empty((view.region.dimension, 0)), np.empty(0)
    if quantity.bumps:
        points, volumes = narrow_spots(quantity.bumps, view.region)
    inside = view.region.strictly_contains(points)
    points, volumes = points[:, inside], volumes[inside]
    return Spots(points, volumes, quantity.formula(points, view.readings(points)))


def _bumps(quantity: Quantity, view: SolutionView, sign: int) -> list[Peaks]:
    """The spots that stand out, as peaks in a chart of the whole bounding box."""

    def sample(points: Array) -> tuple[Array, Array]:
        readings = view.readings(points, quantity.has_slopes)
        return points, np.where(view.region.strictly_contains(points), readings, np.nan)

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


def _summit(quantity: Quantity, view: SolutionView, sign: int) -> Summit:
    return highest(
        view.charts(quantity),
        _bumps(quantity, view, sign),
        lambda *at: sign * quantity.formula(*at),
        quantity.is_rough,
        # Peaks that differ by far less than u's own error need not be told apart.
        min(0.01 * view.even_error / (view.size or 1), 1e-6),
    )


def _extreme(quantity: Quantity, view: SolutionView) -> Value:
    sign = 1 if quantity.kind == "max" else -1
    point, readings, doubt = _summit(quantity, view, sign)
    value = _at(quantity, view, point, readings)
    if view.finer and math.isfinite(value.value + value.error):
        # The true peak may be another one, where the error is larger.
        rival = quantity.formula(*_summit(quantity, view.finer, sign)[:2])[0]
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
    if error > 1e-3 * scale:
        # An integrand such as u_y², where u depends on x alone, is nothing but its own error.
        typical = typical_change(quantity, view, rule.points, rule.readings)
        scale = max(scale, float(abs(rule.weights) @ typical))
    return Value(
        float(rule.weights @ values), error, scale, quantity.has_slopes, bool(from_u > rule.error)
    )


def _flux(quantity: Quantity, view: SolutionView) -> Value:
    wanted = [not set(names).isdisjoint(quantity.parts) for names in view.region.parts]
    return view.flux(np.array(wanted))


# The function that evaluates each kind of quantity.
_KINDS = {"at": _point, "max": _extreme, "min": _extreme, "integral": _integral, "flux": _flux}
