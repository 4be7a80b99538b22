"""Even grids of cell centres over a domain, for surveys that do not depend on N."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from study.numerics.arrays import Array, midpoints, tensor_grid
from study.numerics.geometry.region import Region


@dataclass(frozen=True, eq=False)
class Lattice:
    """`inside` has an axis for each direction, and `points` are its true entries in order."""

    inside: Array
    points: Array
    steps: Array

    @property
    def cell_volume(self) -> float:
        return float(self.steps.prod())

    def spread(self, values: Array, outside: float) -> Array:
        grid = np.full(self.inside.shape, outside, values.dtype)
        grid[self.inside] = values
        return grid


@lru_cache(maxsize=16)
def lattice(region: Region, count: int) -> Lattice:
    points = tensor_grid([low + (high - low) * midpoints(count) for low, high in region.bounds])
    # Each point must be well inside: the user's data may not exist a rounding error further out.
    shifts = 1e-9 * np.diag(region.sides)
    inside = np.logical_and.reduce(
        [region.strictly_contains(points + shift[:, None]) for shift in (*shifts, *-shifts)]
    )
    shape = (count,) * region.dimension
    return Lattice(inside.reshape(shape), points[:, inside], region.sides / count)
