"""Derivatives of formulas, by SymPy.

SymPy sees the coordinates, small whole exponents, and a plain symbol for everything constant. It
is never handed a user's text, and has no numbers to blow up.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial, reduce
from typing import Any

import sympy

from study.errors import InputError
from study.problems.expressions.given import GivenFunction
from study.problems.expressions.tape import (
    ARITHMETIC,
    BESSEL,
    CONDITIONS,
    ELEMENTARY,
    INVERSES,
    Expression,
    TapeRecorder,
    inputs,
    is_given,
)

# A formula whose second derivatives would have more terms than this is refused, which bounds
# SymPy's time.
MAX_DERIVATIVE_SIZE = 40_000
# The functions that can be zero over a whole region.
_CLAMPS = ("min", "max", "abs", "sign", "where")
# 2C′_n = a·C_(n−1) + b·C_(n+1) (DLMF 10.6.1 and 10.29.1).
_BESSEL_SLOPES = {"besselj": (1, -1), "bessely": (1, -1), "besseli": (1, 1), "besselk": (-1, -1)}


def _inert(name: str, slope: Any) -> Any:
    """A function that SymPy can differentiate, and knows nothing else about."""

    def fdiff(self: Any, argindex: int = 1) -> Any:
        return slope(argindex - 1, *self.args)

    return type(name, (sympy.Function,), {"fdiff": fdiff})


def _symbolic(function: GivenFunction, made: dict[GivenFunction, Any], is_rough: bool) -> Any:
    """A given function for SymPy. `made` has those that one formula has needed so far."""
    if function not in made:

        def slope(which: int, *arguments: Any) -> Any:
            own = function.rough_derivative(which) if is_rough else function.derivative(which)
            return _symbolic(own, made, is_rough)(*arguments)

        made[function] = _inert(f"given{len(made)}", slope)
        made[function].given = function
    return made[function]


def _bessel_slope(name: str, _: int, order: Any, argument: Any) -> Any:
    (a, b), function = _BESSEL_SLOPES[name], _SYMBOLIC[name]
    return (a * function(order - 1, argument) + b * function(order + 1, argument)) / 2


def _where_slope(self: Any, symbol: Any) -> Any:
    """The derivative of a `where`, branch by branch. The chain rule would multiply the NaN of a
    branch that is not taken by 0."""
    condition, *branches = self.args
    return _where(condition, *(branch.diff(symbol) for branch in branches))


_where = type("where", (sympy.Function,), {"_eval_derivative": _where_slope})
_sign = _inert("sign", lambda _, a: sympy.S.Zero)
_log = _inert("log", lambda _, a: 1 / a)
_power_slope: Any = _inert("power_slope", lambda _, a, b, n: _power_slope(a, b, n + 1))
_clamped_power_slope: Any = _inert(
    "clamped_power_slope", lambda _, a, b, n: _clamped_power_slope(a, b, n + 1)
)
_power: Any = _inert(
    "^", lambda which, a, b: _power(a, b) * _log(a) if which else b * _power(a, b - 1)
)
# The operations on SymPy's expressions.
_SYMBOLIC: dict[str, Any] = {
    **ARITHMETIC,
    **{name: getattr(sympy, name) for name in (*ELEMENTARY, *INVERSES, "erf")},
    **{name: _inert(name, partial(_bessel_slope, name)) for name in BESSEL},
    "where": _where,
    "^": _power,
    "log": _log,
    "power_slope": _power_slope,
    "clamped_power_slope": _clamped_power_slope,
    "sign": _sign,
    "abs": _inert("abs", lambda _, a: _sign(a)),
    "min": _inert("min", lambda which, a, b: (1 + (-1) ** which * _sign(b - a)) / 2),
    "max": _inert("max", lambda which, a, b: (1 + (-1) ** which * _sign(a - b)) / 2),
}


def derivatives(
    expression: Expression,
    coordinates: Sequence[str],
    wanted: Iterable[tuple[int, ...]],
    place: str,
) -> dict[tuple[int, ...], Expression]:
    """For each tuple of `wanted`, the derivative taken that often along each coordinate."""
    if _second_derivative_size(expression, coordinates) > MAX_DERIVATIVE_SIZE:
        raise InputError(
            f"{place}: the second derivatives would pass the limit of {MAX_DERIVATIVE_SIZE:,} "
            "terms. Simplify the formula, or give source and boundary as well."
        )
    return _derivatives(expression, coordinates, wanted, False)


def first_derivatives(
    expression: Expression, names: Sequence[str], is_rough: bool
) -> list[Expression]:
    """The derivative by each name. If it only guides Newton's method, it may be rough."""
    wanted = [tuple(int(name == other) for other in names) for name in names]
    return list(_derivatives(expression, names, wanted, is_rough).values())


def _derivatives(
    expression: Expression,
    coordinates: Sequence[str],
    wanted: Iterable[tuple[int, ...]],
    is_rough: bool,
) -> dict[tuple[int, ...], Expression]:
    tape = TapeRecorder()
    for step in expression.steps:
        tape.add(*step)
    steps: dict[Any, int] = {}
    symbols = {name: sympy.Symbol(name) for name in coordinates}
    function = _to_sympy(expression, symbols, tape, steps, is_rough)
    found = {}
    for orders in wanted:
        derivative = function
        for name, order in zip(coordinates, orders, strict=True):
            for _ in range(order):
                derivative = derivative.diff(symbols[name])
        found[orders] = tape.expression(_record(derivative, tape, steps))
    return found


def _second_derivative_size(expression: Expression, coordinates: Sequence[str]) -> int:
    """Nodes in the trees of each step and of its first two derivatives."""
    sizes: list[tuple[int, ...]] = []
    for step in expression.steps:
        parts = [sizes[index] for index in inputs(step)]
        plain, first, second = (sum(part[order] for part in parts) for order in range(3))
        if not first:
            sizes.append((1, int(step[0] == "name" and step[1] in coordinates), 0))
        elif step[0] in ("+", "-", "negative", "where"):
            sizes.append((plain + 1, first, second))
        else:
            sizes.append((plain + 1, plain + first, plain + 2 * first + second))
    return sizes[-1][2]


def _to_sympy(
    expression: Expression,
    symbols: dict[str, Any],
    tape: TapeRecorder,
    steps: dict[Any, int],
    is_rough: bool,
) -> Any:
    values: list[Any] = []
    varies: list[bool] = []
    # These can be zero over a whole region, where the chain rule would give a root 0·∞.
    clamped: list[bool] = []
    given: dict[GivenFunction, Any] = {}
    for index, step in enumerate(expression.steps):
        arguments = [values[i] for i in inputs(step)]
        is_coordinate = step[0] == "name" and step[1] in symbols
        takes_varying = step[0] not in CONDITIONS and any(varies[i] for i in inputs(step))
        varies.append(is_coordinate or takes_varying)
        clamped.append(step[0] in _CLAMPS or any(clamped[i] and varies[i] for i in inputs(step)))
        power = _clamped_power_slope if clamped[-1] else _power_slope
        if is_coordinate or not varies[-1]:
            values.append(symbols[step[1]] if is_coordinate else sympy.Symbol(f"c{index:04}"))
            steps[values[-1]] = index
        elif step[0] == "^" and not varies[step[2]]:
            fixed = tape.expression(step[2])
            exponent = math.nan if fixed.names else float(fixed({}))
            whole = exponent.is_integer()
            values.append(arguments[0] ** int(exponent) if whole else power(*arguments, 0))
        elif step[0] == "sqrt" and clamped[-1]:
            values.append(power(*arguments, sympy.S.Half, 0))
        elif is_given(step):
            values.append(_symbolic(step[0], given, is_rough)(*arguments))
        else:
            values.append(_SYMBOLIC[step[0]](*arguments))
    return values[-1]


def _record_constant(node: Any, tape: TapeRecorder) -> int:
    """Put a constant on the tape. π and 1/3 stay what they are, for arithmetic with more bits."""
    if node is sympy.pi:
        return tape.add("pi")
    if node.is_Rational and node.q & (node.q - 1):
        return tape.add("/", tape.add("number", float(node.p)), tape.add("number", float(node.q)))
    return tape.add("number", float(node) if node.is_real else math.nan)


def _record(node: Any, tape: TapeRecorder, steps: dict[Any, int]) -> int:
    if node not in steps:
        if node.is_Atom:
            steps[node] = _record_constant(node, tape)
            return steps[node]
        arguments = [_record(argument, tape, steps) for argument in node.args]
        if node.is_Add or node.is_Mul:
            steps[node] = reduce(partial(tape.add, "+" if node.is_Add else "*"), arguments)
        else:
            kind = getattr(node, "given", type(node).__name__)
            steps[node] = tape.add("^" if node.is_Pow else kind, *arguments)
    return steps[node]
