"""Whether the data of a body balance, so that it has a steady state."""

import numpy as np

from study.numerics.core.failures import IllPosed
from study.numerics.patches.linear import tuning
from study.numerics.patches.linear.fluxes import flux_rules
from study.numerics.patches.linear.solution import JoinedSolution


def require_balance(solution: JoinedSolution, finer: JoinedSolution, doubt: float) -> None:
    """Raises IllPosed if the source that had to be taken off a body is more than errors can
    explain. `finer` is the solution at a larger N, and `doubt` an error in u from data that the
    nodes may have missed."""
    setting = solution.setting
    every_part = np.ones(len(setting.region.parts), bool)
    for body in range(setting.shared.body_count):
        area = traffic = diffusion = 0.0
        for u in solution.local:
            if (patch := u.patch).body == body:
                rule, zone = patch.layout.rule, solution.load.zones[patch.shape.zone].zone
                points, breadths = zone.points(rule.z), zone.breadth_at(rule.z)
                volumes = rule.weights * breadths / setting.breadth
                area += volumes.sum()
                traffic += volumes @ abs(zone.equation.source(points))
                traffic += sum(abs(flux.shares(u)).sum() for flux in flux_rules(patch, every_part))
                diffusion = max(diffusion, (zone.diffusion(rule.z) * breadths).max())
        zones = np.flatnonzero(setting.shared.bodies == body).tolist()
        inside = {pole.number for zone in zones for pole in setting.poles[zone]}
        traffic += sum(abs(solution.load.equation.point_sources[i].strength) for i in inside)
        imbalance, other = (area * solved.taken_off(body) for solved in (solution, finer))
        uncertainty = tuning.BALANCE_PER_DIFFERENCE * abs(imbalance - other)
        uncertainty += tuning.BALANCE_PER_DOUBT * doubt * diffusion / setting.breadth
        if abs(imbalance) > tuning.BALANCED * traffic + uncertainty:
            raise IllPosed(
                "nothing fixes the level of u, so the source and the flux in through the boundary "
                f"must add up to zero, but their imbalance is {other:.6g}. Take {other / area:.9g} "
                "off the source, or give one part a Dirichlet or Robin condition"
            )
