"""A solution beside the one on the same shapes at a larger N, which tells the error of an output.

An output is often far more accurate than u. A balanced flux or an integral converges like the
square of u's error, and the error at an inner point is much less than on the patches' edges. The
output's change from one solve to the other shows that, where a share of u's error would not.
"""

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.outputs.evaluation import jet_of
from study.numerics.patches.estimate import tuning
from study.numerics.patches.linear.readable import Readable
from study.numerics.patches.linear.solution import JoinedSolution


class Comparison:
    """`gain` is the finer solution's local errors over the first one's."""

    def __init__(self, solution: Readable, finer: Readable, gain: float) -> None:
        self.solution, self.finer, self.gain = solution, finer, gain
        self._twins = {patch.shape: i for i, patch in enumerate(finer.patches)}

    def finer_jet(self, i: int, z: Array, has_slopes: bool) -> Array:
        """The finer solution and its slopes at some points of the first one's patch `i`."""
        function, shape = self.finer.function, self.solution.patches[i].shape
        if shape in self._twins:
            return function.jet_on(self._twins[shape], z, has_slopes)
        # Its finer rule had this shape cut further.
        return jet_of(function, self.solution.setting.points(z), has_slopes)

    def changes(self, i: int, z: Array, has_slopes: bool = False) -> Array:
        """How far u and its slopes are from the finer solution's, at points of patch `i`."""
        own = self.solution.function.jet_on(i, z, has_slopes)
        # At a point source, both are infinite.
        return np.where(np.isinf(own[0]), 0, abs(self.finer_jet(i, z, has_slopes) - own))

    @property
    def safety(self) -> float:
        """An output's error over its change. If each further step in N gained as this one did, the
        changes would add up as a geometric series."""
        return tuning.FINER_SAFETY / max(1 - self.gain**2, 1 / tuning.MOST_STEPS_AHEAD)

    def unshown_share(self, relative_error: float) -> float:
        """The share of u's error that an output may have although it does not change.

        Two solves can agree by chance. Its error is then still about that of a typical output,
        which is at least the square of u's. And if a larger N gains little, the change says less.
        """
        slow = self.gain**tuning.SLOW_GAIN_POWER
        return min(tuning.LEAST_OUTPUT_SHARE + relative_error + slow, 1)


class JoinedComparison(Comparison):
    """Its gain is that in the root mean square of the residuals, the misfits and the jumps."""

    solution: JoinedSolution
    finer: JoinedSolution

    def __init__(self, solution: JoinedSolution, finer: JoinedSolution) -> None:
        before, after = _roughness(solution), _roughness(finer)
        super().__init__(solution, finer, after / before if after < before else 1.0)


def _roughness(solution: JoinedSolution) -> float:
    errors = [max(u.residual, abs(u.misfit).max(initial=0)) for u in solution.local]
    return float(np.linalg.norm(np.r_[errors, solution.jumps]))
