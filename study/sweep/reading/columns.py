"""What each column of a table of cases means: a quantity of the sweep, or a label."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from study.errors import InputError, listing, shown, suggestion, warn
from study.inputs.spreadsheets import Sheet
from study.inputs.spreadsheets.sheet import without_unit
from study.inputs.table import match_name
from study.numerics.core.arrays import Array
from study.problems.expressions.parser import constant
from study.sweep.grid.cases import case_axis, columns_of, labels_of, row_numbers
from study.sweep.grid.rules import RATIO

# A column with such a header is a label even if it holds numbers.
_LABEL_HEADER = re.compile(
    r"label.*|(case|design|run|row|sample)?[ _]?(name|id|no\.?|nr\.?|number|#|)"
    r"|index|title|description|(note|comment|remark)s?",
    re.IGNORECASE,
)
_OTHER_SPELLINGS = {"δ/l": RATIO, "delta/l": RATIO}
_LONGEST_LABEL_NAME = 48


class Headers(NamedTuple):
    """The header of the column that gives each quantity, and of each label, by its stored name."""

    quantities: dict[str, str]
    labels: dict[str, str]


def is_label_header(header: str) -> bool:
    return bool(_LABEL_HEADER.fullmatch(header))


def quantity_named(header: str, names: Collection[str]) -> str | None:
    """
    >>> [quantity_named(h, ["k", "Re", RATIO]) for h in ("RE", "k [W/(m K)]", "δ / L", "kk")]
    ['Re', 'k', 'delta_over_length', None]
    """
    bare = without_unit(header)
    spelling = _OTHER_SPELLINGS.get(bare.replace(" ", "").casefold(), bare.replace(" ", "_"))
    return match_name(spelling, names)


def sort_headers(
    sheet: Sheet,
    names: Collection[str],
    outputs: Collection[str],
    choices: Mapping[str, Collection[str]],
    is_taken: Callable[[str], bool],
) -> Headers:
    """`names` are the quantities that a column may give, and `choices` has the values of those that
    are words. `is_taken` says whether the store has another use for a name."""
    found = Headers({}, {})
    for header in sheet.columns:
        name = None if without_unit(header) in outputs else quantity_named(header, names)
        if name in found.quantities:
            raise InputError(
                f"{sheet.header_place}: the columns {shown(found.quantities[name])} and "
                f"{shown(header)} both give {name}; keep one."
            )
        if name:
            found.quantities[name] = header
        else:
            _require_label(sheet, header, names, choices)
            found.labels[_label_name(header, found.labels, is_taken)] = header
    if not found.quantities:
        raise InputError(
            f"{sheet.header_place}: no column is a parameter or a setting, so the cases are all "
            f"alike. A column may be {listing(names, 'or')}."
        )
    for name, header in found.quantities.items():
        # To an engineer H and h, or n and N, are different things.
        if len(name) == 1 and without_unit(header) == name.swapcase():
            warn(f"{sheet.header_place}: the column {shown(header)} is taken for {name}.")
    if units := [header for header in found.quantities.values() if header != without_unit(header)]:
        warn(
            f"{sheet.header_place}: no unit is converted, so the numbers in "
            f"{listing(map(shown, units))} must be in the units of the problem."
        )
    return found


def _require_label(
    sheet: Sheet, header: str, names: Collection[str], choices: Mapping[str, Collection[str]]
) -> None:
    """A misspelt quantity that passed for a label would leave every case at its default."""
    if is_label_header(header):
        return
    cells = set(sheet.columns[header])
    unnamed = [n for n in names if not any(quantity_named(h, [n]) for h in sheet.columns)]
    meant = [name for name in unnamed if name in choices and cells <= set(choices[name])]
    offer = f' Did you mean "{meant[0]}"?' if meant else suggestion(header, unnamed)
    if offer or all(map(_is_number, cells)):
        raise InputError(
            f"{sheet.header_place}: the column {shown(header)} is no parameter or setting.{offer} "
            f"A column may be {listing(names, 'or')}. To keep this one as a label, call it "
            f"{shown(f'label {header}')}."
        )


def _is_number(cell: object) -> bool:
    """A number with its unit counts too, since it was meant as one."""
    if not isinstance(cell, str) or re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)? ?\D{0,8}", cell):
        return True
    with suppress(InputError):
        constant(cell, "")
        return True
    return False


def _label_name(header: str, others: Iterable[str], is_taken: Callable[[str], bool]) -> str:
    """A name that is fit for a folder of the store, and for xarray's list of coordinates."""
    name = re.sub(r"\W+", "_", header).strip("_")[:_LONGEST_LABEL_NAME] or "label"
    used = {other.casefold() for other in others}
    while is_taken(name) or name.casefold() in used:
        name = f"label_{name}"
    return name


def without_repeats(cases: Array, place_of: Callable[[int], str] | None) -> Array:
    """Rows with the same values are one case, which gets all of their labels."""
    numbers = row_numbers(columns_of(cases))
    firsts = np.unique(numbers, return_index=True)[1]
    if len(firsts) == len(cases):
        return cases
    repeats = np.flatnonzero(firsts[numbers] != np.arange(len(cases)))
    if place_of:
        more = f" So do {len(repeats) - 1:,} later rows." * (len(repeats) > 1)
        warn(
            f"{place_of(int(repeats[0]))} repeats the values of an earlier row.{more} "
            "Rows with the same values are one case."
        )
    kept, labels = np.sort(firsts), {}
    for name, texts in labels_of(cases).items():
        gathered: dict[int, dict[str, None]] = {row: {} for row in kept.tolist()}
        for row, text in zip(firsts[numbers].tolist(), texts, strict=True):
            gathered[row][text] = None
        labels[name] = np.array(["; ".join(own) for own in gathered.values()], object)
    return case_axis(columns_of(cases[kept]), labels)
