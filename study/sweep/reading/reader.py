"""From a sweep's table to its grid: axes, cases, samples and formulas."""

import math
from collections.abc import Collection, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from study.errors import InputError, listing, warn
from study.inputs.spreadsheets import MAX_CASES, Sheet, read_sheet
from study.inputs.table import Table, match_name
from study.numerics.core.arrays import Array
from study.problems.axes import Axis, fixed_axis
from study.problems.definitions.definition import RESERVED
from study.problems.definitions.derived import Derived
from study.problems.quantities import POSITIVE
from study.sweep.axes import require_within_limit
from study.sweep.cells import BOUND, CHOSEN_METHOD, COUNT, DISTRIBUTIONS, IN_LAST_RUN, KEPT, SAMPLES
from study.sweep.grid.cases import CASE, case_axis, columns_of, crossed, labels_of
from study.sweep.grid.grid import Grid
from study.sweep.grid.rules import LENGTH, RATIO, UNSET, rule_name
from study.sweep.reading.columns import sort_headers, without_repeats
from study.sweep.reading.formulas import auxiliaries_in, require_sound_formulas
from study.sweep.reading.hints import hint_at_cases
from study.sweep.reading.quantities import QuantityReader, Takes
from study.sweep.sampling import is_distribution, read_distribution, read_samples

CASES = "cases"
# Arrays of a store whose names are not reserved, since a parameter may have had one before.
_STORED_TOO = (CASE, IN_LAST_RUN, BOUND, CHOSEN_METHOD, "patches", COUNT, KEPT)


def sheet_of(table: Table, parameters: Collection[str], folder: Path) -> Sheet | None:
    """The sweep's table of cases, if it has one. A parameter of that name wins."""
    key = None if match_name(CASES, parameters) else match_name(CASES, table)
    return read_sheet(table[key], table.at(key), folder) if key else None


class GridReader:
    """Reads what a sweep gives, and then takes defaults for what it leaves out.

    `takes` has the task's quantities in the order of their dimensions, with N and delta last.
    `keys` are the table's other keys, and `outputs` the names of the variables that are stored.
    `advice` follows the refusal of a key. Afterwards `table` has its keys in their one spelling,
    and `attributes` says how any samples were drawn. Unless the task `has_basis`, it has no N or δ
    of ours, and those names are like any others.
    """

    def __init__(
        self,
        table: Table,
        sheet: Sheet | None,
        takes: Mapping[str, Takes],
        keys: Collection[str],
        outputs: Collection[str],
        advice: str = "",
        derived: Derived | None = None,
        has_basis: bool = True,
    ) -> None:
        self._outputs, self._derived = outputs, derived or Derived()
        self._has_basis = has_basis
        free = [key for key in (CASES, SAMPLES, *[RATIO] * has_basis) if not match_name(key, takes)]
        last = {name: takes[name] for name in ("N", "delta") if has_basis}
        others = {name: own for name, own in takes.items() if name not in last}
        ratio = (
            {RATIO: Takes(POSITIVE, may_be_auto=takes["delta"].may_be_auto)}
            if RATIO in free
            else {}
        )
        taken = [*keys, *free, *outputs, *self._derived, *_STORED_TOO]
        self._auxiliaries = auxiliaries_in(table, sheet, {**takes, **ratio}, taken)
        self._takes = others | dict.fromkeys(self._auxiliaries, Takes()) | last
        # A formula may use any number but δ/L, which a store may come to hold as a rule for δ.
        self._usable = [name for name, each in self._takes.items() if not each.choices]
        self._takes |= ratio
        self._derived.require_none_set(table, [*self._takes, *keys], table.place)
        self.table = table.known(
            dict.fromkeys((*keys, *self._takes, *free)), "axis", advice, outputs
        )
        self.attributes: dict[str, Any] = {}
        self._axes: dict[str, Axis] = {}
        self._places = {name: self.table.at(name) for name in self._takes}
        self._cases: Array | None = None
        self._read_given(sheet, self.table.get(SAMPLES) if SAMPLES in free else None)
        self._gives_ratio = bool(ratio) and RATIO in self._names
        if self._gives_ratio:
            if "delta" in self._names:
                raise InputError(f"{table.place} gives both delta and {RATIO}; keep one.")
            self._places["delta"] = self._places[RATIO]

    def _read_given(self, sheet: Sheet | None, samples: object) -> None:
        typed = {name: self.table[name] for name in self._takes if name in self.table}
        drawn = {
            n: v for n, v in typed.items() if not self._takes[n].choices and is_distribution(v)
        }
        tables = [self._read_cases(sheet)] if sheet else []
        tables += [self._read_samples(samples, drawn)] if drawn or samples is not None else []
        self._cases = self._as_one_axis(tables) if tables else None
        hint_at_cases(
            {n: v for n, v in typed.items() if not self._takes[n].choices}, self.table.place
        )
        for name in typed:
            if name not in drawn:
                self._axes[name] = self._reader(name).axis(typed[name], self._places[name])

    @property
    def _names(self) -> list[str]:
        return [*self._axes, *(() if self._cases is None else columns_of(self._cases))]

    def __contains__(self, name: str) -> bool:
        """Whether this quantity has its values yet."""
        return name in self._names or (name == "delta" and self._gives_ratio)

    def set_default(self, name: str, value: object) -> None:
        if name not in self:
            self._axes[name] = self._reader(name).axis(value, self._places[name])

    def require(self, name: str, example: str) -> None:
        if name not in self:
            self.table.required(name, example)

    @property
    def auxiliary_defaults(self) -> dict[str, Any]:
        """An auxiliary axis has no value in the cells of a sweep that lacks it."""
        return dict.fromkeys(self._auxiliaries, UNSET)

    def grid(self) -> Grid:
        """The grid of the quantities that have their values so far."""
        axes = {} if self._cases is None else {CASE: fixed_axis(self._cases)}
        axes |= {name: self._axes[name] for name in self._takes if name in self._axes}
        require_within_limit(math.prod(axis.length for axis in axes.values()), self.table.place)
        self._axes = {name: fixed_axis(axis.expand()) for name, axis in self._axes.items()}
        stand_ins: dict[str, str] = {}
        names = (name for name in self._takes if name in self._axes)
        spelled = dict(self._spelled(name, self._axes[name].expand(), stand_ins) for name in names)
        if self._cases is not None:
            columns = (
                self._spelled(*column, stand_ins) for column in columns_of(self._cases).items()
            )
            spelled = {CASE: case_axis(dict(columns), labels_of(self._cases))} | spelled
        return Grid(spelled, stand_ins)

    def checked_grid(self, names: Collection[str] | None = None) -> Grid:
        """The same, once the formulas for these quantities, or for all, are found sound."""
        grid = self.grid()
        checked = [q for q in grid.stand_ins.values() if names is None or q in names]
        require_sound_formulas(grid, {q: (self._takes[q].rule, self._places[q]) for q in checked})
        return grid

    def _spelled(self, name: str, values: Array, stand_ins: dict[str, str]) -> tuple[str, Array]:
        """The name and the values under which a store keeps these. It notes any stand-in."""
        quantity = "delta" if name == RATIO and self._gives_ratio else name
        if values.dtype == object and self._takes[name].has_formulas:
            values = values if quantity == name else self._reader(name).times_length(values)
            if (name := rule_name(quantity)) in (*self._takes, *self._outputs):
                raise InputError(
                    f'{self._places[quantity]}: its formula is stored as "{name}", and that name '
                    "is in use. Rename the parameter or the output."
                )
        if name != quantity:
            stand_ins[name] = quantity
        return name, values

    def _reader(self, name: str) -> QuantityReader:
        variables = {
            "n": "N",
            "delta": "delta",
            LENGTH: LENGTH,
            "l": "L" if "L" in self._usable else LENGTH,
        }
        variables = variables if self._has_basis else {}
        return QuantityReader(name, self._takes[name], variables, self._usable, self._derived)

    def _read_cases(self, sheet: Sheet) -> Array:
        self._derived.require_none_set(sheet.columns, self._takes, sheet.header_place)
        choices = {name: takes.choices for name, takes in self._takes.items() if takes.choices}
        stored = [
            *RESERVED,
            *self._takes,
            *map(rule_name, self._takes),
            *self._outputs,
            *_STORED_TOO,
        ]
        taken = {name.casefold() for name in (*stored, *self._derived)}
        headers = sort_headers(
            sheet, self._takes, self._outputs, choices, lambda name: name.casefold() in taken
        )
        for name in headers.quantities:
            self._places[name] = f'{sheet.header_place}, column "{headers.quantities[name]}"'
            if name in self.table:
                raise InputError(
                    f"{self.table.at(name)}: {sheet.header_place} has a column for {name} too. "
                    "Keep one of the two."
                )
        columns = {n: self._reader(n).column(sheet, h) for n, h in headers.quantities.items()}
        labels = {name: np.array(sheet.texts(h), object) for name, h in headers.labels.items()}
        return without_repeats(case_axis(columns, labels), sheet.place)

    def _read_samples(self, value: object, drawn: dict[str, Any]) -> Array:
        place = self.table.at(SAMPLES)
        distributions = {n: read_distribution(v, self._places[n]) for n, v in drawn.items()}
        if value is None:
            raise InputError(
                f"{self.table.place}: {listing(drawn)} can have a distribution only with samples "
                "to draw from it. Add samples = { sobol = 256, seed = 0 }."
            )
        samples = read_samples(value, place)
        if not drawn:
            raise InputError(
                f"{place}: nothing has a distribution to draw them from. Give a parameter one, "
                "such as k = { uniform = [1, 2] }."
            )
        for note in samples.notes():
            warn(f"{place}: {note}")
        self.attributes[SAMPLES] = samples.stored()
        self.attributes[DISTRIBUTIONS] = {name: d.stored() for name, d in distributions.items()}
        points = samples.draw(distributions)
        columns = {n: self._reader(n).drawn(points[n], self._places[n]) for n in drawn}
        return without_repeats(case_axis(columns), None)

    def _as_one_axis(self, tables: list[Array]) -> Array:
        """With both rows and samples, each row gets every sample."""
        if CASE in (*self._takes, *self._outputs, *self._derived):
            raise InputError(
                f'{self.table.place}: its cases make the dimension "{CASE}", and the problem has '
                "something of that name. Rename that."
            )
        if (count := math.prod(map(len, tables))) > MAX_CASES:
            raise InputError(
                f"{self.table.place}: every sample for every row makes {count:,} cases, over the "
                f"limit of {MAX_CASES:,}. Use fewer, or split it into several sweeps."
            )
        return reduce(crossed, tables)
