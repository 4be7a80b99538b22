"""Whether the data of a body balance, so that it has a steady state."""

import numpy as np

from study.numerics.core.failures import IllPosed
from study.numerics.patches.linear.fluxes import fluxes
from study.numerics.patches.system import System

# Of all that flows in and out. Data that were typed to seven digits pass.
_BALANCED = 1e-6


def require_balance(system: System, finer: System, doubt: float) -> None:
    """`doubt` is an error in u, from data that the nodes may have missed."""
    setting = system.setting
    every_part = np.ones(len(setting.region.parts), bool)
    for body in range(setting.shared.body_count):
        area = traffic = diffusion = 0.0
        for patch, x in zip(system.patches, system.own, strict=True):
            if patch.body == body:
                rule, zone = patch.layout.rule, patch.layout.zone
                area += patch.layout.area / setting.breadth
                traffic += (
                    rule.weights @ abs(zone.equation.source(zone.points(rule.z))) / setting.breadth
                )
                traffic += sum(abs(flux.terms @ x).sum() for flux in fluxes(patch, every_part))
                diffusion = max(diffusion, zone.diffusion(rule.z).max())
        imbalance, other = (area * solved.taken_off(body) for solved in (system, finer))
        uncertainty = 10 * abs(imbalance - other) + 30 * doubt * diffusion / setting.breadth
        if abs(imbalance) > _BALANCED * traffic + uncertainty:
            raise IllPosed(
                "nothing fixes the level of u, so the source and the flux in through the boundary "
                f"must add up to zero, but their imbalance is {other:.6g}. Take {other / area:.9g} "
                "off the source, or give one part a Dirichlet or Robin condition"
            )
