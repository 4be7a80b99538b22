"""Which patches to cut next.

One poor patch spoils its neighbours' edges, and they recover when it is cut. So a patch waits if
its error may be another's.
"""

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.errors import LocalErrors
from study.numerics.patches.system import System

# The share of an error that is taken to pass a joint.
_PASSED_ON = 0.6
# With this many patches a solve costs as much as making them all. So the more there are, the more
# are cut at once, up to a part of all, if they have this share of their neighbours' errors.
_MANY, _MOST_AT_ONCE, _PASSED_ON_AT_LEAST = 1500, 0.25, 0.4
# Of the worst error. Anything less can wait.
_PRESSING = 1e-4
# Of the worst error.
_OVERLOOKED = 0.4


def overlooked(system: System, errors: LocalErrors) -> Array:
    """For when the worst error stands still. Small patches then chase what a large neighbour hands
    them, as across a face where a flow leaves it. These are the large ones."""
    areas = np.array([patch.layout.area for patch in system.patches])
    suspicion = np.max([errors.residuals, errors.misfits, system.jumps(areas)], axis=0)
    (large,) = np.nonzero(suspicion > _OVERLOOKED * errors.total.max())
    return large[np.argsort(-areas[large], kind="stable")[: 2 + len(areas) // 20]]


def marked(system: System, errors: Array, cuttable: Array, target: float) -> Array:
    threshold = max(target, _PRESSING * errors[cuttable].max(initial=0))
    pressing = np.flatnonzero(cuttable & (errors > threshold))
    shares = (_PASSED_ON * errors / (system.spread(errors, _PASSED_ON) + 1e-300 * errors.max()))[
        pressing
    ]
    at_once = int(min(_MOST_AT_ONCE, len(errors) / _MANY) * len(errors))
    count = np.clip(at_once, (shares > _PASSED_ON).sum(), (shares > _PASSED_ON_AT_LEAST).sum())
    return pressing[np.argsort(-shares, kind="stable")[:count]]
