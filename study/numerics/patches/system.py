"""The joined patches: their solution, and how far off it is on each."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from study.numerics.arrays import Array
from study.numerics.patches.elimination import Elimination
from study.numerics.patches.joints import Joint, joints_of
from study.numerics.patches.patch import Patch

# A side's blame for a jump is this power of its tail over the other's.
_BLAME = 4
# Of joints. What has passed more of them is not worth following.
_FARTHEST = 6


class System:
    """A vector has each patch's unknowns in its slots, and in slot 0 the factor on the data."""

    def __init__(self, patches: list[Patch], earlier: "System | None" = None) -> None:
        self.patches, self.setting = patches, patches[0].layout.setting
        self.joints: list[Joint] = joints_of(patches, earlier.joints if earlier else [])
        self.elimination: Elimination = Elimination(
            patches, self.joints, earlier.elimination if earlier else None
        )
        self._parts: list[Patch | Joint] = [*patches, *self.joints]
        self._rows = np.concatenate([part.slots[:-1] for part in self._parts])
        self.length = int(self._rows.max()) + 1
        index = {patch: i for i, patch in enumerate(patches)}
        pairs = [index[patch] for joint in self.joints for patch in joint.patches]
        self._neighbours = np.array(pairs, int).reshape(-1, 2)

    @property
    def bytes(self) -> int:
        return self.elimination.bytes + sum(part.bytes for part in self._parts)

    @property
    def unknowns(self) -> int:
        return sum(patch.count for patch in self.patches)

    def _gathered(self, parts: list[Array]) -> Array:
        return np.bincount(self._rows, np.concatenate(parts), self.length)

    def _applied(self, x: Array) -> Array:
        return self._gathered([part.block @ x[part.slots] for part in self._parts])

    @cached_property
    def solution(self) -> Array:
        x = self.elimination.solve(-self._gathered([part.block[:, -1] for part in self._parts]))
        x[0] = 1
        return x

    @cached_property
    def own(self) -> list[Array]:
        """Each patch's part of the solution."""
        return [self.solution[patch.slots] for patch in self.patches]

    @cached_property
    def size(self) -> float:
        return self._size_of(self.solution)

    def _size_of(self, x: Array) -> float:
        return float(np.max([patch.size(x[patch.slots]) for patch in self.patches]))

    def response(self, loads: dict[Patch, Array]) -> float:
        """The largest change in u."""
        vector = np.zeros(self.length)
        for patch, load in loads.items():
            vector[patch.slots[:-1]] = load
        return self._size_of(self.elimination.solve(vector))

    def noise(self) -> float:
        """What rounding does to u. A step of iterative refinement is about as large."""
        return self._size_of(self.elimination.solve(self._applied(self.solution)))

    def log10_cond(self) -> float:
        """The largest eigenvalue over the least in size, with the diagonal scaled to 1."""
        diagonal = abs(self._gathered([part.block.diagonal() for part in self._parts]))

        def radius(step: Callable[[Array], Array]) -> float:
            x, norm = np.random.default_rng(0).standard_normal(self.length) * (diagonal > 0), 1.0
            for _ in range(3):
                x = step(x / np.sqrt(diagonal @ x**2))
                norm = float(np.sqrt(diagonal @ x**2))
            return norm

        greatest = radius(lambda x: self._applied(x) / np.where(diagonal > 0, diagonal, 1))
        return float(np.log10(greatest * radius(lambda x: self.elimination.solve(diagonal * x))))

    def jumps(self, suspicions: Array) -> Array:
        """Each patch's largest. One is blamed on the side that is more suspect."""
        found = np.zeros(len(self.patches))
        if self.joints:
            jumps = [joint.jumps @ self.solution[joint.slots] for joint in self.joints]
            blame = suspicions[self._neighbours] + 1e-300
            shares = (blame / blame.max(axis=1, keepdims=True)) ** _BLAME
            np.maximum.at(
                found, self._neighbours, abs(np.array(jumps)).max(axis=1)[:, None] * shares
            )
        return found

    def spread(self, errors: Array, share: float) -> Array:
        """What reaches each patch from the others, if this share passes each joint."""
        reached = np.zeros(len(errors))
        for _ in range(_FARTHEST):
            passed = share * np.maximum(errors, reached)[self._neighbours[:, ::-1]]
            np.maximum.at(reached, self._neighbours, passed)
        return reached
