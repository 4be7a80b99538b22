"""The operator on all patches: built and factorised once, and then solved for any number of loads.

    setting = setting_for(equation, region, modes, tolerance, for_many_loads=True)
    operator = assemble(setting, mesh.shapes(setting.whole))
    first = solve(operator, Load(setting))
    second = solve(operator, Load(setting, other_data))

A vector of the joined system has the global unknowns first, and then each patch's in its slots. The
slots of a patch that was cut stay empty.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.linear import tuning
from study.numerics.patches.linear.bordering import Constraints, anchors_of
from study.numerics.patches.linear.elimination import Elimination
from study.numerics.patches.local.coefficients import batches, coefficients_on
from study.numerics.patches.local.cover import cover
from study.numerics.patches.local.fitting.congruence import Congruence
from study.numerics.patches.local.joints import Joint, cut_joints
from study.numerics.patches.local.load import Load
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.local.seams import seam_joints
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.shapes import Shape


def assemble(
    setting: Setting,
    shapes: list[Shape],
    load: Load | None = None,
    *,
    earlier: "JoinedOperator | None" = None,
    kept: Sequence[Patch] = (),
    most: float = math.inf,
    after_each: Callable[[Patch, float, int, int], None] | None = None,
) -> "JoinedOperator":
    """The operator on new patches that cover the `shapes`, and on those `kept` from an `earlier`
    operator. Raises TooManyPatches if it takes over `most` new ones.

    Unless the setting keeps factors, pass the `load` that is to be solved for: each patch then
    works out its share before it lets its factors go. `after_each` is told each new patch, the
    seconds that it took, how many are left, and their total.
    """
    layouts, patches = cover(setting, shapes, most), list[Patch]()
    slot = earlier.length if earlier else setting.shared.count
    for _, numbers in batches(enumerate(layout.shape.zone for layout in layouts)):
        batch = [layouts[number] for number in numbers]
        coefficients, congruence = coefficients_on(batch), Congruence(batch)
        samples = list(load.sampled(batch)) if load else []
        for i, layout in enumerate(batch):
            begun = time.monotonic()
            patches.append(patch := Patch(layout, coefficients[i], slot, congruence))
            slot += patch.count
            if load:
                load.put_on(patch, *samples[i])
            if after_each:
                left = len(layouts) - len(patches)
                after_each(patch, time.monotonic() - begun, left, len(layouts))
    return JoinedOperator([*kept, *patches], earlier, load)


class JoinedOperator:
    """The matrix that joins these patches. It takes over the joints and the factors that it has in
    common with an `earlier` one, and is factorised when it is first inverted. `load` is as for
    `assemble`."""

    def __init__(
        self,
        patches: list[Patch],
        earlier: "JoinedOperator | None" = None,
        load: Load | None = None,
    ) -> None:
        self.patches, self.setting = patches, patches[0].layout.setting
        present, old = set(patches), set(earlier.patches if earlier else ())
        known = earlier.joints if earlier else []
        self.joints: list[Joint] = [joint for joint in known if present.issuperset(joint.patches)]
        if load:
            load.on_patches(patches)
        for joint in chain(cut_joints(patches, old), seam_joints(patches, old)):
            self.joints.append(joint)
            if load:
                load.on_joint(joint)
        self._anchors, self._global = anchors_of(patches), self.setting.shared.slots
        self.elimination: Elimination = Elimination(
            patches, self.joints, self._anchors, earlier.elimination if earlier else None
        )
        self.parts: list[Patch | Joint] = [*patches, *self.joints]
        self._rows = np.concatenate([part.slots[: len(part.block)] for part in self.parts])
        self.length = int(self._rows.max()) + 1
        index = {patch: i for i, patch in enumerate(patches)}
        pairs = [index[patch] for joint in self.joints for patch in joint.patches]
        # The numbers of the two patches of each joint.
        self.neighbours = np.array(pairs, int).reshape(-1, 2)

    @property
    def unknowns(self) -> int:
        return sum(patch.count for patch in self.patches)

    @property
    def bytes(self) -> int:
        """The memory of the patches and joints, without their factors or the elimination's."""
        return sum(part.bytes for part in self.parts)

    @property
    def factor_bytes(self) -> int:
        """The memory that the patches and joints hold for the sake of further loads."""
        return sum(part.factor_bytes for part in self.parts)

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(self.patches, self._anchors, self.length)

    def gathered(self, shares: list[Array]) -> Array:
        """One vector, from each of the `parts`' shares in its own equations."""
        return np.bincount(self._rows, np.concatenate(shares), self.length)

    def apply(self, x: Array) -> Array:
        """A·x."""
        applied = self.gathered([part.block.dot(x[part.slots]) for part in self.parts])
        if len(self._global):
            applied[self._global] = self.constraints.rows @ x
        return applied

    def apply_inverse(self, vector: Array) -> Array:
        """A⁻¹·vector. The global unknowns come from their Schur complement."""
        x = self.elimination.solve(vector)
        if len(self._global):
            x[self._global], responses, rows = 0, self._global_responses, self.constraints.rows
            schur = rows @ responses
            scale = abs(schur).max(axis=1)
            missing = vector[self._global] - rows @ x
            x += responses @ np.linalg.solve(schur / scale[:, None], missing / scale)
        return x

    @cached_property
    def _global_responses(self) -> Array:
        """A column for each global unknown: the solution if that is 1, and all data are 0."""
        shared = self.setting.shared
        columns = ([part.block[:, k] for part in self.parts] for k in range(-shared.count, 0))
        vectors = -np.array([self.gathered(column) for column in columns])
        for body, anchor in enumerate(self._anchors):
            vectors[shared.anchor_of(body), anchor.patch.own_slots] = anchor.mean
        vectors[range(shared.count), self._global] = 1
        return np.transpose([self.elimination.solve(vector) for vector in vectors])

    def response(self, vector: Array) -> float:
        """The largest change in u, if this vector is added to the equations' right-hand side."""
        x = self.apply_inverse(vector)
        return float(np.max([abs(p.basis.sample.dot(x[p.slots])).max() for p in self.patches]))

    def on_slots(self, shares: dict[Patch, Array]) -> Array:
        """The vector that has these entries in these patches' equations, and zero elsewhere."""
        vector = np.zeros(self.length)
        for patch, share in shares.items():
            vector[patch.own_slots] = share
        return vector

    def log10_cond(self) -> float:
        """A lower bound on the largest eigenvalue over the least in size, with the diagonal scaled
        to 1."""
        diagonal = abs(self.gathered([part.block.diagonal() for part in self.parts]))
        # Without its first draw, the start is the one that the values in older stores came from.
        start = np.random.default_rng(0).standard_normal(1 + self.length)[1:] * (diagonal > 0)

        def radius(step: Callable[[Array], Array]) -> float:
            x, norm = start, 1.0
            for _ in range(tuning.POWER_STEPS):
                x = step(x / np.sqrt(diagonal @ x**2))
                norm = float(np.sqrt(diagonal @ x**2))
            return norm

        greatest = radius(lambda x: self.apply(x) / np.where(diagonal > 0, diagonal, 1))
        return float(np.log10(greatest * radius(lambda x: self.apply_inverse(diagonal * x))))
