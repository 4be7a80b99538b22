"""The data of one solve: a source and wall data, and what they come to on patches and joints."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from study.numerics.core.arrays import Array, spans
from study.numerics.core.rows import derivative
from study.numerics.geometry.partitions.partition import Seam
from study.numerics.patches.local import tuning
from study.numerics.patches.local.coefficients import WallPoints, batches, wall_points
from study.numerics.patches.local.joints import Joint, JointLoad
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.patch import Patch, PatchLoad
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.point_sources import SingularPart
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import Conditions, Zone
from study.numerics.pde.equation import Data, require_finite


class ZoneLoad(NamedTuple):
    """The data of u − offset − S in one zone, where S is the `singular` part that point sources
    cause. They are f − L(offset + S), and g less the condition applied to offset + S.

    The `zone` has the load's data in its equation.
    """

    zone: Zone
    offset: float
    singular: SingularPart

    def source(self, z: Array, less: float = 0.0) -> Array:
        """(f − less) over the diffusion. Infinite values stay."""
        equation, points = self.zone.equation, self.zone.points(z)
        source = equation.source(points) - less
        if self.offset and (reaction := equation.operator.get(derivative(len(points)))):
            source = source - self.offset * reaction(points)
        source = source / self.zone.diffusion(z)
        if self.singular and not self.zone.is_uniform:
            applied = self.singular.apply(z, self.zone.operator(z))[1]
            source -= np.where(np.isfinite(applied), applied, 0)
        return source

    def conditions(self, where: WallPoints) -> Conditions:
        found = self.zone.conditions(*where)
        if self.singular:
            slopes = Terms.slopes(found.directions)
            value, slope = self.singular.apply(where.z, slopes, where.normals)
            found = found._replace(g=found.g - found.alpha * value - found.beta * slope)
        if not self.offset:
            return found
        # A floating part's constant takes any offset by itself. The last entry is for NO_PART.
        conditions = map(self.zone.equation.condition_on, self.zone.walled.parts)
        has_data = np.array([*(condition.net_flux is None for condition in conditions), False])
        return found._replace(g=found.g - self.offset * found.alpha * has_data[where.parts])


class Load:
    """The `data` that an operator of this setting is to be solved for. They default to those of
    the setting's own equation.

    The patches solve for u − `offset`, so that a large constant in u costs no digits. They leave
    out each zone's singular part too.

    A load remembers its share on each patch and joint for as long as those exist. So after a
    refinement, only the new ones cost anything.
    """

    def __init__(self, setting: Setting, data: Data | None = None, offset: float = 0.0) -> None:
        self.setting, self._data, self.offset = setting, data, offset
        self.equation, zones = setting.equation, setting.zones
        if data:
            if setting.harmonic_zones:
                raise ValueError("other data need a setting that was made with sines")
            self.equation = self.equation.with_data(data)
            zones = [replace(zone, equation=zone.equation.with_data(data)) for zone in zones]
        self.zones = [
            ZoneLoad(zone, offset, SingularPart.of(poles, self.equation.point_sources))
            for zone, poles in zip(zones, setting.poles, strict=True)
        ]
        self.has_point_sources = any(own.singular for own in self.zones)
        net_fluxes = self.equation.net_fluxes
        self.net_fluxes = np.array([net_fluxes[name] for name in setting.shared.floating_names])
        self._on_patch = WeakKeyDictionary[Patch, PatchLoad]()
        self._on_joint = WeakKeyDictionary[Joint, JointLoad]()

    def with_offset(self, offset: float) -> "Load":
        return Load(self.setting, self._data, offset)

    @property
    def least_size(self) -> float:
        """If u − offset is smaller than this, its tolerance would be below the data's rounding."""
        return abs(self.offset) * min(tuning.OFFSET_ROUNDING / self.setting.tolerance, 1)

    def sampled(self, layouts: list[Layout]) -> Iterator[tuple[Array, Array]]:
        """The arguments of `Patch.load`, for each of some patches of one zone."""
        own = self.zones[layouts[0].shape.zone]
        z = np.concatenate([layout.rule.z for layout in layouts])
        source = require_finite(own.source(z), own.zone.points(z), "the source")
        g = own.conditions(wall_points(layouts)).g
        inside = spans(len(layout.rule.z) for layout in layouts)
        walls = spans(layout.on_walls for layout in layouts)
        return ((source[nodes], g[wall]) for nodes, wall in zip(inside, walls, strict=True))

    def put_on(self, patch: Patch, source: Array, wall_data: Array) -> None:
        """Work out the load's share on a patch, from what `sampled` gave for it."""
        singular = self.zones[patch.shape.zone].singular
        self._on_patch[patch] = patch.load(source, wall_data, singular, self.offset)
        if not patch.layout.setting.keeps_factors:
            patch.release()

    def on_patches(self, patches: list[Patch]) -> list[PatchLoad]:
        new = [patch for patch in patches if patch not in self._on_patch]
        for _, numbers in batches(enumerate(patch.shape.zone for patch in new)):
            samples = self.sampled([new[number].layout for number in numbers])
            for number, sample in zip(numbers, samples, strict=True):
                self.put_on(new[number], *sample)
        return [self._on_patch[patch] for patch in patches]

    def vectors(self, patches: list[Patch], joints: list[Joint]) -> list[Array]:
        """The load's share in the equations of each patch, and then of each joint."""
        on_patches = [share.vector for share in self.on_patches(patches)]
        return on_patches + [self.on_joint(joint).vector for joint in joints]

    @cached_property
    def _jumps(self) -> dict[Seam | None, float]:
        """For each periodic seam, how far u on its lower bank is above u on its upper one."""
        jumps, setting = defaultdict[Seam | None, float](float), self.setting
        banks = (arc.bank for shape in setting.whole for arc in shape.arcs)
        for bank in dict.fromkeys(banks) if setting.seam_cuts else ():
            if bank and bank.wall is not None:
                jump = self.equation.condition_on(setting.region.parts[bank.wall]).jump
                jumps[bank.seam] += -jump if bank.upper else jump
        return jumps

    def on_joint(self, joint: Joint) -> JointLoad:
        """The load must be on both its patches already."""
        if not (found := self._on_joint.get(joint)):
            lower, upper = joint.patches
            found = self._on_joint[joint] = joint.load(
                self._on_patch[lower], self._on_patch[upper], self._jumps.get(joint.seam, 0.0)
            )
            if not lower.layout.setting.keeps_factors:
                joint.release()
        return found
