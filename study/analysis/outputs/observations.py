"""One output of a sweep as values at points, with a coordinate for each parameter that varies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.datasets import Data, groups_of, inner_axes_of, names_in, wanted, whole_groups
from study.analysis.selecting.narrowing import narrowed_each
from study.analysis.selecting.quantities import (
    DELTAS,
    flat,
    given_in,
    is_geometric,
    is_text,
    quantity_of,
)
from study.errors import InputError, listing, shown
from study.inputs.table import choose, match_name
from study.numerics.core.arrays import Array
from study.numerics.response.fitting import usable
from study.store.layout import outputs_of, settings_of
from study.sweep.cells import DISTRIBUTIONS, SAMPLES, Status
from study.sweep.coordinates import from_runs
from study.sweep.grid.cases import row_numbers
from study.sweep.sampling import read_distribution
from study.sweep.sampling.distributions import Distribution, LogUniform, Uniform
from study.text import error_name


@dataclass(frozen=True, eq=False)
class Observations:
    """`columns` has each quantity that varies, in alphabetical order, and `fixed` the others.
    `gaps` says for each point why it has no value, or is empty there. `sampled` has the
    distributions that the sweep drew from."""

    sweep: str
    output: str
    columns: dict[str, Array]
    fixed: dict[str, Any]
    values: Array
    bars: Array
    gaps: Array
    sampled: dict[str, Distribution]

    @property
    def has_value(self) -> Array:
        return np.asarray(self.gaps == "")

    def distribution(self, name: str) -> Distribution:
        """A parameter that was not sampled is taken to be spread evenly between its ends; or its
        logarithm is, if its values grow by ratios."""
        if name in self.sampled:
            return self.sampled[name]
        levels = np.unique(self.columns[name]).astype(float)
        by_ratios = len(levels) > 2 and levels[0] > 0 and is_geometric(levels)
        return (LogUniform if by_ratios else Uniform)(float(levels[0]), float(levels[-1]))

    def at(self, point: int) -> dict[str, Any]:
        return {name: values.item(point) for name, values in self.columns.items()}


def outputs_in(group: xr.Dataset) -> list[str]:
    """The problem's own outputs that the sweep's last run asked for."""
    names = group.attrs.get("requested_outputs", outputs_of(group.attrs))
    return [name for name in names if name in group.data_vars]


def _sweep_with(data: Data, output: str | None, sweep: str | None) -> tuple[str, xr.Dataset]:
    """If no sweep is named, the only one that has the output, or else the only sampled one."""
    whole = whole_groups(data)
    for group in (group for group in whole.values() if output in group.data_vars):
        if axes := set(inner_axes_of(group)).intersection(map(str, group[output].dims)):
            raise InputError(
                f'"{output}" is a profile or a series, and this takes one number in each cell. Use '
                'an output such as its max, its peak or { formula = "lambda_1" }, or in Python '
                "select a point "
                f"first: data.sel({min(axes)}=...)."
            )
    if not (groups := groups_of(whole)):
        raise InputError("The data has no results of a sweep, or has lost their attributes.")
    if sweep is not None:
        name = choose(sweep, groups, "sweep", "sweep")
        return name, groups[name]
    having = [
        name
        for name, group in groups.items()
        if (match_name(output, map(str, group.data_vars)) if output else outputs_in(group))
    ]
    sampled = [name for name in having if SAMPLES in groups[name].attrs]
    if len(choices := sampled or having) > 1:
        raise InputError(
            f"Several sweeps fit: {listing(choices)}. Name one, as with --sweep {choices[0]}."
        )
    name = next(iter(choices or groups))
    return name, groups[name]


def _variable(group: xr.Dataset, output: str | None) -> str:
    own = outputs_in(group)
    if output is None and len(own) != 1:
        has = f"the outputs {listing(own)}" if own else "no outputs of its own"
        raise InputError(f"The sweep has {has}. Name one, as with --y {[*own, 'integral'][0]}.")
    numbers = [*own, *(str(n) for n, v in group.data_vars.items() if v.dtype.kind == "f")]
    choices = list(dict.fromkeys(numbers))
    return choose(own[0] if output is None else output, choices, "output", "y", names_in(group))


def _of_interest(group: xr.Dataset, selection: dict[str, Any]) -> Array:
    """The cells that some run asked for. Of a sample only the last run's count, since earlier ones
    may come from other distributions, unless the selection names an earlier value."""
    cells, status = wanted(group), group["status"]
    if SAMPLES in group.attrs and status.attrs.get("sizes") == list(status.shape):
        for number, axis in enumerate(map(str, status.dims)):
            if not match_name(axis, selection):
                is_asked = np.isin(
                    range(status.shape[number]), from_runs(group.attrs["requested"][axis])
                )
                cells &= is_asked.reshape([-1 if a == axis else 1 for a in status.dims])
    return cells


def _gaps(group: xr.Dataset, values: Array, bars: Array) -> Array:
    status = flat(group, "status")
    gaps = np.where(np.isfinite(values), "too inaccurate", "empty").astype(object)
    gaps[np.isinf(values)] = "infinite, as is a time that never comes"
    gaps[usable(values, bars)] = ""
    for state in (Status.NOT_COMPUTED, Status.FAILED, Status.SKIPPED):
        gaps[status == state] = state.name.lower().replace("_", " ")
    return gaps


def observe(
    data: Data, output: str | None, sweep: str | None, selection: dict[str, Any]
) -> Observations:
    """If several methods, N, δ or tolerances solved for an output at one point, the one with the
    least error stands for them all."""
    name, group = _sweep_with(data, output, sweep)
    output = _variable(group, output)
    if drawn := [n for n in group.attrs.get(DISTRIBUTIONS, ()) if match_name(n, selection)]:
        raise InputError(
            f"{name}: {drawn[0]} is sampled, so no two cells share a value of it. To fix or narrow "
            "it, run another sweep; or give the value to the function from study.response."
        )
    marked = group.assign(status=group["status"].where(_of_interest(group, selection), -1))
    group = narrowed_each({name: marked}, selection)[name]
    if not len(cells := np.flatnonzero(flat(group, "status") >= 0)):
        raise InputError(f"{name}: no run asked for any cell of this selection.")
    sampled = {n: read_distribution(d, n) for n, d in group.attrs.get(DISTRIBUTIONS, {}).items()}
    values, is_own = flat(group, output).astype(float), output in outputs_of(group.attrs)
    has_bars = is_own and error_name(output) in group
    bars = flat(group, error_name(output)) if has_bars else np.zeros(len(values))
    gaps = _gaps(group, values, bars)
    given = {quantity: flat(group, quantity)[cells] for quantity in sorted(given_in(group))}
    if group.attrs["kind"] == "sweep" and (is_own or output == "integral"):
        settings = {"method", "N", *DELTAS, *settings_of(group.attrs)} - sampled.keys()
        given = {q: own for q, own in given.items() if quantity_of(q) not in settings}
        errors = bars if is_own else flat(group, "error_estimate")
        order = np.lexsort((errors[cells], gaps[cells] == "not computed", gaps[cells] != ""))
        best = np.sort(order[np.unique(row_numbers(given)[order], return_index=True)[1]])
        cells, given = cells[best], {quantity: own[best] for quantity, own in given.items()}
    columns = {quantity: own for quantity, own in given.items() if (own != own[0]).any()}
    fixed = {quantity: own.item(0) for quantity, own in given.items() if quantity not in columns}
    return Observations(
        name, output, columns, fixed, values[cells], bars[cells], gaps[cells], sampled
    )


def require_numbers(found: Observations) -> None:
    """Refuse what cannot be a function of numbers."""
    place = f"{found.sweep}: " * bool(found.sweep)
    for name, values in found.columns.items():
        if is_text(values):
            raise InputError(
                f"{place}{name} has several values, and they are not numbers. Choose one, as with "
                f"--set {name}={shown(values[0])}, or in Python {name}={shown(values[0])}."
            )
    if not found.columns:
        raise InputError(
            f"{place}no parameter varies, so {found.output} has no response. Give one a list of "
            "values or a distribution."
        )
