"""Refusing an equation that has no unique solution, or that is not elliptic."""

import numpy as np

from study.numerics.arrays import describe_point
from study.numerics.equation import (
    Equation,
    diffusion_range,
    first_order,
    first_order_size,
    zero_order,
)
from study.numerics.failures import IllPosed
from study.numerics.geometry.region import Region
from study.numerics.rows import Rows

_POINTS_ACROSS = {1: 400, 2: 48, 3: 14}


def require_well_posed(equation: Equation, region: Region) -> None:
    """Judged on a sample of the domain. The source and the boundary data play no part."""
    across = _POINTS_ACROSS[region.dimension]
    points = region.interior_points(across)
    terms = {orders: field(points) for orders, field in equation.operator.items()}
    interior = Rows(points, terms, np.zeros(points.shape[1]))
    for orders, values in terms.items():
        if sum(orders) == 2 and not np.isfinite(values).all():
            place = describe_point(points[:, np.argmin(np.isfinite(values))])
            raise IllPosed(f"the operator is not elliptic: the diffusion is not finite at {place}")
    least, greatest = diffusion_range(interior)
    if (weak := least <= 1e-15 * abs(greatest)).any():
        raise IllPosed(
            "the operator is not elliptic: the diffusion must be positive definite, and its least "
            f"eigenvalue is {least[weak][0] + 0:.3g} at {describe_point(points[:, weak][:, 0])}"
        )
    if equation.fixes_value(region).all():
        return
    wall = region.boundary_points(across)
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
    if not zero_order(edge).any() and not zero_order(interior).any():
        raise IllPosed(
            "with Neumann conditions everywhere and no reaction, the solution is only known up to "
            "a constant; give one part a Dirichlet or Robin condition"
        )
