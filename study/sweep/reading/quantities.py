"""The values of one quantity of a sweep: on an axis, in a column, or drawn from a distribution."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from study.errors import InputError
from study.inputs.spreadsheets import Sheet
from study.inputs.table import choose
from study.numerics.core.arrays import Array
from study.problems.axes import Axis, as_items, fixed_axis, number_axis
from study.problems.definitions.derived import Derived, formula_of
from study.problems.expressions.parser import NAME, parse
from study.problems.quantities import ANY, NumberRule, number, tidy
from study.sweep.coordinates import as_labels, distinct
from study.sweep.grid.rules import AUTO, LENGTH, as_rules, formulas_among

# Each different formula is evaluated over the whole grid, so their number is limited.
MAX_FORMULAS = 200
# A name in a formula. The e of 1e-5 is none.
WORD = re.compile(rf"(?<![\w.]){NAME.pattern}")


@dataclass(frozen=True)
class Takes:
    """What a quantity may be: a number that obeys a `rule`, or else one of some `choices`. With
    `own_text`, a text is read by that function, which is given its place and the other
    quantities' names. It then stays a text, for the task to evaluate."""

    rule: NumberRule = ANY
    choices: Collection[str] = ()
    may_be_auto: bool = False
    own_text: Callable[[object, str, list[str]], float | str] | None = None

    @property
    def has_formulas(self) -> bool:
        return not self.choices and not self.own_text


@dataclass
class QuantityReader:
    """A formula may use the `parameters`, the `derived` ones, and the `variables` in any letter
    case."""

    name: str
    takes: Takes
    variables: Mapping[str, str]
    parameters: Collection[str]
    derived: Derived
    _formulas: set[str] = field(default_factory=set)

    def axis(self, value: object, place: str) -> Axis:
        if isinstance(value, Mapping | range) and not self.takes.choices:
            return number_axis(value, place, self.takes.rule)
        items = [self._item(item, place) for item in as_items(value, place)]
        return fixed_axis(distinct(self._checked(items, lambda _: place)))

    def column(self, sheet: Sheet, header: str) -> Array:
        if not self.takes.choices:
            sheet.require_quantities(header)
        cells: list[Any] = sheet.texts(header) if self.takes.choices else sheet.columns[header]
        known: dict[str, float | str] = {}
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and cell not in known:
                known[cell] = self._item(cell, sheet.place(row, header))
        items = [known[cell] if isinstance(cell, str) else tidy(cell) for cell in cells]
        return self._checked(items, lambda row: sheet.place(row, header))

    def drawn(self, points: Array, place: str) -> Array:
        values = np.floor(points + 0.5) if self.takes.rule.whole else points
        return self._checked(values.tolist(), lambda index: f"{place}, sample {index + 1}")

    def times_length(self, ratios: Array) -> Array:
        """Rules for δ/L as rules for δ."""
        names = [*self.parameters, LENGTH]
        rules = {AUTO: AUTO} | {
            text: str(parse(f"({text})*{LENGTH}", self.name, {}, names))
            for text in formulas_among("delta", ratios, names)
        }
        plain = as_rules(ratios, are_ratios=True)
        return np.array([*map(rules.get, ratios, plain)], object)

    def _item(self, value: object, place: str) -> float | str:
        """A number, a choice, or a rule in its one spelling."""
        if self.takes.choices:
            return choose(value, self.takes.choices, self.name, place)
        if self.takes.own_text:
            return self.takes.own_text(value, place, [p for p in self.parameters if p != self.name])
        if self.takes.may_be_auto and isinstance(value, str) and value.strip().lower() == AUTO:
            return AUTO
        names = [*self.parameters, *self.derived]
        if not (formula := formula_of(value, place, self.variables, names)):
            return tidy(number(value, place))
        # A rule names no derived parameter, so that it means the same if the problem changes.
        for name in reversed(self.derived):
            if name in formula.names:
                spelled = _with_name_replaced(str(formula), name, f"({self.derived[name]})")
                formula = parse(spelled, place, self.variables, names)
        self._formulas.add(text := str(formula))
        if len(self._formulas) > MAX_FORMULAS:
            raise InputError(
                f"{place}: {self.name} has more than the limit of {MAX_FORMULAS} different "
                "formulas. Give their values, or one formula of some columns."
            )
        return text

    def _checked(self, items: list[float | str], place_of: Callable[[int], str]) -> Array:
        """Numbers, or else all as texts."""
        rule, rows = self.takes.rule, [i for i, v in enumerate(items) if not isinstance(v, str)]
        numbers = np.array([items[row] for row in rows], float)
        if len(bad := np.flatnonzero(~rule.admits(numbers))):
            rule.apply(numbers[bad[:1]], place_of(rows[bad[0]]))
        if len(rows) == len(items):
            return rule.apply(numbers, "")
        return as_labels(np.array(items, object))


def _with_name_replaced(formula: str, name: str, replacement: str) -> str:
    return WORD.sub(lambda word: replacement if word[0] == name else word[0], formula)
