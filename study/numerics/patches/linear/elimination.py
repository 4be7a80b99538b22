"""The joined system, factorised by nested dissection along the tree of cuts.

The patches on one side of a cut separate the rest, so they are eliminated after all that lies
deeper. Each such group is one dense front. A front that a refinement left alone is used again.
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from study.numerics.core.arrays import Array
from study.numerics.patches.bordering import Anchor
from study.numerics.patches.joints import Joint
from study.numerics.patches.mesh.sides import Cut
from study.numerics.patches.patch import Patch


class Front:
    """It eliminates `pivots`, and leaves a Schur complement on its `border`."""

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
        count, matrix = self._count, self._assembled()
        self._lu, self._rows, _ = lapack.dgetrf(matrix[:count, :count])
        self._own, self._others = (_slots(part) for part in (self.pivots, self.border))
        if self.border:
            self._below = np.asfortranarray(matrix[count:, :count])
            self._right = lapack.dgetrs(self._lu, self._rows, matrix[:count, count:])[0]
            self._schur = blas.dgemm(-1.0, self._below, self._right, 1.0, matrix[count:, count:])
        self.is_factorised = True

    def release(self) -> None:
        self._lu = self._below = self._right = self._schur = np.empty((0, 0))
        self.is_factorised = False

    def _assembled(self) -> Array:
        place, size = {}, 0
        for patch in self.pivots + self.border:
            place[patch] = slice(size, size := size + patch.count)
        matrix = np.zeros((size, size), order="F")
        for patch in self.pivots:
            matrix[place[patch], place[patch]] = patch.block[:, : patch.count]
        for anchor in self._anchors:
            matrix[place[anchor.patch], place[anchor.patch]] += np.outer(anchor.mean, anchor.mean)
        updates = [(joint.patches, joint.block) for joint in self._joints]
        for patches, block in updates + [(child.border, child._schur) for child in self._children]:
            runs = _runs([place[patch] for patch in patches])
            for columns, own_columns in runs:
                target, source = matrix[:, columns], block[:, own_columns]
                for rows, own_rows in runs:
                    target[rows] += source[own_rows]
        return matrix

    def forward(self, x: Array) -> None:
        x[self._own] = own = lapack.dgetrs(self._lu, self._rows, x[self._own])[0]
        if self.border:
            x[self._others] -= self._below @ own

    def backward(self, x: Array) -> None:
        if self.border:
            x[self._own] -= self._right @ x[self._others]


def _slots(patches: list[Patch]) -> Array:
    return np.concatenate([np.arange(0), *(patch.slots[: patch.count] for patch in patches)])


def _runs(places: list[slice]) -> list[tuple[slice, slice]]:
    """Where each unbroken run of them lies in the front, and in their own block."""
    starts = [0] + [i + 1 for i, (a, b) in enumerate(pairwise(places)) if a.stop != b.start]
    runs, done = [], 0
    for first, last in pairwise([*starts, len(places)]):
        there = slice(places[first].start, places[last - 1].stop)
        runs.append((there, slice(done, done := done + there.stop - there.start)))
    return runs


class Elimination:
    """Making one only plans it, so that `bytes` is known before any is taken."""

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
        self.bytes = sum(front.bytes for front in self._fronts.values())

    def release(self) -> None:
        """Give back the memory. The next solve factorises again."""
        for front in self._fronts.values():
            front.release()

    def solve(self, loads: Array) -> Array:
        x = loads.copy()
        for front in self._fronts.values():
            if not front.is_factorised:
                front.factorise()
            front.forward(x)
        for front in reversed(self._fronts.values()):
            front.backward(x)
        return x


def _groups(patches: list[Patch], joints: list[Joint]) -> list[list[Patch]]:
    """In the order of elimination. Each cut takes the side where fewer patches are still free."""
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
