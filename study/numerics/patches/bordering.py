"""The shared unknowns, as a border of the joined system.

Their rows say that each floating part has its net flux, and each body a mean of zero. A body's own
matrix is singular, so one of its patches is anchored by a spring, to a level that is one more
unknown and is set to that patch's mean. The spring then carries no load.
"""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.linear.fluxes import fluxes
from study.numerics.patches.patch import Patch


class Anchor(NamedTuple):
    patch: Patch

    @property
    def mean(self) -> Array:
        return np.asarray(self.patch.integrals[: self.patch.count] / self.patch.layout.area)


def anchors_of(patches: list[Patch]) -> list[Anchor]:
    """One for each body."""
    bodies = range(patches[0].layout.setting.shared.body_count)
    members = ([patch for patch in patches if patch.body == body] for body in bodies)
    return [Anchor(max(own, key=lambda patch: patch.layout.area)) for own in members]


def border_rows(patches: list[Patch], anchors: list[Anchor], length: int) -> Array:
    shared = patches[0].layout.setting.shared
    rows = np.zeros((shared.count, length))
    rows[: len(shared.net_fluxes), 0] = -shared.net_fluxes
    for patch in patches:
        for flux in fluxes(patch, shared.floating >= 0):
            rows[shared.floating[flux.part], patch.slots] += flux.terms.sum(axis=0)
        if patch.body >= 0:
            rows[shared.source_of(patch.body), patch.slots] += patch.integrals
    for body, anchor in enumerate(anchors):
        row = rows[shared.anchor_of(body)]
        row[anchor.patch.slots[: anchor.patch.count]] = anchor.mean
        row[shared.slots[shared.anchor_of(body)]] = -1
    return rows
