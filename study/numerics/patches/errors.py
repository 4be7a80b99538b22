"""How far off a solution is on each patch, judged by that patch and its joints alone."""

import numpy as np

from study.numerics.patches.estimate.missed_features import Hidden, hidden
from study.numerics.patches.patch import Patch
from study.numerics.patches.system import System


class LocalErrors:
    """All are errors in u, with an entry for each patch. A patch in which `earlier` found nothing
    hidden that matters is not searched again."""

    def __init__(self, system: System, earlier: "LocalErrors | None" = None) -> None:
        patches, known = system.patches, earlier.hidden if earlier else {}
        slight = 0.3 * system.setting.tolerance * system.size
        new = [i for i, p in enumerate(patches) if p not in known or known[p].error > slight]
        found = dict(zip((patches[i] for i in new), hidden(system, new), strict=True))
        self.hidden: dict[Patch, Hidden] = {p: found.get(p) or known[p] for p in patches}
        self.unseen = np.array([found.error for found in self.hidden.values()])
        self.residuals, self.misfits, self.tails = np.transpose(
            [
                (patch.residual(x), abs(patch.misfit @ x).max(initial=0), patch.tail(x))
                for patch, x in zip(patches, system.own, strict=True)
            ]
        )
        jumps = system.jumps(np.maximum(self.tails, self.unseen))
        self.total = np.max([self.residuals, self.misfits, self.unseen, jumps], axis=0)
