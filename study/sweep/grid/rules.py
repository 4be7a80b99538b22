"""Quantities that a sweep gives by a rule, and not by numbers.

An axis or a column then stands in for the quantity. `delta_rule` has texts such as "40/N", "2" and
"auto", and `delta_over_length` has ratios. Since a rule is a coordinate like any other, a changed
formula adds cells to a store, and makes none of its results stale.
"""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import AUTO as AUTO
from study.numerics.core.failures import IllPosed
from study.problems.expressions.parser import parse
from study.problems.expressions.tape import Expression
from study.problems.quantities import RATIO as RATIO
from study.problems.quantities import tidy
from study.sweep.coordinates import as_labels

# What L is called in a stored formula. A parameter may be called L, but never this.
LENGTH = "box_length"
# The rule of an auxiliary axis in the cells of a sweep that did not have that axis.
UNSET = "(none)"
# A solver can choose these.
CHOOSABLE = ("N", "delta")
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]\d+)?")


def rule_name(quantity: str) -> str:
    return f"{quantity}_rule"


def as_rules(values: Array, are_ratios: bool = False) -> Array:
    """Numbers as the rules that give them.

    >>> as_rules(np.array([2, 0.5]), are_ratios=True).tolist()
    ['2*box_length', '0.5*box_length']
    """
    return as_labels(values) + f"*{LENGTH}" if are_ratios else as_labels(values)


def evaluated(
    given: Mapping[str, Array], stand_ins: Mapping[str, str], length: Any = math.nan
) -> dict[str, Array]:
    """The values of the quantities that have stand-ins, from arrays that broadcast together. They
    are NaN where a solver chooses, and where δ rests on a `length` that is not known yet."""
    found = dict.fromkeys(stand_ins.values(), np.array(math.nan))
    # While a sweep is being read, N and δ may not have their values yet.
    given = dict.fromkeys(CHOOSABLE, np.array(math.nan)) | dict(given)
    # A formula may use the value of another, so each pass settles at least one more of them.
    for _ in stand_ins:
        for name, quantity in stand_ins.items():
            known = {**given, **found, LENGTH: length}
            is_rule = name == rule_name(quantity)
            found[quantity] = (
                _by_rules(quantity, given[name], known) if is_rule else given[name] * length
            )
    return found


def formulas_among(quantity: str, rules: Array, names: Collection[str]) -> dict[str, Expression]:
    """The rules that are neither a number, nor unset, nor a solver's choice, by their text."""
    texts = set(rules.flat) - {UNSET, *[AUTO] * (quantity in CHOOSABLE)}
    formulas = sorted(text for text in texts if not _NUMBER.fullmatch(text))
    return {text: parse(text, rule_name(quantity), {}, names) for text in formulas}


def _by_rules(quantity: str, rules: Array, known: Mapping[str, Any]) -> Array:
    values = _numbers_in(rules)
    for text, formula in formulas_among(quantity, rules, known).items():
        found = formula({name: _numbers_in(np.asarray(known[name])) for name in formula.names})
        values = np.where(rules == text, found, values)
    # Halves go up, as people round them.
    return np.floor(values + 0.5) if quantity == "N" else values


def _numbers_in(values: Array) -> Array:
    """NaN for each text that is no number."""
    if values.dtype != object:
        return values.astype(float)
    numbers = {text: float(text) for text in set(values.flat) if _NUMBER.fullmatch(text)}
    return np.reshape([numbers.get(text, math.nan) for text in values.flat], values.shape)


def delta_of(cell: Mapping[str, Any], length: float) -> float | None:
    """A cell's δ, now that the length of its box is known; None if a solver is to choose it."""
    if not math.isnan(cell["delta"]):
        return float(cell["delta"])
    if (rule := cell.get(rule_name("delta"))) is None:
        return tidy(cell[RATIO] * length)
    if rule == AUTO:
        return None
    delta = float(_by_rules("delta", np.array([rule], object), {**cell, LENGTH: length})[0])
    if not 0 < delta < math.inf:
        raise IllPosed(f"δ = {rule} is {delta:g}, and must be above 0")
    return tidy(delta)
