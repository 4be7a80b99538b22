"""A function that is one series on each patch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely

from study.numerics.core.arrays import EPSILON, Array, as_complex, as_points
from study.numerics.core.function import Function
from study.numerics.core.rows import Orders, Rows
from study.numerics.geometry.closeness.banks import Banks, nearest_strands
from study.numerics.geometry.closeness.strands import Strand, strands_of
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.cubature import Square
from study.numerics.patches.local.space import Space
from study.numerics.patches.mesh.patch_mesh import UNCUT, PatchMesh
from study.numerics.patches.mesh.point_sources import SingularPart
from study.numerics.patches.mesh.quadrature import (
    Cell,
    cells_of,
    fan_for_corners,
    fan_rule,
    line_rule,
    mapped,
)
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.tiles import tiles_of
from study.numerics.pde.potential import Potential


class Locator:
    """Finds the patch of each point, among the shapes with the indices `members`."""

    def __init__(self, shapes: list[Shape], members: Array) -> None:
        self._members = members
        self._tree = shapely.STRtree([shapes[i].polygon for i in members])
        self._walls = [wall for i in members for wall in shapes[i].walls]
        owners = members.repeat([len(shapes[i].walls) for i in members])
        self._banks = Banks(owners, [np.array(w.outline) for w in self._walls], self._wall_curve)

    def _wall_curve(self, index: int) -> Strand:
        wall = self._walls[index]
        return Strand(Strand(wall.loop.panels, is_closed=True).piece(wall.first, wall.last))

    def owners(self, z: Array) -> Iterator[tuple[int, Array]]:
        """Each patch that has some of the points, with their indices. A point between a curved
        wall and its chords goes to the nearest on its own side of that wall."""
        if not len(z):
            return iter(())
        points, owners = shapely.points(z.real, z.imag), np.full(len(z), -1)
        inside, owner = self._tree.query(points, "intersects")
        owners[inside] = owner
        if len(missed := np.flatnonzero(owners < 0)):
            which, owner = self._tree.query_nearest(points[missed], all_matches=False)
            owners[missed[which]] = owner
        owners = self._banks.corrected(z, self._members[owners])
        order = np.argsort(owners, kind="stable")
        found, starts = np.unique(owners[order], return_index=True)
        return zip(found.tolist(), np.split(order, starts[1:]), strict=False)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Each of the `shapes` has a space, and the function's coefficients in it. The `offset` is
    added to every series.

    `fans` has the apex and the stride of each shape's cells, or None if it must first be cut into
    tiles, which are no thinner than `thinnest`. `regions` has each zone's region, and `singular`
    its singular part, if there are point sources. In a zone that has one of the `potentials`, all
    this gives that, and the function is the u that belongs to it.
    """

    spaces: list[Space]
    coefficients: list[Array]
    shapes: list[Shape]
    fans: list[tuple[int, int] | None]
    regions: list[Region]
    offset: float = 0.0
    thinnest: float = 0.0
    singular: Sequence[SingularPart] = ()
    potentials: Sequence[Potential | None] = ()

    @cached_property
    def polygons(self) -> list[Any]:
        """Polygons for shapely that follow the patches' outlines."""
        return [shape.polygon for shape in self.shapes]

    @property
    def rounding(self) -> Array:
        """The rounding error of a value. Those of the first and second derivatives are not
        known."""
        largest = max(abs(c).max() for c in self.coefficients) + abs(self.offset)
        return np.array([EPSILON * largest, np.nan, np.nan])

    @cached_property
    def _in_zones(self) -> list[Locator]:
        zones = np.array([shape.zone for shape in self.shapes])
        return [Locator(self.shapes, np.flatnonzero(zones == i)) for i in range(len(self.regions))]

    @cached_property
    def _edges(self) -> tuple[Array, list[Strand]]:
        """The zone and the curve of each smooth stretch of the zones' outlines."""
        found = [
            (zone, strand)
            for zone, region in enumerate(self.regions)
            for loop in as_planar(region).loops
            for strand in strands_of(loop)
        ]
        return np.array([zone for zone, _ in found]), [strand for _, strand in found]

    def _zones_at(self, z: Array) -> Array:
        """The zone of each point. One on a wall, or just outside it, belongs to the nearest
        zone."""
        if len(self.regions) == 1:
            return np.zeros(len(z), int)
        if self.regions[0].dimension == 1:
            low, high = np.array([region.bounds[0] for region in self.regions]).T[:, :, None]
            return np.asarray(np.maximum(low - z.real, z.real - high).argmin(axis=0))
        zones, left = np.empty(len(z), int), np.arange(len(z))
        for zone, region in enumerate(self.regions):
            inside = region.strictly_contains(as_points(z[left]))
            zones[left[inside]], left = zone, left[~inside]
        if len(left):
            zones[left] = self._edges[0][nearest_strands(self._edges[1], z[left])]
        return zones

    def owners(self, z: Array, within: int | None = None) -> Iterator[tuple[int, Array]]:
        """Each patch that has some of the points, with their indices. Unless all are `within` one
        zone, the true curves tell the zones, since a patch's series is no guide beyond a seam."""
        zones = self._zones_at(z) if within is None else np.full(len(z), within)
        for zone in np.unique(zones):
            own = np.flatnonzero(zones == zone)
            for patch, which in self._in_zones[zone].owners(z[own]):
                yield patch, own[which]

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        """The rows' terms applied to the function, and its values at their points."""
        z = as_complex(rows.points)
        terms, (applied, values) = Terms.of(rows), np.empty((2, len(z)))
        with np.errstate(all="ignore"):
            for patch, which in self.owners(z):
                values[which], applied[which] = self._on_patch(patch, z[which], terms.take(which))
        return applied, values

    def derivatives(self, points: Array, wanted: list[Orders], zone: int | None) -> Array:
        """A row for each of these derivatives, of which the value is the first."""
        z, ones = as_complex(points), np.ones(points.shape[1])
        each = [Terms.of(Rows(points, {own: ones}, ones)) for own in wanted[1:] or wanted]
        found = np.empty((1 + len(each), len(z)))
        for patch, which in self.owners(z, zone):
            for row, terms in enumerate(each, start=1):
                found[0, which], found[row, which] = self._on_patch(
                    patch, z[which], terms.take(which)
                )
        return found[: len(wanted)]

    def _on_patch(self, i: int, z: Array, terms: Terms) -> tuple[Array, Array]:
        """The function on patch `i`, and `terms` applied to it."""
        if not (potential := self.potential_on(i)):
            values, applied = self._series(i, z, terms)
            return values + self.offset, applied + self.offset * terms.c
        theta, applied = self._series(i, z, terms._replace(c=0 * terms.c))
        u = potential.inverse(theta + self.offset)
        ratio = potential.ratio(u)
        if terms.q.any() or terms.d.any():
            # The second derivatives of θ(u) have this term in the square of the gradient.
            x, y = (self._series(i, z, Terms.slopes(np.full(len(z), way)))[1] for way in (1, 1j))
            squares = terms.q * (x * x + y * y) + (terms.d.conj() * (x + 1j * y) ** 2).real
            applied = applied - potential.ratio(u, 1) / ratio**2 * squares
        return u, applied / ratio + np.where(terms.c, terms.c * u, 0)

    def potential_on(self, i: int) -> Potential | None:
        return self.potentials[self.shapes[i].zone] if self.potentials else None

    def from_series(self, i: int, values: Array) -> Array:
        """u on patch `i`, from what its series and singular part come to."""
        potential = self.potential_on(i)
        return potential.inverse(values + self.offset) if potential else values + self.offset

    def _series(self, i: int, z: Array, terms: Terms) -> tuple[Array, Array]:
        values, applied = self.spaces[i].apply(self.coefficients[i], z, terms)
        if self.singular and (singular := self.singular[self.shapes[i].zone]):
            more = singular.apply(z, terms)
            return values + more[0], applied + more[1]
        return values, applied

    @cached_property
    def _tiles(self) -> list[tuple[int, Shape, tuple[int, int]]]:
        """Shapes that cover the patches, each between its patch's number and its own fan."""
        found = []
        for i, (shape, fan) in enumerate(zip(self.shapes, self.fans, strict=True)):
            if fan:
                found.append((i, shape, fan))
            else:
                tiles = tiles_of(shape, self.thinnest)
                found += [(i, tile, fan_for_corners(tile, rule)) for tile, rule in tiles]
        return found

    def nodes(self) -> tuple[Array, Array]:
        """Points that resolve the function, and the volume that each stands for."""
        modes, found = self.spaces[0].modes, []
        line = line_rule(modes.N)
        for _, shape, fan in self._tiles:
            if modes.is_flat:
                low, high = shape.outline.real.min(), shape.outline.real.max()
                found.append((low + (high - low) * line[0], (high - low) * line[1]))
            else:
                found.append(fan_rule(shape, line, *fan)[:2])
        z, volumes = map(np.concatenate, zip(*found, strict=True))
        return as_points(z)[: self.regions[0].dimension], abs(volumes)

    def squares(self, has_slopes: bool) -> list[tuple[int, Square]]:
        """The patches' cells, each after the number of its patch. In 1-D, their second parameter
        does nothing."""
        return [
            (i, partial(self._sample, i, shape, fan[0], cell, has_slopes))
            for i, shape, fan in self._tiles
            for cell in ([None] if self.spaces[i].modes.is_flat else cells_of(shape, *fan))
        ]

    def _sample(
        self,
        i: int,
        shape: Shape,
        apex: int,
        cell: Cell | None,
        has_slopes: bool,
        a: Array,
        b: Array,
    ) -> tuple[Array, Array, Array]:
        """The points of one cell of patch `i` at the parameters a and b, their Jacobians, and u
        with its slopes there."""
        dimension = self.regions[0].dimension
        if cell:
            z, jacobian = mapped(shape, apex, cell, a, b)
        else:
            low, high = shape.outline.real.min(), shape.outline.real.max()
            z, jacobian = low + (high - low) * a + 0j * b, high - low + 0 * a * b
        z = z.ravel()
        return as_points(z)[:dimension], jacobian.ravel(), self.jet_on(i, z, has_slopes)

    def jet_on(self, i: int, z: Array, has_slopes: bool) -> Array:
        """The series of patch `i` at these points, and then its slopes if they are wanted."""
        dimension = self.regions[0].dimension
        jet = np.full((1 + dimension, len(z)), np.nan)
        for axis in range(dimension if has_slopes else 1):
            slopes = Terms.slopes(np.full(len(z), 1j**axis))
            jet[0], jet[1 + axis] = self._on_patch(i, z, slopes)
        return jet


def mesh_of(function: Function) -> PatchMesh:
    """The cuts from which to start a solve near this one. A series on one box has none."""
    return PatchMesh.of(function.shapes) if isinstance(function, Piecewise) else UNCUT
