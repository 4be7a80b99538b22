"""The joined system, factorised by nested dissection along the tree of cuts.

The patches on one side of a cut separate the rest, so they are eliminated after all that lies
deeper. Each such group is one dense front. A front that a refinement left alone is used again.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from study.numerics.compiled.fronts import add_blocks
from study.numerics.core.arrays import Array
from study.numerics.patches.linear.bordering import Anchor
from study.numerics.patches.local.joints import Joint
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.mesh.sides import Cut


class Front:
    """One dense step of the elimination. It gathers the blocks of the `pivots`, of these `joints`,
    and the Schur complements of its `children`. It eliminates the pivots' unknowns, and leaves a
    Schur complement on the patches of its `border`."""

    def __init__(
        self,
        pivots: list[Patch],
        border: list[Patch],
        joints: list[Joint],
        children: list["Front"],
        anchors: list[Anchor],
    ) -> None:
        self._anchors = anchors
        self.pivots, self.border, self._joints, self._children = pivots, border, joints, children
        self.is_factorised = False
        self._count, self._rest = (sum(patch.count for patch in part) for part in (pivots, border))
        self.bytes = 8 * (self._count + self._rest) ** 2

    def factorise(self) -> None:
        square, right, self._below, rest = self._assembled()
        self._lu, self._rows, _ = lapack.dgetrf(square, overwrite_a=1)
        self._own, self._others = _slots(self.pivots), _slots(self.border)
        if self.border:
            self._right = lapack.dgetrs(self._lu, self._rows, right, overwrite_b=1)[0]
            self._schur = blas.dgemm(-1.0, self._below, self._right, 1.0, rest, overwrite_c=1)
        self.is_factorised = True

    def release(self) -> None:
        self._lu = self._below = self._right = self._schur = np.empty((0, 0))
        self.is_factorised = False

    def _assembled(self) -> list[Array]:
        """Its matrix in four quarters, with the pivots' rows and columns before the border's."""
        first, size = {}, 0
        for patch in self.pivots + self.border:
            first[patch], size = size, size + patch.count
        blocks = [(patch.block, [patch]) for patch in self.pivots]
        blocks += [(np.outer(a.mean, a.mean).T, [a.patch]) for a in self._anchors]
        blocks += [(joint.block, list(joint.patches)) for joint in self._joints]
        blocks += [(child._schur, child.border) for child in self._children]
        sizes = self._count, self._rest
        quarters = [np.zeros((rows, columns), order="F") for rows in sizes for columns in sizes]
        add_blocks(quarters, [(block, _runs(own, first, self._count)) for block, own in blocks])
        return quarters

    def forward(self, x: Array) -> None:
        """Its step of the forward substitution, in place."""
        x[self._own] = own = lapack.dgetrs(self._lu, self._rows, x[self._own])[0]
        if self.border:
            x[self._others] -= self._below.dot(own)

    def backward(self, x: Array) -> None:
        """Its step of the back substitution, in place."""
        if self.border:
            x[self._own] -= self._right.dot(x[self._others])


def _slots(patches: list[Patch]) -> Array:
    return np.concatenate([patch.own_slots for patch in patches] or [np.arange(0)])


def _runs(patches: list[Patch], first: dict[Patch, int], split: int) -> list[tuple[int, int]]:
    """The first place and the length of each unbroken run of these patches' unknowns in a front.
    No run goes across the place `split`."""
    runs, end = list[tuple[int, int]](), -1
    for patch in patches:
        if first[patch] == end != split:
            runs[-1] = runs[-1][0], runs[-1][1] + patch.count
        else:
            runs.append((first[patch], patch.count))
        end = first[patch] + patch.count
    return runs


class Elimination:
    """All the fronts, in order. Those that an `earlier` elimination has too are taken over with
    their factors.

    Making one only plans it, so that `front_bytes` is known before any memory is taken.
    """

    def __init__(
        self,
        patches: list[Patch],
        joints: list[Joint],
        anchors: list[Anchor],
        earlier: "Elimination | None",
    ) -> None:
        groups = _groups(patches, joints)
        stage = {patch: index for index, group in enumerate(groups) for patch in group}
        rank = {patch: index for index, patch in enumerate(stage)}
        assembled: defaultdict[int, list[Joint]] = defaultdict(list)
        for joint in joints:
            assembled[min(stage[joint.patches[0]], stage[joint.patches[1]])].append(joint)
        children: defaultdict[int, list[Front]] = defaultdict(list)
        known = earlier._fronts if earlier else {}
        self._fronts: dict[Any, Front] = {}
        for index, pivots in enumerate(groups):
            anchored = [anchor for anchor in anchors if anchor.patch in pivots]
            key = (*pivots, *assembled[index], *children[index], *anchored)
            if not (front := known.get(key)):
                touched = {patch for joint in assembled[index] for patch in joint.patches}
                touched = touched.union(*(child.border for child in children[index]))
                border = sorted(touched.difference(pivots), key=rank.__getitem__)
                front = Front(pivots, border, assembled[index], children[index], anchored)
            self._fronts[key] = front
            if front.border:
                children[min(stage[patch] for patch in front.border)].append(front)
        self.front_bytes = [front.bytes for front in self._fronts.values()]

    def release(self) -> None:
        """Give back the memory. The next solve factorises again."""
        for front in self._fronts.values():
            front.release()

    def solve(self, loads: Array) -> Array:
        """The patches' unknowns for this right-hand side. Other slots keep their entries."""
        x = loads.copy()
        for front in self._fronts.values():
            if not front.is_factorised:
                front.factorise()
            front.forward(x)
        for front in reversed(self._fronts.values()):
            front.backward(x)
        return x


def _groups(patches: list[Patch], joints: list[Joint]) -> list[list[Patch]]:
    """The pivots of each front, in the order of elimination. Each cut takes the side on which fewer
    patches are still free."""
    along: defaultdict[Cut, list[Joint]] = defaultdict(list)
    for joint in joints:
        along[joint.cut].append(joint)
    taken: set[Patch] = set()
    groups = []
    for cut in sorted(along, key=lambda cut: (cut.depth, cut.origin.real, cut.origin.imag)):
        pairs = [joint.patches for joint in along[cut] if taken.isdisjoint(joint.patches)]
        if pairs:
            side = min((set(side) for side in zip(*pairs, strict=True)), key=len)
            groups.append(sorted(side, key=lambda patch: cut.along(patch.shape.frame.centre)))
            taken |= side
    return [[patch] for patch in patches if patch not in taken] + groups[::-1]
