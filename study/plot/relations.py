"""Any quantity of a sweep against any other: lines where the cells have an order, else points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from study.analysis.best_cells import error_of
from study.analysis.datasets import UNFOLDED
from study.analysis.selecting.quantities import (
    DELTAS,
    case_names,
    columns_of,
    describe,
    flat,
    given_in,
    is_geometric,
    is_text,
    labels_of,
    quantity_of,
    symbol,
    varies,
)
from study.numerics.core.arrays import Array
from study.plot import charts
from study.plot.canvas import MOST_MARKERS, Chart, Series, visible_bars
from study.store.layout import outputs_of
from study.sweep.cells import DERIVED, SAMPLES
from study.sweep.grid.cases import CASE
from study.sweep.grid.grid import STAND_INS
from study.text import error_name

# No name of a user's has a space.
_PLACED = "placed values"
_ERRORS = ("error_", "residual_")
# A column with too many different numbers to give each a colour is cut into this many ranges.
_RANGES = 4
# More cases than this are not told apart by their labels in a usual view.
_MOST_LABELS = 30


class View(NamedTuple):
    x: str
    y: str
    by: tuple[str, ...] = ()


class _Split(NamedTuple):
    """The parts that one `by` makes. `parts` has each cell's, or −1 if it is in none."""

    names: list[str]
    parts: Array
    is_ordered: bool


def against(frame: xr.Dataset, x: str, y: str, by: Sequence[str] = ()) -> Chart:
    """All cells of `frame`, with a series for each value of `by`. An output gets error bars."""
    chart, along, values = _axes(frame, x, y)
    has_bars = y in outputs_of(frame.attrs) and error_name(y) in frame
    errors = flat(frame, error_name(y)) if has_bars else None
    is_bound = np.zeros(len(values), bool)
    if "log10_cond" in (x, y) and frame.attrs["kind"] == "sweep":
        is_bound = charts.bound_cells(frame).ravel()
    splits = [_split(frame, name) for name in by]
    shown = charts.asked_cells(frame).ravel() & (np.isfinite(along) | (not chart.x_names))
    members = _members(chart, splits, by, shown)
    orders = None if chart.x_names else _orders(frame, x, list(members.values()))
    is_profile = frame.attrs.get(UNFOLDED) == x
    if errors is not None and (is_profile or (orders is None and len(values) > MOST_MARKERS)):
        errors = visible_bars(values, errors)
    chart.hidden = chart.hidden.replace("cells", "points") if is_profile else chart.hidden
    is_ordered, bounds = len(splits) == 1 and splits[0].is_ordered, []
    for rank, (label, cells) in enumerate(zip(members, orders or members.values(), strict=True)):
        colour = charts.colour_of(rank, len(members), is_ordered)
        style = "points" if orders is None else "line"
        series = Series(
            label, along, np.where(is_bound, np.nan, values), colour, style, errors, rank
        )
        chart.series.append(series.only(cells))
        if is_bound.any():
            hollow = replace(series, label=charts.AT_LEAST, style="bounds", errors=None)
            bounds.append(replace(hollow, y=np.where(is_bound, values, np.nan)).only(cells))
    chart.series += bounds
    return chart


def _is_error(frame: xr.Dataset, name: str) -> bool:
    is_own = name in frame.coords or name in outputs_of(frame.attrs)
    return not is_own and (name.startswith(_ERRORS) or name.endswith("_error"))


def _is_measure(frame: xr.Dataset, name: str) -> bool:
    """Whether it is a result that every solve has, and not a name of the user's or a setting."""
    given = (*frame.coords, *frame.attrs.get(STAND_INS, {}).values(), *DELTAS)
    return name not in (*given, *frame.attrs.get(DERIVED, ()), *outputs_of(frame.attrs))


def _label(frame: xr.Dataset, name: str) -> str:
    if _is_measure(frame, name):
        return str(frame[name].attrs.get("long_name", name))
    return symbol(quantity_of(name) if is_text(frame[name]) else name)


def _numbers(frame: xr.Dataset, name: str) -> Array:
    """With NaN in the cells that an axis cannot show."""
    if name in frame.coords:
        return flat(frame, name).astype(float)
    return charts.visible(frame, name, positive=_is_error(frame, name))[0].ravel()


def _is_logarithmic(frame: xr.Dataset, name: str, values: Array, ratio: float) -> bool:
    """A measure is drawn so if its values span more than `ratio`."""
    known = np.unique(values[np.isfinite(values)])
    if name in DELTAS or _is_error(frame, name):
        return True
    if not len(known) or known[0] <= 0 or name in ("N", CASE, *outputs_of(frame.attrs)):
        return False
    if not _is_measure(frame, name):
        return is_geometric(known)
    return bool(ratio * known[0] < known[-1]) and not name.startswith("log10")


def _axes(frame: xr.Dataset, x: str, y: str) -> tuple[Chart, Array, Array]:
    """An empty chart, and where each cell lies on it."""
    names: list[str] = []
    if is_text(frame[x]):
        names, parts = _categories(flat(frame, x))
        along = np.where(parts < 0, np.nan, parts)
    else:
        along = _numbers(frame, x)
    values = _numbers(frame, y)
    # A cell without a place along the bottom is hidden too, and is counted so.
    counted = frame["status"].copy(data=(flat(frame, y) + 0 * along).reshape(frame["status"].shape))
    hidden = charts.visible(frame.assign({_PLACED: counted}), _PLACED, _is_error(frame, y))[1]
    log_x = not names and _is_logarithmic(frame, x, along, 10)
    log_y = _is_logarithmic(frame, y, values, 100)
    chart = Chart(_label(frame, x), _label(frame, y), log_x, log_y, hidden=hidden, x_names=names)
    return chart, along, values


def _categories(texts: Array) -> tuple[list[str], Array]:
    """In the order in which they come. An empty text is none, and gets −1."""
    names = [text for text in dict.fromkeys(texts.tolist()) if text and isinstance(text, str)]
    numbers = {name: number for number, name in enumerate(names)}
    return names, np.array([numbers.get(text, -1) for text in texts.tolist()])


def _split(frame: xr.Dataset, name: str) -> _Split:
    values = flat(frame, name)
    if is_text(values):
        texts, parts = _categories(values)
        is_label = name in labels_of(frame)
        return _Split([t if is_label else describe({name: t}) for t in texts], parts, False)
    if name == CASE and columns_of(frame):
        order = np.argsort(cases := frame[CASE].values)
        return _Split(case_names(frame), order[np.searchsorted(cases[order], values)], False)
    is_known = np.isfinite(values)
    known = np.unique(values[is_known])
    if name in frame.dims or len(known) <= charts.MAX_SERIES:
        names, parts = [describe({name: v}) for v in known.tolist()], np.searchsorted(known, values)
    else:
        edges = np.quantile(known, np.linspace(0, 1, _RANGES + 1))
        # Each edge gets as many digits as it takes to tell it from the others.
        digits = next(d for d in range(3, 18) if len({f"{e:.{d}g}" for e in edges}) > _RANGES)
        texts = [f"{edge:.{digits}g}" for edge in edges]
        names = [f"{symbol(name)} = {texts[i]} to {texts[i + 1]}" for i in range(_RANGES)]
        parts = np.searchsorted(edges[1:-1], values)
    return _Split(names, np.where(is_known, parts, -1), True)


def _members(
    chart: Chart, splits: list[_Split], by: Sequence[str], shown: Array
) -> dict[str, Array]:
    """The cells of each series, by its label. The chart is told of those that are left out."""
    cells = np.flatnonzero(np.all([shown, *(split.parts >= 0 for split in splits)], axis=0))
    if not splits:
        return {"": cells}
    parts = np.transpose([split.parts[cells] for split in splits])
    picks = np.unique(parts, axis=0)
    if len(picks) > charts.MAX_SERIES:
        sizes = [len(split.names) for split in splits]
        kept = charts.thinned(chart, dict(zip(by, sizes, strict=True)))
        picks = picks[np.all([np.isin(*pair) for pair in zip(picks.T, kept, strict=True)], axis=0)]
    members: dict[str, Array] = {}
    for pick in picks:
        label = ", ".join(split.names[part] for split, part in zip(splits, pick, strict=True))
        # Two numbers may agree in all the digits that a legend shows.
        while label in members:
            label += "′"
        members[label] = cells[(parts == pick).all(axis=1)]
    return members


def _orders(frame: xr.Dataset, x: str, members: list[Array]) -> list[Array] | None:
    """The cells of each series in order, if one number alone varies along each; else None."""
    if SAMPLES in frame.attrs and any(len(np.unique(flat(frame, CASE)[m])) > 1 for m in members):
        return None
    given = {name: flat(frame, name) for name in given_in(frame) if varies(frame, name)}
    orders = []
    for cells in members:
        changing = [name for name, v in given.items() if (v[cells] != v[cells[:1]]).any()]
        if len(changing) > 1 or any(is_text(given[name]) for name in changing):
            return None
        keys = flat(frame, x) if x in frame.coords or not changing else given[changing[0]]
        orders.append(cells[np.argsort(keys[cells], kind="stable")])
    return orders


def usual_views(group: xr.Dataset) -> list[View]:
    """What is worth a look in any sweep, the most telling first: each output against each thing
    that varies, and last the error. The other axes get a series for each value. A profile is
    drawn along its line alone."""
    is_solve = group.attrs["kind"] == "sweep"
    measure = error_of(group.attrs) if is_solve else "log10_lebesgue"
    outputs = [name for name in outputs_of(group.attrs) if name in group.data_vars]
    xs = [name for name in given_in(group) if varies(group, name)]
    columns = columns_of(group)
    xs.sort(key=lambda name: (name not in columns, is_text(group[name]), name not in DELTAS))
    if sum(name in columns for name in xs) > 1 and group.sizes[CASE] <= _MOST_LABELS:
        xs = labels_of(group)[:1] + xs
    axes = [str(axis) for axis, size in group["status"].sizes.items() if size > 1]

    def view(x: str, y: str) -> View:
        are_samples = (CASE,) * (SAMPLES in group.attrs)
        return View(x, y, tuple(a for a in axes if a not in (*group[x].dims, *are_samples)))

    if along := group.attrs.get(UNFOLDED):
        return [View(along, y, tuple(a for a in axes if a != along)) for y in outputs]
    xs = xs or given_in(group)[-1:]
    measure = "seconds" if group.attrs["kind"] == "task" else measure
    of_errors = [view(x, measure) for x in (xs[:1] if outputs else xs)]
    return [view(x, y) for y in outputs for x in xs] + of_errors
