"""The axis `case`, whose values are the rows of a table.

It is a structured array with a field for each column. A case is known by its values alone: its
position and its labels may change, and it is still the same case.
"""

from collections.abc import Mapping

import numpy as np

from study.numerics.core.arrays import Array
from study.sweep.coordinates import as_labels, distinct, positions

CASE = "case"
# It starts the name of a label's field. No parameter can have a colon in its name.
_LABEL = "label:"


def case_axis(columns: Mapping[str, Array], labels: Mapping[str, Array] | None = None) -> Array:
    fields = {**columns, **{_LABEL + name: texts for name, texts in (labels or {}).items()}}
    cases = np.empty(
        len(next(iter(fields.values()))), [(name, values.dtype) for name, values in fields.items()]
    )
    for name, values in fields.items():
        cases[name] = values
    return cases


def is_case_axis(axis: Array) -> bool:
    """A problem may have a parameter that is called case, so the name does not tell."""
    return axis.dtype.names is not None


def columns_of(cases: Array) -> dict[str, Array]:
    """The columns that decide a case's results."""
    return {name: cases[name] for name in cases.dtype.names or () if not name.startswith(_LABEL)}


def labels_of(cases: Array) -> dict[str, Array]:
    """The columns of text that only describe a case."""
    names = (name for name in cases.dtype.names or () if name.startswith(_LABEL))
    return {name.removeprefix(_LABEL): cases[name] for name in names}


def row_numbers(columns: Mapping[str, Array]) -> Array:
    """A number from 0 for each row, which it shares with the rows that have the same values.

    >>> row_numbers({"k": np.array([0.3, 0.1 * 3, 2, 2]), "on": np.array([*"aaab"], object)})
    array([0, 0, 1, 2])
    """
    numbers = np.zeros(1, np.int64)
    for values in columns.values():
        values = values.astype(object) if values.dtype.kind in "UT" else values
        known = distinct(values)
        if values.dtype == object:
            own = positions(values, known)
        else:
            own = np.searchsorted(known, values, "right") - 1
        # Numbering afresh after each column keeps the product from overflowing.
        numbers = np.unique(numbers * len(known) + own, return_inverse=True)[1]
    return numbers


def _stacked(first: Array, second: Array) -> dict[str, Array]:
    """The columns of one table above those of another, which has the same ones."""
    pairs = {name: [values, second[name]] for name, values in columns_of(first).items()}
    return {
        name: np.concatenate(
            [*map(as_labels, pair)] if object in (pair[0].dtype, pair[1].dtype) else pair
        )
        for name, pair in pairs.items()
    }


def case_positions(cases: Array, axis: Array) -> Array:
    """Where each case stands on the axis, or −1."""
    numbers = row_numbers(_stacked(axis, cases))
    places = np.full(len(numbers), -1)
    places[numbers[: len(axis)]] = np.arange(len(axis))
    return np.asarray(places[numbers[len(axis) :]])


def merged_cases(stored: Array, wanted: Array) -> Array:
    """Every stored case, exactly as and where it was, and then the wanted ones that are new. A
    label that a wanted case has replaces the stored one."""
    places = case_positions(wanted, stored)
    is_new = places < 0
    count = len(stored) + int(is_new.sum())
    places[is_new] = np.arange(len(stored), count)
    labels: dict[str, Array] = {}
    for cases, at in ((stored, np.arange(len(stored))), (wanted, places)):
        for name, texts in labels_of(cases).items():
            labels.setdefault(name, np.full(count, "", object))[at] = texts
    return case_axis(_stacked(stored, wanted[is_new]), labels)


def crossed(first: Array, second: Array) -> Array:
    """A case for each pair of rows, with the first table's changing most slowly."""
    slow, quick = np.repeat(first, len(second)), np.tile(second, len(first))
    return case_axis(columns_of(slow) | columns_of(quick), labels_of(slow) | labels_of(quick))
