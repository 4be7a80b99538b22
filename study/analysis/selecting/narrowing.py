"""Keeping the cells that have given values, as a user types those."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.datasets import names_in
from study.analysis.selecting.quantities import (
    coordinate_for,
    coordinates_of,
    is_text,
)
from study.errors import InputError, shown
from study.inputs.table import Table, as_python
from study.numerics.core.arrays import Array
from study.sweep.coordinates import as_labels, as_typed


def _as_number(value: Any) -> float:
    with suppress(TypeError, ValueError):
        return float(value)
    return np.nan


def _matches(stored: Array, asked: list[Any]) -> Array:
    """For each value that is asked for, where the coordinate has it. Text may spell a number."""
    numbers = np.array([*map(_as_number, asked)])
    if is_text(stored):
        # The label 007 is found as it is written, and the rule 2 also as 2.0.
        written = set(stored.tolist())
        pairs = zip(asked, as_labels(numbers), strict=True)
        texts = [v if isinstance(v, str) and v in written else plain for v, plain in pairs]
        return np.array([stored == text for text in texts])
    known, numbering = np.unique(stored, return_inverse=True)
    return np.asarray(as_typed(numbers, known)[:, None] == numbering)


def narrowed_each(
    groups: dict[str, xr.Dataset], selection: dict[str, Any]
) -> dict[str, xr.Dataset]:
    """Some group must have each value. One that has none of a coordinate's values is left out, and
    one that lacks the coordinate stays whole."""
    choices, names = coordinates_of(*groups.values()), names_in(*groups.values())
    choices += [n for n in names for g in groups.values() if coordinate_for(g, n) != n]
    known = Table(selection, "The sweep").known(dict.fromkeys(choices), "axis", others=names)
    for name, value in known.items():
        asked = given if isinstance(given := as_python(value), list) else [given]
        own = {key: g.coords.get(coordinate_for(g, name)) for key, g in groups.items()}
        stored = {key: coordinate for key, coordinate in own.items() if coordinate is not None}
        found = {key: _matches(c.values, asked) for key, c in stored.items() if asked}
        if not found or not np.hstack(list(found.values())).any(axis=1).all():
            values = list(dict.fromkeys(v for c in stored.values() for v in c.values.tolist()))
            raise InputError(
                f"The sweep has no {name} = {shown(asked[0] if len(asked) == 1 else asked)}. "
                f"It has {shown(values, 300)}."
            )
        groups = {
            key: g.isel({stored[key].dims[0]: found[key].any(axis=0)}) if key in found else g
            for key, g in groups.items()
            if key not in found or found[key].any()
        }
    return groups
