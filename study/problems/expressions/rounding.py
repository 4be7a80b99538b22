"""How far rounding may move a formula's value: a running error bound, to first order."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from study.numerics.core.arrays import EPSILON
from study.problems.expressions.tape import CONDITIONS, FLOATS, Expression, Operations

# The relative error of one operation. Library functions may be off by a few units.
_STEP_ERROR = 4 * EPSILON
# A value, and the bound on its error.
_Rounded = tuple[Any, Any]


def _step(kind: str, operation: Callable[..., Any], *arguments: _Rounded) -> _Rounded:
    values = [value for value, _ in arguments]
    result = operation(*values)
    if kind in (*CONDITIONS, "sign"):
        return result, 0.0
    error = _STEP_ERROR * abs(result)
    for i, (value, bound) in enumerate(arguments):
        if np.any(bound):
            moved = (operation(*values[:i], value + s, *values[i + 1 :]) for s in (bound, -bound))
            # The smaller change is taken, since one side may lie beyond a jump or have no value.
            error = error + np.nan_to_num(np.fmin(*(abs(other - result) for other in moved)))
    return result, error


_ROUNDED: Operations = {
    **{kind: partial(_step, kind, operation) for kind, operation in FLOATS.items()},
    "number": lambda value: (np.float64(value), 0.0),
    "pi": lambda: (np.float64(np.pi), _STEP_ERROR),
    "given": lambda function: partial(_step, "given", function),
}


def rounding_of(
    formula: Expression, variables: Mapping[str, Any], errors: Mapping[str, float]
) -> Any:
    """The bound on the formula's error, if each variable that `errors` names is off by that much.

    >>> from study.problems.expressions.parser import parse
    >>> one = parse("sin(x)^2 + cos(x)^2 - 1", "example", variables={"x": "x"})
    >>> bool(abs(one({"x": 0.3})) < rounding_of(one, {"x": 0.3}, {}) < 1e-14)
    True
    """
    given = {name: (np.asarray(variables[name]), errors.get(name, 0.0)) for name in formula.names}
    with np.errstate(all="ignore"):
        return formula.fold(_ROUNDED, given)[1]
