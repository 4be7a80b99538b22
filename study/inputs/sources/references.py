"""Where a sweep file's tables name other files."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from study.inputs.table import match_name

# The key that may name a file, in each kind of table.
_KEYS = {"domain": "points", "data": "file"}
# The kinds of table that may have cases.
WITH_CASES = ("sweep", "lebesgue", "task")


class Reference(NamedTuple):
    """`table[key]` is the file's name, in a table of this `section`."""

    section: str
    table: dict[str, Any]
    key: str

    def path(self, folder: Path) -> Path:
        return folder / Path(self.table[self.key]).expanduser()


def copied(value: Any) -> Any:
    """The same tables and lists anew, so that they can be changed."""
    if isinstance(value, Mapping) and not hasattr(value, "data_vars"):
        return {key: copied(item) for key, item in value.items()}
    return [copied(item) for item in value] if isinstance(value, list | tuple) else value


def references(sections: Mapping[str, Any], folder: Path) -> Iterator[Reference]:
    """A text that names no file is a parameter's value, as `cases = "2*a"` may be."""
    for section, tables in sections.items():
        for table in tables.values():
            key = match_name("cases" if section in WITH_CASES else _KEYS.get(section, ""), table)
            if key and isinstance(table[key], dict):
                table, key = table[key], match_name("file", table[key])
            if key and isinstance(table[key], str | os.PathLike):
                found = Reference(section, table, key)
                yield from [found] if os.path.exists(found.path(folder)) else []
