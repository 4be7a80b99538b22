"""The error that residuals cause."""

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.arrays import Array
from study.numerics.equation import Equation, diffusion_range, first_order_size, zero_order
from study.numerics.geometry.region import Region
from study.numerics.influence import greens_function
from study.numerics.rows import Rows
from study.numerics.samples import Sample

# A flow that amplifies a uniform residual this much more than the local rule expects traps it.
_TRAPPED = 3


class Estimator:
    """With `strict`, the maximum principle's bound. docs/methods.md has the reasoning."""

    def __init__(
        self,
        equation: Equation,
        region: Region,
        sample: Sample,
        interior: Rows,
        edge: Rows,
        strict: bool,
    ) -> None:
        edge_weights = sample.boundary.weights
        diffusion = np.maximum(diffusion_range(interior)[0], 0)
        speed, reaction = first_order_size(interior), np.maximum(zero_order(interior), 0)
        alpha, beta = abs(zero_order(edge)), first_order_size(edge)
        volume, size = sample.weights.sum(), region.size
        fixed = beta == 0
        self._pointwise = fixed / np.where(fixed, alpha, 1)
        flux_length = size / (beta + alpha * size)
        self._flux = ~fixed * edge_weights * size / volume * flux_length
        self._strict = strict and bool(fixed.all())
        if self._strict:
            # The torsion function of the narrowest strip that holds Ω is a barrier.
            self._response = region.sides.min() ** 2 / 8 / diffusion
            return
        reach = sample.depth.max() if fixed.all() else size
        depth = sample.depth if fixed.all() else size
        self._response = 1 / (diffusion / (depth * reach) + speed / size + reaction)
        self._response *= sample.weights / volume
        if not fixed.any():
            # Nothing pins the level of u but α and c, and they may be small.
            conductance = np.median(diffusion) * edge_weights / beta
            holding = conductance @ alpha + sample.weights @ abs(zero_order(interior))
            self._flux += conductance / holding
            self._response += sample.weights / holding
        # A uniform flow carries everything out, if the whole boundary lets it.
        turning = any(np.ptp(b) for orders, b in interior.terms.items() if sum(orders) == 1)
        if (
            speed.any()
            and (turning or not fixed.all())
            and (found := greens_function(equation, region))
        ):
            grid, green = found
            if green.sum() * grid.cell_volume > _TRAPPED * self._response.sum():
                inner, outer = (
                    green[cKDTree(grid.points.T).query(rows.points.T)[1]]
                    for rows in (interior, edge)
                )
                self._response += inner * sample.weights
                self._flux += (
                    ~fixed * outer * edge_weights * diffusion.max() / np.where(fixed, 1, beta)
                )

    def __call__(self, interior: Array, edge: Array) -> float:
        inside = (interior * self._response).max() if self._strict else interior @ self._response
        return float((edge * self._pointwise).max() + edge @ self._flux + inside)
