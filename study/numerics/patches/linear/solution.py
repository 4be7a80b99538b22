"""The solution of one operator for one load."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.linear.operator import JoinedOperator
from study.numerics.patches.linear.piecewise import Piecewise
from study.numerics.patches.local.load import Load
from study.numerics.patches.local.patch import PatchSolution
from study.numerics.patches.mesh.terms import Terms


def solve(operator: JoinedOperator, load: Load) -> "JoinedSolution":
    """Solve A·x + b = 0, where b gathers the load's share on each patch and joint.

    It says nothing of the error: pass the result to an ErrorEstimate for that.
    """
    if load.setting.zones is not operator.setting.zones:
        raise ValueError("the load was made for the setting of another equation")
    b = operator.gathered(load.vectors(operator.patches, operator.joints))
    if len(slots := operator.setting.shared.slots):
        b[slots] = operator.constraints.constants(
            load.on_patches(operator.patches), load.net_fluxes
        )
    return JoinedSolution(operator, load, operator.apply_inverse(-b), b)


class JoinedSolution:
    """`x` solves A·x + `b` = 0. `local` has the solution on each of the `patches`.

    All values but those of `function` are of u less the load's offset, and those of `local`
    are without the singular part too.
    """

    def __init__(self, operator: JoinedOperator, load: Load, x: Array, b: Array) -> None:
        self.operator, self.load, self.x, self.b = operator, load, x, b
        self.patches, self.setting = operator.patches, operator.setting
        self.local = [
            PatchSolution(patch, share, x[patch.slots])
            for patch, share in zip(self.patches, load.on_patches(self.patches), strict=True)
        ]

    @cached_property
    def function(self) -> Piecewise:
        """u at any point. It holds on to none of the operator."""
        return Piecewise(
            [patch.space for patch in self.patches],
            [u.coefficients for u in self.local],
            [patch.shape for patch in self.patches],
            [patch.layout.fan for patch in self.patches],
            [zone.region for zone in self.setting.zones],
            self.load.offset,
            self.setting.thinnest,
            [own.singular for own in self.load.zones] if self.load.has_point_sources else (),
            [zone.equation.potential for zone in self.setting.zones] if self.has_potentials else (),
        )

    @property
    def least_size(self) -> float:
        return self.load.least_size

    @cached_property
    def has_potentials(self) -> bool:
        return any(zone.equation.potential for zone in self.setting.zones)

    @cached_property
    def _samples(self) -> list[Array]:
        return (
            list(self._capped()) if self.load.has_point_sources else [u.sample for u in self.local]
        )

    @cached_property
    def range(self) -> tuple[float, float]:
        """The least and the greatest value on a sample."""
        values = np.concatenate(self._samples)
        return float(values.min()), float(values.max())

    @cached_property
    def ranges_of_u(self) -> Array:
        """The least and the greatest value of u itself, with a row for each zone."""
        samples = self._samples
        if not self.load.has_point_sources:
            samples = [np.r_[own, u.on_edge] for own, u in zip(samples, self.local, strict=True)]
        ends, found = np.array([[own.min(), own.max()] for own in samples]), []
        zones = np.array([patch.shape.zone for patch in self.patches])
        for own in (np.flatnonzero(zones == zone) for zone in range(len(self.setting.zones))):
            found.append(self.function.from_series(own[0], np.r_[ends[own].min(), ends[own].max()]))
        return np.array(found)

    def _capped(self) -> Iterator[Array]:
        """Values on each patch, and at each point source, whose infinite peak is cut off."""
        points = {
            i: [patch.layout.rule.z[:: self.setting.stride]] for i, patch in enumerate(self.patches)
        }
        for zone, own in enumerate(self.load.zones):
            for i, which in self.function.owners(own.singular.centres, zone):
                points[i].append(own.singular.centres[which])
        for u, z in zip(self.local, map(np.concatenate, points.values()), strict=True):
            smooth = u.patch.space.apply(u.coefficients, z, Terms.slopes(0 * z))[0]
            yield smooth + u.load.singular.values(z, is_capped=True)

    @cached_property
    def size(self) -> float:
        """What errors are measured against: max |u − offset|, or max |u| if that is less."""
        if self.has_potentials:
            of_u = self.ranges_of_u
            varies = max(np.ptp(of_u), self.load.least_size) if self.load.offset else np.inf
            return float(min(varies, abs(of_u).max()))
        ends = np.array(self.range)
        shifted = np.maximum(abs(ends).max(), self.load.least_size)
        return float(np.minimum(shifted, abs(ends + self.load.offset).max()))

    @cached_property
    def jumps(self) -> Array:
        """The largest jump across each joint, in u or in its flux, as an error in u."""
        joints, x, on_joint = self.operator.joints, self.x, self.load.on_joint
        if not joints:
            return np.empty(0)
        jumps = np.concatenate([j.jumps.dot(x[j.slots]) for j in joints])
        jumps += np.concatenate([on_joint(joint).jumps for joint in joints])
        starts = np.cumsum([0] + [len(joint.jumps) for joint in joints[:-1]])
        return np.asarray(np.maximum.reduceat(abs(jumps), starts))

    def global_value(self, number: Array | int) -> Array:
        """The global unknowns with these numbers, and 0 for the number −1."""
        return np.asarray(np.append(self.x[self.setting.shared.slots], 0)[number])

    def taken_off(self, body: int) -> float:
        """The uniform source that balances a body's data, and 0 outside any body."""
        return float(self.global_value(self.setting.shared.source_of(body))) if body >= 0 else 0.0
