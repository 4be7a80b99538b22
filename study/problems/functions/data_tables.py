"""The `[data.NAME]` tables of a file, read and checked."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from study.errors import InputError, shown
from study.inputs.code.permission import Code
from study.inputs.measured import SOURCE_KEYS, read_gridded
from study.inputs.table import Table, choose
from study.problems.expressions.given import GivenFunction
from study.problems.expressions.parser import FUNCTIONS, NAME
from study.problems.functions.interpolants import DEGREES, Interpolant
from study.problems.functions.python_functions import PythonFunction

# Every key that such a table may have.
KEYS = (*SOURCE_KEYS, "interpolation", "function", "description")
# The names that mean something else in every formula.
_TAKEN = (*FUNCTIONS, "ln", "pi", "and", "or", "not", "x", "y", "z", "nx", "ny", "nz")


def require_function_name(name: str, place: str) -> None:
    if not NAME.fullmatch(name) or len(name) > 64:
        raise InputError(
            f"{place}: {shown(name)} cannot be a name in a formula. "
            "Use up to 64 letters, digits and underscores, starting with a letter."
        )
    if name.lower() in _TAKEN or name in ("e", "u"):
        raise InputError(f'{place}: "{name}" already has a meaning in formulas; rename it.')


class DataFunctions(Mapping[str, GivenFunction]):
    """The function of each table in a `document`. Its file is read when it is first used."""

    def __init__(self, document: Table, folder: Path, code: Code) -> None:
        self._code = code
        self._folder, self._read = folder, dict[str, GivenFunction]()
        self._tables = {
            name: Table(content, f"{document.place} [data.{name}]")
            for name, content in document.table("data").items()
        }
        for name in self._tables:
            require_function_name(name, f"{document.place} [data]")

    def __getitem__(self, name: str) -> GivenFunction:
        if name not in self._read:
            self._read[name] = self._function_of(name, self._tables[name].known(KEYS))
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def _function_of(self, name: str, table: Table) -> GivenFunction:
        if "function" in table:
            if others := table.keys() - {"function", "description"}:
                raise InputError(f"{table.at(min(others))}: a function needs none; leave it out.")
            return PythonFunction.of(name, self._code.find(table["function"], table.at("function")))
        data = read_gridded(table, self._folder)
        # Straight lines never overshoot, but a grid has too many kinks to cut at.
        usual = "linear" if len(data.axes) == 1 else "cubic"
        given, place = table.get("interpolation", usual), table.at("interpolation")
        return Interpolant(name, data, choose(given, DEGREES, "interpolation", place))
