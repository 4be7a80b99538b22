"""The equations of the global unknowns, which border the joined system.

They say that each floating part has its net flux, and each body a mean of zero. A body's own
matrix is singular, so one of its patches is anchored by a spring, to a level that is one more
unknown and is set to that patch's mean. The spring then carries no load.
"""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.linear.fluxes import flux_rules
from study.numerics.patches.local.patch import Patch, PatchLoad


class Anchor(NamedTuple):
    """The patch by which a body's spring holds it."""

    patch: Patch

    @property
    def mean(self) -> Array:
        """The mean over the patch of each of its own basis functions."""
        return np.asarray(self.patch.basis.integral[: self.patch.count] / self.patch.layout.area)


def anchors_of(patches: list[Patch]) -> list[Anchor]:
    """The largest patch of each body."""
    bodies = range(patches[0].layout.setting.shared.body_count)
    members = ([patch for patch in patches if patch.body == body] for body in bodies)
    return [Anchor(max(own, key=lambda patch: patch.layout.area)) for own in members]


class Constraints:
    """The equations are rows·x + `constants` = 0, for vectors x of this `length`."""

    def __init__(self, patches: list[Patch], anchors: list[Anchor], length: int) -> None:
        self._patches = patches
        self._shared = shared = patches[0].layout.setting.shared
        self._rules = [
            (number, rule)
            for number, patch in enumerate(patches if shared.floating_names else [])
            for rule in flux_rules(patch, shared.floating >= 0)
        ]
        self.rows = rows = np.zeros((shared.count, length))
        for number, rule in self._rules:
            patch = patches[number]
            flux = rule.total(patch.basis.coefficients, patch.misfit)
            rows[shared.floating[rule.part], patch.slots] += flux
        for patch in patches:
            if patch.body >= 0:
                rows[shared.source_of(patch.body), patch.slots] += patch.total(patch.basis)
        for body, anchor in enumerate(anchors):
            row = rows[shared.anchor_of(body)]
            row[anchor.patch.own_slots] = anchor.mean
            row[shared.anchor_of(body)] = -1

    def constants(self, loads: list[PatchLoad], net_fluxes: Array) -> Array:
        """The equations' values at x = 0, from each patch's load and each floating part's flux."""
        shared, found = self._shared, np.zeros(self._shared.count)
        found[: len(net_fluxes)] = -net_fluxes
        for number, rule in self._rules:
            load = loads[number]
            flux = rule.total(load.particular.coefficients, load.misfit)
            found[shared.floating[rule.part]] += flux + rule.of_load(load).sum()
        for patch, load in zip(self._patches, loads, strict=True):
            if patch.body >= 0:
                total = patch.total(load.particular) + patch.singular_total(load.singular)
                found[shared.source_of(patch.body)] += total
        return found
