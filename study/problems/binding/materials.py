"""Which material a point is in, and whether the materials make sense."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from study.numerics.core.arrays import Array, as_points, describe_point
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.partitions.dividers import tolerance_of
from study.numerics.geometry.partitions.sections import layers_of, resolution_of
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.films import TooThin
from study.problems.binding.formulas import Binding
from study.problems.binding.regions import region_of
from study.problems.definitions.domain import ParsedDomain
from study.problems.definitions.problem import ParsedProblem, media_of

# The points across each material at which its equation is checked, by dimension.
_POINTS_ACROSS = {1: 400, 2: 60, 3: 14}


class Materials:
    """The regions of a problem's materials. Where one lies inside another, the inner one holds.
    `order` has their indices from the outermost to the innermost, and is by their size unless it is
    given."""

    def __init__(
        self,
        domains: Mapping[str, ParsedDomain],
        values: Mapping[str, float],
        order: tuple[int, ...] | None = None,
    ) -> None:
        self.names, self.regions = list(domains), list[Region]()
        for name, domain in domains.items():
            try:
                self.regions.append(region_of(domain, values))
            except IllPosed as error:
                raise IllPosed(f'in the material "{name}", {error}') from None
        self.order = order or tuple(np.argsort([-r.area for r in self.regions]).tolist())

    def at(self, points: Array) -> Array:
        """Each point's medium: 0 outside all materials, 1 in the first, and so on."""
        numbers = np.zeros(points.shape[1], int)
        for index in self.order:
            region = self.regions[index]
            numbers[region.strictly_contains(points[: region.dimension])] = index + 1
        return numbers

    def _pieces(self, domain: Region) -> tuple[Array, Array, Array]:
        """A point in each piece that their edges cut the domain into, the piece's thickness there,
        and whether each material covers it, shaped (materials, points)."""
        layers = layers_of(domain, tuple(self.regions), ())
        points = layers.middles[:, layers.inside]
        covers = np.array([region.strictly_contains(points) for region in self.regions])
        return points, layers.thickness[layers.inside], covers

    def order_in(self, domain: Region) -> tuple[int, ...]:
        """The `order` as seen within the domain. An inner material may be the larger one beyond
        it."""
        if len(self.regions) < 2 or domain.dimension > 2:
            return self.order
        _, thickness, covers = self._pieces(domain)
        covers = covers[:, thickness > tolerance_of(domain)]
        depths = [(covers | ~own).all(axis=1).sum() for own in covers]
        return tuple(sorted(self.order, key=lambda index: depths[index]))

    def samples(self, domain: Region) -> list[Array]:
        """Points of the domain in each one's region. A thin one may have none."""
        found = [r.interior_points(_POINTS_ACROSS[domain.dimension]) for r in self.regions]
        return [
            points[:, region.well_inside(points) & domain.well_inside(points)]
            for region, points in zip(self.regions, found, strict=True)
        ]

    def require_unambiguous(self, domain: Region) -> None:
        """Raise IllPosed unless each material has a part of the domain that can be resolved, and
        any two are apart or nested. In 3-D no method takes materials at all."""
        if not self.regions or domain.dimension > 2:
            return
        resolution = resolution_of(domain)
        for name, region in zip(self.names, self.regions, strict=True):
            if region.thickness < resolution / 2:
                raise TooThin(f'the material "{name}"', _point_of(region), region.thickness, domain)
        points, thickness, covers = self._pieces(domain)

        def require_thick(what: str, pieces: Array) -> None:
            if (most := thickness[pieces].max()) < resolution:
                raise TooThin(what, points[:, pieces & (thickness == most)][:, 0], most, domain)

        for name, own in zip(self.names, covers, strict=True):
            if not own.any():
                raise IllPosed(f'the material "{name}" lies outside the domain')
            require_thick(f'the material "{name}"', own)
        # A thinner overlap is lost in the partition, where it only moves an edge by a hair.
        counts = thickness > tolerance_of(domain)
        for one, other in combinations(self.order, 2):
            shared = covers[one] & covers[other] & counts
            alone = covers[[one, other]] & ~covers[[other, one]]
            if not shared.any() or (alone & counts).any(axis=1).sum() == 1:
                continue
            pair = f'the materials "{self.names[one]}" and "{self.names[other]}"'
            if alone.any():
                require_thick(f"the film between the edges of {pair}", alone[0] | alone[1])
            # The smallest of the three parts is most likely the mistake.
            parts = {
                ", as": shared,
                f': "{self.names[one]}" reaches out of the other': alone[0] & counts,
                f': "{self.names[other]}" reaches out of the other': alone[1] & counts,
            }
            how = min(parts, key=lambda how: _extent(points[:, parts[how]]))
            raise IllPosed(
                f"{pair} overlap{how} at {describe_point(points[:, parts[how].argmax()])}. "
                "One may lie inside another, and then holds there; otherwise keep them apart"
            )


def _extent(points: Array) -> float:
    return float(np.ptp(points, axis=1).max()) if points.size else np.inf


def _point_of(region: Region) -> Array:
    if isinstance(region, Planar):
        return as_points(region.loops[0].polyline[0])
    return np.asarray(region.bounds.mean(axis=1))


def require_symmetric(
    problem: ParsedProblem, values: Mapping[str, float], region: Region, more: Sequence[Array] = ()
) -> None:
    """Refuse a matrix of conductivity that is not symmetric. Its other part would be a flux along
    the level lines, which no condition here knows."""
    for medium in media_of(problem.data):
        if isinstance(k := medium.get("conductivity"), list):
            points, binding = (
                np.hstack([region.interior_points(8), *more]),
                Binding(problem, values),
            )
            matrix = np.array([[binding.field(entry)(points) for entry in row] for row in k])
            if (abs(matrix - matrix.swapaxes(0, 1)) > 1e-12 * abs(matrix).max(axis=(0, 1))).any():
                raise IllPosed("a matrix of conductivity must be symmetric")
