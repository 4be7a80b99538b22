"""A function that is one series on each patch."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely

from study.numerics.core.arrays import EPSILON, Array, as_complex, as_points
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.cubature import Square
from study.numerics.patches.mesh.quadrature import Cell, cells_of, mapped
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.space import Space


def located(polygons: list[Any], z: Array) -> Iterator[tuple[int, Array]]:
    """Each polygon that has some of the points, with their indices. A point between a curved wall
    and its chords goes to the nearest."""
    if not len(z):
        return iter(())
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
    """`fans` has the apex and the stride of each shape's cells, and `regions` each zone's."""

    spaces: list[Space]
    coefficients: list[Array]
    shapes: list[Shape]
    fans: list[tuple[int, int]]
    regions: list[Region]

    @cached_property
    def polygons(self) -> list[Any]:
        """They follow the patches' outlines."""
        return [shape.polygon for shape in self.shapes]

    @property
    def rounding(self) -> Array:
        return np.array([EPSILON * max(abs(c).max() for c in self.coefficients), np.nan, np.nan])

    def owners(self, z: Array) -> Iterator[tuple[int, Array]]:
        """A patch's series is no guide beyond a seam, so chords must not decide the side."""
        left, zones = np.arange(len(z)), np.array([shape.zone for shape in self.shapes])
        for zone, region in enumerate(self.regions if len(self.regions) > 1 else []):
            inside = region.strictly_contains(as_points(z[left])[: region.dimension])
            own, left, members = left[inside], left[~inside], np.flatnonzero(zones == zone)
            for member, which in located([self.polygons[i] for i in members], z[own]):
                yield int(members[member]), own[which]
        for patch, which in located(self.polygons, z[left]):
            yield patch, left[which]

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        z = as_complex(rows.points)
        terms, (applied, values) = Terms.of(rows), np.empty((2, len(z)))
        with np.errstate(all="ignore"):
            for patch, which in self.owners(z):
                values[which], applied[which] = self.spaces[patch].apply(
                    self.coefficients[patch], z[which], terms.take(which)
                )
        return applied, values

    def squares(self, has_slopes: bool) -> list[tuple[int, Square]]:
        """The patches' cells, with their zones. In 1-D, their second parameter does nothing."""
        return [
            (shape.zone, partial(self._sample, i, cell, has_slopes))
            for i, (shape, fan) in enumerate(zip(self.shapes, self.fans, strict=True))
            for cell in ([None] if self.spaces[i].modes.is_flat else cells_of(shape, *fan))
        ]

    def _sample(
        self, i: int, cell: Cell | None, has_slopes: bool, a: Array, b: Array
    ) -> tuple[Array, Array, Array]:
        shape, dimension = self.shapes[i], self.regions[0].dimension
        if cell:
            z, jacobian = mapped(shape, self.fans[i][0], cell, a, b)
        else:
            low, high = shape.outline.real.min(), shape.outline.real.max()
            z, jacobian = low + (high - low) * a + 0j * b, high - low + 0 * a * b
        z, jet = z.ravel(), np.full((1 + dimension, z.size), np.nan)
        for axis in range(dimension if has_slopes else 1):
            slopes = Terms.slopes(np.full(len(z), 1j**axis))
            jet[0], jet[1 + axis] = self.spaces[i].apply(self.coefficients[i], z, slopes)
        return as_points(z)[:dimension], jacobian.ravel(), jet
