"""Many boxes, split until a tolerance is reached. The package `numerics.patches` does the work."""

import math
import time
from contextlib import suppress

from study.numerics.core.arrays import Array
from study.numerics.core.cost import Cost
from study.numerics.core.failures import NotApplicable, TooIntricate
from study.numerics.core.threads import one_blas_thread
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import AdaptiveMethod, Goal, Measured
from study.numerics.methods.patch_costs import Difficulty, outline_difficulty
from study.numerics.patches.adapt.controller import Controller
from study.numerics.patches.adapt.limits import Limits
from study.numerics.patches.local.setting import Setting, setting_for
from study.numerics.patches.local.space import Modes
from study.numerics.pde.data_rounding import without_noise
from study.numerics.pde.equation import Equation

# This N is the quickest at the default tolerance, with little to choose from 14 to 20.
DEFAULT_N = 18
# The values of N that the method accepts.
SIZES = range(4, 41)
# Each pair is a number of corners, and the largest default N for an outline that has more. Such an
# outline makes most patches small, so a larger N would only take memory.
_N_AMONG_CORNERS = ((500, 12), (5000, 8))


def default_delta(length: float) -> float:
    """The power of ten with δ/L from 3 to 30. Any δ/L in that range does about as well.

    >>> default_delta(2), default_delta(12), default_delta(0.001)
    (10.0, 100.0, 0.01)
    """
    return float(f"1e{math.ceil(math.log10(3 * length))}")


def suited_N(need: float, outline: Difficulty) -> int:
    """The quickest N, if u must have this relative error.

    >>> kinds = Difficulty(), Difficulty(is_harmonic=True), Difficulty(corners=2000)
    >>> [[suited_N(need, kind) for need in (1e-3, 1e-6, 1e-8, 1e-12)] for kind in kinds]
    [[12, 16, 18, 20], [14, 22, 26, 32], [12, 12, 12, 12]]
    """
    digits = -math.log10(need)
    if outline.is_harmonic:
        N = min(max(2 * round(3.6 + 1.2 * digits), 12), 32)
    else:
        N = max(DEFAULT_N - 2 * round((8 - min(digits, 10)) * 0.55), 10)
    return min([N, *(most for many, most in _N_AMONG_CORNERS if outline.corners > many)])


def unsteady_N(need: float, dimension: int) -> int:
    """The quickest N for a problem in time or of eigenvalues, if u must have this relative error.

    >>> [unsteady_N(need, 2) for need in (1e-3, 1e-6, 1e-8, 1e-12)], unsteady_N(1e-8, 1)
    ([10, 14, 16, 18], 28)
    """
    N = min(max(2 * round(3.3 - 0.6 * math.log10(need)), 10), 18)
    return N if dimension > 1 else N + 12


def default_N(equation: Equation, region: Region, goal: Goal) -> int:
    """The N that suits a problem and its goal."""
    need = goal.allowed.likely_need(goal.quantities.values())
    if equation.capacity:
        return unsteady_N(need, region.dimension)
    return suited_N(need, outline_difficulty(equation, region, goal))


def first_setting(equation: Equation, region: Region, N: int, deltas: Array, goal: Goal) -> Setting:
    """The setting of a solve. It is refused if even the first patches could not be made."""
    if N not in SIZES:
        raise NotApplicable(f"patches takes N from {SIZES[0]} to {SIZES[-1]}, the modes of a patch")
    if refusal := outline_difficulty(equation, region, goal).refusal(N, goal):
        raise TooIntricate(refusal)
    modes = Modes(N, tuple((deltas / region.length).tolist()))
    return setting_for(equation, region, modes, goal.tolerance, needs_sines=goal.needs_sines)


def controller_for(setting: Setting, goal: Goal) -> Controller:
    """One that aims at the goal, and whose time starts now."""
    N, dimension = setting.modes.N, setting.region.dimension
    # Beyond the default N, the limit on patches keeps to about the same work.
    work = 1 if setting.is_harmonic else max(N / DEFAULT_N, 1) ** dimension
    limits = Limits(int(goal.patches / work), goal.bytes, goal.seconds, time.monotonic())
    return Controller(limits, goal.quantities, goal.allowed.is_on_outputs)


def _solve(equation: Equation, region: Region, N: int, deltas: Array, goal: Goal) -> Measured:
    setting = first_setting(equation, region, N, deltas, goal)
    try:
        answer = controller_for(setting, goal).solve(setting, mesh=goal.mesh)
    except TooIntricate as failure:
        outline = outline_difficulty(equation, region, goal)
        raise TooIntricate(f"{failure}. {outline.way_out(N, goal)}") from None
    found = answer.estimate
    return found.function, found.measures | {
        "shortfall": answer.shortfall,
        "outputs": found.outputs,
    }


def try_out(equation: Equation, region: Region) -> None:
    """Raise what only a start on the solve can show: a jump that cannot be traced, a floating part
    that is shorted, or data that do not balance."""
    equation = without_noise(equation, region)
    setting = setting_for(equation, region, Modes(12, (10.0,) * region.dimension), 1e-4)
    holds_level = equation.capacity or (equation.nonlinear and equation.nonlinear.holds_level)
    if setting.shared.body_count and not holds_level:
        with suppress(TooIntricate), one_blas_thread():
            Controller(Limits(60, Goal().bytes)).solve(setting)


def _objection(equation: Equation, region: Region) -> str | None:
    return "patches covers 1-D and 2-D; 3-D has only one box" if region.dimension > 2 else None


def _cost(N: int, dimension: int) -> Cost:
    """The cost of a solve when only N and the dimension are known. It assumes 100 patches."""
    return Difficulty(dimension, patches=100).cost(N) if N in SIZES else Cost(1e-4, 0)


PATCHES = AdaptiveMethod(
    _solve,
    _cost,
    "many boxes, split until a tolerance is reached; for layers, corners and peaks",
    _objection,
    default_N,
    default_delta,
)
