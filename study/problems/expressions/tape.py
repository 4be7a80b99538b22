"""A formula as a list of steps, each of which uses earlier ones."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from study.problems.expressions.given import GivenFunction

# A step is ("number", 2.0), ("name", "x"), ("pi",), or an operation and the indices of its
# arguments. An operation is a name, or a GivenFunction.
Step: TypeAlias = tuple[Any, ...]
# An arithmetic: the function that carries out each kind of step.
Operations: TypeAlias = Mapping[str, Callable[..., Any]]
# Given a step and its index, it returns the index of a step to use instead, or None.
Rewrite: TypeAlias = Callable[[int, Step], int | None]

# The name that a formula's t has if it is the time. It differs from that of any parameter.
TIME = "#t"

ARITHMETIC: Operations = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
}
ELEMENTARY = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
INVERSES = ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
# The Bessel functions, with SciPy's names for them. Each takes the order, and then the argument.
BESSEL = {"besselj": "jv", "bessely": "yv", "besseli": "iv", "besselk": "kv"}
COMPARISONS: Operations = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
# Steps that are true or false. Only `where`, and these themselves, take one.
CONDITIONS = (*COMPARISONS, "and", "or", "not")
# How tightly each operator binds.
BINDING = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARISONS, 4)}
BINDING |= {"+": 5, "-": 5, "*": 6, "/": 6, "negative": 7, "^": 8}
# A name, a number or a call binds more tightly than any operator.
_WHOLE = 9


def _bessel(name: str, order: Any, argument: Any) -> Any:
    # SciPy is imported here, so that a sweep file can be read without it.
    from scipy import special

    return getattr(special, name)(order, argument)


def _power_slope(base: Any, exponent: Any, order: float) -> Any:
    """A derivative of base^exponent that is 0, not 0·∞, where the power has run out."""
    factor = math.prod(exponent - step for step in range(int(order)))
    return np.where(factor == 0, 0.0, factor * base ** (exponent - order))


def _clamped_power_slope(base: Any, exponent: Any, order: float) -> Any:
    """`_power_slope` for a base that min or max holds at zero, where the power is flat."""
    slope = _power_slope(base, exponent, order)
    return np.where((base == 0) & (exponent > 0) & np.isinf(slope), 0.0, slope)


# The operations on arrays of float64.
FLOATS: Operations = {
    **ARITHMETIC,
    **{name: getattr(np, name) for name in (*ELEMENTARY, *INVERSES, "abs", "sign")},
    "min": np.minimum,
    "max": np.maximum,
    "erf": np.vectorize(math.erf, otypes=[float]),
    **{name: partial(_bessel, in_scipy) for name, in_scipy in BESSEL.items()},
    **COMPARISONS,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,
    "power_slope": _power_slope,
    "clamped_power_slope": _clamped_power_slope,
    "number": np.float64,
    "pi": lambda: np.float64(math.pi),
    "given": lambda function: function,
}


@dataclass(frozen=True)
class Expression:
    """A formula. Its value is that of the last step."""

    steps: tuple[Step, ...]

    @classmethod
    def number(cls, value: float) -> "Expression":
        return cls((("number", float(value) + 0.0),))

    @classmethod
    def named(cls, name: str) -> "Expression":
        """The formula that is just this variable or parameter."""
        return cls((("name", name),))

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables and parameters that it uses."""
        return frozenset(step[1] for step in self.steps if step[0] == "name")

    @cached_property
    def functions(self) -> tuple[GivenFunction, ...]:
        """The given functions that it calls."""
        return tuple(dict.fromkeys(step[0] for step in self.steps if is_given(step)))

    @property
    def definition(self) -> str:
        """Its text, and what decides the values of its functions."""
        return with_definitions(str(self), self.functions)

    def with_functions(self, other: Callable[[GivenFunction], GivenFunction]) -> "Expression":
        """The formula with another function in the place of each of its own."""
        return Expression(tuple((other(s[0]), *s[1:]) if is_given(s) else s for s in self.steps))

    def reciprocal(self) -> "Expression":
        last = len(self.steps) - 1
        return Expression((*self.steps, ("number", 1.0), ("/", last + 1, last)))

    def over(self, name: str) -> "Expression":
        """The formula divided by a variable."""
        last = len(self.steps) - 1
        return Expression((*self.steps, ("name", name), ("/", last, last + 1)))

    def negated(self) -> "Expression":
        return Expression((*self.steps, ("negative", len(self.steps) - 1)))

    def fold(self, operations: Operations, variables: Mapping[str, Any]) -> Any:
        """The value in any arithmetic."""
        return self.trace(operations, variables)[-1]

    def trace(self, operations: Operations, variables: Mapping[str, Any]) -> list[Any]:
        """The value of every step."""
        values: list[Any] = []
        for kind, *arguments in self.steps:
            if kind == "name":
                values.append(variables[arguments[0]])
            elif kind == "number":
                values.append(operations[kind](arguments[0]))
            else:
                operation = operations[kind] if type(kind) is str else operations["given"](kind)
                values.append(operation(*(values[index] for index in arguments)))
        return values

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        """The value in float64; NaN or ∞ where there is none."""
        with np.errstate(all="ignore"):
            return self.fold(FLOATS, {name: np.asarray(variables[name]) for name in self.names})

    def __str__(self) -> str:
        """One spelling for all the ways to type a formula."""
        texts: list[tuple[str, int]] = []

        def operand(index: int, least: int) -> str:
            text, binding = texts[index]
            return text if binding >= least else f"({text})"

        for kind, *arguments in self.steps:
            binding = BINDING.get(kind, _WHOLE)
            if kind == "number":
                text = repr(arguments[0]).removesuffix(".0")
                binding = BINDING["negative"] if arguments[0] < 0 else binding
            elif kind in ("name", "pi"):
                text = arguments[0].removeprefix("#") if arguments else "pi"
            elif kind in ("negative", "not"):
                text = ("not " if kind == "not" else "-") + operand(arguments[0], binding)
            elif kind in BINDING:
                left = operand(arguments[0], binding + (kind == "^"))
                right = operand(arguments[1], binding + (kind != "^"))
                text = f"{left} {kind} {right}" if binding < BINDING["*"] else left + kind + right
            elif isinstance(kind, GivenFunction) and not kind.takes_brackets:
                text = kind.name
            else:
                name = kind.name if isinstance(kind, GivenFunction) else kind
                text = f"{name}({', '.join(texts[index][0] for index in arguments)})"
            texts.append((text, binding))
        return texts[-1][0]


class TapeRecorder:
    """Builds expressions. A step that is repeated is kept once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._indices: dict[Step, int] = {}

    def add(self, *step: Any) -> int:
        """Record a step, and return its index."""
        if step not in self._indices:
            self._indices[step] = len(self.steps)
            self.steps.append(step)
        return self._indices[step]

    def copy(self, expression: Expression, rewrite: Rewrite | None = None) -> int:
        """Record a whole expression, and return the index of its result. `rewrite` sees each step
        with its inputs renumbered, and may give another in its place."""
        renumbered: list[int] = []
        for index, step in enumerate(expression.steps):
            if inputs(step):
                step = (step[0], *(renumbered[i] for i in step[1:]))
            other = rewrite(index, step) if rewrite else None
            renumbered.append(self.add(*step) if other is None else other)
        return renumbered[-1]

    def expression(self, result: int) -> Expression:
        """The expression of only those steps that `result` needs."""
        needed = {result}
        for index in range(result, -1, -1):
            if index in needed:
                needed.update(inputs(self.steps[index]))
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        steps = (self.steps[index] for index in renumbered)
        return Expression(
            tuple((s[0], *(renumbered[i] for i in s[1:])) if inputs(s) else s for s in steps)
        )


def with_definitions(text: str, functions: Iterable[GivenFunction]) -> str:
    return text + "".join(dict.fromkeys(f" [{own.name}: {own.definition}]" for own in functions))


def is_given(step: Step) -> bool:
    return type(step[0]) is not str


def inputs(step: Step) -> tuple[int, ...]:
    """The indices of the steps that this one uses."""
    return () if step[0] in ("number", "name") else step[1:]
