"""A table of a sweep file, which knows its place for error messages."""

import math
import numbers
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from study.errors import InputError, listing, shown, suggestion


def spelled_out(name: str) -> str:
    """A Greek letter's name in Latin letters. Any other name stays as it is.

    >>> spelled_out("δ"), spelled_out("λ"), spelled_out("Re")
    ('delta', 'lambda', 'Re')
    """
    title = unicodedata.name(unicodedata.normalize("NFKC", name)[0], "") if len(name) == 1 else ""
    if title.startswith("GREEK SMALL LETTER "):
        return title.split()[-1].lower().replace("lamda", "lambda")
    return name


def match_name(name: str, choices: Iterable[str]) -> str | None:
    """The choice that is meant: the exact one, else the only one in another case or alphabet."""
    choices = list(choices)
    if name in choices:
        return name
    for fold in (spelled_out, lambda text: spelled_out(text.casefold()).casefold()):
        if len(found := [choice for choice in choices if fold(choice) == fold(name.strip())]) == 1:
            return found[0]
    return None


def is_frame(value: object) -> bool:
    """Whether it is a DataFrame of pandas, which is slow to import."""
    return hasattr(value, "columns") and hasattr(value, "iloc")


def as_python(value: Any) -> Any:
    """Plain numbers and lists for those of NumPy, pandas and xarray, however deeply nested.
    A float32 becomes the decimal that it prints as."""
    if isinstance(value, Mapping):
        # A table of cases keeps its DataFrame, whose columns have names.
        return {
            key: item if is_frame(item) and str(key).lower() == "cases" else as_python(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [as_python(item) for item in value]
    if not hasattr(value, "__array__"):
        return value
    array = np.asarray(value)
    if array.dtype.kind == "f" and array.itemsize < 8:
        array = array.astype(str).astype(float)
    return array.tolist()


def _require_same_thing(name: str, found: str, others: Collection[str], missing: str) -> None:
    """Letter case is forgiven, unless it is all that tells two names apart, as with W and w."""
    if name != found and name in others and name.casefold() == found.casefold():
        raise InputError(
            f'{missing} "{name}": that is the name of something else here. Did you mean "{found}"?'
        )


def choose(
    value: object, choices: Collection[str], what: str, place: str, others: Collection[str] = ()
) -> str:
    """The one of the `choices` that the value means, or an InputError that lists them. `others` are
    the names of other things, which are never taken for a choice."""
    value = as_python(value)
    if isinstance(value, str) and (found := match_name(value, choices)):
        _require_same_thing(value, found, others, f"{place}: there is no {what}")
        return found
    raise InputError(
        f"{place}: there is no {what} {shown(value)}.{suggestion(str(value), choices)} "
        f"Choose from {listing(choices, 'or')}."
    )


def as_number(value: object, place: str) -> float:
    """The value as a finite float, or an InputError that names the `place`."""
    value = as_python(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            pass
    raise InputError(f"{place}: expected a finite number, got {shown(value)}.")


def as_list(value: Any, place: str, what: str, lengths: Collection[int] = ()) -> list[Any]:
    """The value as a list, of one of the `lengths` if any are given. `what` describes it in an
    error."""
    items = as_python(value)
    if not isinstance(items, list | tuple) or (lengths and len(items) not in lengths):
        raise InputError(f"{place}: expected {what}, got {shown(value)}.")
    return list(items)


class Table(dict[str, Any]):
    """Keys and values, with the `place` that an error about them names."""

    def __init__(self, content: object, place: str) -> None:
        if not isinstance(content, Mapping) or not all(isinstance(key, str) for key in content):
            raise InputError(
                f"{place.rstrip(':')}: expected a table of keys and values, got {shown(content)}."
            )
        super().__init__(content)
        self.place = place

    def at(self, key: str) -> str:
        """The place of one key, for an error message."""
        return f"{self.place} {key}"

    def table(self, key: str) -> "Table":
        """The table under a key, which is empty if the key is missing."""
        return Table({} if self.get(key) is None else self[key], self.at(key))

    def known(
        self,
        keys: Collection[str],
        noun: str = "key",
        advice: str = "",
        others: Collection[str] = (),
    ) -> "Table":
        """The table with its keys spelled as in `keys`. Any other key is refused, and so is one
        of `others`, the names of other things."""
        result = Table({}, self.place)
        for key, value in self.items():
            found = match_name(key, keys)
            if found is None:
                advice = advice or f"It takes {listing(keys)}."
                raise InputError(
                    f"{self.place} has no {noun} {shown(key)}.{suggestion(key, keys)} {advice}"
                )
            _require_same_thing(key, found, others, f"{self.place} has no {noun}")
            if found in result:
                raise InputError(f'{self.place} gives "{found}" twice; keep one.')
            result[found] = value
        return result

    def required(self, key: str, example: str) -> Any:
        """The key's value. If it is missing, the error shows the `example`."""
        if key not in self:
            raise InputError(f'{self.place} needs "{key}", such as {key} = {example}.')
        return self[key]

    def text(self, key: str) -> str:
        """The key's value, which must be text and not blank."""
        if not isinstance(self[key], str) or not self[key].strip():
            raise InputError(f"{self.at(key)}: expected text in quotes, got {shown(self[key])}.")
        return str(self[key])
