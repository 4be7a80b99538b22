"""The error of a finished solution: the local errors, and those that no patch shows by itself."""

import math
from dataclasses import replace

import numpy as np

from study.numerics.arrays import EPSILON, Array
from study.numerics.features import boundary_features, interior_features
from study.numerics.influence import influence
from study.numerics.patches.cover import TooManyPatches, patches_on
from study.numerics.patches.errors import LocalErrors
from study.numerics.patches.piecewise import Piecewise
from study.numerics.patches.setting import Setting
from study.numerics.patches.survey import Survey
from study.numerics.patches.system import System
from study.numerics.rows import Rows

# Each part of the estimate is the size of one sample of the error, and may fall short of it.
SAFETY = 2
# Gains: the response to a unit source, over size². It is 1/2 on a slab with one side insulated.
_AMPLIFYING, _TRAPPING = 3, 300
# Up to this Péclet number, a patch follows the flow's exponential to rounding.
_RESOLVED_FLOW = 4


class Audit:
    """`estimate` adds up the worst local error and:

    - `pollution`, from the quadrature of rough data. The `defects` tell where it starts.
    - `noise`, from rounding.
    - `trapped`, where the flow holds residuals in and patches are too `coarse` to show it.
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
        self.size, gain = self.measures["solution_max"], _gain(system)
        self.coarse = np.flatnonzero([p.peclets.max() > _RESOLVED_FLOW for p in system.patches])
        self.true_gain = _true_gain(system.setting) if len(self.coarse) else gain
        self.is_trapping, self.trapped = bool(len(self.coarse) and self.true_gain > _TRAPPING), 0.0
        # The coarse model is right only to a part of its exponent.
        if self.is_trapping and not gain > min(self.true_gain / 30, self.true_gain**0.8):
            residual = system.setting.modes.N**2 * max(self.local, EPSILON * self.size)
            self.trapped = self.true_gain * residual
        needs_checking = not gain < _AMPLIFYING or _may_amplify(system)
        self.disagreement = _disagreement(system, self.function) if needs_checking else 0.0
        rounding = self.function.rounding[0]
        parts = (
            max(self.local, self.disagreement),
            self.pollution,
            self.noise,
            self.trapped,
            rounding,
        )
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


def _gain(system: System) -> float:
    uniform = system.response({patch: patch.integrals[:-1] for patch in system.patches})
    return uniform / system.setting.region.size**2


def _true_gain(setting: Setting) -> float:
    """It can be exp(∫|b|/a), which a series that does not resolve that exponential never shows."""
    model = influence(setting.equation, setting.region)
    return float(model.gain * model.response(model.mass[:, None]).max() / setting.region.size**2)


def _may_amplify(system: System) -> bool:
    """Whether local errors may add up to far more. In 1-D it is quicker to check than to ask."""
    setting, patches = system.setting, system.patches
    return bool(
        setting.modes.is_flat
        or setting.modes.floor > 1e-3 * setting.tolerance
        or any(patch.may_amplify for patch in patches)
        or interior_features(setting.equation, setting.region)[1].size
        or boundary_features(setting.equation, setting.walled)
    )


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
