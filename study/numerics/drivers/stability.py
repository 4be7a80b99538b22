"""Whether a solution is the one that its user means, and whether it is well determined.

Both rest on the linearised problem's response to a uniform source. By the maximum principle that is
positive everywhere just if the solution is stable, and it is huge if the operator is nearly
singular. Only an equation that feeds u, by a source or a wall that grows with it, can be either.
"""

from typing import NamedTuple

from study.numerics.drivers.iterate import Iterate
from study.numerics.drivers.linearising import About
from study.numerics.drivers.newton import FIRST_ACCURACY, Converged, Diverged, Newton

# A rough response may dip below zero by this share of its size.
_HARMLESS_DIP = 0.05
# The way from rest to a solution is searched at so many points for terms that feed u.
_POINTS_ON_WAY = 30
# A rough solve does not show a sensitivity beyond this.
_MOST_ROUGH_SENSITIVITY = 1e3


class Stability(NamedTuple):
    """A relative error in the solution changes the operator's least eigenvalue by about
    `sensitivity` times as much of itself."""

    is_stable: bool = True
    sensitivity: float = 0.0


def response_of(newton: Newton, found: Converged) -> Stability:
    if found.step.function not in newton.responses:
        newton.responses[found.step.function] = _probed(newton, found)
    return Stability(*newton.responses[found.step.function])


def _probed(newton: Newton, found: Converged) -> Stability:
    laws, solution = newton.laws, Iterate.of(found.step.function)
    if not (laws.holds_level or laws.carries_itself):
        return Stability()
    if not (feeding := newton.line(solution, solution, found.step).feeding(1)):
        return Stability()
    for accuracy in FIRST_ACCURACY, 0.0:
        try:
            probe = newton.solved(
                About(solution, is_probe=True), accuracy, found.step, is_step=False
            )
        except Diverged:
            return Stability(False, float("inf"))
        sensitivity = feeding * probe.size
        if sensitivity < _MOST_ROUGH_SENSITIVITY or not newton.stepper.adapts:
            break
    return Stability(bool(probe.values.min() > -_HARMLESS_DIP * probe.size), sensitivity)


def passes_pole(newton: Newton, found: Converged, share: float = 1.0) -> bool:
    """Whether a formula has a pole between the level of rest and the solution at this share of
    the load."""
    rest, solution = Iterate(newton.laws.level), Iterate.of(found.step.function)
    return newton.laws.has_poles and newton.line(rest, solution, found.step).passes_pole(1.0, share)


def is_on_first_branch(newton: Newton, found: Converged) -> bool:
    """Whether there is no reason to think that a slowly rising load would lead elsewhere."""
    if passes_pole(newton, found):
        return False
    if not newton.laws.holds_level:
        return True
    rest, solution = Iterate(newton.laws.level), Iterate.of(found.step.function)
    if not found.was_direct and newton.line(rest, solution, found.step).feeding(_POINTS_ON_WAY):
        return False
    return response_of(newton, found).is_stable
