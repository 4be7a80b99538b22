"""`[task.NAME]`, read and checked. The function's signature says which axes it may have."""

import inspect
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from study.errors import InputError, listing
from study.inputs.code.user_code import UserCode
from study.inputs.spreadsheets import Sheet
from study.inputs.spreadsheets.sheet import without_unit
from study.inputs.table import Table, match_name
from study.problems.catalogue import Catalogue
from study.problems.expressions.parser import parse
from study.problems.quantities import ANY, NumberRule
from study.sweep.axes import read_cell_seconds
from study.sweep.cells import SAMPLES
from study.sweep.functions.calls import FunctionCalls
from study.sweep.functions.returned import STORED_ALREADY
from study.sweep.grid.rules import UNSET
from study.sweep.reading.columns import is_label_header, quantity_named
from study.sweep.reading.quantities import Takes
from study.sweep.reading.reader import CASES, GridReader, sheet_of
from study.sweep.task import Sweep

_KEYS = ("function", "cell_seconds")
_WHOLE = NumberRule(lambda v: (v == np.round(v)) & (abs(v) < 2**53), "a whole number", whole=True)
_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def read_function_calls(name: str, table: Table, catalogue: Catalogue, *_: object) -> Sweep:
    key = match_name("function", table) or "function"
    code = catalogue.code.find(table.required(key, '"model:drag"'), table.at("function"))
    parameters = _parameters(code, table.at("function"))
    sheet = sheet_of(table, parameters, catalogue.folder)
    parameters |= _unlisted(code, parameters, table, sheet)
    given = {
        own: items
        for own in parameters
        if (items := _items(own, parameters, table, sheet)) is not None
    }
    if missing := [
        own for own, p in parameters.items() if p.default is p.empty and own not in given
    ]:
        raise InputError(
            f"{table.place}: {code.name} needs {listing(missing)}. Give each a value or a list."
        )
    if not given:
        table.known(dict.fromkeys([*_KEYS, *parameters]))
        raise InputError(
            f"{table.place} sweeps nothing. Give values to an argument of {code.name}."
        )
    for own in (
        own
        for own in given
        if own in STORED_ALREADY or own.startswith("_") or not own.isidentifier()
    ):
        raise InputError(
            f'{table.place}: "{own}" cannot name an axis of a store. Rename the argument.'
        )
    names = [*table, *map(without_unit, sheet.columns if sheet else ())]
    choices = {
        own: {_label(item): _chosen(item, parameters[own]) for item in items}
        for own, items in given.items()
        if _has_labels(parameters[own], items, [other for other in names if other != own])
    }
    takes = {
        own: Takes(choices=choices[own])
        if own in choices
        else Takes(_WHOLE if _hint(p) == "int" else ANY)
        for own, p in parameters.items()
    }
    keys = [own for own in _KEYS if own not in takes or own == "function"]
    labelled = {
        k: [_label(v) for v in given[own]]
        for k in table
        if (own := match_name(k, takes) or "") in choices
    }
    advice = f"{code.name} takes {listing(takes)}."
    reader = GridReader(
        Table(table | labelled, table.place),
        sheet,
        takes,
        keys,
        STORED_ALREADY,
        advice,
        has_basis=False,
    )
    grid, table = reader.checked_grid(), reader.table
    task = FunctionCalls(
        code,
        tuple(given),
        frozenset(own for own, items in given.items() if _are_integers(parameters[own], items)),
        choices,
        frozenset([*grid.coordinates, *grid.variables]),
        cell_seconds=read_cell_seconds(
            table.get("cell_seconds") if "cell_seconds" in keys else None, table.at("cell_seconds")
        ),
    )
    defaults = {own: _default(p) for own, p in parameters.items()} | reader.auxiliary_defaults
    spec = task.spec(
        name,
        grid,
        defaults,
        {"function": code.definition},
        {},
        function=code.name,
        **reader.attributes,
    )
    return Sweep(task, spec)


def _parameters(code: UserCode, place: str) -> dict[str, inspect.Parameter]:
    listed = code.parameters or []
    if fixed := [p.name for p in listed if p.kind is p.POSITIONAL_ONLY and p.default is p.empty]:
        raise InputError(
            f"{place}: {code.name} must take {fixed[0]} by keyword. Wrap it in one that does."
        )
    return {p.name: p for p in listed if p.kind in _BY_KEYWORD}


def _unlisted(
    code: UserCode, listed: Collection[str], table: Table, sheet: Sheet | None
) -> dict[str, inspect.Parameter]:
    """A function with **keywords takes every other key, and every column that is no label."""
    if code.parameters is not None and all(p.kind is not p.VAR_KEYWORD for p in code.parameters):
        return {}
    headers = [without_unit(h) for h in sheet.columns if not is_label_header(h)] if sheet else []
    others = (key for key in (*table, *headers) if key not in (*listed, *_KEYS, CASES, SAMPLES))
    # Its own name may be one that Python does not allow.
    return dict.fromkeys(others, inspect.Parameter("other", inspect.Parameter.KEYWORD_ONLY))


def _items(
    name: str, names: Collection[str], table: Table, sheet: Sheet | None
) -> list[Any] | None:
    """The values that the sweep has for an argument, or the ends of its range. None if it has
    none."""
    for key, value in table.items():
        if key != "function" and match_name(key, names) == name:
            if isinstance(value, Mapping):
                is_stepped = {str(own).lower() for own in value} <= {"start", "stop", "step"}
                return [v if is_stepped and not isinstance(v, str) else 0.5 for v in value.values()]
            return (
                [0] if isinstance(value, range) else value if isinstance(value, list) else [value]
            )
    for header in sheet.columns if sheet else ():
        if sheet and quantity_named(header, names) == name:
            has_text = any(isinstance(cell, str) for cell in sheet.columns[header])
            return list(dict.fromkeys(sheet.texts(header))) if has_text else sheet.columns[header]
    return None


def _hint(parameter: inspect.Parameter) -> str:
    """The type that its annotation names."""
    annotation = parameter.annotation
    return annotation if isinstance(annotation, str) else getattr(annotation, "__name__", "")


def _has_labels(parameter: inspect.Parameter, items: list[Any], names: list[str]) -> bool:
    """Whether its values are to be passed as they are. Otherwise a text is a formula."""
    default = parameter.default
    if any(isinstance(item, bool) for item in items):
        return True
    if not (texts := [item for item in items if isinstance(item, str)]):
        return False
    if isinstance(default, str | bool) or _hint(parameter) in ("str", "bool", "Literal"):
        return True
    if isinstance(default, int | float) or _hint(parameter) in ("int", "float"):
        return False
    with suppress(InputError):
        for text in texts:
            parse(text, "", {}, names)
        return False
    return True


def _label(item: Any) -> str:
    if isinstance(item, bool):
        return str(item).lower()
    return item if isinstance(item, str) else repr(item).removesuffix(".0")


def _chosen(item: Any, parameter: inspect.Parameter) -> Any:
    """A spreadsheet has the texts TRUE and FALSE, and any text would be true to Python."""
    is_text = isinstance(parameter.default, str) or _hint(parameter) == "str"
    if isinstance(item, str) and item.lower() in ("true", "false") and not is_text:
        return item.lower() == "true"
    return item


def _are_integers(parameter: inspect.Parameter, items: list[Any]) -> bool:
    if _hint(parameter) in ("int", "float"):
        return _hint(parameter) == "int"
    if type(parameter.default) in (int, float):
        return type(parameter.default) is int
    return all(isinstance(item, int | str) for item in items)


def _default(parameter: inspect.Parameter) -> Any:
    """The value that a store gives to its earlier cells, if this argument becomes an axis later."""
    default = parameter.default
    if isinstance(default, str | bool):
        return _label(default)
    return float(default) if isinstance(default, int | float) and np.isfinite(default) else UNSET
