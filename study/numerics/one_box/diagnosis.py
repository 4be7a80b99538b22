"""What in a problem keeps one smooth series from following its solution."""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, as_points, describe_point
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.one_box.harmonic.jumps import jumps_along
from study.numerics.one_box.resonance import amplification
from study.numerics.pde.equation import Equation, diffusion_range, first_order_size, zero_order
from study.numerics.pde.features import boundary_features, interior_features
from study.numerics.pde.influence import influence

# A residual that is amplified this much costs two digits, which is all that a poor answer has.
_AMPLIFIED = 100
# No N that fits in memory follows a 2-D layer much thinner than this share of the domain's size.
_THIN = 1 / 30


class Diagnosis(NamedTuple):
    """Why an answer is poor, and what its user can change, both in words."""

    cause: str
    way_out: str


def amplifier(equation: Equation, region: Region) -> Diagnosis | None:
    """What makes a small residual a large error, or None if nothing does."""
    model = influence(equation, region)
    if model.indefinite and amplification(equation, region) > _AMPLIFIED:
        return Diagnosis(
            "the reaction is at or near a resonance, which amplifies every residual",
            "Move it away from the eigenvalue.",
        )
    rows = equation.interior_rows(region.interior_points(16))
    uniform = model.response(model.mass[:, None]).max() / region.size**2
    if uniform > _AMPLIFIED and not interior_features(equation, region)[1].size:
        if first_order_size(rows).any():
            return Diagnosis(
                "the flow holds residuals in the domain, and amplifies them enormously",
                "Give u itself where the flow enters, or lower the velocity.",
            )
        return Diagnosis(
            "little fixes the level of u, so every residual is amplified",
            "Give a part of the boundary a Dirichlet condition.",
        )
    return None


def roughness(equation: Equation, region: Region) -> Diagnosis | None:
    """What keeps the solution from being smooth on the whole box, the likeliest first."""
    if (jump := _dirichlet_jump(equation, region)) is not None:
        return Diagnosis(
            f"the boundary data jump at {describe_point(jump)}",
            "Blend the two values over a part of the side.",
        )
    narrow = [("the problem's data", *interior_features(equation, region))]
    # Every formula is searched on every part, also where it does not apply.
    edges = sorted(boundary_features(equation, region), key=lambda e: -_swing(equation, region, e))
    narrow += [("the boundary data", edge.points, edge.weights) for edge in edges]
    for what, points, measures in narrow:
        if len(measures):
            return Diagnosis(
                f"{what} change abruptly near {describe_point(points[:, measures.argmin()])}",
                "Widen that feature to a tenth of the domain.",
            )
    if equation.exact:
        return None
    rows = equation.interior_rows(region.interior_points(16))
    rates = np.array([first_order_size(rows), np.maximum(zero_order(rows), 0)])
    flow, reaction = (rates / diffusion_range(rows)[0]).max(axis=1)
    if (steepness := max(flow, np.sqrt(reaction))) * region.size * _THIN > 1:
        return Diagnosis(
            f"the solution has a layer about {1 / steepness:.1g} wide",
            "Raise the diffusion (lower Re) until the layer is a tenth of the domain.",
        )
    if region.dimension == 1:
        return None
    return Diagnosis(
        "the solution is singular at a corner, or just behind a bend of the boundary",
        "Round the corners and open the bends.",
    )


def _swing(equation: Equation, region: Region, where: BoundaryPoints) -> float:
    rows = equation.boundary_rows(region, where)
    return float(np.ptp([rows.target, *rows.terms.values()], axis=1).max()) if len(rows) else 0


def _dirichlet_jump(equation: Equation, region: Region) -> Array | None:
    if region.dimension != 2:
        return None
    planar = as_planar(region)
    for loop in planar.loops:
        anywhere = bool(boundary_features(equation, region))
        for z in loop.point_at(jumps_along(equation, planar, loop, anywhere)):
            return np.asarray(np.round(as_points(z / region.size), 9) * region.size + 0)
    return None
