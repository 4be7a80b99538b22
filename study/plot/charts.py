"""What each plot of a store shows."""

import itertools
import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex

from study.analysis.best_cells import error_of, unfit
from study.analysis.datasets import wanted
from study.analysis.selecting.quantities import delta_axis, describe, has_plane, symbol
from study.numerics.core.arrays import EPSILON, Array
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.plot.canvas import DISTINCT, STAR, Chart, Heatmap, Series, edges_around
from study.store.layout import assumed_bounds, settings_of
from study.sweep.cells import BOUND, Status

# A chart draws at most this many series, and says which it leaves out.
MAX_SERIES = 16
# A status of our own, for a cell that no sweep asked for.
UNASKED = -1
# The variable that tells the δ of the first sweep from those that a refinement added.
ON_THE_GRID = "on the grid"
AT_LEAST = "lower bound"


def visible(frame: xr.Dataset, name: str, positive: bool = True) -> tuple[Array, str]:
    """A variable with NaN for what an axis cannot show, and a line that says what that was."""
    status, values = frame["status"].values, frame[name].values.astype(float)
    done = status == Status.DONE
    causes = Counter(
        {
            state.name.lower().replace("_", " "): int((status == state).sum())
            for state in Status
            if state != 1
        }
    )
    causes["not finite"] = int((done & ~np.isfinite(values)).sum())
    causes["exactly zero"] = int((done & (values <= 0)).sum()) if positive else 0
    shown = done & np.isfinite(values) & ((values > 0) | (not positive))
    listed = ", ".join(f"{count} {cause}" for cause, count in causes.items() if count)
    return np.where(
        shown, values, np.nan
    ), listed and f"Hidden, of {(status >= 0).sum()} cells: {listed}"


def _family(
    chart: Chart,
    frame: xr.Dataset,
    by: str,
    x: Array,
    y: Array,
    style: str = "line",
    asked: Array | None = None,
) -> Chart:
    """A series for each value of the axis `by`, which is the first dimension of y. A line passes
    over the points that were not `asked` for."""
    values, x = frame[by].values.tolist(), np.broadcast_to(x, y.shape)
    (picks,) = thinned(chart, {by: len(values)})
    for rank, pick in enumerate(picks):
        colour = colour_of(rank, len(picks), not isinstance(values[0], str))
        series = Series(describe({by: values[pick]}), x[pick], y[pick], colour, style, mark=rank)
        chart.series.append(series if asked is None else series.only(asked[pick]))
    return chart


def colour_of(rank: int, count: int, is_ordered: bool) -> str:
    if is_ordered or count > len(DISTINCT):
        return to_hex(colormaps["viridis"](0.88 * rank / max(count - 1, 1)))
    return DISTINCT[rank]


def thinned(chart: Chart, sizes: dict[str, int]) -> list[list[int]]:
    """Evenly spaced positions on each axis, with at most MAX_SERIES combinations. The chart is
    told of those that are left out.

    >>> thinned(Chart("", "", False, False), {"k": 2, "N": 15})
    [[0, 1], [0, 2, 4, 6, 8, 10, 12, 14]]
    """
    counts = {axis: min(size, MAX_SERIES) for axis, size in sizes.items()}
    while math.prod(counts.values()) > MAX_SERIES:
        counts[max(counts, key=counts.__getitem__)] -= 1
    fewer = (axis for axis in sizes if counts[axis] < sizes[axis])
    omitted = [f"{counts[axis]} of {sizes[axis]} values of {symbol(axis)} shown." for axis in fewer]
    chart.hidden = " ".join([*omitted, chart.hidden]).strip()
    return [np.linspace(0, sizes[a] - 1, counts[a]).round().astype(int).tolist() for a in sizes]


def _deltas(frame: xr.Dataset) -> tuple[str, Array]:
    """The name and the values of the axis of δ or δ/L, which the frame must have."""
    axis = delta_axis(frame)
    assert axis
    return axis, frame[axis].values


def _errors(frame: xr.Dataset, variable: str | None) -> tuple[Array, str, str]:
    name = variable or error_of(frame.attrs)
    return *visible(frame, name), frame[name].attrs.get("long_name", name)


def with_unasked(group: xr.Dataset) -> xr.Dataset:
    """Before any selection, which would lose what was asked for."""
    asked = group["status"].copy(data=wanted(group))
    marked = group.assign(status=group["status"].where(asked, UNASKED))
    if not has_plane(group):
        return marked
    delta, _ = _deltas(group)
    counts = asked.sum([axis for axis in asked.dims if axis != delta])
    return marked.assign({ON_THE_GRID: counts > counts.max() / 2}).transpose(..., "N", delta)


def asked_cells(frame: xr.Dataset) -> Array:
    return np.asarray(frame["status"].values != UNASKED)


def _on_the_grid(frame: xr.Dataset, variable: str | None) -> tuple[xr.Dataset, Array, str, str]:
    """The frame and its `_errors`, without the δ that few cells have, as after a refinement."""
    whole = frame.get(ON_THE_GRID)
    kept = frame.isel({whole.dims[0]: whole.values}) if whole is not None and whole.any() else frame
    errors, hidden, label = _errors(kept, variable)
    if dropped := asked_cells(frame).sum() - asked_cells(kept).sum():
        hidden = f"{dropped} cells off the grid show only against δ. {hidden}".strip()
    return kept, errors, hidden, label


def error_vs_N(frame: xr.Dataset, variable: str | None = None) -> Chart:
    frame, errors, hidden, label = _on_the_grid(frame, variable)
    chart = Chart("N", label, False, True, hidden=hidden)
    return _family(chart, frame, _deltas(frame)[0], frame["N"].values, errors.T)


def error_vs_delta(
    frame: xr.Dataset, variable: str | None = None, advised: dict[int, float] | None = None
) -> Chart:
    """`advised` has the recommended δ/L for each N."""
    (errors, hidden, label), (axis, deltas) = _errors(frame, variable), _deltas(frame)
    chart = _family(
        Chart(symbol(axis), label, True, True, hidden=hidden),
        frame,
        "N",
        deltas,
        errors,
        asked=asked_cells(frame),
    )
    marks = []
    for N, row, lengths, useless in zip(
        frame["N"].values, errors, frame["box_length"].values, unfit(frame).values, strict=True
    ):
        if (known := np.isfinite(row)).any() and (stretch := (advised or {}).get(N)):
            delta = stretch * lengths[known][0] if axis == "delta" else stretch
            places = np.log(deltas[known])
            within = deltas[known][0] / 1.001 < delta < deltas[known][-1] * 1.001
            if within and np.interp(np.log(delta), places, useless[known]) < 1e-3:
                marks.append((delta, np.exp(np.interp(np.log(delta), places, np.log(row[known])))))
    x, y = np.reshape(marks, (-1, 2)).T
    chart.series.append(Series("recommended", x, y, STAR, "stars"))
    return chart


def error_vs_conditioning(frame: xr.Dataset, variable: str | None = None) -> Chart:
    errors, hidden, label = _errors(frame, variable)
    chart = Chart("log₁₀ condition number", label, False, True, hidden=hidden)
    conditions = visible(frame, "log10_cond", positive=False)[0]
    is_bound = bound_cells(frame)
    _family(chart, frame, "N", np.where(is_bound, np.nan, conditions), errors, "points")
    bounds = np.where(is_bound, conditions, np.nan)
    marked = _family(replace(chart, series=[]), frame, "N", bounds, errors, "bounds").series
    chart.series += [replace(series, label=AT_LEAST) for series in marked]
    return chart


def bound_cells(frame: xr.Dataset) -> Array:
    if BOUND in frame.data_vars:
        return np.asarray(frame[BOUND].values == 1)
    return np.asarray(assumed_bounds(frame["log10_cond"].values) == 1)


def arithmetic_axes(group: xr.Dataset) -> list[str]:
    return [axis for axis in settings_of(group.attrs) if axis in ("basis", "precision")]


def rounding_errors(frame: xr.Dataset, variable: str | None = None) -> Chart:
    """A line for each basis and precision."""
    axes, (delta, deltas) = [a for a in arithmetic_axes(frame) if a in frame.dims], _deltas(frame)
    frame = frame.transpose(*axes, delta)
    errors, hidden, label = _errors(frame, variable)
    chart = Chart(symbol(delta), label, True, True, hidden=hidden)
    choices = itertools.product(*(frame[axis].values.tolist() for axis in axes))
    rows = (a.reshape(-1, len(deltas)) for a in (errors, asked_cells(frame)))
    for rank, (values, row, asked) in enumerate(zip(choices, *rows, strict=True)):
        named = {a: frame[a].item() for a in arithmetic_axes(frame) if a not in axes}
        named |= dict(zip(axes, values, strict=True))
        bits = named.get("precision", FLOAT_BITS)
        words = [named.get("basis"), "float64" if bits == FLOAT_BITS else f"{bits} bits"]
        label, colour = ", ".join(filter(None, words)), DISTINCT[rank % len(DISTINCT)]
        chart.series.append(Series(label, deltas, row, colour, mark=rank).only(asked))
    return chart


def true_conditioning(frame: xr.Dataset) -> Chart:
    """All bases and precisions have one sine matrix, so any that knows its value speaks for all."""
    delta, deltas = _deltas(frame)
    frame = frame.transpose(..., delta)
    values, hidden = visible(frame, "log10_cond", positive=False)
    true, bounds = (
        np.fmax.reduce(
            np.where(bound_cells(frame) == is_bound, values, np.nan).reshape(-1, len(deltas))
        )
        for is_bound in (False, True)
    )
    chart = Chart(symbol(delta), "log₁₀ condition number", True, False, hidden=hidden)
    chart.series.append(Series("true value", deltas, true, DISTINCT[-1]).only(np.isfinite(true)))
    if np.isfinite(bounds := np.where(np.isnan(true), bounds, np.nan)).any():
        chart.series.append(Series(AT_LEAST, deltas, bounds, DISTINCT[-1], "bounds"))
    limit = np.full(len(deltas), -math.log10(EPSILON))
    chart.series.append(Series("1/ε of float64", deltas, limit, DISTINCT[1], "dashed"))
    return chart


def methods(frame: xr.Dataset, variable: str | None = None) -> Chart:
    errors, hidden, label = _errors(frame, variable)
    if useless := int((barred := unfit(frame).values).sum()):
        hidden = f"{hidden}, " if hidden else f"Hidden, of {barred.size} cells: "
        errors, hidden = np.where(barred, np.nan, errors), f"{hidden}{useless} useless"
    chart = Chart("N", f"{label} at the best δ", False, True, hidden=hidden)
    return _family(chart, frame, "method", frame["N"].values, np.fmin.reduce(errors, axis=-1))


def error_map(frame: xr.Dataset, variable: str | None = None) -> Chart:
    frame, errors, hidden, label = _on_the_grid(frame, variable)
    delta, deltas = _deltas(frame)
    x_edges, y_edges = (
        np.exp(edges_around(np.log(deltas)).clip(-700, 700)),
        edges_around(frame["N"].values),
    )
    mesh = Heatmap(
        x_edges,
        y_edges,
        np.log10(errors),
        f"log₁₀ {label}",
        deltas.tolist(),
        frame["N"].values.tolist(),
    )
    return Chart(symbol(delta), "N", True, False, mesh=mesh, hidden=hidden)


def _with_bound(frame: xr.Dataset, along: str, across: str) -> Chart:
    """In logarithms, since Λ can pass float64's range. Each line has its bound in its colour."""
    frame, x = frame.transpose(across, along), frame[along].values
    logarithms, hidden = visible(frame, "log10_lebesgue", positive=False)
    chart = Chart(symbol(along), "log₁₀ Λ", along != "N", False, hidden=hidden)
    bounds = np.log10(frame["theorem_bound"].values)
    dashed = _family(replace(chart, series=[]), frame, across, x, bounds).series
    _family(chart, frame, across, x, logarithms)
    chart.series += [
        replace(series, label="Theorem 1's bound", style="dashed") for series in dashed
    ]
    return chart


def lebesgue_vs_N(frame: xr.Dataset) -> Chart:
    return _with_bound(frame, "N", _deltas(frame)[0])


def lebesgue_vs_delta(frame: xr.Dataset) -> Chart:
    return _with_bound(frame, _deltas(frame)[0], "N")


def advised_stretches(recommendations: list[dict[str, Any]], frame: xr.Dataset) -> dict[int, float]:
    usual = {"basis": DEFAULT_BASIS, "precision": FLOAT_BITS}
    own = usual | {axis: frame[axis].item() for axis in ("method", *arithmetic_axes(frame))}
    own["class"] = frame.attrs["problem_class"]
    rows = (row for row in recommendations if all((usual | row)[key] == own[key] for key in own))
    return {row["N"]: row["delta_over_length"] for row in rows}


def other_axes(group: xr.Dataset, chart: object) -> list[str]:
    """Those that a chart does not show, and a widget chooses."""
    shown = ("N", delta_axis(group), *["method"] * (chart is methods))
    return [str(axis) for axis in group["status"].dims if axis not in shown]
