"""What the formulas of a sweep need, and whether they give a fit value in every cell."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from study.errors import InputError, listing
from study.inputs.spreadsheets import Sheet
from study.inputs.spreadsheets.sheet import without_unit
from study.inputs.table import Table, match_name, spelled_out
from study.problems.definitions.definition import RESERVED, names_in
from study.problems.definitions.derived import order_of_evaluation
from study.problems.expressions.parser import FUNCTIONS
from study.problems.quantities import NumberRule
from study.sweep.grid.grid import Grid
from study.sweep.grid.rules import AUTO, LENGTH, formulas_among, rule_name
from study.sweep.reading.columns import quantity_named
from study.sweep.reading.quantities import WORD, Takes
from study.text import figure

# An auxiliary axis of such a name would change what a formula means.
_MEANINGFUL = frozenset((*RESERVED, *FUNCTIONS, "L", "pi", "e", AUTO))


def auxiliaries_in(
    table: Table, sheet: Sheet | None, takes: Mapping[str, Takes], taken: Collection[str]
) -> list[str]:
    """The keys and columns that are no quantity of the task, but that a formula for one uses, as
    `D` is in R = "D/2". Any other unknown name is more likely a misspelling."""
    entries = [(key, value if isinstance(value, list) else [value]) for key, value in table.items()]
    entries += [(without_unit(h), cells) for h, cells in sheet.columns.items()] if sheet else []
    words: set[str] = set()
    unknown: dict[str, list[Any]] = {}
    for key, values in entries:
        if name := quantity_named(key, takes):
            words |= _words_in(values) if not takes[name].choices else set()
        elif re.fullmatch(r"[^\W\d_]\w{0,63}", key) and not match_name(key, taken):
            unknown |= {} if key in _MEANINGFUL else {key: values}
    used: set[str] = set()
    while more := [key for key in unknown if key not in used and spelled_out(key) in words]:
        used.update(more)
        words = words.union(*(_words_in(unknown[key]) for key in more))
    return [key for key in unknown if key in used]


def _words_in(values: Iterable[object]) -> set[str]:
    texts = {value for value in values if isinstance(value, str)}
    return {spelled_out(word) for text in texts for word in WORD.findall(text)}


def require_sound_formulas(grid: Grid, checked: Mapping[str, tuple[NumberRule, str]]) -> None:
    """`checked` has the rule that each quantity obeys, and its place for messages."""
    given, names = grid.given, [*grid.given, *grid.variables, "N", "delta", LENGTH]
    texts = {q: given[name] for name, q in grid.stand_ins.items() if name == rule_name(q)}
    formulas = {q: formulas_among(q, own, names) for q, own in texts.items()}
    uses = {q: names_in(list(own.values())) for q, own in formulas.items()}
    values = grid.values()
    # In some cells these are known only to the worker that solves the cell.
    late = [q for q in grid.variables if q not in texts or AUTO in texts[q] or LENGTH in uses[q]]
    for quantity, (_, place) in checked.items():
        for name in sorted(uses.get(quantity, ())):
            if name == LENGTH and quantity != "delta":
                raise InputError(f"{place}: only δ can be a formula of L, the length of the box.")
            is_unknown = name != LENGTH and name not in values
            if name in late:
                rules = [text for text, own in formulas[quantity].items() if name in own.names]
                uses_name = np.isin(values[rule_name(quantity)], rules)
                is_unknown = bool(np.any(uses_name & np.isnan(values[name])))
            if is_unknown:
                raise InputError(
                    f"{place}: its formula uses {name}, which is not known until a cell is solved. "
                    f"Give {name} as numbers."
                )
        order_of_evaluation({q: list(own.values()) for q, own in formulas.items()}, place)
    for quantity, (rule, place) in checked.items():
        for text, formula in formulas.get(quantity, {}).items():
            found, is_its = values[quantity], values[rule_name(quantity)] == text
            unfit = is_its & ~(np.isfinite(found) & rule.admits(found))
            # A worker checks a δ that rests on the length of the box.
            if unfit.any() and LENGTH not in formula.names:
                cell = np.unravel_index(unfit.argmax(), unfit.shape)
                at = {
                    n: np.broadcast_to(values[n], unfit.shape)[cell] for n in sorted(formula.names)
                }
                where = listing(f"{name} = {figure(value, 'g')}" for name, value in at.items())
                raise InputError(
                    f"{place}: with {where}, {text} is {found[cell]:g}, "
                    f"which is not {rule.expected}."
                )
