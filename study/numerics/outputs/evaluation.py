"""Each kind of output, from what any solution can tell of itself."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Rows, derivative
from study.numerics.geometry.regions.region import Region
from study.numerics.one_box.measures import Function
from study.numerics.outputs.extremes import Chart, highest
from study.numerics.outputs.quantity import Quantity, Value
from study.numerics.pde.features import narrow_spots


class Integration(NamedTuple):
    """A rule, the readings at its nodes, and the rule's own `error`."""

    points: Array
    weights: Array
    readings: Array
    error: float


class Spots(NamedTuple):
    """Points where a formula may have a narrow bump, the volume that each stands for, and the
    formula there."""

    points: Array
    volumes: Array
    values: Array


class View(Protocol):
    """`size` is max |u|, and `error` the estimated maximum error. If it `is_divided`, its zones
    follow every choice of the outputs' formulas."""

    region: Region
    size: float
    error: float

    @property
    def is_divided(self) -> bool: ...

    def readings(self, points: Array, has_slopes: bool = True) -> Array: ...

    def slope_error(self, point: Array) -> float:
        """Infinite where the slope is."""

    def charts(self, quantity: Quantity) -> list[Chart]:
        """They cover the closed domain."""

    def integration(self, quantity: Quantity, spots: Spots) -> Integration: ...

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        """What errors in the slope may add, beyond a uniform one of the error over the length."""

    def flux(self, wanted: Array) -> Value:
        """`wanted` says which of the region's parts."""


def jet_of(function: Function, points: Array, has_slopes: bool = True) -> Array:
    """u, and then its slopes, which are NaN if they are not wanted."""
    dimension, count = points.shape
    jet = np.full((1 + dimension, count), np.nan)
    for axis in range(dimension if has_slopes and count else 0):
        slope = Rows(points, {derivative(dimension, axis): np.ones(count)}, np.zeros(count))
        jet[1 + axis], jet[0] = function.apply(slope)
    if count and not has_slopes:
        jet[0] = function.apply(Rows.values(points))[1]
    return jet


def evaluated(quantities: Mapping[str, Quantity], view: View) -> dict[str, Value]:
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


def _at(quantity: Quantity, view: View, point: Array, readings: Array) -> Value:
    value = float(quantity.formula(point, readings)[0])
    slope_error = view.slope_error(point) if quantity.has_slopes else 0.0
    error = float(response(quantity, point, readings, view.error, slope_error)[0])
    error += 4 * math.ulp(value)
    # The response to 1 % of the solution, since a formula may not exist much farther off.
    typical = response(
        quantity, point, readings, view.size / 100, view.size / view.region.size / 100
    )
    return Value(value, error, 100 * float(np.nan_to_num(typical[0])), quantity.has_slopes)


def _point(quantity: Quantity, view: View) -> Value:
    point = quantity.point[:, None]
    if not view.region.contains(point)[0]:
        return Value(math.nan, math.inf, 0, quantity.has_slopes)
    return _at(quantity, view, point, view.readings(point, quantity.has_slopes))


def _spots(quantity: Quantity, view: View) -> Spots:
    points, volumes = np.empty((view.region.dimension, 0)), np.empty(0)
    if quantity.bumps:
        points, volumes = narrow_spots(quantity.bumps, view.region)
    inside = view.region.strictly_contains(points)
    points, volumes = points[:, inside], volumes[inside]
    return Spots(points, volumes, quantity.formula(points, view.readings(points)))


def _around(point: Array, volume: float, view: View) -> Chart:
    def sample(points: Array) -> tuple[Array, Array]:
        return points, np.where(
            view.region.strictly_contains(points), view.readings(points), np.nan
        )

    return Chart([x + volume ** (1 / len(point)) * np.arange(-4, 5) for x in point], sample)


def _extreme(quantity: Quantity, view: View) -> Value:
    sign = 1 if quantity.kind == "max" else -1
    charts, spots = view.charts(quantity), _spots(quantity, view)
    if len(spots.volumes):
        top = np.nan_to_num(sign * spots.values, nan=-np.inf).argmax()
        charts.append(_around(spots.points[:, top], spots.volumes[top], view))
    point, readings, doubt = highest(
        charts, lambda *at: sign * quantity.formula(*at), quantity.is_rough
    )
    value = _at(quantity, view, point, readings)
    value = value._replace(error=value.error + doubt, is_from_u=value.error > doubt)
    if math.isfinite(value.value) and not math.isfinite(value.error):
        return value._replace(value=sign * math.inf)
    return value


def _integral(quantity: Quantity, view: View) -> Value:
    rule = view.integration(quantity, _spots(quantity, view))
    values = quantity.formula(rule.points, rule.readings)
    moved = response(
        quantity, rule.points, rule.readings, view.error, view.error / view.region.size
    )
    from_u = abs(rule.weights) @ moved + view.integral_doubt(quantity, rule)
    scale = float(abs(rule.weights) @ abs(values))
    if math.isinf(from_u):
        return Value(math.copysign(math.inf, rule.weights @ values), math.inf, scale, True)
    error = float(from_u + rule.error + 1e-14 * scale)
    return Value(
        float(rule.weights @ values), error, scale, quantity.has_slopes, bool(from_u > rule.error)
    )


def _flux(quantity: Quantity, view: View) -> Value:
    wanted = [not set(names).isdisjoint(quantity.parts) for names in view.region.parts]
    return view.flux(np.array(wanted))


_KINDS = {"at": _point, "max": _extreme, "min": _extreme, "integral": _integral, "flux": _flux}
