"""Whether the parts, points and lines that a problem names are there in its region."""

from collections.abc import Mapping

import numpy as np

from study.errors import listing, shown, suggestion
from study.numerics.core.arrays import describe_point
from study.numerics.core.failures import IllPosed, Misnamed
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.one_box_paths import meets
from study.numerics.pde.equation import Equation
from study.numerics.pde.quantity import Quantity
from study.numerics.pde.revolution import AXIS
from study.problems.binding.formulas import axis_condition
from study.problems.definitions.problem import ParsedProblem


def require_parts(problem: ParsedProblem, region: Region) -> None:
    """Raise Misnamed unless every part that the problem names exists, and each has a condition."""
    conditions, outputs = problem.data.get("conditions", {}), problem.outputs.values()
    walls = [*region.parts, *region.vanished]
    parts = list(dict.fromkeys(name for names in walls for name in names[::-1]))
    for part in (*conditions, *(part for output in outputs for part in output.parts)):
        if part not in parts:
            known = listing(parts if len(parts) < 14 else [*parts[:12], "so on"])
            if problem.materials and any(part in o.parts and o.kind != "flux" for o in outputs):
                known += f". Its materials are {listing(problem.materials)}"
            raise Misnamed(
                f"the boundary has no part {shown(part)}.{suggestion(part, parts)} "
                f"Its parts are {known}"
            )
    if "boundary" not in problem.data and "exact" not in problem.data:
        for names in region.parts:
            is_axis = problem.is_axisymmetric and AXIS in names
            if not (is_axis or any(name in conditions for name in names)):
                raise Misnamed(f'the part "{names[0]}" has no condition. Add boundary = "0"')


def require_free_axis(problem: ParsedProblem, values: Mapping[str, float], region: Region) -> None:
    """A condition may cover the axis among other walls, and then does not hold there. One that
    fixes u on the axis alone is a mistake."""
    own = axis_condition(problem, values)
    elsewhere = {name for names in region.parts if AXIS not in names for name in names}
    for name, given in problem.data.get("conditions", {}).items():
        is_on_axis = name not in elsewhere and any(name in names for names in region.parts)
        if is_on_axis and given != own and given["type"] not in ("neumann", "robin"):
            raise IllPosed(
                f'"{name}" lies on the axis, which has no area, so it takes no '
                f"{given['type']} condition. Leave that out, or give the body a bore"
            )


def require_inside(what: str, quantity: Quantity, equation: Equation, region: Region) -> None:
    """Raise IllPosed if an output's point or line misses the region. `what` names the output."""
    point = quantity.point
    if len(point) and not (np.isfinite(point).all() and region.contains(point[:, None])[0]):
        raise IllPosed(f"{what} is at {describe_point(point)}, which is outside the domain")
    if quantity.line is not None and not meets(quantity, equation, region):
        start, end = map(describe_point, quantity.line.T[[0, -1]])
        raise IllPosed(
            f"{what} is on a line from {start} to {end}, which has no length in the domain"
        )
