"""A SymPy expression as the text of a formula, which is then read like any other."""

from typing import Any

import sympy
from sympy.printing.str import StrPrinter


class _FormulaPrinter(StrPrinter):  # type: ignore[misc]
    """SymPy calls the method that is named after a node's class."""

    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Piecewise(self, node: Any) -> str:
        # Where no condition holds there is no value.
        text = "0/0"
        for value, condition in reversed(node.args):
            own = self._print(value)
            text = (
                own
                if condition == sympy.true
                else f"where({self._print(condition)}, {own}, {text})"
            )
        return text

    def _print_Heaviside(self, node: Any) -> str:
        return f"where({self._print(node.args[0])} < 0, 0, 1)"

    def _print_Relational(self, node: Any) -> str:
        return f"{self._print(node.lhs)} {node.rel_op} {self._print(node.rhs)}"

    def _print_And(self, node: Any) -> str:
        return f"({' and '.join(map(self._print, node.args))})"

    def _print_Or(self, node: Any) -> str:
        return f"({' or '.join(map(self._print, node.args))})"

    def _print_Not(self, node: Any) -> str:
        return f"(not ({self._print(node.args[0])}))"

    def _print_erfc(self, node: Any) -> str:
        return f"(1 - erf({self._print(node.args[0])}))"


def formula_text(expression: Any) -> str:
    """
    >>> x = sympy.Symbol("x")
    >>> formula_text(sympy.Piecewise((x**2 / 3, (x > 0) & (x < 1)), (sympy.E, True)))
    'where((x > 0 and x < 1), x**2/3, exp(1))'
    """
    others = (sympy.sec, sympy.csc, sympy.cot, sympy.sech, sympy.csch, sympy.coth)
    inverses = (sympy.cos, sympy.sin, sympy.tan, sympy.cosh, sympy.sinh, sympy.tanh)
    expression = expression.doit()
    for other, inverse in zip(others, inverses, strict=True):
        expression = expression.replace(other, lambda a, f=inverse: 1 / f(a))
    return str(_FormulaPrinter().doprint(expression))
