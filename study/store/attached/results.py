"""The variables of a user's function, which are known only once it has returned some.

A group gains a variable when a cell first returns it. An array's axis has every coordinate that any
cell has had, so a shorter array is padded with NaN.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.store.layout import MAX_INNER_VALUES, inner_coordinates, inner_shape
from study.sweep.cells import RESULTS, GroupSpec, InnerAxes, Results, Status
from study.sweep.coordinates import merged, positions
from study.sweep.functions.returned import Returned

# The most variables that one function may fill.
MAX_RESULTS = 200


def joined_axes(stored: InnerAxes, new: InnerAxes) -> InnerAxes:
    """Those of both, where a dimension of one name has the coordinates of all its variables."""
    values = inner_coordinates(stored)
    for name, own in (pair for axes in new.values() for pair in axes.items()):
        is_known = name in values and np.array_equal(values[name], own)
        values[name] = values[name] if is_known else merged(values.get(name, own), own)
    return {
        variable: {name: values[name] for name in axes} for variable, axes in (stored | new).items()
    }


def regridded(values: Array, old: dict[str, Array], new: dict[str, Array]) -> Array:
    """Values whose last dimensions had the `old` coordinates, on the `new` ones."""
    if all(np.array_equal(own, new[name]) for name, own in old.items()):
        return values
    found = np.full((*values.shape[: values.ndim - len(old)], *map(len, new.values())), np.nan)
    places: Any = np.ix_(*(positions(own, new[name]) for name, own in old.items()))
    found[..., *places] = values
    return found


def count_values(values: Array, inner: int) -> Array:
    """How many values each cell has of a variable with so many `inner` dimensions."""
    is_there = values != "" if values.dtype == object else ~np.isnan(values)
    return np.asarray(is_there.sum(axis=tuple(range(-inner, 0))))


class ResultLayout:
    """The `names` of a group's results so far, the `texts` among them, and the `axes` of the
    arrays. `taken` are the names of its other arrays, and it has so many `cells`."""

    def __init__(
        self,
        names: list[str],
        texts: Collection[str],
        axes: InnerAxes,
        taken: Collection[str],
        cells: int,
    ) -> None:
        self.names, self.texts, self.axes = names.copy(), set(texts), axes
        self._taken, self._cells = set(taken), cells
        self.has_grown = False

    def admit(self, returned: list[Returned | float], results: Results) -> None:
        """Make room for what these cells returned. One that cannot have room is marked failed."""
        for index, own in enumerate(returned):
            if isinstance(own, Returned) and (cause := self._take(own)):
                results.status[index], results.messages[index] = Status.FAILED, cause
                returned[index] = math.nan

    def _take(self, returned: Returned) -> str:
        """Why it cannot be stored, or nothing once it can."""
        for name, value in returned.values.items():
            form = _form(isinstance(value, str), returned.axes.get(name, ()))
            if name in self.names and form != (
                stored := _form(name in self.texts, self.axes.get(name, ()))
            ):
                return f"it returned {name} as {form}, and other cells have it as {stored}"
        fresh = [name for name in returned.values if name not in self.names]
        axes = joined_axes(self.axes, returned.axes) if returned.axes else self.axes
        sizes = {name: inner_shape(axes, name) for name in axes}
        if not fresh and all(size == inner_shape(self.axes, name) for name, size in sizes.items()):
            return ""
        names, dimensions = self.names + fresh, inner_coordinates(axes).keys()
        if clash := (self._taken & {*fresh, *dimensions}) | (dimensions & {*names}):
            return f'it returned "{min(clash)}", and the store has another use for that name'
        if len(names) > MAX_RESULTS:
            return f"its results would pass the limit of {MAX_RESULTS} names. Return an array"
        if (numbers := self._cells * sum(map(math.prod, sizes.values()))) > MAX_INNER_VALUES:
            return (
                f"with its arrays the sweep would hold {numbers:,} numbers, over the limit of "
                f"{MAX_INNER_VALUES:,}. Return less, or use fewer cells"
            )
        self.names, self.axes, self.has_grown = names, axes, True
        self.texts |= {name for name in fresh if isinstance(returned.values[name], str)}
        return ""

    def added_to(self, spec: GroupSpec) -> GroupSpec:
        attributes = spec.attributes | {RESULTS: {name: name for name in self.names}}
        return replace(
            spec, attributes=attributes, text_outputs=tuple(self.texts), inner_axes=self.axes
        )

    def columns(self, returned: list[Returned | float]) -> dict[str, Array]:
        """Each result's values in these cells, blank where a cell has none."""
        found = {}
        for name in self.names:
            shape = (len(returned), *inner_shape(self.axes, name))
            found[name] = (
                np.full(shape, "", object) if name in self.texts else np.full(shape, np.nan)
            )
        for index, own in enumerate(returned):
            for name, value in own.values.items() if isinstance(own, Returned) else ():
                axes = own.axes.get(name) if isinstance(own, Returned) else None
                found[name][index] = (
                    regridded(np.asarray(value), axes, self.axes[name]) if axes else value
                )
        return found


def _form(is_text: bool, dimensions: Collection[str]) -> str:
    return (
        "text"
        if is_text
        else f"an array over {', '.join(dimensions)}"
        if dimensions
        else "a number"
    )
