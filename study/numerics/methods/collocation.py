"""The square system of Wu, Kao and Sheu: one row for each point of the N^d grid."""

import numpy as np

from study.numerics.basis import SineBasis, SineSeries, assemble, select_modes
from study.numerics.cost import Cost, dense_cost
from study.numerics.equation import Equation
from study.numerics.geometry.region import Grid, Region
from study.numerics.linear import solve_square
from study.numerics.memory import remembered
from study.numerics.methods.method import Fit, Method, integrate
from study.numerics.rows import Rows


def fitted_grid(equation: Equation, region: Region, N: int) -> Grid:
    """A node where two parts of the boundary meet takes a Dirichlet condition if it can."""
    return _grid(region, N, tuple(equation.fixes_value(region)))


@remembered
def _grid(region: Region, N: int, preferred: tuple[bool, ...]) -> Grid:
    return region.grid(N, np.array(preferred))


@remembered
def _rows(equation: Equation, region: Region, N: int) -> Rows:
    """Every node that is not on the boundary takes the equation, those outside Ω too."""
    grid = fitted_grid(equation, region, N)
    return Rows.stack(
        equation.interior_rows(grid.unmoved), equation.boundary_rows(region, grid.boundary)
    )


def solve(equation: Equation, region: Region, basis: SineBasis) -> Fit:
    rows, modes = _rows(equation, region, basis.N), select_modes(basis.N, basis.dimension)
    coefficients, log10_cond = solve_square(assemble(basis, rows, modes), rows.target)
    series = SineSeries(basis, modes, coefficients)
    return Fit(series, len(rows), lambda: log10_cond, lambda: integrate(series, region))


def cost(N: int, dimension: int) -> Cost:
    unknowns = float(N) ** dimension
    return dense_cost(unknowns, unknowns, 2 / 3 * unknowns**3, dimension)


COLLOCATION = Method(solve, cost, "the paper's square system on a grid fitted to the boundary")
