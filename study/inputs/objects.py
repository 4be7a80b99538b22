"""From tables that have Python's objects in them to plain ones, such as a file has.

A Problem, a Domain or a method becomes a table of its own, and its name stands where it stood. So
does a function or a DataArray in the place of a formula. A SymPy expression becomes text.
"""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from study.errors import InputError, shown
from study.inputs.code.permission import Code
from study.inputs.table import as_python, is_frame

# In these sections, a function or a DataArray may stand for a formula.
_WITH_FORMULAS = ("problem", "domain")
# An array of at most so many numbers is a point, a vector or a matrix, unless it has an x, y or z.
_LARGEST_MATRIX = 9
# The keys whose arrays are lists of points.
_OF_POINTS = ("polygon", "points", "slits", "over")


class Stated(ABC):
    """An object that stands for one table in a `section` of a sweep file."""

    section: ClassVar[str]
    name: str | None

    @abstractmethod
    def table(self) -> dict[str, Any]:
        """Its keys as a sweep file spells them."""


class PlainTables:
    """`sections` has the tables of a document, and gains one for each object that is met."""

    def __init__(self, sections: dict[str, Any], code: Code) -> None:
        self.sections, self._code = sections, code
        self._names: dict[int, tuple[object, str]] = {}

    def add_sections(self, given: Mapping[Any, Any]) -> None:
        for section, entries in given.items():
            for name, entry in entries.items() if isinstance(entries, Mapping) else ():
                if isinstance(entry, Stated) or str(section).lower() == "data":
                    self._names.setdefault(id(entry), (entry, name))
        for section, entries in given.items():
            if not isinstance(entries, Mapping):
                self.sections[section] = entries
                continue
            kind = str(section).lower()
            key = kind if kind in ("problem", "domain", "data", "method") else section
            self.sections.setdefault(key, {})
            for name, entry in entries.items():
                self._add(key, name, self._table_of(kind, entry))

    def plain(self, value: Any, section: str = "", key: str = "") -> Any:
        """A value of the `key` in a table of this `section`."""
        if type(value) in (str, int, float):
            return value
        if isinstance(value, Stated):
            return self._name_of(value, value.section, value.name)
        if isinstance(value, Mapping) and not hasattr(value, "data_vars"):
            return {self.plain(k): self.plain(v, section, str(k).lower()) for k, v in value.items()}
        if isinstance(value, list | tuple):
            return [self.plain(item, section, key) for item in value]
        if section == "data" and hasattr(value, "to_frame"):
            return (
                value.rename_axis(value.index.name or "x")
                .rename(value.name or "value")
                .reset_index()
            )
        # A table keeps its DataFrame, whose columns have names.
        if (key == "cases" and is_frame(value)) or (section == "data" and _is_data(value)):
            return value
        if hasattr(value, "free_symbols") and not hasattr(value, "__array__"):
            from study.inputs.symbolic import formula_text

            return formula_text(value)
        if section in _WITH_FORMULAS and (callable(value) or _is_field(value, key)):
            return self._name_of(value, "data", None)
        if callable(value) and section in ("data", "method", "task"):
            return self._code.adopt(value)
        if isinstance(found := as_python(value), list) and np.asarray(value).dtype == object:
            return self.plain(found, section, key)
        return found

    def _table_of(self, section: str, entry: Any) -> Any:
        if isinstance(entry, Stated):
            if entry.section != section:
                raise InputError(f"A {type(entry).__name__} cannot stand under {shown(section)}.")
            entry = entry.table()
            self.add_sections({"data": entry.pop("data")} if "data" in entry else {})
        elif section == "data" and (callable(entry) or _is_data(entry)):
            entry = {"function" if callable(entry) else "values": entry}
        return self.plain(entry, section)

    def _name_of(self, value: Any, section: str, name: str | None) -> str:
        if id(value) not in self._names:
            table = self._table_of(section, value)
            if name is None:
                name = self._made_up_name(section, value, table)
            self._add(section, name, table)
            self._names[id(value)] = value, name
        return self._names[id(value)][1]

    def _made_up_name(self, section: str, value: Any, table: dict[str, Any]) -> str:
        """The same in every run, so that a store knows its cells again."""
        if section != "data":
            return f"{section}-{hashlib.sha256(repr(table).encode()).hexdigest()[:6]}"
        own = table["function"].partition(":")[2] if callable(value) else value.name or "values"
        # The underscore keeps it from meaning a parameter, or one of our own functions.
        stem, taken = re.sub(r"\W", "_", f"_{own}"[:50]), self.sections.get(section, {})
        names = (stem + f"_{number}" * (number > 1) for number in range(1, len(taken) + 2))
        return next(name for name in names if name not in taken)

    def _add(self, section: str, name: str, table: Any) -> None:
        tables = self.sections.setdefault(section, {})
        if name in tables and not _are_alike(tables[name], table):
            raise InputError(
                f"Two different things are called {section} {shown(name)}; rename one."
            )
        tables[name] = table


def _are_alike(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_are_alike(one[k], other[k]) for k in one)
    return one is other if _is_data(one) or _is_data(other) else bool(one == other)


def _is_data(value: Any) -> bool:
    return hasattr(value, "dims") or hasattr(value, "to_frame") or is_frame(value)


def _is_field(value: Any, key: str) -> bool:
    """Whether it is a DataArray that gives a function, and not just some numbers."""
    if not (hasattr(value, "dims") and hasattr(value, "name")) or key in _OF_POINTS:
        return False
    has_place = any(str(name).lower() in ("x", "y", "z") for name in value.dims)
    return has_place or value.size > _LARGEST_MATRIX
