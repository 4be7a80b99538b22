"""A problem's `point_sources`, read and checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from study.errors import InputError
from study.inputs.table import Table, as_list
from study.problems.definitions.conditions import Reader
from study.problems.expressions.tape import Expression

POINT_SOURCES = "point_sources"
# The most point sources that a problem may have. Each adds a term to every value of u.
MAX_POINT_SOURCES = 200


def read_point(value: object, place: str, dimension: int, constant: Reader) -> list[Expression]:
    """A point's coordinates, which `constant` parses. In 1-D a bare number will do."""
    what = f"a point with {dimension} coordinate{'s' * (dimension > 1)}, as the domain has"
    given = [value] if np.isscalar(value) else value
    return [constant(x, place) for x in as_list(given, place, what, [dimension])]


def read_point_sources(table: Table, dimension: int, constant: Reader) -> dict[str, Any]:
    """The table's key `point_sources`, parsed, or nothing if it lists none."""
    given, place = table.get(POINT_SOURCES, []), table.at(POINT_SOURCES)
    what = "a list such as [{ at = [0.3, 0.2], strength = 1 }]"
    listed = [given] if isinstance(given, Mapping) else as_list(given, place, what)
    if len(listed) > MAX_POINT_SOURCES:
        raise InputError(f"{place}: more than the limit of {MAX_POINT_SOURCES} point sources.")
    sources = []
    for number, entry in enumerate(listed, start=1):
        own = Table(entry, f"{place} {number}").known(("at", "strength"))
        at = read_point(own.required("at", "[0.3, 0.2]"), own.at("at"), dimension, constant)
        strength = constant(own.required("strength", "1"), own.at("strength"))
        sources.append({"at": at, "strength": strength})
    return {POINT_SOURCES: sources} if sources else {}
