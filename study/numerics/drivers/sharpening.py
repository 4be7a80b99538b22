"""Continuation for a conductivity that is zero or infinite where u is level, as a power law's is.

Such an equation, taken point by point, does not fix the flux where the slope vanishes. So it is
never solved as it stands. The slope is blurred, and the blur lowered until its effect on u is
within the tolerance. That effect falls at least as fast as the blur, so the last change bounds what
is left.
"""

from contextlib import suppress

import numpy as np

from study.numerics.drivers.iterate import Iterate
from study.numerics.drivers.newton import FIRST_ACCURACY, Converged, Diverged, Newton, change_of
from study.numerics.drivers.steps import NewtonStep
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.nonlinear import Easing

# The first blur is this share of the typical slope, and each is less than the last by the second.
_FIRST_BLUR, _SHARPENING = 0.5, 5
# Below this share of the typical slope, a blur is lost in the rounding of the slopes.
_LEAST_BLUR = 1e-6
# The blur's effect may take this share of the tolerance.
_BLUR_SHARE = 0.3
# For the slopes to be known better than the blur, u must be known this many times better.
_FINER_THAN_BLUR = 100
# The typical slope is taken on a rule with this many points across.
_POINTS_ACROSS = 12


def by_sharpening(newton: Newton, start: Iterate, earlier: NewtonStep | None) -> Converged:
    """Raises Diverged if even the first blurs cannot be solved."""
    wanted, answers = _BLUR_SHARE * newton.stepper.tolerance, list[Converged]()
    blur = _FIRST_BLUR * (_typical_slope(start, newton.region) or newton.laws.slope or 1)
    effects, solved_blur = [1.0], blur
    while True:
        share = blur / (_typical_slope(start, newton.region) or blur)
        likely = effects[-1] / _SHARPENING
        is_end = share < _SHARPENING * _LEAST_BLUR or newton.stepper.is_late() or len(effects) > 30
        is_last = len(effects) > 2 and (answers or likely / _SHARPENING < wanted or is_end)
        accuracy = min(likely / 30, max(share / _FINER_THAN_BLUR, wanted), FIRST_ACCURACY)
        rough = 0.0 if is_last else accuracy
        try:
            found = newton.converge(
                start, earlier, easing=Easing(1, blur), accuracy=accuracy, rough=rough
            )
        except Diverged:
            if len(effects) < 3:
                raise
            break
        effect = change_of(start, found.step) / (found.step.size or 1)
        if is_last:
            answers.append(answer := _with_rest_of(found, effect))
            is_met = effect < _SHARPENING * wanted and newton.is_enough(answer)
            if is_met or is_end or effect > effects[-1] / 2:
                if _error(answer) < effects[-1] * found.step.size or is_met:
                    return min(answers, key=_error)
                break
        # The first change is from the start, and says nothing of the blur.
        effects.append(effect if len(effects) > 1 else _FIRST_BLUR)
        start, earlier, solved_blur = Iterate.of(found.step.function), found.step, blur
        blur = min(blur, _typical_slope(start, newton.region) or blur) / _SHARPENING
    # The last blur that was solved well is the least that can be.
    with suppress(*[Diverged] * bool(answers)):
        found = newton.converge(start, earlier, easing=Easing(1, solved_blur), accuracy=0)
        answers.append(_with_rest_of(found, effects[-1]))
    return min(answers, key=_error)


def _typical_slope(iterate: Iterate, region: Region) -> float:
    points, weights = region.quadrature(_POINTS_ACROSS)
    _, *slopes = iterate.jet(points, 1).values()
    return float(np.sqrt(weights @ np.square(slopes).sum(axis=0) / weights.sum()))


def _with_rest_of(found: Converged, effect: float) -> Converged:
    """The answer, with all the changes that further blurs would make after this relative one."""
    return found._replace(left=found.left + effect / (_SHARPENING - 1) * found.step.size)


def _error(found: Converged) -> float:
    return float(found.left + found.measures["error_estimate"])
