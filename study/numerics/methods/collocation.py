"""The square system of Wu, Kao and Sheu: one row for each point of the N^d grid."""

import numpy as np

from study.numerics.core.cost import Cost, dense_cost
from study.numerics.core.memory import remembered
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.region import BoundaryPoints, CollocationGrid, Region
from study.numerics.methods.method import Fit, Method, solve_layout
from study.numerics.one_box.assembly import BoxSystem
from study.numerics.one_box.basis import SineBasis, select_modes
from study.numerics.pde.equation import Equation


def fitted_grid(equation: Equation, region: Region, N: int) -> CollocationGrid:
    """The N^d grid, fitted to the boundary. A node where two parts of the boundary meet takes a
    Dirichlet condition if it can."""
    return _grid(region, N, tuple(equation.fixes_value(region)))


@remembered
def _grid(region: Region, N: int, preferred: tuple[bool, ...]) -> CollocationGrid:
    return region.grid(N, np.array(preferred))


@remembered
def _rows(equation: Equation, region: Region, N: int) -> Rows:
    """Every node that is not on the boundary takes the equation, those outside Ω too."""
    grid = fitted_grid(equation, region, N)
    return Rows.stack(
        equation.interior_rows(grid.unmoved), equation.boundary_rows(region, grid.boundary)
    )


def layout(equation: Equation, region: Region, N: int) -> tuple[BoxSystem, BoundaryPoints]:
    """The square system, and the points of ∂Ω at which its last rows are."""
    system = BoxSystem(
        _rows(equation, region, N), select_modes(N, region.dimension), is_square=True
    )
    return system, fitted_grid(equation, region, N).boundary


def solve(equation: Equation, region: Region, basis: SineBasis) -> Fit:
    return solve_layout(layout(equation, region, basis.N)[0], region, basis)


def cost(N: int, dimension: int) -> Cost:
    unknowns = float(N) ** dimension
    return dense_cost(unknowns, unknowns, 2 / 3 * unknowns**3, dimension)


COLLOCATION = Method(
    solve, cost, "the paper's square system on a grid fitted to the boundary", layout=layout
)
