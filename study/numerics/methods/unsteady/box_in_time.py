"""A method on one box as the Discretisation that is stepped in time. Its coarse twin has two modes
fewer, and it cannot refine."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure, NotApplicable
from study.numerics.core.function import Function
from study.numerics.core.rows import Rows, derivative
from study.numerics.drivers.in_time.interface import Inspection, Outlook, Scheme, Stride
from study.numerics.drivers.in_time.radau import Trajectory
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal, Method
from study.numerics.methods.one_box_view import SeriesView, revolved_integral, volume_integral
from study.numerics.methods.unsteady.box_system import BoxLines, BoxSemidiscrete, equation_about
from study.numerics.one_box.measures import Checks
from study.numerics.one_box.stable import BASES
from study.numerics.outputs.evaluation import evaluated, jet_of
from study.numerics.pde.equation import Equation
from study.numerics.pde.features import interior_features
from study.numerics.pde.fields import Field, combined
from study.numerics.pde.quantity import Quantity, Value

_FEWER_MODES, _LEAST_N = 2, 5
# The estimate has this many times the difference between the twins.
_SAFETY = 2
# A step's errors are this many times the rounding of the series' value.
_ROUNDINGS = 1000
# An unstable scheme is given up once it is this many times as large as the data suggest.
_EXPLODED = 1e3


class Unstable(CellFailure):
    @classmethod
    def at(cls, growth: float) -> "Unstable":
        return cls(f"its scheme is unstable in time: a false mode grows like exp({growth:.2g}·t)")


def _measured(
    lines: BoxLines, time: float, state: Array, rate: Array, span: float
) -> dict[str, float]:
    """The measures of a state, as the solution of the steady problem (L + ρ/T)v = f − ρ·(u_t −
    u/T). That has its residual, and lets an error spread for about the time T, the `span`."""
    function, change = lines.function(state), lines.function(rate - state / span)
    equation = equation_about(lines.equation.at(time), lines.region, function)
    capacity, value = equation.capacity, derivative(lines.region.dimension)
    assert capacity
    reaction, source = equation.operator.get(value, Field.constant(0)), equation.source
    shifted = Field(
        lambda at: reaction(at) + capacity(at) / span, combined(reaction.known, capacity.known)
    )
    steady = replace(
        equation,
        operator={**equation.operator, value: shifted},
        source=Field(
            lambda at: source(at) - capacity(at) * jet_of(change, at, False)[0], source.known
        ),
        own_results={},
    )
    return Checks(steady, lines.region, lines.basis.N).measure(function)


class BoxInstant:
    def __init__(self, scheme: "BoxScheme", stride: Stride, time: float) -> None:
        self._lines, self._stride, self._time = scheme.fine.lines, stride, time
        self._state, self._coarser = (
            stride.fine.at(time),
            scheme.coarse.lines.function(stride.coarse.at(time)),
        )
        self.function = self._lines.function(self._state)
        values = self._lines.at_sample @ self._state
        self.difference = float(
            abs(values - jet_of(self._coarser, self._lines.sample, False)[0]).max()
        )

    @cached_property
    def _measures(self) -> dict[str, float]:
        rate, span = self._stride.fine.rate_at(self._time), self._time or self._stride.fine.length
        return _measured(self._lines, self._time, self._state, rate, span)

    @property
    def largest(self) -> float:
        return self._measures["solution_max"]

    @property
    def error(self) -> float:
        # The start need not meet the equation or its conditions.
        residual = self._measures["error_estimate"] if self._time else 0.0
        return _SAFETY * self.difference + self._stride.shared + residual

    def outputs(self, quantities: Mapping[str, Quantity]) -> dict[str, Value]:
        if not quantities:
            return {}
        return _outputs(
            self._lines, self._time, self.function, quantities, self.largest, self.error
        )

    def true_errors(self) -> tuple[float, float]:
        return self._measures["error_max"], self._measures["error_l2"]

    def measures(self, rate: Array) -> dict[str, Any]:
        lines = self._lines
        integral = revolved_integral if lines.equation.is_axisymmetric else volume_integral
        found = {name: self._measures[name] for name in ("residual_interior", "residual_boundary")}
        total = integral(self.function, lines.region, lines.basis.N)
        # The coordinates undo the matrix's singular values, of which the least may be left out.
        sizes = np.linalg.norm(lines.coordinates, axis=0)
        found |= {"log10_cond": round(math.log10(sizes.max() / sizes.min()), 1)}
        return found | {
            "integral": total,
            "unknowns": len(lines.coordinates),
            "cond_is_bound": True,
        }


def _outputs(
    lines: BoxLines,
    time: float,
    function: Function,
    quantities: Mapping[str, Quantity],
    size: float,
    error: float,
) -> dict[str, Value]:
    equation = equation_about(lines.equation.at(time), lines.region, function)
    return evaluated(
        quantities, SeriesView(equation, lines.region, function, lines.basis.N, size, error)
    )


class BoxScheme:
    def __init__(self, fine: BoxSemidiscrete, coarse: BoxSemidiscrete) -> None:
        self.fine, self.coarse = fine, coarse

    def growth(self, slowest: float) -> float:
        return self.fine.true_growth

    def instant(self, stride: Stride, time: float) -> BoxInstant:
        return BoxInstant(self, stride, time)

    def bare_outputs(
        self, stride: Stride, is_fine: bool, time: float, quantities: Mapping[str, Quantity]
    ) -> dict[str, Value]:
        system, own = (self.fine, stride.fine) if is_fine else (self.coarse, stride.coarse)
        function = system.lines.function(own.at(time))
        return _outputs(system.lines, time, function, quantities, stride.size, 1e-10 * stride.size)


class BoxInTime:
    """`false_growth` is that of its first scheme. The data suggest that u has the `expected`
    size."""

    offset, reason, adapts = 0.0, "", False

    def __init__(
        self,
        method: Method,
        equation: Equation,
        region: Region,
        N: int,
        deltas: Array,
        goal: Goal,
        expected: float,
    ) -> None:
        assert equation.evolution
        if N < _LEAST_N:
            raise NotApplicable(f"in time, N must be at least {_LEAST_N}")
        bases = (BASES[goal.basis](region.box, own, deltas) for own in (N, N - _FEWER_MODES))
        self._lines = fine, coarse = [BoxLines(method, equation, region, basis) for basis in bases]
        self.is_direct = not (equation.nonlinear or equation.evolution.operator_varies)
        self.is_linear, self._states = not equation.nonlinear, (fine.start(), coarse.start())
        self._scheme: BoxScheme | None = None
        first = self.scheme(1e-6 * float(equation.evolution.times[-1]), self._states[0]).fine
        self.false_growth = first.false_growth()
        self._expected = max(expected, first.largest_value(self._states[0][None]))
        bare = replace(equation, operator={}, source=equation.evolution.initial, exact=None)
        points = np.hstack([region.interior_points(2 * N + 1), interior_features(bare, region)[0]])
        fitted = fine.function(self._states[0]).apply(Rows.values(points))[1]
        self._shared = float(np.nanmax(abs(fitted - bare.source(points))))

    def states(self) -> tuple[Array, Array]:
        return self._states

    def accept(self, fine: Array, coarse: Array) -> None:
        self._states, self._shared = (fine, coarse), 0.0

    def scheme(self, time: float, state: Array) -> BoxScheme:
        if not (self._scheme and self.is_direct):
            fine, coarse = self._lines
            self._scheme = BoxScheme(
                BoxSemidiscrete(fine, time, state), BoxSemidiscrete(coarse, time, self._states[1])
            )
        return self._scheme

    def inspect(self, scheme: Scheme, steps: list[Trajectory], outlook: Outlook) -> Inspection:
        lines, last = self._lines[0], steps[-1]
        size = scheme.fine.largest_value(last.last[None])
        if self.false_growth and not size < _EXPLODED * (self._expected or math.inf):
            raise Unstable.at(self.false_growth)
        rounding = _ROUNDINGS * float(lines.function(last.last).rounding[0])
        if len(steps) == 1:
            return Inspection(rounding, rounding, self._shared)
        # What the data do between two of the times that are wanted is looked at once in each epoch.
        time = float(last.times[-1])
        error = _measured(lines, time, last.last, last.rate_at(time), outlook.elapsed)[
            "error_estimate"
        ]
        worst = max(rounding, min(error, 1e-3 * size))
        return Inspection(worst, worst, self._shared + error)

    def refine(self, allowed: float) -> bool:
        return False

    def coarsen(self, allowed: float) -> bool:
        return False
