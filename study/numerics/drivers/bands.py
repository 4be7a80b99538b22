"""Thin bands of Ω in which a formula has a narrow feature in u, as exp(−((u − 1)/1e-4)²) has.

No bounds on a solution are known between its nodes. But it is smooth there, and passes every value
on its way from one node to the next. So each such step is bounded by the states at its two ends,
and is halved wherever a term may swing, as `features` halves a cell.
"""

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.drivers.iterate import Iterate
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.features import narrow_cells
from study.numerics.pde.nonlinear import Nonlinearity

# A band is thin if it takes less than this share of the step between two points of the sample.
_THIN = 1 / 16


def thin_bands(
    laws: Nonlinearity, region: Region, iterate: Iterate, points: Array, volumes: Array
) -> tuple[Array, Array]:
    """Points in the bands, and their volumes. Of the sample's `points`, most lie beside the
    next."""
    if not (bounds := laws.bounds) or not laws.inside or len(volumes) < 2:
        return points[:, :0], volumes[:0]
    order, nodes = min(laws.inside.order, 1), np.arange(len(volumes))
    at_nodes = iterate.jet(points, order)

    def place(positions: Array) -> Array:
        return np.array([np.interp(positions, nodes, row) for row in points])

    def state(positions: Array, is_first: bool) -> Array:
        """The coordinates, and then the Jet. The first round needs no new values."""
        if is_first:
            rows = (*points, *at_nodes.values())
            return np.array([np.interp(positions, nodes, row) for row in rows])
        return np.vstack([place(positions), *iterate.jet(place(positions), order).values()])

    def enclose(low: Array, high: Array) -> tuple[Array, Array]:
        is_first = bool((high - low).max() == 1)
        ends = np.array(np.hsplit(state(np.r_[low[0], high[0]], is_first), 2))
        (x0, least), (x1, most) = (np.vsplit(end, [len(points)]) for end in np.sort(ends, axis=0))
        return bounds(x0, x1, *(dict(zip(at_nodes, end, strict=True)) for end in (least, most)))

    starts = nodes[None, :-1].astype(float)
    # A step from one patch to the next may cross a hole.
    starts = starts[:, region.strictly_contains(place(starts[0] + 0.5))]
    if not starts.size:
        return points[:, :0], volumes[:0]
    (positions,), shares = narrow_cells(enclose, starts, starts + 1, np.ones(starts.shape[1]))
    positions, shares = positions[shares < _THIN], shares[shares < _THIN]
    return place(positions), shares * volumes[positions.astype(int)]
