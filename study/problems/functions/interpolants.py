"""A function through measured data."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from study.inputs.measured.gridded import Gridded
from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.pde.splines import TensorSpline
from study.problems.expressions.given import GivenFunction

# The degree of each kind of interpolation.
DEGREES = {"linear": 1, "cubic": 3}
# Data are cut at their breaks if that makes at most so many pieces. A cubic is smooth enough for
# refinement to be the quicker way much sooner.
MOST_PIECES = {"linear": 400, "cubic": 40}
# An argument may pass an end of the data by this share of their range, as a rounded one does.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Interpolant(GivenFunction):
    """The spline through the `data`, or its derivative of some `orders`. With a `cell`, it is just
    that piece. A method on one box has nodes outside Ω, so it has values beyond the data too,
    unless it `is_strict`."""

    name: str
    data: Gridded
    interpolation: str
    orders: tuple[int, ...] = ()
    cell: tuple[int, ...] = ()
    is_strict: bool = False

    is_sampled: ClassVar = False

    @property
    def arguments(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(name.lower() if name in "XYZ" else name for name in self.data.axes)

    @property
    def definition(self) -> str:
        size = " × ".join(map(str, self.data.values.shape))
        return f"{self.interpolation} through {size} values, fingerprint {self.data.fingerprint}"

    @cached_property
    def identity(self) -> Hashable:
        return self.name, self.definition, self.orders, self.cell, self.is_strict

    @property
    def spline(self) -> TensorSpline:
        return _spline(self)

    def __call__(self, *arguments: Any) -> Any:
        points = np.array(np.broadcast_arrays(*arguments), float)
        values = self.spline(points.reshape(len(points), -1), self.orders or None)
        values = values.reshape(points.shape[1:])
        return np.where(self.beyond(*points), np.nan, values) if self.is_strict else values

    def derivative(self, argument: int) -> "Interpolant":
        orders = np.add(self.orders or 0, np.arange(len(self.data.axes)) == argument)
        return replace(self, orders=tuple(orders.tolist()))

    def rough_derivative(self, argument: int) -> "Interpolant":
        """Straight lines have all their curvature in their kinks, where no node lies. A cubic
        through the same values spreads it out."""
        found = self.derivative(argument)
        if max(found.orders) < 2 or self.interpolation != "linear":
            return found
        return replace(found, interpolation="cubic", cell=())

    @property
    def has_kinks(self) -> bool:
        return self.interpolation == "linear"

    def bounds(self, *intervals: tuple[Any, Any]) -> tuple[Any, Any]:
        low, high, shape = _boxes(intervals)
        least, most = self.spline.bounds(low, high)
        return least.reshape(shape), most.reshape(shape)

    @property
    def hidden_terms(self) -> list[GivenFunction]:
        if any(map(len, self.spline.breaks)) and not self.cell:
            return [_Roughness(self.name, self.data, self.interpolation)]
        return []

    def breaks(self, only_kinks: bool = False) -> list[Array]:
        if self.cell or (only_kinks and DEGREES[self.interpolation] > 1):
            return []
        breaks = self.spline.breaks
        pieces = math.prod(len(own) + 1 for own in breaks)
        return breaks if pieces <= MOST_PIECES[self.interpolation] else []

    def piece(self, cell: Sequence[int]) -> "Interpolant":
        return replace(self, cell=tuple(cell))

    def beyond(self, *arguments: Any) -> Any:
        return np.any(np.broadcast_arrays(*map(_is_beyond, self.data.axes.values(), arguments)), 0)

    def refusal(self, *arguments: float) -> str:
        return next(
            f'the data "{self.name}" have {name} from {axis[0]:.7g} to {axis[-1]:.7g}, and are '
            f"needed at {name} = {value:.7g}"
            for (name, axis), value in zip(self.data.axes.items(), arguments, strict=True)
            if _is_beyond(axis, value)
        )

    def strict(self) -> "Interpolant":
        return replace(self, is_strict=True)


class _Roughness(Interpolant):
    """A term whose bounds swing in any box where the data wiggle, however faintly."""

    def bounds(self, *intervals: tuple[Any, Any]) -> tuple[Any, Any]:
        low, high, shape = _boxes(intervals)
        return np.zeros(shape), self.spline.roughness(low, high).reshape(shape)


def _is_beyond(axis: Array, values: Any) -> Any:
    slack = _SLACK * (axis[-1] - axis[0])
    return (values < axis[0] - slack) | (values > axis[-1] + slack)


def _boxes(intervals: Sequence[tuple[Any, Any]]) -> tuple[Array, Array, tuple[int, ...]]:
    """The low and the high corners with a box in each column, and the shape that the boxes had."""
    ends = np.array(
        np.broadcast_arrays(*(end for interval in intervals for end in interval)), float
    )
    flat = ends.reshape(len(ends), -1)
    return flat[0::2], flat[1::2], ends.shape[1:]


@remembered
def _spline(function: Interpolant) -> TensorSpline:
    whole = Interpolant(function.name, function.data, function.interpolation)
    if function != whole:
        return whole.spline.piece(function.cell) if function.cell else whole.spline
    data = function.data
    return TensorSpline.through([*data.axes.values()], data.values, DEGREES[function.interpolation])
