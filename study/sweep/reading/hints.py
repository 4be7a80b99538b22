"""A word before a grid runs that was probably meant as a table."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from study.errors import listing, warn

# Lists that are shorter than this often have equal lengths by chance.
_SHORTEST_LIST = 4
# Tidy lists of one length are an ordinary grid, unless they make at least this many cells.
_MANY_CELLS = 1000


def hint_at_cases(typed: Mapping[str, Any], place: str) -> None:
    """`typed` has each axis as the user wrote it. People type an axis in order and with no repeats,
    which the columns of a table seldom are."""
    by_length: defaultdict[int, list[str]] = defaultdict(list)
    for name, value in typed.items():
        if isinstance(value, list | tuple) and len(value) >= _SHORTEST_LIST:
            by_length[len(value)].append(name)
    for length, names in by_length.items():
        is_untidy = len(names) > 1 and not all(_is_tidy(typed[name]) for name in names)
        if is_untidy or (len(names) > 2 and length ** len(names) >= _MANY_CELLS):
            warn(
                f"{place}: {listing(names)} each have {length} values, and a sweep computes every "
                f"combination of them. If they are the columns of a table of {length} designs, "
                'give its rows as cases = "designs.csv", or as a list of tables.'
            )


def _is_tidy(values: list[Any]) -> bool:
    """Whether its numbers only rise, or only fall."""
    pairs = list(pairwise(value for value in values if isinstance(value, int | float)))
    return all(a < b for a, b in pairs) or all(a > b for a, b in pairs)
