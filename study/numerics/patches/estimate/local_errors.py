"""How far off a solution is on each patch, judged by that patch and its joints alone.

These errors are cheap, so they guide each step of refinement.
"""

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.missed_features import Missed, missed_features
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.patches.local.patch import Patch


class LocalErrors:
    """Each array has an error in u for each patch. `total` is the largest of:

    - the `residuals` of the equation;
    - the `misfits` on the walls;
    - the effect of the features that the nodes have `missed`, whose places are in `features`;
    - the jumps to its neighbours. The `tails`, what the two highest degrees add, tell whose fault
      a jump is.

    The errors of an `earlier` solution save searching the same patches for features again.
    """

    def __init__(self, solution: JoinedSolution, earlier: "LocalErrors | None" = None) -> None:
        patches, known = solution.patches, earlier.features if earlier else {}
        slight = tuning.SLIGHT_MISS * solution.setting.tolerance * solution.size
        new = [i for i, p in enumerate(patches) if p not in known or known[p].error > slight]
        found = dict(zip((patches[i] for i in new), missed_features(solution, new), strict=True))
        self.features: dict[Patch, Missed] = {p: found.get(p) or known[p] for p in patches}
        self.missed = np.array([found.error for found in self.features.values()])
        self.residuals, self.misfits, self.tails = np.transpose(
            [(u.residual, abs(u.misfit).max(initial=0), u.tail) for u in solution.local]
        )
        jumps = blamed_jumps(solution, np.maximum(self.tails, self.missed))
        if solution.setting.equation.flux:
            leverage = _leverage(solution)
            self.residuals, self.tails, jumps = leverage * [self.residuals, self.tails, jumps]
        self.total = np.max([self.residuals, self.misfits, self.missed, jumps], axis=0)
        self.worst = float(self.total.max())


def _leverage(solution: JoinedSolution) -> Array:
    """How many times its own error a patch may cause, if its conductivity is unusual in its zone.

    A power law's conductivity may be infinite where u is level. A patch there may lose a flux
    of its residual times its area, which hardly changes its own u. But the rest of the zone has to
    carry that flux.
    """
    patches = solution.patches
    zones = np.array([patch.shape.zone for patch in patches])
    areas = np.array([patch.layout.area for patch in patches])
    mean, most = np.array([patch.character.diffusions for patch in patches]).T
    usual = np.exp(np.bincount(zones, areas * np.log(mean)) / np.bincount(zones, areas))[zones]
    leverage, laws = mean / usual / tuning.HARMLESS_CONTRAST, solution.setting.equation.nonlinear
    if laws and laws.follows_slopes:
        is_unusual = most > tuning.UNUSUAL_CONTRAST * usual
        rates = np.array([patch.character.rate for patch in patches])
        leverage *= np.maximum(is_unusual * tuning.LOST_FLUX_SHARE * rates * areas, 1)
    return np.asarray(np.maximum(leverage, 1))


def blamed_jumps(solution: JoinedSolution, suspicions: Array) -> Array:
    """Each patch's largest jump. A jump is blamed on the side that is more suspect."""
    found, neighbours = np.zeros(len(solution.patches)), solution.operator.neighbours
    if len(neighbours):
        blame = suspicions[neighbours] + 1e-300
        shares = (blame / blame.max(axis=1, keepdims=True)) ** tuning.BLAME_POWER
        np.maximum.at(found, neighbours, solution.jumps[:, None] * shares)
    return found
