"""Which conductivities have a potential, and what it is."""

from collections.abc import Mapping

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.pde.features import narrow_cells
from study.numerics.pde.potential import Potential, potential_of
from study.problems.binding.nonlinear.residuals import MediumFormulas
from study.problems.definitions.conditions import conditions_of
from study.problems.definitions.definition import COORDINATES
from study.problems.definitions.outputs import UNKNOWNS
from study.problems.definitions.problem import ParsedProblem
from study.problems.expressions.intervals import Intermediates
from study.problems.expressions.tape import Expression
from study.problems.functions.interpolants import Interpolant

# Narrow features of k are sought in cells that end at these distances from the level, as shares of
# its size or of 1.
_CELL_ENDS = np.r_[0, 1.1 ** np.arange(-100, 100)]


def has_potential(problem: ParsedProblem, medium: MediumFormulas) -> bool:
    """Whether the medium's conductivity is a formula of u alone."""
    k, kinds = medium.matrix[0][0], (own["type"] for own in conditions_of(problem.data).values())
    # A floating part has one u, but another θ in each material.
    is_shared = bool(problem.materials) and "floating" in kinds
    return medium.conducts and medium.is_scalar and is_of_u_alone(k) and not is_shared


def is_of_u_alone(formula: Expression) -> bool:
    """A Python function is left out, since a potential would call it far beyond the solution's
    range."""
    is_sampled = any(function.is_sampled for function in formula.functions)
    return formula.names & {*COORDINATES, *UNKNOWNS} == {"u"} and not is_sampled


def potential_for(k: Expression, values: Mapping[str, float]) -> Potential | None:
    """It starts from u at rest."""
    return _potential(k, tuple((name, values[name]) for name in sorted(k.names)))


@remembered
def _potential(k: Expression, pairs: tuple[tuple[str, float], ...]) -> Potential | None:
    values, terms = dict(pairs), Intermediates([k], ["u"])
    fixed = {name: (np.float64(value),) * 2 for name, value in pairs}

    def enclose(low: Array, high: Array) -> tuple[Array, Array]:
        return terms.bounds(fixed | {"u": (low[0], high[0])})

    tables = [own for own in k.functions if isinstance(own, Interpolant)]
    marks = [axis for table in tables for axis in table.data.axes.values()]
    ends = values["u"] + max(abs(values["u"]), 1) * np.r_[-_CELL_ENDS[:0:-1], _CELL_ENDS][None]
    with np.errstate(all="ignore"):
        if terms:
            marks += list(narrow_cells(enclose, ends[:, :-1], ends[:, 1:], np.diff(ends[0]))[0])
        return potential_of(
            lambda u: k(values | {"u": u}) + 0 * u, values["u"], np.hstack([[], *marks])
        )
