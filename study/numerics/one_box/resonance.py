"""How near a negative reaction brings the operator to a resonance.

With c < 0 a residual can be amplified by about |c|/|μ|, where μ is the operator's eigenvalue
nearest zero. A mesh knows μ to a per cent of c, and a wavenumber typed to five digits is far nearer
than that. So the amplification is found in the sine basis, as Betcke and Trefethen find eigenvalues
(SIAM Review 47, 2005):

    σ = the least of ‖(Lv/c, Bv)‖ / ‖v‖ over all series v, in root-mean-square norms.

σ² is the true value's square plus that of the basis's own error on the nearest mode. Two sizes of
basis tell the two apart.
"""

import math

import numpy as np
from scipy.linalg import lapack, solve_triangular

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.region import Region
from study.numerics.one_box.basis import SineBasis, assemble, select_modes
from study.numerics.pde.equation import Equation, first_order_size, zero_order
from study.numerics.pde.influence import mean_diffusion

# By dimension, the N that resolves the lowest modes, and the largest that takes about a second.
_SIZES = {1: (24, 200), 2: (21, 45), 3: (13, 17)}
# The smaller basis has this many degrees less: a symmetric mode gains only from every few.
_STEP = 4
# If σ cannot be told from zero, it is taken to be this part of what was found. The odds that a
# wavenumber is nearer by chance are the same.
_UNRESOLVED = 1e-4
# The ridge on the matrix of misfits, relative to its longest column.
_RIDGE = 1e-14
# The ridge and rounding alone can give a σ of this size.
_NOISE = 1e-9


@remembered
def amplification(equation: Equation, region: Region) -> float:
    """The factor 1/σ by which the operator may amplify a residual, erring on the large side."""
    equation = equation.without_data()
    rows = equation.interior_rows(region.interior_points(16))
    wavenumber = math.sqrt(abs(zero_order(rows) / mean_diffusion(rows)).max()) or 1 / region.size
    least, most = _SIZES[region.dimension]
    N = min(least + math.ceil(0.9 * wavenumber * region.size), most)
    coarse, fine = _least_ratios(equation, region, wavenumber, N)
    # At the worst of corners the basis's error falls like N^(−1/2), and then this much is left.
    settled = fine**2 - (N - _STEP) / _STEP * max(coarse**2 - fine**2, 0) - _NOISE**2
    return 1 / max(math.sqrt(max(settled, 0)), _UNRESOLVED * fine)


def _least_ratios(
    equation: Equation, region: Region, wavenumber: float, N: int
) -> tuple[float, float]:
    """σ among the series of total degree below N − _STEP, and below N."""
    points, volumes = region.quadrature(2 * N if region.dimension == 1 else N + 2)
    wall = region.boundary_points(2 * N if region.dimension == 2 else N + 2)
    interior, edge = equation.interior_rows(points), equation.boundary_rows(region, wall)
    inside, along = (np.sqrt(shares / shares.sum()) for shares in (volumes, wall.weights))
    weights = np.r_[
        inside / (mean_diffusion(interior) * wavenumber**2),
        along / (abs(zero_order(edge)) + wavenumber * first_order_size(edge)),
    ]
    # The shortest sine is about half the solution's wavelength.
    stretch = np.clip(N * math.pi / (4 * wavenumber * region.size) - 0.5, 0.25, 1.5)
    basis = SineBasis(region.bounds, N, stretch * region.sides)
    modes = select_modes(N, region.dimension, total_degree=True)
    degrees = np.sum(np.unravel_index(modes.flat, (N,) * region.dimension), axis=0)
    # In this order, the smaller basis's factor is a corner of the larger one's.
    order = np.argsort(degrees, kind="stable")
    misfits = assemble(basis, Rows.stack(interior, edge), modes)[:, order] * weights[:, None]
    values = assemble(basis, Rows.values(points), modes)[:, order] * inside[:, None]
    # Series that vanish in Ω to rounding would give 0/0.
    ridge = _RIDGE * np.linalg.norm(misfits, axis=0).max() * np.eye(len(order))
    triangle = lapack.dtpqrt(0, min(32, len(order)), ridge, misfits)[0]
    fewer = np.count_nonzero(degrees < N - _STEP)
    return (
        1 / _norm_of_quotient(values[:, :fewer], triangle[:fewer, :fewer]),
        1 / _norm_of_quotient(values, triangle),
    )


def _norm_of_quotient(matrix: Array, triangle: Array) -> float:
    """‖matrix · triangle⁻¹‖₂ by the power method, which is quick just when the norm stands out."""
    vector, norm = np.random.default_rng(0).standard_normal(len(triangle)), 0.0
    for _ in range(20):
        image = matrix @ solve_triangular(triangle, vector / np.linalg.norm(vector))
        norm = float(np.linalg.norm(image))
        vector = solve_triangular(triangle, image @ matrix, trans="T")
    return norm
