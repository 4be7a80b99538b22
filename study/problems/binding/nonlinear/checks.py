"""What makes a nonlinear problem meaningless before any solve."""

from collections.abc import Mapping

from study.numerics.core.arrays import describe_point
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.equation import Equation
from study.numerics.pde.wellposed import is_level_free
from study.problems.binding.formulas import matrix_of
from study.problems.binding.materials import Materials
from study.problems.binding.nonlinear.rest import is_admitted
from study.problems.definitions.definition import names_in
from study.problems.definitions.outputs import UNKNOWNS
from study.problems.definitions.problem import ParsedProblem, media_of


def require_meaningful(
    problem: ParsedProblem, values: Mapping[str, float], equation: Equation, region: Region
) -> None:
    media = media_of(problem.data)
    if not is_admitted(problem, values, region):
        raise IllPosed(
            f"a formula has no value at u = {values['u']:.6g}, where the solve would start. A "
            "negative number has no power 1.25: write abs(u - T)^0.25*(u - T). Or give a guess"
        )
    if "u" in names_in(media) and is_level_free(equation, region):
        raise IllPosed(
            "nothing fixes the level of u, and a coefficient depends on that level. Give one part "
            "a Dirichlet or Robin condition"
        )
    materials = Materials(problem.materials, values)
    for point, _ in equation.point_sources if region.dimension > 1 else ():
        matrix = matrix_of(media[int(materials.at(point[:, None])[0])], region.dimension)
        if not names_in(matrix).isdisjoint(UNKNOWNS):
            raise IllPosed(
                f"u is infinite at the point source at {describe_point(point)}, where the "
                "conductivity depends on it. Spread the source over a small material"
            )
