"""What a method is."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from study.numerics.basis import SineBasis, SineSeries
from study.numerics.cost import Cost
from study.numerics.equation import Equation
from study.numerics.geometry.region import Chords, Region
from study.numerics.measures import Checks, Function
from study.numerics.memory import remembered

_usual_checks = remembered(Checks)


@dataclass(frozen=True)
class Fit:
    """A solved problem. `log10_cond` and `integral` are worked out only if asked for."""

    function: Function
    unknowns: int
    log10_cond: Callable[[], float]
    integral: Callable[[], float]


@dataclass(frozen=True)
class Method:
    solve: Callable[[Equation, Region, SineBasis], Fit]
    cost: Callable[[int, int], Cost]
    summary: str
    checks: Callable[[Equation, Region, int], Checks] = _usual_checks
    # Why the method does not cover a problem, or None if it does.
    objection: Callable[[Equation, Region], str | None] = lambda equation, region: None


@remembered
def _chords(region: Region, N: int) -> Chords:
    return region.chords(N)


def integrate(series: SineSeries, region: Region) -> float:
    # Neighbouring N share a rule, which takes longer to make than to use.
    return series.integral(_chords(region, 16 * math.ceil(series.basis.N / 16)))
