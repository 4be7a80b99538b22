"""Which patches to cut next.

One poor patch spoils its neighbours' edges, and they recover when it is cut. So a patch waits if
its error may be another's.
"""

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.adapt import tuning
from study.numerics.patches.estimate.local_errors import LocalErrors, blamed_jumps
from study.numerics.patches.linear.solution import JoinedSolution


def overlooked(solution: JoinedSolution, errors: LocalErrors) -> Array:
    """The numbers of large patches to cut when the worst error stands still. Small patches then
    chase what a large neighbour hands them, as across a face where a flow leaves it."""
    areas = np.array([patch.layout.area for patch in solution.patches])
    suspicion = np.max([errors.residuals, errors.misfits, blamed_jumps(solution, areas)], axis=0)
    (large,) = np.nonzero(suspicion > tuning.OVERLOOKED_ERROR * errors.total.max())
    return large[
        np.argsort(-areas[large], kind="stable")[: 2 + len(areas) // tuning.PATCHES_PER_OVERLOOKED]
    ]


def marked(solution: JoinedSolution, errors: Array, cuttable: Array, target: float) -> Array:
    """The numbers of the patches to cut, among the `cuttable` ones whose errors are over the
    `target`."""
    threshold = max(target, tuning.PRESSING_ERROR * errors[cuttable].max(initial=0))
    pressing = np.flatnonzero(cuttable & (errors > threshold))
    reaching = _spread(solution, errors) + 1e-300 * errors.max()
    shares = (tuning.PASSED_ON * errors / reaching)[pressing]
    at_once = int(min(tuning.MOST_CUT_AT_ONCE, len(errors) / tuning.MANY_PATCHES) * len(errors))
    count = np.clip(
        at_once, (shares > tuning.PASSED_ON).sum(), (shares > tuning.LEAST_PASSED_ON).sum()
    )
    if solution.setting.is_harmonic:
        count = (shares > tuning.HARMONIC_PASSED_ON).sum()
    return pressing[np.argsort(-shares, kind="stable")[:count]]


def _spread(solution: JoinedSolution, errors: Array) -> Array:
    """What reaches each patch from the others' errors."""
    reached, neighbours = np.zeros(len(errors)), solution.operator.neighbours
    for _ in range(tuning.FARTHEST_JOINTS):
        passed = tuning.PASSED_ON * np.maximum(errors, reached)[neighbours[:, ::-1]]
        np.maximum.at(reached, neighbours, passed)
    return reached
