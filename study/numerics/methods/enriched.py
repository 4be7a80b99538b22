"""The method `enriched`, for −Δu = f in the plane: a sine series that meets f, plus a harmonic
function that meets the conditions on ∂Ω."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from study.numerics.core.arrays import Array, tensor_grid
from study.numerics.core.cost import Cost
from study.numerics.core.failures import CellFailure
from study.numerics.core.memory import remembered
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.planar import join_boundary_points
from study.numerics.geometry.regions.region import Region
from study.numerics.methods import least_squares
from study.numerics.methods.method import Fit, Method, fit_layout, integrate
from study.numerics.one_box.assembly import BoxSystem
from study.numerics.one_box.basis import SineBasis, SineSeries, select_modes
from study.numerics.one_box.dense_solvers import RidgeFit
from study.numerics.one_box.harmonic.jumps import Angles
from study.numerics.one_box.harmonic.lobes import Lobe, find_lobes, lobe_of_points
from study.numerics.one_box.measures import Checks
from study.numerics.pde.equation import Equation, diffusion_range
from study.numerics.pde.features import interior_features


@remembered
def objection(equation: Equation, region: Region) -> str | None:
    """Why this method does not cover the problem, or None if it does."""
    if region.dimension != 2:
        return f"enriched needs a 2-D domain, and this one is {region.dimension}-D"
    rows = equation.without_data().interior_rows(region.interior_points(24))
    if any(sum(orders) < 2 and weight.any() for orders, weight in rows.terms.items()):
        return "enriched covers −Δu = f only, and this operator has a velocity or a reaction"
    least, greatest = diffusion_range(rows)
    if greatest.max() - least.min() > 1e-14 * greatest.max():
        return "enriched covers −Δu = f only, and this diffusion is variable or anisotropic"
    return None


@remembered
def meets_source(equation: Equation, region: Region) -> bool:
    """Whether a modest sine series meets f to three digits. Poles do nothing for a rough source."""
    if not equation.varies_inside:
        return True
    try:
        with np.errstate(all="ignore"):
            points = np.hstack([region.interior_points(30), interior_features(equation, region)[0]])
            rows = equation.interior_rows(points)
            series, _ = least_squares.fit_series(
                SineBasis(region.box, 20, region.sides), rows, True
            )
    except CellFailure:
        return False
    # The source of a harmonic `exact` is rounding noise beside the terms that cancel in it.
    terms = abs(equation.exact(points) * rows.terms[2, 0]) / region.size**2 if equation.exact else 0
    misfit = abs(series.apply(rows)[0] - rows.target).max()
    return bool(misfit <= 1e-3 * np.max(abs(rows.target) + terms))


def _lobes(equation: Equation, region: Region) -> list[Lobe]:
    return _lobes_of_geometry(region, tuple(equation.fixes_value(region)))


@remembered
def _lobes_of_geometry(region: Region, fixes_value: tuple[bool, ...]) -> list[Lobe]:
    return find_lobes(as_planar(region), np.array(fixes_value))


class _Correction:
    """The harmonic part on one lobe. Neither δ nor N enters it, so a sweep factorises it once."""

    def __init__(self, equation: Equation, region: Region, lobe: Lobe) -> None:
        self.lobe, self.angles = lobe, Angles(equation, region, lobe)
        self.rows = equation.boundary_rows(region, lobe.fit_points)
        matrix = lobe.basis.matrix(self.rows)
        if self.angles.jumps:
            matrix = np.asfortranarray(np.hstack([matrix, self.angles.matrix(self.rows)]))
        self.fit = RidgeFit(matrix, self.angles.clearance(self.rows.points))

    @cached_property
    def integrals(self) -> Array:
        return np.concatenate([self.lobe.integrals, self.angles.integrals()])


@remembered
def _corrections(equation: Equation, region: Region) -> list[_Correction]:
    return [_Correction(equation, region, lobe) for lobe in _lobes(equation, region)]


@remembered
def _source_rows(equation: Equation, region: Region, N: int) -> Rows:
    return equation.interior_rows(least_squares.fit_points(region, N, False)[0])


@remembered
def checks(equation: Equation, region: Region, N: int) -> Checks:
    """The checks on the lobes' own points of ∂Ω, without those beside a jump in the data."""

    def checkable(points: Array) -> Array:
        clearances = [part.angles.clearance(points) for part in _corrections(equation, region)]
        return np.asarray(np.min(clearances, axis=0) == 1)

    boundary = join_boundary_points([lobe.check_points for lobe in _lobes(equation, region)])
    return Checks(equation, region, N, boundary, strict=True, checkable=checkable)


@dataclass(frozen=True, eq=False)
class EnrichedSeries:
    """The sine series plus, on each lobe, a combination of its harmonic basis and its angles."""

    particular: SineSeries
    lobes: list[Lobe]
    angles: list[Angles]
    coefficients: list[Array]

    @property
    def rounding(self) -> Array:
        return self.particular.rounding

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        total, values = self.particular.apply(rows)
        owners = lobe_of_points(self.lobes, rows.points)
        for index, (lobe, angles) in enumerate(zip(self.lobes, self.angles, strict=True)):
            own = np.flatnonzero(owners == index)
            weights, strengths = np.split(self.coefficients[index], [lobe.basis.size])
            here = rows.take(own)
            applied, harmonic = lobe.basis.apply(weights, here)
            total[own] += applied + angles.matrix(here) @ strengths
            values[own] += harmonic + angles.matrix(Rows.values(here.points)) @ strengths
        return total, values


# Its name in release 0.2, which pickled solutions have.
_EnrichedSeries = EnrichedSeries


class _SourceLayout(BoxSystem):
    """The system that fits the sine series to f alone."""

    def stand_in(self, basis: SineBasis) -> tuple[Rows, Array | float]:
        """Rows of values in place of −Δ, which all but annihilates the stable basis's harmonic
        polynomials. Applied to a sine, −Δ only multiplies it."""
        points, diffusion = self.rows.points, -self.rows.terms[2, 0]
        waves = tensor_grid([np.arange(1, basis.N + 1) * np.pi / width for width in basis.widths])
        return Rows(points, {(0, 0): diffusion}, self.rows.target), (waves**2).sum(axis=0)


def solve(equation: Equation, region: Region, basis: SineBasis) -> Fit:
    layout = _SourceLayout(_source_rows(equation, region, basis.N), select_modes(basis.N, 2))
    particular, conditioning = fit_layout(layout, basis)
    parts = _corrections(equation, region)
    found = [part.fit.solve(part.rows.target - particular.apply(part.rows)[0]) for part in parts]

    def integral() -> float:
        harmonic = (part.integrals @ c for part, c in zip(parts, found, strict=True))
        return integrate(particular, region) + float(sum(harmonic))

    series = EnrichedSeries(particular, [p.lobe for p in parts], [p.angles for p in parts], found)
    return Fit.of(series, basis.N**2 + sum(map(len, found)), conditioning, integral)


def cost(N: int, dimension: int) -> Cost:
    if dimension != 2:
        return Cost(1e-4, 0)
    particular = least_squares.cost(N, 2, total_degree=False)
    # The harmonic part depends on the shape. The memory is that of the most poles allowed.
    return Cost(particular.seconds + 0.05, particular.bytes + 3e8)


ENRICHED = Method(
    solve,
    cost,
    "−Δu = f in 2-D, with poles for corners and tight bends",
    checks,
    objection,
)
