"""The methods `least-squares` and `total-degree`: more rows than unknowns, all of them in the
closed domain."""

import math
from functools import partial

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.cost import Cost, dense_cost
from study.numerics.core.failures import CellFailure
from study.numerics.core.memory import remembered
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.methods.method import Fit, Method, solve_layout
from study.numerics.one_box.assembly import BoxSystem
from study.numerics.one_box.basis import SineBasis, SineSeries, assemble, select_modes
from study.numerics.one_box.dense_solvers import RidgeFit
from study.numerics.pde.equation import Equation


def _counts(N: int, dimension: int, total_degree: bool) -> tuple[int, int]:
    """Points across the domain, and along a side of it."""
    if dimension == 1:
        return 2 * N, 1
    if dimension == 3:
        return N + 2, N + 3
    if total_degree:
        return math.ceil(0.9 * N), math.ceil(0.7 * N) + 4
    return math.ceil(1.25 * N) + 2, 2 * N


@remembered
def fit_points(region: Region, N: int, total_degree: bool) -> tuple[Array, BoundaryPoints]:
    """Where the equation is imposed, boundary included, and where the conditions are."""
    across, along = _counts(N, region.dimension, total_degree)
    boundary = region.boundary_points(along)
    return np.hstack([region.interior_points(across), boundary.points]), boundary


@remembered
def _rows(equation: Equation, region: Region, N: int, total_degree: bool) -> Rows:
    points, boundary = fit_points(region, N, total_degree)
    try:
        interior = equation.interior_rows(points)
    except CellFailure:
        # A coefficient such as 1/r may be infinite on the boundary, where it is not needed.
        finite, on_edge = np.ones(points.shape[1], bool), slice(-len(boundary.parts), None)
        for field in (*equation.operator.values(), equation.source):
            finite[on_edge] &= np.isfinite(field(boundary.points))
        interior = equation.interior_rows(points[:, finite])
    return Rows.stack(interior, equation.boundary_rows(region, boundary))


def fit_series(basis: SineBasis, rows: Rows, total_degree: bool) -> tuple[SineSeries, RidgeFit]:
    """The series that fits the rows best, and the factorisation that gave it."""
    modes = select_modes(basis.N, basis.dimension, total_degree)
    fit = RidgeFit(assemble(basis, rows, modes))
    return basis.series(modes, fit.solve(rows.target)), fit


def layout(
    equation: Equation, region: Region, N: int, total_degree: bool
) -> tuple[BoxSystem, BoundaryPoints]:
    """The system, and the points of ∂Ω at which its last rows are."""
    modes = select_modes(N, region.dimension, total_degree)
    boundary = fit_points(region, N, total_degree)[1]
    return BoxSystem(_rows(equation, region, N, total_degree), modes), boundary


def solve(equation: Equation, region: Region, basis: SineBasis, total_degree: bool) -> Fit:
    return solve_layout(layout(equation, region, basis.N, total_degree)[0], region, basis)


def shape(N: int, dimension: int, total_degree: bool) -> tuple[int, int]:
    """About how many rows the matrix has, and how many columns."""
    across, along = _counts(N, dimension, total_degree)
    columns = math.comb(N - 1 + dimension, dimension) if total_degree else N**dimension
    return across**dimension + 4 * dimension * along ** (dimension - 1), columns


def cost(N: int, dimension: int, total_degree: bool) -> Cost:
    rows, columns = map(float, shape(N, dimension, total_degree))
    return dense_cost(rows + columns, columns, 2 * rows * columns**2, dimension)


LEAST_SQUARES = Method(
    partial(solve, total_degree=False),
    partial(cost, total_degree=False),
    "oversampled inside the domain; the most accurate on smooth solutions",
    layout=partial(layout, total_degree=False),
    shape=partial(shape, total_degree=False),
)
TOTAL_DEGREE = Method(
    partial(solve, total_degree=True),
    partial(cost, total_degree=True),
    "least-squares with the modes of total degree below N; the fastest",
    layout=partial(layout, total_degree=True),
    shape=partial(shape, total_degree=True),
)
