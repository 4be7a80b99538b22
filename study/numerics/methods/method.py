"""What a method is."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.capabilities import ON_OUTPUTS, ON_U
from study.numerics.core.cost import Cost
from study.numerics.core.failures import CellFailure
from study.numerics.core.function import Function
from study.numerics.core.memory import remembered
from study.numerics.drivers.iterate import Iterate
from study.numerics.geometry.regions.region import BoundaryPoints, Chords, Region
from study.numerics.methods.one_box_view import SeriesView, revolved_integral
from study.numerics.one_box.assembly import BoxSystem
from study.numerics.one_box.basis import SineBasis, SineSeries
from study.numerics.one_box.conditioning import Conditioning
from study.numerics.one_box.measures import Checks
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import BASES, DEFAULT_BASIS
from study.numerics.outputs.evaluation import evaluated
from study.numerics.patches.mesh.patch_mesh import UNCUT, PatchMesh
from study.numerics.pde.equation import Equation
from study.numerics.pde.quantity import Quantity, Tolerance

if TYPE_CHECKING:
    from study.numerics.one_box.precise.solving import Formulas

_usual_checks = remembered(Checks)

# A solution, and its measures by name. Those of "outputs" are Values.
Measured: TypeAlias = tuple[Function, dict[str, Any]]


class Goal(NamedTuple):
    """The outputs that are wanted. For a method that adapts: the error to reach, relative to
    max |u|, and its limits. For one on one box: its basis, its bits, the problem's `formulas` in
    those, and whether the condition number is worth a second factorisation."""

    tolerance: float = 1e-8
    bytes: float = 3.6e9
    patches: int = 6000
    quantities: Mapping[str, Quantity] = {}
    basis: str = DEFAULT_BASIS
    precision: int = FLOAT_BITS
    formulas: "Callable[[], Formulas] | None" = None
    has_condition: bool = True
    seconds: float = math.inf
    tolerance_on: str = ON_U
    # Whoever names N or δ is studying the sines. Otherwise a method may take quicker functions.
    needs_sines: bool = True
    # The cuts that a method which adapts starts from.
    mesh: PatchMesh = UNCUT
    # A function near the solution of a nonlinear problem, whose branch it must then keep to.
    start: Iterate | None = None
    # Whether continuation is tried, if Newton's method fails by itself.
    continues: bool = True
    # What makes each of the user's own methods, by its name.
    own_methods: Mapping[str, "MakesMethod"] = {}

    @property
    def allowed(self) -> Tolerance:
        return Tolerance(self.tolerance, self.tolerance_on == ON_OUTPUTS)

    def within(self, memory: float) -> "Goal":
        return self._replace(bytes=min(self.bytes, memory))


@dataclass(frozen=True)
class Fit:
    """A solved problem. The functions' values are worked out only if asked for."""

    function: Function
    unknowns: int
    log10_cond: Callable[[], float]
    integral: Callable[[], float]
    cond_is_bound: Callable[[], bool] = lambda: False

    @classmethod
    def of(
        cls, function: Function, unknowns: int, system: Conditioning, integral: Callable[[], float]
    ) -> "Fit":
        return cls(
            function,
            unknowns,
            lambda: system.number.log10,
            integral,
            lambda: system.number.is_bound,
        )


@dataclass(frozen=True)
class Method:
    """One series on one box."""

    solve: Callable[[Equation, Region, SineBasis], Fit]
    cost: Callable[[int, int], Cost]
    summary: str
    checks: Callable[[Equation, Region, int], Checks] = _usual_checks
    # Why the method does not cover a problem, or None if it does.
    objection: Callable[[Equation, Region], str | None] = lambda equation, region: None
    # Its system, and the points of ∂Ω that the last rows are at. It needs this to work in more
    # bits, or in time.
    layout: Callable[[Equation, Region, int], tuple[BoxSystem, BoundaryPoints]] | None = None
    # About how many rows that has, and its columns, by N and dimension.
    shape: Callable[[int, int], tuple[int, int]] = lambda N, dimension: (N**dimension,) * 2
    takes_delta: bool = True
    # The functions that it takes in place of the sines on the same box.
    own_basis: Callable[[SineBasis], SineBasis] = lambda sines: sines

    def measured(
        self, equation: Equation, region: Region, N: int, deltas: Array, goal: Goal
    ) -> Measured:
        basis = BASES[goal.basis](region.box, N, deltas)
        if goal.precision > FLOAT_BITS:
            fit, measures = self._precisely(equation, region, basis, goal)
        else:
            fit = self.solve(equation, region, basis)
            measures = self.checks(equation, region, N).measure(fit.function)
        if equation.is_axisymmetric:
            fit = replace(fit, integral=partial(revolved_integral, fit.function, region, N))
        measures.update(
            integral=fit.integral(),
            unknowns=fit.unknowns,
            log10_cond=fit.log10_cond() if goal.has_condition else math.nan,
            cond_is_bound=goal.has_condition and fit.cond_is_bound(),
        )
        if not goal.quantities:
            return fit.function, {**measures, "outputs": {}}
        # Outputs are worked out in float64.
        size = measures["solution_max"]
        error = max(measures["error_estimate"], 4 * EPSILON * size)
        coarser = partial(self._coarser, equation, region, N, deltas, goal)
        view = SeriesView(equation, region, fit.function, N, size, error, coarser)
        return fit.function, {**measures, "outputs": evaluated(goal.quantities, view)}

    def _coarser(
        self, equation: Equation, region: Region, N: int, deltas: Array, goal: Goal
    ) -> list[Function]:
        """Solutions at two lower N, which show the shape of the error. One N is odd and one even,
        since a symmetric problem may gain from only one kind of mode."""
        lower, found = min(round(0.8 * N), N - 2), []
        for size in (lower, lower - 1) if lower > 3 and goal.precision == FLOAT_BITS else ():
            with suppress(CellFailure):
                basis = BASES[goal.basis](region.box, size, deltas)
                found.append(self.solve(equation, region, basis).function)
        return found if len(found) == 2 else []

    def _precisely(
        self, equation: Equation, region: Region, basis: SineBasis, goal: Goal
    ) -> tuple[Fit, dict[str, float]]:
        from study.numerics.one_box.precise.solving import PreciseSolve

        assert self.layout and goal.formulas
        layout, boundary = self.layout(equation, region, basis.N)
        checks = self.checks(equation, region, basis.N)
        found = PreciseSolve(goal.formulas, region, layout, boundary, basis, goal.precision)
        series, rows = found.function, _chords_for(region, basis.N).integral_rows()
        fit = Fit.of(series, len(layout.modes.flat), found.conditioning, lambda: series.total(rows))
        return fit, found.measures(checks)


class MakesMethod(Protocol):
    """Unlike a Method, it can travel to a worker."""

    @property
    def method(self) -> Method: ...


@dataclass(frozen=True)
class AdaptiveMethod:
    """It measures as it solves. It adds `patches`, and a `shortfall` that is empty if the goal was
    reached."""

    measured: Callable[[Equation, Region, int, Array, Goal], Measured]
    cost: Callable[[int, int], Cost]
    summary: str
    objection: Callable[[Equation, Region], str | None]
    # The N that suits a problem and a goal.
    default_N: Callable[[Equation, Region, Goal], int]
    # The δ to use on a box whose longest side has this length.
    default_delta: Callable[[float], float]


@remembered
def _chords(region: Region, N: int) -> Chords:
    return region.chords(N)


def _chords_for(region: Region, N: int) -> Chords:
    # Neighbouring N share a rule, which takes longer to make than to use.
    return _chords(region, 16 * math.ceil(N / 16))


def integrate(series: SineSeries, region: Region) -> float:
    return series.integral(_chords_for(region, series.basis.N))


def fit_layout(layout: BoxSystem, basis: SineBasis) -> tuple[SineSeries, Conditioning]:
    coefficients, fit = layout.solved(basis)
    return basis.series(layout.modes, coefficients), Conditioning(layout, basis, fit)


def solve_layout(layout: BoxSystem, region: Region, basis: SineBasis) -> Fit:
    series, conditioning = fit_layout(layout, basis)
    return Fit.of(series, len(layout.modes.flat), conditioning, lambda: integrate(series, region))
