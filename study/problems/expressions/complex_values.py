"""Finding where a formula means a complex number, which no solve here can take."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from study.problems.expressions.tape import Expression, TapeRecorder

NOT_REAL = (
    "deltastudy solves real equations only, so it cannot take damped waves, impedance walls or "
    "other complex coefficients"
)


class ConstantRoot(NamedTuple):
    """A root, a power or a logarithm: the `whole` of it, and the `base` that it is taken of."""

    whole: Expression
    base: Expression

    def is_complex(self, values: Mapping[str, float]) -> bool:
        return bool(self.base(values) < 0 and np.isnan(self.whole(values)))


def constant_roots(formula: Expression, varying: Collection[str] = ()) -> list[ConstantRoot]:
    """Those in the formula that use none of the `varying` names. A formula with a `where` has none,
    since that may guard against them."""
    if any(step[0] == "where" for step in formula.steps):
        return []
    tape = TapeRecorder()
    tape.copy(formula)
    roots = (
        ConstantRoot(tape.expression(index), tape.expression(step[1]))
        for index, step in enumerate(tape.steps)
        if step[0] in ("sqrt", "log", "^")
    )
    return [root for root in roots if root.whole.names.isdisjoint(varying)]


def is_complex(formula: Expression, values: Mapping[str, float]) -> bool:
    """Whether a formula of constants alone has a complex part."""
    return any(root.is_complex(values) for root in constant_roots(formula))
