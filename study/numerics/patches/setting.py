"""What all the patches of one solve share."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from study.numerics.core.arrays import Array, as_points
from study.numerics.geometry.partitions.partition import Seam
from study.numerics.geometry.regions.region import Region
from study.numerics.patches.local.global_unknowns import Shared
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Cut
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.mesh.zoning import zones_of
from study.numerics.patches.space import Modes
from study.numerics.pde.equation import Equation


@dataclass(frozen=True, eq=False)
class Setting:
    equation: Equation
    region: Region
    modes: Modes
    tolerance: float
    zones: list[Zone]
    shared: Shared

    @property
    def whole(self) -> list[Shape]:
        """Ω uncut."""
        return [shape for zone in self.zones for shape in zone.whole]

    @cached_property
    def seam_cuts(self) -> dict[Seam, Cut]:
        """For the order of elimination, seams are the first cuts."""
        arcs = [arc for shape in self.whole for arc in shape.arcs]
        return {arc.bank.seam: Cut(arc.start, 1 + 1j, -1) for arc in arcs if arc.bank}

    @property
    def nodes_a_side(self) -> int:
        """Enough for the product of two modes. An even count keeps nodes off a patch's middle,
        which is where symmetric data tend to be singular."""
        return 2 * (self.modes.N // 2 + 1)

    @cached_property
    def nodes_inside(self) -> int:
        """With constant data a residual is a sum of modes, and the fewest nodes show all of it."""
        varies = any(zone.equation.interior_terms for zone in self.zones)
        return self.nodes_a_side if varies else self.modes.N

    @property
    def nodes_near_corners(self) -> int:
        """Corner functions are many, and could hide between as few nodes as the modes need."""
        return self.nodes_a_side + 2

    @cached_property
    def stride(self) -> int:
        """Every so many nodes of a rule lie on all of its lines, and tell a mean square well."""
        return next(
            n for n in count(3) if math.gcd(n, self.nodes_inside * self.nodes_near_corners) == 1
        )

    @property
    def rounding(self) -> float:
        return self.region.rounding

    @property
    def thinnest(self) -> float:
        """No patch is cut thinner. Its first nodes are then a few roundings from its edge."""
        return 2 * self.nodes_a_side**2 * self.rounding

    @property
    def breadth(self) -> float:
        """Of the strip that stands for an interval."""
        return self.region.size if self.modes.is_flat else 1.0

    def clear_of_corners(self, z: Array) -> Array:
        """Where u is like r^α, rounding changes it by about r^(α − 1) times as much. Very near a
        corner, that is over the tolerance."""
        corners = [c for zone in self.zones for c in zone.corners if c.is_singular]
        alphas = np.array([corner.exponents[0] for corner in corners])
        distances = abs(z[:, None] - [corner.point for corner in corners]) / self.region.size
        noise = np.where(alphas, 1000, 20) * self.rounding / self.region.size
        return np.asarray((distances ** (1 - alphas) > noise / self.tolerance).all(axis=1))

    def points(self, z: Array) -> Array:
        return as_points(z)[: self.region.dimension]

    def inset(self, z: Array, normals: Array) -> Array:
        """Data such as sqrt(1 − x² − y²) may not exist a rounding error outside."""
        return z - 4 * self.rounding * normals


def setting_for(equation: Equation, region: Region, modes: Modes, tolerance: float) -> Setting:
    zones = zones_of(equation, region)
    return Setting(equation, region, modes, tolerance, zones, Shared(zones, zones[0].walled))
