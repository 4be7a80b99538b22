"""What all the patches of one operator share: the equation's zones, the modes, and the numbers of
nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from study.numerics.core.arrays import Array, as_points
from study.numerics.core.memory import remembered
from study.numerics.geometry.partitions.partition import Seam
from study.numerics.geometry.regions.region import Region
from study.numerics.patches.local import tuning
from study.numerics.patches.local.global_unknowns import GlobalUnknowns
from study.numerics.patches.local.space import Modes
from study.numerics.patches.mesh.point_sources import Pole, poles_of
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Cut
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.mesh.zoning import zones_of
from study.numerics.pde.equation import Equation


@dataclass(frozen=True, eq=False)
class Setting:
    """The `tolerance` is relative to the solution's size. `shared` numbers the unknowns that belong
    to no one patch."""

    equation: Equation
    region: Region
    modes: Modes
    tolerance: float
    zones: list[Zone]
    shared: GlobalUnknowns
    # Whether a coefficient or a source may vary inside a zone, which takes more nodes.
    data_vary: bool
    # Whether patches and joints keep their factors, so that a further load costs little.
    keeps_factors: bool
    # The numbers of the zones whose patches have harmonic polynomials in place of the modes.
    harmonic_zones: frozenset[int] = frozenset()
    # Their corner functions are the terms that vanish more slowly than r to this power. A finer
    # solve keeps it, so that it has all the functions that the first one had.
    corner_order: float = 0.0
    # Each zone's share of the point sources.
    poles: Sequence[Sequence[Pole]] = ()

    @property
    def is_harmonic(self) -> bool:
        """Whether no patch has sines."""
        return len(self.harmonic_zones) == len(self.zones)

    @property
    def floor(self) -> float:
        """How far a constant is from the patches' functions. Harmonic ones include it."""
        return 0.0 if self.is_harmonic else self.modes.floor

    @property
    def whole(self) -> list[Shape]:
        """The shapes of all zones, before any cut."""
        return [shape for zone in self.zones for shape in zone.whole]

    @cached_property
    def seam_cuts(self) -> dict[Seam, Cut]:
        """A stand-in cut for each seam. In the order of elimination, seams count as the first
        cuts, by their depth of −1. They divide no shape, and their diagonal line only
        serves to sort the patches along them."""
        arcs = [arc for shape in self.whole for arc in shape.arcs]
        return {arc.bank.seam: Cut(arc.start, 1 + 1j, -1) for arc in arcs if arc.bank}

    @cached_property
    def nodes_a_side(self) -> int:
        """The Gauss nodes along a side, which are enough for the product of two modes. An even
        count keeps them off a patch's middle, where symmetric data tend to be singular."""
        return 2 * (self.modes.N // 2 + 1)

    @cached_property
    def nodes_inside(self) -> int:
        """The nodes each way inside a patch. With constant data a residual is a sum of modes, and N
        nodes show all of it."""
        return self.nodes_a_side if self.data_vary else self.modes.N

    @property
    def nodes_near_corners(self) -> int:
        """The nodes each way near a corner, whose many functions could hide between as few nodes as
        the modes need."""
        return self.nodes_a_side + 2

    @cached_property
    def stride(self) -> int:
        """The step for a sample of a rule's nodes. It shares no factor with their counts, so the
        sample meets all lines of the rule."""
        return next(
            n for n in count(3) if math.gcd(n, self.nodes_inside * self.nodes_near_corners) == 1
        )

    @cached_property
    def rounding(self) -> float:
        """The rounding error of a coordinate."""
        return self.region.rounding

    @cached_property
    def negligible_area(self) -> float:
        """A wall may seem to stray from its nodes by this area."""
        area = self.region.sides.min() * self.region.size
        return float(tuning.WIGGLE_ALLOWANCE * max(self.tolerance, 1e-13) * area)

    @cached_property
    def thinnest(self) -> float:
        """The least width of a patch. Its first nodes are then a few roundings from its edge."""
        return 2 * self.nodes_a_side**2 * self.rounding

    @property
    def breadth(self) -> float:
        """The width of the strip that stands for an interval, by which its integrals are divided.
        It is 1 in the plane."""
        return self.region.size if self.modes.is_flat else 1.0

    def clear_of_corners(self, z: Array) -> Array:
        """Which points are far enough from singular corners to check u at. Where u is like r^α,
        rounding changes it by about r^(α − 1) times as much, and very near a corner that is over
        the tolerance."""
        corners = [c for zone in self.zones for c in zone.corners if c.is_singular]
        alphas = np.array([corner.exponents[0] for corner in corners])
        distances = abs(z[:, None] - [corner.point for corner in corners]) / self.region.size
        noise = (
            np.where(alphas, tuning.ROUNDINGS_AT_POWER, tuning.ROUNDINGS_AT_JUMP)
            * self.rounding
            / self.region.size
        )
        return np.asarray((distances ** (1 - alphas) > noise / self.tolerance).all(axis=1))

    def points(self, z: Array) -> Array:
        """Complex points as the coordinates that a field takes."""
        return as_points(z)[: self.region.dimension]

    def inset(self, z: Array, normals: Array) -> Array:
        """Points of an edge, moved a few roundings inward. Data such as sqrt(1 − x² − y²) may not
        exist a rounding error outside."""
        return z - 4 * self.rounding * normals


@remembered
def _global_unknowns(equation: Equation, region: Region) -> GlobalUnknowns:
    zones = zones_of(equation, region)
    return GlobalUnknowns(zones, zones[0].walled)


def setting_for(
    equation: Equation,
    region: Region,
    modes: Modes,
    tolerance: float,
    for_many_loads: bool = False,
    needs_sines: bool = True,
    zones: list[Zone] | None = None,
) -> Setting:
    """The equation's operator and kinds of condition decide the setting. Its data decide only
    where zones meet, and which corners have a jump.

    An operator that is made `for_many_loads` solves for each further one at a small part of the
    cost, and takes several times the memory. Unless it `needs_sines`, it takes harmonic polynomials
    where it can, and then solves only for the equation's own source. The steps of an iteration
    bring their `zones`, which are those of one equation with other formulas in them.
    """
    shared = GlobalUnknowns(zones, zones[0].walled) if zones else _global_unknowns(equation, region)
    zones = zones or zones_of(equation, region)
    data_vary = for_many_loads or any(zone.equation.varies_inside for zone in zones)
    poles = poles_of(equation, region, zones)
    data_vary |= any(own and not zone.is_uniform for own, zone in zip(poles, zones, strict=True))
    harmonic = frozenset(i for i, zone in enumerate(zones) if not needs_sines and zone.is_harmonic)
    order = min(tuning.CORNER_ORDER_PER_DEGREE * modes.N, tuning.HARMONIC_CORNER_ORDER)
    return Setting(
        equation,
        region,
        modes,
        tolerance,
        zones,
        shared,
        data_vary,
        for_many_loads,
        harmonic,
        order,
        poles,
    )
