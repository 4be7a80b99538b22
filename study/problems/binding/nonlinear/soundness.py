"""Whether a problem's formulas hold for the values that its solution has turned out to take."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.regions.box import Box
from study.numerics.pde.nonlinear import Solved
from study.numerics.pde.sampled_search import first_jump
from study.problems.binding.formulas import Binding
from study.problems.binding.nonlinear.residuals import MediumFormulas
from study.problems.binding.reach import require_reach
from study.problems.definitions.definition import COORDINATES, formulas_in, functions_in
from study.problems.definitions.outputs import UNKNOWNS
from study.problems.expressions import branches
from study.problems.expressions.tape import Expression

# A conductivity is searched for a jump at so many points, between the states at which u or a slope
# is least and greatest.
_POINTS_ALONG = 4000


def require_sound(
    binding: Binding,
    media: list[MediumFormulas],
    which: Callable[[Array], Array] | None,
    conditions: Mapping[str | None, Any],
    has_potential: Callable[[MediumFormulas], bool],
    solved: Solved,
) -> None:
    """Raises IllPosed if data are needed beyond their ends, or a conductivity jumps with u."""
    located, jet, error, keys, used_potential = solved
    groups: dict[Any, Any] = dict(enumerate(media)) if keys is None else dict(conditions)
    jumping = {
        number: [k for k in set(formulas_in(own.matrix)) if branches.may_jump(k, UNKNOWNS)]
        for number, own in enumerate(media)
        if own.conducts and keys is None and not (used_potential and has_potential(own))
    }
    if not (functions_in(groups) or any(jumping.values())):
        return
    variables = binding.variables(located) | dict(zip(UNKNOWNS, jet().values(), strict=False))
    # A table may end just at a wall's temperature, which the solution passes by its error.
    u = variables["u"]
    margin = min(error, np.ptp(u) / 2)
    variables["u"] = u.clip(u.min() + margin, u.max() - margin)
    owners = np.array(keys) if keys else which(located) if which else np.zeros(len(u))
    for key, formulas in groups.items():
        if (here := owners == key).any():
            own = {name: v[here] if np.ndim(v) else v for name, v in variables.items()}
            require_reach([f for f in formulas_in(formulas) if f.names & {*UNKNOWNS}], own, True)
            for conductivity in jumping.get(key, ()):
                _require_continuous(conductivity, own)


def _require_continuous(conductivity: Expression, variables: dict[str, Any]) -> None:
    """Nothing would keep the flux continuous across a jump, and no residual would show that."""
    varying = {
        name: v for name, v in variables.items() if np.ndim(v) and name in conductivity.names
    }
    # A choice on position alone has been traced, and is no concern here.
    steps = branches.choices(conductivity, COORDINATES, UNKNOWNS)
    ends = [end(row) for row in varying.values() for end in (np.argmin, np.argmax)]
    for first, last in zip(ends[::2], ends[1::2], strict=True):
        start = variables | {name: row[first] for name, row in varying.items()}
        formula = branches.settled(conductivity, steps, start)

        def states(shares: Array, first: Any = first, last: Any = last) -> dict[str, Any]:
            return {n: row[first] + shares * (row[last] - row[first]) for n, row in varying.items()}

        def along(points: Array, formula: Expression = formula) -> Array:
            return np.asarray(formula(variables | states(points[0])) + 0 * points[0])

        found = first_jump(along, Box(np.array([[0.0, 1.0]])), 1 / _POINTS_ALONG)
        if found is not None:
            state = (f"{n} = {v[0]:.4g}" for n, v in states(found).items() if n in UNKNOWNS)
            raise IllPosed(
                f"the conductivity jumps with the solution, near {', '.join(state)}, and the flux "
                "cannot be kept continuous there. Let it change over a range, as with tanh. "
                "Only patches takes a jump, in a formula of u alone"
            )
