"""How strongly a residual acts on the solution when the flow holds it in the domain.

Closed streamlines, or a flow that enters through a Neumann boundary, amplify a residual by up to
exp(|b|L/a). A coarse monotone difference scheme sees that, whatever the sine basis makes of it.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree
from scipy.special import exprel

from study.numerics.arrays import Array
from study.numerics.equation import Equation, first_order_size, zero_order
from study.numerics.geometry.lattice import Lattice, lattice
from study.numerics.geometry.region import Region
from study.numerics.rows import derivative

_CELLS_ACROSS = {1: 128, 2: 32, 3: 10}


@lru_cache(maxsize=64)
def greens_function(equation: Equation, region: Region) -> tuple[Lattice, Array] | None:
    """On a lattice, G(x*, ·) for the point x* that a uniform residual moves most."""
    grid = lattice(region, _CELLS_ACROSS[region.dimension])
    if not (count := grid.points.shape[1]):
        return None
    jumps, losses = _rates(equation.without_data(), region, grid)
    # Where the lattice cuts a cusp off from the rest, nothing can be learnt.
    _, piece = connected_components(jumps, directed=False)
    losses += ~np.isin(piece, piece[losses > 0]) * (1 + jumps.max())
    outflow = jumps.sum(axis=1) + losses
    factors = splu((sparse.diags_array(outflow * (1 + 1e-14)) - jumps).tocsc())
    worst = np.arange(count) == factors.solve(np.ones(count)).argmax()
    return grid, abs(factors.solve(1.0 * worst, "T")) / grid.cell_volume


def _rates(equation: Equation, region: Region, grid: Lattice) -> tuple[sparse.csr_array, Array]:
    """Scharfetter and Gummel's weights between neighbours, and what each cell loses for good."""
    dimension, count = grid.points.shape
    rows, wall = equation.interior_rows(grid.points), region.boundary_points(len(grid.inside))
    edge = equation.boundary_rows(region, wall)
    resistance = first_order_size(edge) / abs(zero_order(edge))
    walls = cKDTree(wall.points.T)
    index = np.pad(grid.spread(np.arange(count), -1), 1, constant_values=-1)
    losses, links = np.maximum(zero_order(rows), 0), []
    for axis, step in enumerate(grid.steps):
        diffusion = np.maximum(-rows.terms[derivative(dimension, axis, axis)], 1e-300)
        velocity = rows.terms.get(derivative(dimension, axis), 0.0)
        for side in (-1, 1):
            rate = (
                diffusion
                / step**2
                / exprel(np.clip(side * velocity * step / diffusion, -1e300, 600))
            )
            neighbour = np.roll(index, -side, axis)[index >= 0]
            out = neighbour < 0
            face = grid.points[:, out] + np.eye(dimension)[:, [axis]] * side * step / 2
            wall_resistance = resistance[walls.query(face.T)[1]] * step / diffusion[out]
            losses[out] += 1 / (1 / rate[out] + wall_resistance)
            links.append((rate[~out], np.flatnonzero(~out), neighbour[~out]))
    weights, start, end = map(np.concatenate, zip(*links, strict=True))
    return sparse.csr_array((weights, (start, end)), shape=(count, count)), losses
