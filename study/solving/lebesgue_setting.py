"""What decides one Lebesgue constant, from the values that a user gives."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from study.problems.expressions.parser import parse
from study.problems.expressions.tape import Expression
from study.problems.quantities import NumberRule, number, tidy

if TYPE_CHECKING:
    from study.numerics.lebesgue.system import LebesgueSetting

# The values that `jitter` and `seed` may have.
JITTER = NumberRule(lambda v: (v >= 0) & (v <= 0.5), "from 0 to 0.5; jitter is in units of h")
SEED = NumberRule(lambda v: (v >= 0) & (v < 2**32), "a whole number from 0 to 2^32 − 1", True)
# The names that a formula for k may use.
_VARIABLES = {"x": "x", "delta": "delta", "l": "L", "n": "N"}


def read_k(value: object, place: str, axes: Collection[str] = ()) -> float | str:
    """The convection k as a number, or as the one spelling of a formula in x, delta, L, N and
    any other `axes`."""
    formula = parse(value, place, _VARIABLES, axes)
    return str(formula) if formula.names else tidy(number(value, place))


def setting_of(cell: Mapping[str, Any]) -> "LebesgueSetting":
    """The numerics' setting for a cell's checked values of N, delta, k and so on."""
    from study.numerics.lebesgue.system import LebesgueSetting, decimal
    from study.problems.expressions.balls import BALLS

    def varying(formula: Expression) -> Any:
        return lambda x: formula.fold(
            BALLS, {"x": x, **{name: decimal(cell[name]) for name in formula.names - {"x"}}}
        )

    formula = parse(cell["k"], "k", _VARIABLES, cell)
    k = varying(formula) if formula.names else float(formula({}))
    jitter, seed = cell.get("jitter", 0.0), int(cell.get("seed", 0))
    return LebesgueSetting(cell["N"], cell["delta"], k, cell["L"], cell["phase"], jitter, seed)
