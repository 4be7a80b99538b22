"""A problem's `guess`, as a function that Newton's method can start from."""

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Rows
from study.numerics.pde.nonlinear import jet_orders
from study.problems.binding.formulas import Binding
from study.problems.definitions.definition import COORDINATES
from study.problems.expressions.tape import Expression


class Guess:
    rounding = np.zeros(3)

    def __init__(self, formula: Expression, binding: Binding, dimension: int) -> None:
        from study.problems.expressions.calculus import first_derivatives

        value, *others = jet_orders(dimension, 2)
        formulas = {value: formula}
        for orders in others:
            axis = int(np.flatnonzero(orders)[0])
            lower = formulas[tuple(n - (i == axis) for i, n in enumerate(orders))]
            (formulas[orders],) = first_derivatives(lower, [COORDINATES[axis]], True)
        self._value, self._fields = value, {o: binding.field(f) for o, f in formulas.items()}

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        applied = sum(term * self._fields[own](rows.points) for own, term in rows.terms.items())
        return np.asarray(applied), self._fields[self._value](rows.points)
