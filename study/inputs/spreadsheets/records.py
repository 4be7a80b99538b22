"""Tables that are in memory already: a list of mappings, or a DataFrame."""

import math
import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from study.errors import InputError, shown, suggestion
from study.inputs.spreadsheets.sheet import (
    Cell,
    Origin,
    Sheet,
    cleaned,
    index_name,
    require_distinct,
    require_rows,
    require_value,
)
from study.inputs.table import as_python


def from_records(records: Sequence[object], place: str) -> Sheet:
    require_rows(len(records), place)
    origin = Origin(place, range(1, len(records) + 1))
    columns: dict[object, list[object]] = {}
    for row, record in enumerate(records):
        if not isinstance(record, Mapping) or not record:
            raise InputError(
                f"{origin.place(row)}: expected a table such as {{ k = 1 }}, got {shown(record)}."
            )
        columns = columns or {key: [] for key in record}
        if record.keys() != columns.keys():
            raise _other_keys(record, columns, origin.place(row))
        for key, value in record.items():
            columns[key].append(value)
    return _sheet(list(columns.items()), origin)


def _other_keys(record: Mapping[Any, Any], first: Mapping[Any, Any], place: str) -> InputError:
    missing = [str(key) for key in first if key not in record]
    if extra := [str(key) for key in record if key not in first]:
        complaint = f"has {shown(extra[0])}, which row 1 lacks.{suggestion(extra[0], missing)}"
    else:
        complaint = f"lacks {shown(missing[0])}, which row 1 has."
    return InputError(f"{place}: {complaint} Give every row the same keys.")


def from_frame(frame: Any, place: str) -> Sheet:
    """An index is a column if it has a name or holds text. Rows count from 0, as in `iloc`."""
    require_rows(len(frame), place)
    columns = [(name, _values(frame.iloc[:, i])) for i, name in enumerate(frame.columns)]
    levels = []
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is None and index.inferred_type in ("string", "categorical"):
            levels.append((index_name(list(frame.columns)), _values(index)))
        # set_index(drop=False) leaves the same column in both places.
        elif name is not None and (name, _values(index)) not in columns:
            levels.append((name, _values(index)))
    if not levels + columns:
        raise InputError(f"{place}: has no columns.")
    return _sheet(levels + columns, Origin(place, range(len(frame))))


def _values(series: Any) -> list[object]:
    values = as_python(series) if series.dtype.kind == "f" else series.tolist()
    return [None if gap else value for value, gap in zip(values, series.isna(), strict=True)]


def _sheet(columns: Sequence[tuple[object, list[object]]], origin: Origin) -> Sheet:
    for name, _ in columns:
        if not isinstance(name, str) or not cleaned(name):
            raise InputError(f"{origin.name}: {shown(name)} is no name for a column. Use a word.")
    names = [cleaned(str(name)) for name, _ in columns]
    require_distinct(names, origin.name)
    cells = {
        name: [_cell(value, origin, row, name) for row, value in enumerate(values)]
        for name, (_, values) in zip(names, columns, strict=True)
    }
    return Sheet(cells, cells, origin, origin.name)


def _cell(value: Any, origin: Origin, row: int, column: str) -> Cell:
    if type(value) not in (int, float, str):
        value = as_python(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{origin.place(row, column)}: {value} is not a finite number.")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return _cell(float(value), origin, row, column)
    if isinstance(value, Mapping | list | set | complex):
        raise InputError(
            f"{origin.place(row, column)}: expected one number or text, got {shown(value)}."
        )
    text = "" if value is None else cleaned(str(value))
    require_value(text, origin, row, column)
    return text
