"""Continuation for a flow that u itself drives, as in Burgers' equation.

Newton's method moves a front by about its own width in a step, and patches would follow it all the
way. So the front is first made wide, where it finds its place cheaply, and then ever steeper.
"""

import numpy as np

from study.numerics.drivers.iterate import Iterate
from study.numerics.drivers.newton import FIRST_ACCURACY, Converged, Diverged, Newton
from study.numerics.drivers.steps import NewtonStep
from study.numerics.pde.equation import diffusion_range, first_order
from study.numerics.pde.nonlinear import UNEASED, Easing, jet_orders
from study.numerics.pde.wellposed import wall_sample

# The first front has about this Péclet number. Each is steeper by the second factor, or by its root
# after a failure, so many times at most.
GENTLE_PECLET, _STEEPENING, _MOST_FAILURES = 25, 3, 3
# The Péclet number is judged on a sample with this many points across.
_POINTS_ACROSS = 8


def peclet_of_front(newton: Newton) -> float:
    """The size of the domain over the width of a front between the walls' least and greatest u."""
    equation, region, law = newton.equation, newton.region, newton.laws.inside
    wall, points = wall_sample(region), region.interior_points(_POINTS_ACROSS)
    given = equation.boundary_rows(region, wall.take(equation.fixes_value(region)[wall.parts]))
    if not (law and len(given)):
        return 0.0
    value, *others = jet_orders(region.dimension, 2)
    zero = np.zeros(points.shape[1])
    low, high = (
        law.rows(points, dict.fromkeys(others, zero) | {value: zero + u}, UNEASED)
        for u in (given.target.min(), given.target.max())
    )
    speeds = np.linalg.norm(first_order(high) - first_order(low), axis=0) / 2
    return float(np.nan_to_num(speeds / diffusion_range(low)[0], posinf=0).max() * region.size)


def by_steepening(newton: Newton, peclet: float) -> Converged:
    """Raises Diverged if a front is lost on the way."""
    start, factor, failures = Iterate(newton.laws.level), float(_STEEPENING), 0
    earlier: NewtonStep | None = None
    solved = GENTLE_PECLET / peclet / factor
    while True:
        pace = solved * factor
        try:
            if pace > 1 / factor**0.25:
                return newton.converge(start, earlier)
            earlier = newton.converge(
                start, earlier, easing=Easing(pace=pace), rough=FIRST_ACCURACY
            ).step
            start, solved = Iterate.of(earlier.function), pace
        except Diverged:
            if (failures := failures + 1) > _MOST_FAILURES:
                raise
            factor, solved = (
                (min(factor, 1 / solved) ** 0.5, solved) if earlier else (factor, solved / 10)
            )
