"""The error of a finished solution: the local errors, and those that no patch shows by itself."""

import math
from dataclasses import replace

import numpy as np

from study.numerics.arrays import Array
from study.numerics.features import boundary_features, interior_features
from study.numerics.patches.cover import TooManyPatches, patches_on
from study.numerics.patches.errors import LocalErrors
from study.numerics.patches.piecewise import Piecewise
from study.numerics.patches.survey import Survey
from study.numerics.patches.system import System
from study.numerics.rows import Rows

# Each part of the estimate is the size of one sample of the error, and may fall short of it.
SAFETY = 2
# Of size²: the response to a unit source. It is 1/2 across a slab that is insulated on one side.
_AMPLIFYING = 3


class Audit:
    """`estimate` adds up the worst local error and:

    - `pollution`, from the quadrature of rough data. The `defects` tell where it starts.
    - `noise`, from rounding.
    - `disagreement` with a second solve at a larger N, where the problem may amplify errors.
    """

    def __init__(self, system: System) -> None:
        self.errors = LocalErrors(system)
        survey, target = Survey(system), system.setting.tolerance * system.size
        self.function, self.defects = function_of(system), survey.defects()
        self.local, self.noise = float(self.errors.total.max()), system.noise()
        # Green's function is of order 1, and an interval's breadth makes it so in 1-D too.
        serious = np.flatnonzero(self.defects > 0.05 * target / len(self.defects))
        self.pollution = survey.pollution(serious)
        self.measures = survey.measures() | {
            "log10_cond": system.log10_cond(),
            "unknowns": system.unknowns,
            "patches": len(system.patches),
        }
        self.disagreement = _disagreement(system, self.function) if _needs_checking(system) else 0.0
        self.size = self.measures["solution_max"]
        rounding = self.function.rounding[0]
        parts = max(self.local, self.disagreement), self.pollution, self.noise, rounding
        self.estimate = self.measures["error_estimate"] = float(SAFETY * sum(parts))

    @property
    def relative(self) -> float:
        return self.estimate / self.size if self.size else math.inf if self.estimate else 0.0


def function_of(system: System) -> Piecewise:
    patches = system.patches
    return Piecewise(
        [patch.space for patch in patches],
        [patch.combinations @ x for patch, x in zip(patches, system.own, strict=True)],
        [patch.shape.polygon for patch in patches],
    )


def _needs_checking(system: System) -> bool:
    """Whether local errors may add up to far more. In 1-D it is quicker to check than to ask."""
    setting, patches = system.setting, system.patches
    if (
        setting.modes.is_flat
        or setting.modes.floor > 1e-3 * setting.tolerance
        or any(patch.may_amplify for patch in patches)
        or interior_features(setting.equation, setting.region)[1].size
        or boundary_features(setting.equation, setting.walled)
    ):
        return True
    uniform = system.response({patch: patch.integrals for patch in patches})
    return not uniform < _AMPLIFYING * setting.region.size**2


def _disagreement(system: System, function: Piecewise) -> float:
    setting = system.setting
    more = 8 if setting.modes.is_flat else 2
    finer = replace(setting, modes=replace(setting.modes, N=setting.modes.N + more))
    # Both sets of factors at once would not fit in the memory that was allowed.
    system.elimination.release()
    shapes = [patch.shape for patch in system.patches]
    try:
        other = function_of(System(patches_on(finer, shapes, 1, 4 * len(shapes) + 100)))
    except TooManyPatches:
        return system.size
    z: Array = np.concatenate([patch.layout.rule.z[:: setting.stride] for patch in system.patches])
    rows = Rows.values(setting.points(z))
    return float(abs(other.apply(rows)[1] - function.apply(rows)[1]).max())
