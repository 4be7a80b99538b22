"""The joined patches: their solution, and how far off it is on each."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.patches.bordering import anchors_of, border_rows
from study.numerics.patches.joints import Joint, cut_joints
from study.numerics.patches.linear.elimination import Elimination
from study.numerics.patches.local.seams import seam_joints
from study.numerics.patches.mesh.quadrature import fan_for_corners
from study.numerics.patches.patch import Patch
from study.numerics.patches.piecewise import Piecewise

# A side's blame for a jump is this power of its tail over the other's.
_BLAME = 4
# Of joints. What has passed more of them is not worth following.
_FARTHEST = 6
_SIGN_DRAWS = 4


class System:
    """A vector has each patch's unknowns in its slots. Slot 0 has the factor on the data, and the
    next ones the shared unknowns."""

    def __init__(self, patches: list[Patch], earlier: "System | None" = None) -> None:
        self.patches, self.setting = patches, patches[0].layout.setting
        present, old = set(patches), set(earlier.patches if earlier else ())
        known = earlier.joints if earlier else []
        self.joints: list[Joint] = [joint for joint in known if present.issuperset(joint.patches)]
        self.joints += cut_joints(patches, old) + seam_joints(patches, old)
        self._anchors, self._shared = anchors_of(patches), self.setting.shared.slots[:-1]
        self.elimination: Elimination = Elimination(
            patches, self.joints, self._anchors, earlier.elimination if earlier else None
        )
        self._parts: list[Patch | Joint] = [*patches, *self.joints]
        self._rows = np.concatenate([part.slots[: len(part.block)] for part in self._parts])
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
        applied = self._gathered([part.block @ x[part.slots] for part in self._parts])
        applied[self._shared] = self._border @ x
        return applied

    def _column(self, index: int) -> Array:
        return self._gathered([part.block[:, index] for part in self._parts])

    @cached_property
    def _border(self) -> Array:
        if not len(self._shared):
            return np.empty((0, self.length))
        return border_rows(self.patches, self._anchors, self.length)

    @cached_property
    def _shared_responses(self) -> Array:
        """A column for each shared unknown: the solution if that is 1, and all else is 0."""
        shared = self.setting.shared
        loads = np.array([-self._column(k - len(shared.slots)) for k in range(shared.count)])
        for body, anchor in enumerate(self._anchors):
            loads[shared.anchor_of(body), anchor.patch.slots[: anchor.patch.count]] = anchor.mean
        loads[range(shared.count), self._shared] = 1
        return np.transpose([self.elimination.solve(load) for load in loads])

    def _solved(self, loads: Array) -> Array:
        x = self.elimination.solve(loads)
        if len(self._shared):
            x[self._shared], responses = 0, self._shared_responses
            schur = self._border @ responses
            scale = abs(schur).max(axis=1)
            missing = loads[self._shared] - self._border @ x
            x += responses @ np.linalg.solve(schur / scale[:, None], missing / scale)
        return x

    @cached_property
    def solution(self) -> Array:
        loads = -self._column(-1)
        loads[self._shared] = -self._border[:, 0]
        x = self._solved(loads)
        x[0] = 1
        return x

    def shared_value(self, number: Array | int) -> Array:
        """0 for the number −1."""
        return np.asarray(np.append(self.solution[self._shared], 0)[number])

    def taken_off(self, body: int) -> float:
        """The uniform source that balances a body's data; 0 outside any."""
        return float(self.shared_value(self.setting.shared.source_of(body))) if body >= 0 else 0.0

    @cached_property
    def own(self) -> list[Array]:
        """Each patch's part of the solution."""
        return [self.solution[patch.slots] for patch in self.patches]

    @cached_property
    def function(self) -> Piecewise:
        return Piecewise(
            [patch.space for patch in self.patches],
            [patch.combinations @ x for patch, x in zip(self.patches, self.own, strict=True)],
            [patch.shape for patch in self.patches],
            [fan_for_corners(patch.shape, patch.layout.rule) for patch in self.patches],
            [zone.region for zone in self.setting.zones],
        )

    @cached_property
    def size(self) -> float:
        return self._size_of(self.solution)

    def _size_of(self, x: Array) -> float:
        return float(np.max([patch.size(x[patch.slots]) for patch in self.patches]))

    def response(self, loads: dict[Patch, Array]) -> float:
        """The largest change in u."""
        vector = np.zeros(self.length)
        for patch, load in loads.items():
            vector[patch.slots[: patch.count]] = load
        return self._size_of(self._solved(vector))

    def noise(self) -> float:
        """What rounding does to u. A step of iterative refinement is about as large."""
        return self._size_of(self._solved(self._applied(self.solution)))

    def amplified_noise(self) -> float:
        """The same, where one mode amplifies it all: a single step may miss that mode by chance.
        So each equation is moved by its own rounding, ε·|A||x|, under several choices of sign."""
        sizes = [abs(part.block) @ abs(self.solution[part.slots]) for part in self._parts]
        signs = np.random.default_rng(0).choice([-1, 1], (_SIGN_DRAWS, self.length))
        loads = EPSILON * self._gathered(sizes) * signs
        return max(self.noise(), *(self._size_of(self._solved(load)) for load in loads))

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
        return float(np.log10(greatest * radius(lambda x: self._solved(diagonal * x))))

    def jumps(self, suspicions: Array) -> Array:
        """Each patch's largest. One is blamed on the side that is more suspect."""
        found = np.zeros(len(self.patches))
        if self.joints:
            jumps = [abs(joint.jumps @ self.solution[joint.slots]).max() for joint in self.joints]
            blame = suspicions[self._neighbours] + 1e-300
            shares = (blame / blame.max(axis=1, keepdims=True)) ** _BLAME
            np.maximum.at(found, self._neighbours, np.array(jumps)[:, None] * shares)
        return found

    def spread(self, errors: Array, share: float) -> Array:
        """What reaches each patch from the others, if this share passes each joint."""
        reached = np.zeros(len(errors))
        for _ in range(_FARTHEST):
            passed = share * np.maximum(errors, reached)[self._neighbours[:, ::-1]]
            np.maximum.at(reached, self._neighbours, passed)
        return reached
