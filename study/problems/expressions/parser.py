"""From what a user types to an Expression, by a whitelist of syntax and functions."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from functools import partial, reduce
from typing import NamedTuple

from study.errors import InputError, listing, shown, suggestion
from study.inputs.table import as_number, spelled_out
from study.numerics.core.failures import UserFault
from study.problems.expressions.complex_values import NOT_REAL, is_complex
from study.problems.expressions.given import GivenFunction, functions_in_scope
from study.problems.expressions.tape import (
    BESSEL,
    BINDING,
    COMPARISONS,
    CONDITIONS,
    ELEMENTARY,
    INVERSES,
    TIME,
    Expression,
    TapeRecorder,
    inputs,
)

# The limits on a formula's characters, on its nesting, and on a constant exponent.
MAX_LENGTH = 4000
MAX_DEPTH = 50
MAX_EXPONENT = 1000

# The functions that a formula may call.
FUNCTIONS = (
    *ELEMENTARY,
    *INVERSES,
    "abs",
    "sign",
    "min",
    "max",
    "erf",
    "log10",
    "log2",
    "hypot",
    "pow",
    *BESSEL,
    "where",
)
# Other names for some of them.
_ALIASES = {"ln": "log", **{"arc" + name[1:]: name for name in INVERSES}}
_TWO_ARGUMENTS = ("atan2", "hypot", "pow", "min", "max", *BESSEL)
# The other signs that people type or paste for an operator.
_SIGNS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_SIGNS |= {"≤": "<=", "≥": ">=", "≠": "!="}
# What an error adds about a sign that is not allowed.
_HINTS = {",": " Decimals take a point.", "=": " To compare, write ==."}
_HINTS |= {"&": " Write and.", "|": " Write or, or abs(x)."}
# What an error adds about an unknown name in a formula of the point.
_UNDECLARED = " To use another, even a domain's parameter, add it to this table's parameters."
# The spellings of √−1.
_IMAGINARY = ("i", "j", "I", "J")
# What an error adds about a name in a formula of the point, if it asks for another kind of problem.
_NOT_SOLVED = {
    "t": " If it is the time, give the problem times and initial.",
    "u": " Only a coefficient, a source, a Neumann or Robin condition or an output can use u.",
}
# The superscripts, which are read as a power.
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
NAME = re.compile(rf"[^\W\d{_RAISED}][^\W{_RAISED}]*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<raised>⁻?[{_RAISED[:-1]}]+)|(?P<sign>\*\*|[<>=!]=|\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(
    value: object, place: str, variables: Mapping[str, str], parameters: Collection[str] = ()
) -> Expression:
    """The formula in a text or a number. `place` says for errors where it stands. `variables` maps
    each accepted spelling, in lower case, to the variable's name.

    >>> str(parse("2 ** X + Ln(π·k)", "", {"x": "x"}, ["k"]))
    '2^x + log(pi*k)'
    """
    if isinstance(value, complex):
        raise InputError(f"{place}: {value} is a complex number. {NOT_REAL}.")
    if not isinstance(value, str):
        return Expression.number(as_number(value, place))
    return _Parser(value, place, variables, parameters).parse()


def parse_comparisons(
    text: str, place: str, parameters: Collection[str]
) -> list[tuple[Expression, str, Expression]]:
    """The sides and the sign of each comparison in a condition that needs them all to hold.

    >>> [f"{a} {sign} {b}" for a, sign, b in parse_comparisons("1 < k ≤ 2*3", "", ["k"])]
    ['1 < k', 'k <= 2*3']
    """
    return _Parser(text, place, {}, parameters).comparisons()


def constant(value: object, place: str) -> float:
    """A number, or a formula for one such as "pi/2"."""
    formula = parse(value, place, {})
    if is_complex(formula, {}):
        raise InputError(f"{place}: {shown(value)} is a complex number. {NOT_REAL}.")
    try:
        number = float(formula({}))
    except UserFault as fault:
        raise InputError(f"{place}: {fault}") from None
    if not math.isfinite(number):
        raise InputError(f"{place}: {shown(value)} is not a finite number.")
    return number


def _as_typed(names: Iterable[str]) -> list[str]:
    return [str(Expression.named(name)) for name in dict.fromkeys(names)]


class _Parser:
    """Parses by precedence climbing. Its methods return the index on the tape of what they have
    read."""

    def __init__(
        self, text: str, place: str, variables: Mapping[str, str], parameters: Collection[str]
    ) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"{place}: the formula is longer than {MAX_LENGTH} characters, the limit."
            )
        self._text, self._place = text, place
        self._variables, self._parameters = variables, parameters
        self._varying = set(variables.values())
        self._tape = TapeRecorder()
        self._exponents: dict[int, float] = {}
        self._tokens = [_Token("end", "", len(text))]
        for match in reversed(list(_TOKEN.finditer(text))):
            token = _Token(match.lastgroup or "", _SIGNS.get(match[0], match[0]), match.start())
            self._tokens.append(token)

    def parse(self) -> Expression:
        result = self._number(self._binary(0, 0))
        self._expect("")
        return self._tape.expression(result)

    def comparisons(self) -> list[tuple[Expression, str, Expression]]:
        found, waiting, side = [], [self._binary(0, 0)], self._tape.expression
        self._expect("")
        while waiting:
            kind, *arguments = self._tape.steps[waiting.pop()]
            if kind == "and":
                waiting += reversed(arguments)
            elif kind in COMPARISONS and kind != "!=":
                found.append((side(arguments[0]), kind, side(arguments[1])))
            else:
                raise InputError(
                    f"{self._place}: expected comparisons by <=, >= or ==, as in 0 <= a <= 2*b, "
                    'which may be joined by "and".'
                )
        return found

    def _error(self, token: _Token, cause: str) -> InputError:
        start = max(0, token.start - 40)
        excerpt = self._text[start : token.start + 30]
        excerpt = "".join(c if c.isprintable() else " " for c in excerpt)
        return InputError(
            f"{self._place}, character {token.start + 1}: {cause}\n"
            f"    {excerpt}\n    {' ' * (token.start - start)}^"
        )

    def _expect(self, text: str) -> None:
        token = self._tokens.pop()
        if token.text == text:
            return
        if token.text in _IMAGINARY and token.text not in self._parameters:
            raise self._error(token, f"this looks like a complex number. {NOT_REAL}.")
        if token.kind in ("name", "number") or token.text == "(":
            raise self._error(
                token, f"an operator is missing before {shown(token.text)}; write 2*x."
            )
        if token.kind == "end":
            raise self._error(token, 'a closing ")" is missing.')
        hint = _HINTS.get(token.text, "")
        raise self._error(token, f"{shown(token.text)} is not allowed here.{hint}")

    def _number(self, index: int) -> int:
        """The step as a number. A condition counts as 1 or 0."""
        add = self._tape.add
        if self._tape.steps[index][0] not in CONDITIONS:
            return index
        return add("where", index, add("number", 1.0), add("number", 0.0))

    def _condition(self, token: _Token, index: int) -> int:
        if self._tape.steps[index][0] not in CONDITIONS:
            raise self._error(token, f"{token.text} needs a comparison, such as x < 0.5.")
        return index

    def _binary(self, least: int, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise self._error(self._tokens[-1], f"nested more than {MAX_DEPTH} deep, the limit.")
        left = self._operand(depth)
        while True:
            token = self._tokens[-1]
            sign = token.text.lower()
            if token.kind == "raised":
                exponent = float(self._tokens.pop().text.translate(_LOWERED))
                left = self._power(token, left, self._tape.add("number", exponent))
            elif sign in ("negative", "not") or BINDING.get(sign, -1) < least:
                return left
            elif sign in COMPARISONS:
                left = self._compared(left, depth)
            elif self._tokens.pop().text == "^":
                left = self._power(token, left, self._binary(BINDING["negative"], depth + 1))
            else:
                right = self._binary(BINDING[sign] + 1, depth)
                taken = partial(self._condition, token) if sign in CONDITIONS else self._number
                left = self._tape.add(sign, taken(left), taken(right))

    def _compared(self, left: int, depth: int) -> int:
        """A chain of comparisons, in which 0 < x < 1 means both."""
        links, left = [], self._number(left)
        while self._tokens[-1].text in COMPARISONS:
            sign = self._tokens.pop().text
            right = self._number(self._binary(BINDING["+"], depth))
            links.append(self._tape.add(sign, left, right))
            left = right
        return reduce(partial(self._tape.add, "and"), links)

    def _operand(self, depth: int) -> int:
        token = self._tokens.pop()
        if token.kind == "number":
            if math.isinf(value := float(token.text.replace("−", "-"))):
                raise self._error(token, "this number is too large; the limit is 1e308.")
            return self._tape.add("number", value)
        if token.kind == "name":
            return self._named(token, depth)
        if token.text in ("+", "-"):
            inner = self._number(self._binary(BINDING["negative"], depth + 1))
            return inner if token.text == "+" else self._tape.add("negative", inner)
        if token.text == "(":
            inner = self._binary(0, depth + 1)
            self._expect(")")
            return inner
        found = "the formula ends" if token.kind == "end" else f"found {shown(token.text)}"
        raise self._error(token, f"expected a number, a name or a bracket, but {found}.")

    def _named(self, token: _Token, depth: int) -> int:
        if token.text in self._variables.values():
            return self._tape.add("name", token.text)
        given = functions_in_scope().get(token.text)
        if given and given.takes_brackets and self._tokens[-1].text == "(":
            arguments = list(map(self._number, self._arguments(depth)))
            return self._given(token, given.taking(len(arguments)), arguments)
        for name in (token.text, spelled_out(token.text)):
            for parameter in sorted(self._parameters, key=lambda p: p != name):
                if name in (parameter, spelled_out(parameter)):
                    return self._tape.add("name", parameter)
        if given:
            return self._without_brackets(token, given)
        folded = spelled_out(token.text).lower()
        # A capital T is more often a temperature or a period that was never declared.
        if folded in self._variables and (self._variables[folded], token.text) != (TIME, "T"):
            return self._tape.add("name", self._variables[folded])
        if folded == "not":
            inner = self._binary(BINDING["not"], depth + 1)
            return self._tape.add("not", self._condition(token, inner))
        if folded == "pi":
            return self._tape.add("pi")
        # A capital E is more often a modulus that was never declared than Euler's number.
        if token.text == "e":
            return self._tape.add("exp", self._tape.add("number", 1.0))
        if (function := _ALIASES.get(folded, folded)) in FUNCTIONS:
            return self._call(token, function, depth)
        if self._tokens[-1].text == "(":
            known = [*FUNCTIONS, *functions_in_scope()]
            cause = f"unknown function {shown(token.text)}.{suggestion(token.text, known)}"
            raise self._error(token, f"{cause} The functions are {listing(known)}.")
        names = [*self._variables.values(), *self._parameters, *functions_in_scope()]
        names = [*_as_typed(names), "pi", "e"]
        cause = f"unknown name {shown(token.text)}.{suggestion(token.text, names)}"
        raise self._error(token, f"{cause} The names here are {listing(names)}.{self._hint(token)}")

    def _hint(self, token: _Token) -> str:
        """What an unknown name may have meant."""
        if token.text in _IMAGINARY:
            return f" If it is the imaginary unit: {NOT_REAL}."
        return _NOT_SOLVED.get(token.text, _UNDECLARED) if "x" in self._varying else ""

    def _without_brackets(self, token: _Token, function: GivenFunction) -> int:
        """A given function that takes its arguments by their names."""
        names = {**self._variables, **{name: name for name in (*self._varying, *self._parameters)}}
        scope = functions_in_scope()
        fields = {
            name: name
            for name in function.arguments
            if name not in names and name in scope and not scope[name].takes_brackets
        }
        function, names = function.among(names | fields), names | fields
        if unknown := [name for name in function.arguments if name not in names]:
            cause = (
                f"{token.text} takes {listing(function.arguments)}, and {unknown[0]} has no value"
            )
            known = f"The names here are {listing(_as_typed(names.values()))}."
            way_out = f" Give its arguments, as in {token.text}(x)." * function.takes_brackets
            if token.text == self._text and token.text.startswith("_"):
                # The user gave the function itself, and has never seen its name or this formula.
                raise InputError(
                    f"{self._place}: the function{cause.removeprefix(token.text)} here. {known} "
                    "Rename that argument, or declare it as a parameter."
                )
            raise self._error(token, f"{cause} here. {known}{way_out}")
        arguments = [
            self._without_brackets(token, scope[name])
            if name in fields
            else self._tape.add("name", names[name])
            for name in function.arguments
        ]
        return self._given(token, function, arguments)

    def _given(self, token: _Token, function: GivenFunction, arguments: list[int]) -> int:
        if len(arguments) != len(function.arguments):
            raise self._error(
                token,
                f"{token.text} is a function of {listing(function.arguments)}, and is given "
                f"{len(arguments)} argument{'s' * (len(arguments) > 1)}.",
            )
        fixed = [self._tape.expression(index) for index in arguments]
        if not (function.is_sampled or any(own.names for own in fixed)):
            numbers = [float(own({})) for own in fixed]
            if function.beyond(*numbers):
                raise self._error(token, f"{function.refusal(*numbers)}.")
        return self._tape.add(function, *arguments)

    def _arguments(self, depth: int) -> list[int]:
        """Those between the brackets that come next."""
        self._tokens.pop()
        arguments = [self._binary(0, depth + 1)]
        while self._tokens[-1].text == ",":
            self._tokens.pop()
            arguments.append(self._binary(0, depth + 1))
        self._expect(")")
        return arguments

    def _call(self, token: _Token, function: str, depth: int) -> int:
        if self._tokens[-1].text != "(":
            raise self._error(token, f"a function needs brackets, as in {function}(x).")
        arguments, add = self._arguments(depth), self._tape.add
        if function == "where":
            if len(arguments) != 3:
                raise self._error(token, "where takes three arguments, as in where(x < 0, 1, 2).")
            return add(
                "where", self._condition(token, arguments[0]), *map(self._number, arguments[1:])
            )
        arguments = list(map(self._number, arguments))
        if function in ("min", "max") and len(arguments) > 1:
            return reduce(partial(add, function), arguments)
        if len(arguments) != (count := 1 + (function in _TWO_ARGUMENTS)):
            raise self._error(
                token, f"{function} takes {('one argument', 'two arguments')[count - 1]}."
            )
        if function in BESSEL and self._tape.expression(arguments[0]).names & self._varying:
            raise self._error(token, f"the order comes first, as in {function}(0, x).")
        if function in ("log10", "log2"):
            base = add("log", add("number", float(function[3:])))
            return add("/", add("log", *arguments), base)
        if function == "hypot":
            return add("sqrt", add("+", *(add("^", a, add("number", 2.0)) for a in arguments)))
        return self._power(token, *arguments) if function == "pow" else add(function, *arguments)

    def _power(self, token: _Token, base: int, exponent: int) -> int:
        """Add base^exponent. Powers of powers multiply, so the limit is on their product."""
        base, exponent = self._number(base), self._number(exponent)
        fixed = self._tape.expression(exponent)
        size = 1.0 if fixed.names else abs(float(fixed({})))
        size = max(size, 1.0) * self._exponent_within(base)
        if not size <= MAX_EXPONENT:
            raise self._error(token, f"the exponent is beyond {MAX_EXPONENT}, the limit.")
        result = self._tape.add("^", base, exponent)
        self._exponents[result] = size
        return result

    def _exponent_within(self, index: int) -> float:
        for step in range(index + 1):
            if step not in self._exponents:
                below = (self._exponents[i] for i in inputs(self._tape.steps[step]))
                self._exponents[step] = max(below, default=1.0)
        return self._exponents[index]
