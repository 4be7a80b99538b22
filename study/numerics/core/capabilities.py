"""What each method can do. Ask here, and never test a method's name.

This module needs no library, so the commands that only read a store stay quick.
"""

from typing import NamedTuple


class Capabilities(NamedTuple):
    """The defaults are those of a plain series on one box."""

    # It refines by itself until it meets a tolerance. So it has defaults for N and δ, stops with an
    # answer at a limit on time, and reports its number of patches and any shortfall.
    adapts: bool = False
    # It covers materials, slits, floating parts, periodic sides and a free level of u.
    joins_zones: bool = False
    # The user chooses between the sine basis and the stable one. Otherwise it has its own.
    takes_basis: bool = True
    # It can work in more bits than float64 has.
    takes_precision: bool = False
    # It can solve the steps of Newton's method, whose coefficients vary.
    takes_nonlinear: bool = True
    # It has a system of equations that can be stepped in time.
    steps_in_time: bool = True


CAPABILITIES = {
    "collocation": Capabilities(takes_precision=True),
    "least-squares": Capabilities(takes_precision=True),
    "total-degree": Capabilities(takes_precision=True),
    "enriched": Capabilities(takes_nonlinear=False, steps_in_time=False),
    "patches": Capabilities(adapts=True, joins_zones=True, takes_basis=False),
    "chebyshev": Capabilities(takes_basis=False),
}
ADAPTING = tuple(name for name, method in CAPABILITIES.items() if method.adapts)
# The method to choose when one box cannot hold a problem, or cannot reach its tolerance.
ADAPTIVE_METHOD = "patches"
# In place of a method, an N or a δ, this leaves the choice to the solver.
AUTO = "auto"
# What a tolerance may be put on. The first is the default.
ON_U, ON_OUTPUTS = TOLERANCE_TARGETS = ("u", "outputs")


def capabilities_of(method: object) -> Capabilities:
    """What the method of this name can do. Any other name is that of a user's own method, which is
    a plain series on one box.

    >>> capabilities_of("patches").adapts, capabilities_of("collocation").adapts
    (True, False)
    """
    return CAPABILITIES.get(str(method), Capabilities(takes_basis=False))


def aims_at_tolerance(method: str) -> bool:
    """Whether the method always works toward a tolerance, even if the user gives none."""
    return method == AUTO or capabilities_of(method).adapts
