"""Formulas in interval arithmetic: bounds over whole boxes, which no narrow feature slips through.

The bounds guide a search, so they are not rounded outwards.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import erf

from study.numerics.core.arrays import Array
from study.problems.expressions.tape import (
    BESSEL,
    FLOATS,
    Expression,
    Operations,
    TapeRecorder,
    inputs,
    is_given,
)

# The low and the high bounds, as numbers or arrays.
Interval: TypeAlias = tuple[Any, Any]


def _span(*values: Any) -> Interval:
    together = np.broadcast_arrays(*values)
    return np.fmin.reduce(together), np.fmax.reduce(together)


def _rising(
    function: Callable[[Any], Any], least: float = -np.inf, most: float = np.inf
) -> Callable[[Interval], Interval]:
    return lambda a: (function(np.clip(a[0], least, most)), function(np.clip(a[1], least, most)))


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _times(a: Interval, b: Interval) -> Interval:
    if a is b:
        return _rising(np.square)(_absolute(a))
    return _span(*(p * q for p in a for q in b))


def _reciprocal(a: Interval) -> Interval:
    pole = (a[0] <= 0) & (a[1] >= 0)
    return np.where(pole, -np.inf, 1 / a[1]), np.where(pole, np.inf, 1 / a[0])


def _power(base: Interval, exponent: Interval) -> Interval:
    n = exponent[0]
    if np.ndim(n) or not float(n).is_integer():
        return _span(*(np.maximum(p, 0) ** q for p in base for q in exponent))
    low, high = base if n % 2 else _absolute(base)
    raised = low ** abs(n), high ** abs(n)
    return raised if n >= 0 else _reciprocal(raised)


def _passes(a: Interval, point: float, period: float) -> Any:
    return np.floor((a[0] - point) / period) < np.floor((a[1] - point) / period)


def _sine(a: Interval) -> Interval:
    low, high = _span(np.sin(a[0]), np.sin(a[1]))
    trough, crest = (_passes(a, turn, 2 * np.pi) for turn in (-np.pi / 2, np.pi / 2))
    return np.where(trough, -1, low), np.where(crest, 1, high)


def _tangent(a: Interval) -> Interval:
    pole = _passes(a, np.pi / 2, np.pi)
    return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))


def _angle(y: Interval, x: Interval) -> Interval:
    low, high = _span(*(np.arctan2(p, q) for p in y for q in x))
    cut = (y[0] < 0) & (y[1] >= 0) & (x[0] < 0)
    return np.where(cut, -np.pi, low), np.where(cut, np.pi, high)


def _bessel(name: str, order: Interval, a: Interval) -> Interval:
    """Bounds from five values and a margin. J and Y turn about once in π, and their peaks fall like
    1/√x."""
    low, high = _span(*(FLOATS[name](order[0], x) for x in (*np.linspace(*a, 5), np.clip(0, *a))))
    if name in ("besseli", "besselk"):
        return low, high
    margin = np.minimum((a[1] - a[0]) ** 2 / 32, 2) * np.maximum(1, np.maximum(-low, high))
    return low - margin, high + margin


def _less(a: Interval, b: Interval, sign: str) -> Interval:
    """A comparison's interval, which says whether it surely holds and whether it may."""
    return 1.0 * FLOATS[sign](a[1], b[0]), 1.0 * FLOATS[sign](a[0], b[1])


def _both(a: Interval, b: Interval) -> Interval:
    return np.minimum(a[0], b[0]), np.minimum(a[1], b[1])


def _either(a: Interval, b: Interval) -> Interval:
    return np.maximum(a[0], b[0]), np.maximum(a[1], b[1])


def _equal(a: Interval, b: Interval) -> Interval:
    return _both(_less(a, b, "<="), _less(b, a, "<="))


def _not(a: Interval) -> Interval:
    return 1 - a[1], 1 - a[0]


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    return _span(*(np.where(holds, p, q) for holds in condition for p, q in zip(a, b, strict=True)))


# The operations on intervals.
INTERVALS: Operations = {
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": _times,
    "/": lambda a, b: _times(a, _reciprocal(b)),
    "^": _power,
    "negative": lambda a: (-a[1], -a[0]),
    **{name: _rising(FLOATS[name]) for name in ("sinh", "tanh", "exp", "atan", "asinh", "sign")},
    **{name: _rising(FLOATS[name], 0) for name in ("log", "sqrt")},
    **{name: _rising(FLOATS[name], -1, 1) for name in ("asin", "atanh")},
    "acosh": _rising(np.acosh, 1),
    "acos": lambda a: _rising(np.acos, -1, 1)(a)[::-1],
    "cosh": lambda a: _rising(np.cosh)(_absolute(a)),
    "erf": _rising(erf),
    "sin": _sine,
    "cos": lambda a: _sine((a[0] + np.pi / 2, a[1] + np.pi / 2)),
    "tan": _tangent,
    "atan2": _angle,
    "abs": _absolute,
    **dict.fromkeys(("min", "and"), _both),
    **dict.fromkeys(("max", "or"), _either),
    **{name: partial(_bessel, name) for name in BESSEL},
    **{sign: partial(_less, sign=sign) for sign in ("<", "<=")},
    ">": lambda a, b: _less(b, a, "<"),
    ">=": lambda a, b: _less(b, a, "<="),
    "==": _equal,
    "!=": lambda a, b: _not(_equal(a, b)),
    "not": _not,
    "where": _where,
    "number": lambda value: (np.float64(value),) * 2,
    "pi": lambda: (np.float64(np.pi),) * 2,
    "given": lambda function: function.bounds,
}


class Intermediates:
    """Every intermediate result of some formulas that depends on the `variables`, and the sign
    that switches each abs, min and max. A faint bump on a steep slope is a term of its own. What
    rests on a sampled function has no bounds, and is left out."""

    def __init__(self, expressions: Iterable[Expression], variables: Collection[str]) -> None:
        tape = TapeRecorder()
        for expression in expressions:
            renumbered: list[int] = []
            for step in expression.steps:
                arguments = [renumbered[index] for index in inputs(step)]
                renumbered.append(tape.add(step[0], *(arguments or step[1:])))
                if step[0] in ("abs", "min", "max"):
                    switch = tape.add("-", *arguments) if len(arguments) == 2 else arguments[0]
                    tape.add("sign", switch)
                for term in step[0].hidden_terms if is_given(step) else ():
                    tape.add(term, *arguments)
        self._all = Expression(tuple(tape.steps))
        varying, sampled = set[int](), set[int]()
        for index, step in enumerate(tape.steps):
            if (step[0] == "name" and step[1] in variables) or varying.intersection(inputs(step)):
                varying.add(index)
            is_sampled = is_given(step) and step[0].is_sampled and index in varying
            if is_sampled or sampled.intersection(inputs(step)):
                sampled.add(index)
        self._watched = [i for i in sorted(varying - sampled) if tape.steps[i][0] != "name"]

    def __bool__(self) -> bool:
        return bool(self._watched)

    def bounds(self, variables: Mapping[str, Interval]) -> tuple[Array, Array]:
        """The low and the high bound of every term over every box, each shaped (terms, boxes)."""
        with np.errstate(all="ignore"):
            found = self._all.trace(INTERVALS, variables)
        low, high = (np.array([found[index][end] for index in self._watched]) for end in (0, 1))
        return low, high
