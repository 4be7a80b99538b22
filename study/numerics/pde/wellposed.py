"""Whether an equation is elliptic and has one solution, and whether one box can hold that."""

import numpy as np

from study.numerics.core.arrays import Array, describe_point
from study.numerics.core.failures import IllPosed
from study.numerics.core.memory import remembered
from study.numerics.core.rows import Rows, derivative
from study.numerics.geometry.regions.box import FACES
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.pde.equation import (
    Equation,
    diffusion_range,
    first_order,
    first_order_size,
    zero_order,
)
from study.numerics.pde.films import resolved_points

# The points across the sample on which an equation is judged, by dimension.
_POINTS_ACROSS = {1: 400, 2: 48, 3: 14}


@remembered
def _sample(region: Region) -> Array:
    return region.interior_points(_POINTS_ACROSS[region.dimension])


@remembered
def wall_sample(region: Region) -> BoundaryPoints:
    return region.boundary_points(_POINTS_ACROSS[region.dimension])


def require_positive(values: Array, points: Array, what: str) -> None:
    if (bad := ~((values > 0) & (values < np.inf))).any():
        place = describe_point(points[:, bad.argmax()])
        raise IllPosed(f"the {what} must be positive, and is {values[bad][0] + 0:.3g} at {place}")


def require_elliptic(equation: Equation, points: Array) -> None:
    """Raise IllPosed unless the operator is elliptic at these points."""
    name = "conductivity" if equation.conducts else "diffusion"
    terms = {orders: field(points) for orders, field in equation.operator.items()}
    interior = Rows(points, terms, np.zeros(points.shape[1]))
    for orders, values in terms.items():
        if sum(orders) == 2 and not np.isfinite(values).all():
            place = describe_point(points[:, np.argmin(np.isfinite(values))])
            raise IllPosed(f"the operator is not elliptic: the {name} is not finite at {place}")
    if equation.capacity:
        require_positive(equation.capacity(points), points, "capacity")
    least, greatest = diffusion_range(interior)
    if (weak := least <= 1e-15 * abs(greatest)).any():
        raise IllPosed(
            f"the operator is not elliptic: the {name} must be positive definite, and its least "
            f"eigenvalue is {least[weak][0] + 0:.3g} at {describe_point(points[:, weak][:, 0])}"
        )


@remembered
def require_well_posed(equation: Equation, region: Region) -> None:
    """Raise IllPosed unless the operator is elliptic and the conditions are sound. This is judged
    on a sample of the domain. The data f and g play no part."""
    require_elliptic(equation, _sample(region))
    periodic_pairs(equation, region)
    if equation.fixes_value(region).all():
        return
    wall = wall_sample(region)
    edge = equation.without_data().boundary_rows(region, wall)
    if (empty := (zero_order(edge) == 0) & (first_order_size(edge) == 0)).any():
        place = describe_point(edge.points[:, empty][:, 0])
        raise IllPosed(f"alpha and beta of a Robin condition are both zero at {place}")
    beta = (first_order(edge) * wall.normals).sum(axis=0)
    if (feeding := zero_order(edge) * beta < 0).any():
        raise IllPosed(
            "alpha and beta of a Robin condition have opposite signs at "
            f"{describe_point(edge.points[:, feeding][:, 0])}, so the solution may not be unique. "
            "The derivative is along the outward normal, on the left and bottom sides too"
        )


def unsampled_points(equation: Equation, region: Region) -> Array:
    """Points in the pieces whose formulas hold at no point of the sample, as a thin layer's."""
    points = resolved_points(equation, region)
    if not equation.pieces:
        return points
    sampled = equation.pieces.label(_sample(region))
    return np.asarray(points[:, ~np.isin(equation.pieces.label(points), sampled)])


def periodic_pairs(equation: Equation, region: Region) -> list[tuple[int, int]]:
    """The pairs of parts that are joined periodically. A periodic side whose opposite is not is
    refused."""
    sides = {region.parts[part][0]: part for part in equation.periodic_parts(region)}
    if len(sides) < len(equation.periodic_parts(region)):
        raise IllPosed("a periodic side cannot be the wall of a void in part")
    for name in sides:
        if name not in FACES:
            raise IllPosed(f'only the sides of a box can be periodic, and "{name}" is not one')
        if equation.is_axisymmetric and name in FACES[:2]:
            raise IllPosed(f'"{name}" cannot be periodic, since x is a radius')
        if (opposite := FACES[FACES.index(name) ^ 1]) not in sides:
            raise IllPosed(f'"{name}" is periodic, so "{opposite}" must be too')
        if all(equation.condition_on(region.parts[sides[side]]).jump for side in (name, opposite)):
            raise IllPosed(
                f'both "{name}" and "{opposite}" have a jump. Give it to one side: u there is u on '
                "the other side plus the jump"
            )
    return [
        (sides[low], sides[high])
        for low, high in zip(FACES[::2], FACES[1::2], strict=True)
        if low in sides
    ]


def is_level_free(equation: Equation, region: Region) -> bool:
    """Whether a constant can be added to a solution, as far as a sample shows."""
    if equation.capacity or (equation.nonlinear and equation.nonlinear.holds_level):
        return False
    conditions = [equation.condition_on(names) for names in region.parts]
    loose = np.array([c.is_periodic or c.net_flux is not None for c in conditions])
    if (equation.fixes_value(region) & ~loose).any():
        return False
    wall = wall_sample(region)
    edge = equation.without_data().boundary_rows(region, wall.take(~loose[wall.parts]))
    reaction = equation.operator.get(derivative(region.dimension))
    return not (zero_order(edge).any() or (reaction and reaction(_sample(region)).any()))


def beyond_one_box(equation: Equation, region: Region) -> str | None:
    """What the problem has that one smooth series cannot hold, in words, or None."""
    found = {
        "materials or a conductivity with a jump or a kink": equation.interfaces,
        "slits": region.slits,
        "a search for eigenvalues": equation.spectrum,
        "point sources": equation.point_sources,
        "floating parts": equation.net_fluxes,
        "periodic sides": equation.periodic_parts(region),
        "a solution that is only known up to a constant": is_level_free(equation, region),
    }
    return next((what for what, is_there in found.items() if is_there), None)
