"""Finding where a formula means a complex number, which no solve here can take."""

from collections.abc import Mapping

import numpy as np

from study.problems.expressions.tape import Expression, TapeRecorder

NOT_REAL = (
    "deltastudy solves real equations only, so it cannot take damped waves, impedance walls or "
    "other complex coefficients"
)


def complex_part(formula: Expression, values: Mapping[str, float]) -> str | None:
    """A root, a logarithm or a power of a negative constant in the formula, as text. Where a
    `where` may guard against it, there is none."""
    if any(step[0] == "where" for step in formula.steps):
        return None
    tape = TapeRecorder()
    tape.copy(formula)
    for index, (kind, *arguments) in enumerate(tape.steps):
        if kind not in ("sqrt", "log", "^") or not (part := tape.expression(index)).names <= {
            *values
        }:
            continue
        if tape.expression(arguments[0])(values) < 0 and np.isnan(part(values)):
            return str(part)
    return None
