"""Two grids in one form, so that a store can hold the cells of both.

A user may turn an axis into a column of the cases, or δ into δ/L, and the cells are still the same
cells. So a quantity that the two grids spell differently becomes a rule in both, and one that is a
column in either becomes a column in both. Nothing is lost that way round.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from study.numerics.core.arrays import Array
from study.sweep.grid.cases import CASE, case_axis, columns_of, crossed, is_case_axis, labels_of
from study.sweep.grid.grid import Grid
from study.sweep.grid.rules import CHOOSABLE, RATIO, UNSET, as_rules, rule_name


@dataclass(frozen=True)
class Recast:
    """A `grid` in its new form. The other fields say how its arrays get there: the shape with the
    axes that it gained, the order that those are put in, and the cases that are kept."""

    grid: Grid
    widened_shape: tuple[int, ...]
    order: tuple[int, ...]
    # Whether axes became columns, which multiplies the cases.
    is_folded: bool = False
    kept_cases: Array | None = None

    @classmethod
    def unchanged(cls, grid: Grid) -> "Recast":
        return cls(grid, grid.shape, tuple(range(len(grid.axes))))

    def apply(self, array: Array, inner: tuple[int, ...] = ()) -> Array:
        """An array over the old grid's cells, as one over the new grid's. Each cell may hold an
        array of the shape `inner`."""
        last = range(len(self.order), len(self.order) + len(inner))
        ordered = array.reshape(*self.widened_shape, *inner).transpose(*self.order, *last)
        if self.kept_cases is None:
            return ordered.reshape(*self.grid.shape, *inner)
        return np.asarray(ordered.reshape(-1, *self.grid.shape[1:], *inner)[self.kept_cases])

    def with_cases(self, kept: Array) -> "Recast":
        return replace(self, grid=self.grid.part({CASE: kept}), kept_cases=kept)


def in_one_form(
    stored: Grid, wanted: Grid, unnamed: Callable[[str], Array]
) -> tuple[Recast, Recast]:
    """`unnamed` gives the one value that a quantity has in the grid that does not name it."""
    old, new = _spellings(stored), _spellings(wanted)
    names = {
        quantity: name if old.get(quantity, name) == name else rule_name(quantity)
        for quantity, name in (old | new).items()
    }
    for quantity in old.keys() ^ new.keys():
        if UNSET in unnamed(quantity).tolist():
            names[quantity] = rule_name(quantity)
    grids = [_respelled(grid, names, unnamed) for grid in (stored, wanted)]
    columns = list(grids[0].columns | grids[1].columns)
    order = _order_of_axes(list(grids[0].axes)[: len(stored.axes)], grids[1], names)
    order = [axis for axis in order if not (columns and axis in (CASE, *columns))]
    return _folded(grids[0], columns, order), _folded(grids[1], columns, order)


def _spellings(grid: Grid) -> dict[str, str]:
    """The axis or column that gives each quantity."""
    return {grid.stand_ins.get(name, name): name for name in grid.given}


def _respelled(grid: Grid, names: dict[str, str], unnamed: Callable[[str], Array]) -> Grid:
    """The grid with each quantity under its name in `names`. Those that it lacks come last."""

    def converted(given: dict[str, Array]) -> dict[str, Array]:
        found = {}
        for name, values in given.items():
            new = names[grid.stand_ins.get(name, name)]
            are_ratios = name == RATIO and name in grid.stand_ins
            found[new] = values if new == name else as_rules(values, are_ratios)
        return found

    axes: dict[str, Array] = {}
    for axis, values in grid.axes.items():
        if is_case_axis(values):
            axes[axis] = case_axis(converted(columns_of(values)), labels_of(values))
        else:
            axes |= converted({axis: values})
    lacking = [quantity for quantity in names if quantity not in _spellings(grid)]
    axes |= converted({quantity: unnamed(quantity) for quantity in lacking})
    return Grid(axes, {name: quantity for quantity, name in names.items() if name != quantity})


def _order_of_axes(stored: list[str], wanted: Grid, names: dict[str, str]) -> list[str]:
    """A new axis goes where the sweep has it, but N and δ stay last."""
    order, last = list(stored), [names.get(quantity) for quantity in CHOOSABLE]
    for position, axis in enumerate(wanted.axes):
        if axis not in order:
            end = min((order.index(name) for name in last if name in order), default=len(order))
            order.insert(min(position, end), axis)
    return order


def _folded(grid: Grid, columns: list[str], order: list[str]) -> Recast:
    """The grid with any `columns` in a first dimension of cases, and its other axes in `order`."""
    inner = [axis for axis in grid.axes if axis not in order]
    axes = {axis: grid.axes[axis] for axis in order}
    if columns:
        tables = (
            v if is_case_axis(v) else case_axis({a: v}) for a in inner for v in [grid.axes[a]]
        )
        cases = reduce(crossed, tables)
        axes = {CASE: case_axis({name: cases[name] for name in columns}, labels_of(cases))} | axes
    places = tuple(map(list(grid.axes).index, [*inner, *order]))
    is_folded = len(grid.columns) < len(columns)
    return Recast(replace(grid, axes=axes), grid.shape, places, is_folded)
