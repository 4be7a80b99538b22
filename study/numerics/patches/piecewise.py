"""A function that is one series on each patch."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from study.numerics.arrays import EPSILON, Array
from study.numerics.patches.space import Space
from study.numerics.patches.terms import Terms
from study.numerics.rows import Rows


def located(polygons: list[Any], z: Array) -> Iterator[tuple[int, Array]]:
    """Each polygon that has some of the points, with their indices. A point between a curved wall
    and its chords goes to the nearest."""
    tree, points = shapely.STRtree(polygons), shapely.points(z.real, z.imag)
    owners = np.full(len(z), -1)
    inside, owner = tree.query(points, "intersects")
    owners[inside] = owner
    if len(missed := np.flatnonzero(owners < 0)):
        which, owner = tree.query_nearest(points[missed], all_matches=False)
        owners[missed[which]] = owner
    order = np.argsort(owners, kind="stable")
    found, starts = np.unique(owners[order], return_index=True)
    return zip(found.tolist(), np.split(order, starts[1:]), strict=False)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """`polygons` follow the patches' outlines."""

    spaces: list[Space]
    coefficients: list[Array]
    polygons: list[Any]

    @property
    def rounding(self) -> Array:
        return np.array([EPSILON * max(abs(c).max() for c in self.coefficients), np.nan, np.nan])

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        z = rows.points[0] + 1j * rows.points[1:].sum(axis=0)
        terms, (applied, values) = Terms.of(rows), np.empty((2, len(z)))
        with np.errstate(all="ignore"):
            for patch, which in located(self.polygons, z):
                values[which], applied[which] = self.spaces[patch].apply(
                    self.coefficients[patch], z[which], terms.take(which)
                )
        return applied, values
