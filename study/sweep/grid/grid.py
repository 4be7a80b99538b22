"""The cells of a sweep, and the value that each quantity has in them.

A sweep may give a quantity through a stand-in: `delta_over_length` in place of δ, or `N_rule`,
whose values are formulas, in place of N. The quantity is then worked out for each cell.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.sweep.coordinates import merged, positions
from study.sweep.grid.cases import (
    CASE,
    case_positions,
    columns_of,
    is_case_axis,
    labels_of,
    merged_cases,
)
from study.sweep.grid.rules import evaluated

# The attributes of a group that say how its arrays make a grid. A plain product of axes has none.
# This one names the columns of the cases that decide results.
COLUMNS = "case_columns"
# This one names the columns of text that only describe a case.
LABELS = "case_labels"
# This one maps each stand-in to its quantity.
STAND_INS = "stand_ins"


@dataclass(frozen=True)
class Grid:
    """The product of the `axes`, of which one may be `case`. A quantity, such as N or a parameter,
    is an axis, or a column of the cases, or has a stand-in. `stand_ins` maps each stand-in's name
    to its quantity's."""

    axes: dict[str, Array]
    stand_ins: dict[str, str] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def columns(self) -> dict[str, Array]:
        return columns_of(self.axes[CASE]) if CASE in self.axes else {}

    @property
    def labels(self) -> dict[str, Array]:
        return labels_of(self.axes[CASE]) if CASE in self.axes else {}

    @property
    def coordinates(self) -> dict[str, Array]:
        """The 1-D arrays that a store keeps of the grid. The cases are numbered from 0."""
        axes = {a: np.arange(len(v)) if is_case_axis(v) else v for a, v in self.axes.items()}
        return axes | self.columns | self.labels

    def dimension_of(self, coordinate: str) -> str:
        return coordinate if coordinate in self.axes else CASE

    @property
    def given(self) -> dict[str, Array]:
        """The axes and the columns that decide results, in the order of the dimensions."""
        found: dict[str, Array] = {}
        for axis, values in self.axes.items():
            found |= columns_of(values) if is_case_axis(values) else {axis: values}
        return found

    @property
    def variables(self) -> dict[str, str]:
        """The quantities that have stand-ins, which a store keeps for each cell, with meanings."""
        return {quantity: f"{quantity} in this cell" for quantity in self.stand_ins.values()}

    @property
    def attributes(self) -> dict[str, Any]:
        found = {COLUMNS: list(self.columns), LABELS: list(self.labels), STAND_INS: self.stand_ins}
        return {key: value for key, value in found.items() if value}

    def spread(self, coordinate: str, values: Array) -> Array:
        """Values along this coordinate's dimension, shaped to broadcast over all the cells."""
        own = self.dimension_of(coordinate)
        return values.reshape([-1 if axis == own else 1 for axis in self.axes])

    def values(self, length: Any = math.nan) -> dict[str, Array]:
        """Each quantity and stand-in, as an array that broadcasts over all the cells. A δ that
        rests on the box's longest side is NaN unless that `length` is given."""
        given = {name: self.spread(name, values) for name, values in self.given.items()}
        return given | evaluated(given, self.stand_ins, length)

    def at(self, cells: Array) -> dict[str, Array]:
        """Each quantity and stand-in in these cells, which are flat indices."""
        where = dict(zip(self.axes, np.unravel_index(cells, self.shape), strict=True))
        given = {name: v[where[self.dimension_of(name)]] for name, v in self.given.items()}
        return given | evaluated(given, self.stand_ins)

    def part(self, kept: Mapping[str, Array]) -> "Grid":
        """The grid of these positions on the axes that are named, and the whole of the others."""
        axes = {a: v[kept[a]] if a in kept else v for a, v in self.axes.items()}
        return replace(self, axes=axes)

    def joined_with(self, other: "Grid") -> "Grid":
        """This grid, extended by the values that are new in another of the same form."""
        axes = {
            axis: (merged_cases if is_case_axis(own) else merged)(own, other.axes[axis])
            for axis, own in self.axes.items()
        }
        return replace(self, axes=axes)

    def positions_of(self, part: "Grid") -> dict[str, Array]:
        """Where each value of another grid of the same form stands on this one's axes."""
        return {
            axis: (case_positions if is_case_axis(own) else positions)(part.axes[axis], own)
            for axis, own in self.axes.items()
        }


def coordinates_along_cases(attributes: Mapping[str, Any]) -> list[str]:
    """The columns and the labels of the group that has these attributes."""
    return [*attributes.get(COLUMNS, ()), *attributes.get(LABELS, ())]
