"""What a method is."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from study.numerics.arrays import Array
from study.numerics.basis import SineBasis, SineSeries
from study.numerics.cost import Cost
from study.numerics.equation import Equation
from study.numerics.geometry.region import Chords, Region
from study.numerics.measures import Checks, Function
from study.numerics.memory import remembered
from study.numerics.outputs.evaluation import evaluated
from study.numerics.outputs.quantity import Quantity
from study.numerics.outputs.series import SeriesView

_usual_checks = remembered(Checks)

# A solution, and its measures by name. Those of "outputs" are Values.
Measured: TypeAlias = tuple[Function, dict[str, Any]]


class Goal(NamedTuple):
    """The outputs that are wanted. And for a method that adapts, the error to reach, relative to
    max |u|, and its limits."""

    tolerance: float = 1e-8
    bytes: float = 3.6e9
    patches: int = 6000
    quantities: Mapping[str, Quantity] = {}

    def within(self, memory: float) -> "Goal":
        return self._replace(bytes=min(self.bytes, memory))


@dataclass(frozen=True)
class Fit:
    """A solved problem. `log10_cond` and `integral` are worked out only if asked for."""

    function: Function
    unknowns: int
    log10_cond: Callable[[], float]
    integral: Callable[[], float]


@dataclass(frozen=True)
class Method:
    """One series on one box."""

    solve: Callable[[Equation, Region, SineBasis], Fit]
    cost: Callable[[int, int], Cost]
    summary: str
    checks: Callable[[Equation, Region, int], Checks] = _usual_checks
    # Why the method does not cover a problem, or None if it does.
    objection: Callable[[Equation, Region], str | None] = lambda equation, region: None

    def measured(
        self, equation: Equation, region: Region, N: int, deltas: Array, goal: Goal
    ) -> Measured:
        fit = self.solve(equation, region, SineBasis(region.box, N, deltas))
        measures = self.checks(equation, region, N).measure(fit.function)
        measures.update(integral=fit.integral(), log10_cond=fit.log10_cond(), unknowns=fit.unknowns)
        view = SeriesView(
            equation, region, fit.function, N, measures["solution_max"], measures["error_estimate"]
        )
        return fit.function, {**measures, "outputs": evaluated(goal.quantities, view)}


@dataclass(frozen=True)
class AdaptiveMethod:
    """It measures as it solves. It adds `patches`, and a `shortfall` that is empty if the goal was
    reached."""

    measured: Callable[[Equation, Region, int, Array, Goal], Measured]
    cost: Callable[[int, int], Cost]
    summary: str
    objection: Callable[[Equation, Region], str | None]


@remembered
def _chords(region: Region, N: int) -> Chords:
    return region.chords(N)


def integrate(series: SineSeries, region: Region) -> float:
    # Neighbouring N share a rule, which takes longer to make than to use.
    return series.integral(_chords(region, 16 * math.ceil(series.basis.N / 16)))
