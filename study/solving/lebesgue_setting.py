"""What decides one Lebesgue constant, from the values that a user gives."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from study.problems.expressions.parser import parse
from study.problems.expressions.tape import Expression
from study.problems.quantities import Rule, number, tidy

if TYPE_CHECKING:
    from study.numerics.lebesgue.system import Setting

JITTER = Rule(lambda v: (v >= 0) & (v <= 0.5), "from 0 to 0.5; jitter is in units of h")
SEED = Rule(lambda v: (v >= 0) & (v < 2**32), "a whole number from 0 to 2^32 − 1", True)
_VARIABLES = {"x": "x", "delta": "delta", "l": "L"}


def read_k(value: object, place: str) -> float | str:
    """A number, or the one spelling of a formula in x, delta and L."""
    formula = parse(value, place, _VARIABLES)
    return str(formula) if formula.names else tidy(number(value, place))


def setting_of(cell: Mapping[str, Any]) -> "Setting":
    from study.numerics.lebesgue.system import Setting, decimal
    from study.problems.expressions.balls import BALLS

    def varying(formula: Expression) -> Any:
        return lambda x: formula.fold(
            BALLS, {"x": x, "delta": decimal(cell["delta"]), "L": decimal(cell["L"])}
        )

    formula = parse(cell["k"], "k", _VARIABLES)
    k = varying(formula) if formula.names else float(formula({}))
    jitter, seed = cell.get("jitter", 0.0), int(cell.get("seed", 0))
    return Setting(cell["N"], cell["delta"], k, cell["L"], cell["phase"], jitter, seed)
