"""The error of a finished solution: the local errors, and those that no patch shows by itself."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.rows import Rows
from study.numerics.outputs.evaluation import evaluated
from study.numerics.outputs.quantity import Quantity, Value
from study.numerics.patches.cover import TooManyPatches, patches_on
from study.numerics.patches.errors import LocalErrors
from study.numerics.patches.linear.balance import require_balance
from study.numerics.patches.setting import Setting
from study.numerics.patches.survey import Survey
from study.numerics.patches.system import System
from study.numerics.patches.view import PatchedView
from study.numerics.pde.features import boundary_features, interior_features
from study.numerics.pde.influence import influence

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

    def __init__(self, system: System, quantities: Mapping[str, Quantity]) -> None:
        self.errors = LocalErrors(system)
        survey, target = Survey(system), system.setting.tolerance * system.size
        self.function, self.defects = system.function, survey.defects()
        self.local, gain = float(self.errors.total.max()), _gain(system)
        self.noise = system.amplified_noise() if gain > _TRAPPING else system.noise()
        # Green's function is of order 1, and an interval's breadth makes it so in 1-D too.
        serious = np.flatnonzero(self.defects > 0.05 * target / len(self.defects))
        self.pollution = survey.pollution(serious)
        self.measures = survey.measures() | {
            "log10_cond": system.log10_cond(),
            # A few steps of the power method fall short of both eigenvalues.
            "cond_is_bound": True,
            "unknowns": system.unknowns,
            "patches": len(system.patches),
        }
        self.size = self.measures["solution_max"]
        self.coarse = np.flatnonzero([p.peclets.max() > _RESOLVED_FLOW for p in system.patches])
        self.true_gain = _true_gain(system.setting, gain) if len(self.coarse) else gain
        self.is_trapping, self.trapped = bool(len(self.coarse) and self.true_gain > _TRAPPING), 0.0
        # The coarse model is right only to a part of its exponent.
        if self.is_trapping and not gain > min(self.true_gain / 30, self.true_gain**0.8):
            residual = system.setting.modes.N**2 * max(self.local, EPSILON * self.size)
            self.trapped = self.true_gain * residual
        needs_checking = not gain < _AMPLIFYING or _may_amplify(system)
        finer = _finer(system) if needs_checking or quantities else None
        self.disagreement = _disagreement(system, finer) if needs_checking else 0.0
        rounding = self.function.rounding[0]
        parts = (
            max(self.local, self.disagreement),
            self.pollution,
            self.noise,
            self.trapped,
            rounding,
        )
        self.estimate = self.measures["error_estimate"] = float(SAFETY * sum(parts))
        if finer and system.setting.shared.body_count:
            require_balance(system, finer, self.errors.unseen.sum() + self.pollution + self.noise)
        self.outputs: dict[str, Value] = {}
        if quantities:
            self.outputs = evaluated(quantities, PatchedView(system, finer, self.estimate))

    @property
    def relative(self) -> float:
        return self.estimate / self.size if self.size else math.inf if self.estimate else 0.0


def _gain(system: System) -> float:
    uniform = system.response({patch: patch.integrals[: patch.count] for patch in system.patches})
    return uniform / system.setting.region.size**2


def _true_gain(setting: Setting, seen: float) -> float:
    """It can be exp(∫|b|/a), which a series that does not resolve that exponential never shows."""
    if any(setting.equation.fixes_value(setting.region)[s.parts[0]] for s in setting.region.slits):
        # The model knows no slit, and would miss a way out.
        return seen
    model = influence(setting.equation, setting.region)
    return float(model.gain * model.response(model.mass[:, None]).max() / setting.region.size**2)


def _may_amplify(system: System) -> bool:
    """Whether local errors may add up to far more. In 1-D it is quicker to check than to ask."""
    setting, patches = system.setting, system.patches
    return bool(
        setting.modes.is_flat
        or setting.modes.floor > 1e-3 * setting.tolerance
        or any(patch.may_amplify for patch in patches)
        or setting.seam_cuts
        or setting.shared.count
        or interior_features(setting.equation, setting.region)[1].size
        or boundary_features(setting.equation, setting.zones[0].walled)
    )


def _finer(system: System) -> System | None:
    """The same patches at a larger N."""
    setting = system.setting
    more = 8 if setting.modes.is_flat else 2
    finer = replace(setting, modes=replace(setting.modes, N=setting.modes.N + more))
    # Both sets of factors at once would not fit in the memory that was allowed.
    system.elimination.release()
    shapes = [patch.shape for patch in system.patches]
    try:
        return System(patches_on(finer, shapes, 1, 4 * len(shapes) + 100))
    except TooManyPatches:
        return None


def _disagreement(system: System, finer: System | None) -> float:
    if not finer:
        return system.size
    setting = system.setting
    z: Array = np.concatenate([patch.layout.rule.z[:: setting.stride] for patch in system.patches])
    # With a small exponent, much of u's change lies between the last node and the corner.
    tips = [c.point for zone in setting.zones for c in zone.corners if 0 < c.exponents[0] < 0.5]
    rows = Rows.values(setting.points(np.append(z, tips)))
    return float(abs(finer.function.apply(rows)[1] - system.function.apply(rows)[1]).max())
