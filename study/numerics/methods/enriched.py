"""−Δu = f in the plane: a sine series that meets f, plus a harmonic function that meets ∂Ω."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from study.numerics.arrays import Array
from study.numerics.basis import SineBasis, SineSeries
from study.numerics.cost import Cost
from study.numerics.equation import Equation, diffusion_range
from study.numerics.geometry.box import Box
from study.numerics.geometry.outline import Outline, plane_domain
from study.numerics.geometry.planar import Planar, join_boundary_points
from study.numerics.geometry.region import Region
from study.numerics.harmonic.lobes import Lobe, find_lobes, lobe_of_points
from study.numerics.linear import RidgeFit
from study.numerics.measures import Checks
from study.numerics.methods import least_squares
from study.numerics.methods.method import Fit, Method, integrate
from study.numerics.rows import Rows


@lru_cache(maxsize=8)
def objection(equation: Equation, region: Region) -> str | None:
    if region.dimension != 2:
        return f"enriched needs a 2-D domain, and this one is {region.dimension}-D"
    rows = equation.without_data().interior_rows(region.interior_points(24))
    if any(sum(orders) < 2 and weight.any() for orders, weight in rows.terms.items()):
        return "enriched covers −Δu = f only, and this operator has a velocity or a reaction"
    least, greatest = diffusion_range(rows)
    if greatest.max() - least.min() > 1e-14 * greatest.max():
        return "enriched covers −Δu = f only, and this diffusion is variable or anisotropic"
    return None


@lru_cache(maxsize=32)
def _as_planar(region: Region) -> Planar:
    if isinstance(region, Box):
        return plane_domain(Outline.rectangle(region.bounds), {}, region.box)
    assert isinstance(region, Planar)
    return region


def _lobes(equation: Equation, region: Region) -> list[Lobe]:
    return _lobes_of_geometry(region, tuple(equation.fixes_value(region)))


@lru_cache(maxsize=32)
def _lobes_of_geometry(region: Region, fixes_value: tuple[bool, ...]) -> list[Lobe]:
    return find_lobes(_as_planar(region), np.array(fixes_value))


@lru_cache(maxsize=2)
def _boundary_fits(equation: Equation, region: Region) -> list[tuple[Rows, RidgeFit]]:
    """Neither δ nor N enters these matrices, so a sweep factorises them once."""
    fits = []
    for lobe in _lobes(equation, region):
        rows = equation.boundary_rows(region, lobe.fit_points)
        fits.append((rows, RidgeFit(lobe.basis.matrix(rows))))
    return fits


@lru_cache(maxsize=8)
def _source_rows(equation: Equation, region: Region, N: int) -> Rows:
    return equation.interior_rows(least_squares.fit_points(region, N, False)[0])


@lru_cache(maxsize=4)
def checks(equation: Equation, region: Region, N: int) -> Checks:
    boundary = join_boundary_points([lobe.check_points for lobe in _lobes(equation, region)])
    return Checks(equation, region, N, boundary, strict=True)


@dataclass(frozen=True, eq=False)
class _EnrichedSeries:
    particular: SineSeries
    lobes: list[Lobe]
    corrections: list[Array]

    @property
    def rounding(self) -> Array:
        return self.particular.rounding

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        total, values = self.particular.apply(rows)
        owners = lobe_of_points(self.lobes, rows.points)
        for index, (lobe, correction) in enumerate(zip(self.lobes, self.corrections, strict=True)):
            own = np.flatnonzero(owners == index)
            applied, harmonic = lobe.basis.apply(correction, rows.take(own))
            total[own] += applied
            values[own] += harmonic
        return total, values


def solve(equation: Equation, region: Region, basis: SineBasis) -> Fit:
    particular, fit = least_squares.fit_series(
        basis, _source_rows(equation, region, basis.N), False
    )
    lobes = _lobes(equation, region)
    corrections = [
        boundary_fit.solve(rows.target - particular.apply(rows)[0])
        for rows, boundary_fit in _boundary_fits(equation, region)
    ]

    def integral() -> float:
        harmonic = (lobe.integrals @ c for lobe, c in zip(lobes, corrections, strict=True))
        return integrate(particular, region) + float(sum(harmonic))

    unknowns = basis.N**2 + sum(map(len, corrections))
    return Fit(_EnrichedSeries(particular, lobes, corrections), unknowns, fit.log10_cond, integral)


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
