"""Which material a point is in, and whether the materials make sense."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from study.numerics.core.arrays import Array, describe_point
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.problems.binding.formulas import Binding
from study.problems.binding.regions import region_of
from study.problems.definitions.domain import Domain
from study.problems.definitions.problem import Problem, media_of

_POINTS_ACROSS = {1: 400, 2: 60, 3: 14}


class Materials:
    """Where one lies inside another, the inner one holds."""

    def __init__(self, domains: Mapping[str, Domain], values: Mapping[str, float]) -> None:
        self.names, self.regions = list(domains), list[Region]()
        for name, domain in domains.items():
            try:
                self.regions.append(region_of(domain, values))
            except IllPosed as error:
                raise IllPosed(f'in the material "{name}", {error}') from None
        self._largest_first = np.argsort([-_measure(region) for region in self.regions]).tolist()

    def at(self, points: Array) -> Array:
        """0 outside them all, 1 in the first, and so on."""
        numbers = np.zeros(points.shape[1], int)
        for index in self._largest_first:
            region = self.regions[index]
            numbers[region.strictly_contains(points[: region.dimension])] = index + 1
        return numbers

    def samples(self, domain: Region) -> list[Array]:
        """Points of the domain in each one's region."""
        across = _POINTS_ACROSS[domain.dimension]
        found = [
            np.hstack([r.interior_points(across), domain.interior_points(across)])
            for r in self.regions
        ]
        return [
            points[:, region.well_inside(points) & domain.well_inside(points)]
            for region, points in zip(self.regions, found, strict=True)
        ]

    def require_unambiguous(self, domain: Region) -> None:
        samples = self.samples(domain)
        for name, points in zip(self.names, samples, strict=True):
            if not points.size:
                raise IllPosed(f'the material "{name}" lies outside the domain')
        for outer, inner in combinations(self._largest_first, 2):
            points, around = samples[inner], self.regions[outer]
            shared = around.well_inside(points)
            is_nested = around.contains(points).all()
            if shared.any() and (
                not is_nested or self.regions[inner].contains(samples[outer]).all()
            ):
                raise IllPosed(
                    f'the materials "{self.names[outer]}" and "{self.names[inner]}" overlap, as at '
                    f"{describe_point(points[:, shared.argmax()])}. One may lie inside another, "
                    "and then holds there; otherwise keep them apart"
                )


def _measure(region: Region) -> float:
    assert isinstance(region, Box | Planar)
    return region.area if isinstance(region, Planar) else float(region.sides.prod())


def require_symmetric(problem: Problem, values: Mapping[str, float], region: Region) -> None:
    """The rest of a matrix would be a flux along the level lines, which no condition here knows."""
    for medium in media_of(problem.data):
        if isinstance(k := medium.get("conductivity"), list):
            points, binding = region.interior_points(8), Binding(problem, values)
            matrix = np.array([[binding.field(entry)(points) for entry in row] for row in k])
            if (abs(matrix - matrix.swapaxes(0, 1)) > 1e-12 * abs(matrix).max(axis=(0, 1))).any():
                raise IllPosed("a matrix of conductivity must be symmetric")
