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
from study.numerics.core.arrays import EPSILON, Array
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.plot.canvas import DISTINCT, STAR, Chart, Mesh, Series
from study.store.layout import assumed_bounds, outputs_of, settings_of
from study.sweep.cells import BOUND, Status
from study.text import error_name, figure

MAX_SERIES = 16
# A status of our own, for a cell that no sweep asked for.
UNASKED = -1
_SYMBOLS = {"delta": "δ"}
_AT_LEAST = "lower bound"
_ERRORS = ("error_", "residual_")


def symbol(axis: str) -> str:
    return _SYMBOLS.get(axis, axis)


def describe(labels: dict[str, Any]) -> str:
    return ", ".join(
        value if axis in ("domain", "method") else f"{symbol(axis)} = {figure(value, '.4g')}"
        for axis, value in labels.items()
    )


def _visible(frame: xr.Dataset, name: str, positive: bool = True) -> tuple[Array, str]:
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
    axis: str,
    x: Array,
    y: Array,
    style: str = "line",
    errors: Array | None = None,
    asked: Array | None = None,
) -> Chart:
    """A series for each value of `axis`, which is the first dimension of y. A line passes over the
    points that were not `asked` for."""
    values, x = frame[axis].values.tolist(), np.broadcast_to(x, y.shape)
    picks = np.linspace(0, len(values) - 1, min(len(values), MAX_SERIES)).round().astype(int)
    if len(picks) < len(values):
        chart.hidden = (
            f"{len(picks)} of {len(values)} values of {symbol(axis)} shown. {chart.hidden}".strip()
        )
    for rank, pick in enumerate(picks):
        ordered = to_hex(colormaps["viridis"](0.88 * rank / max(len(picks) - 1, 1)))
        colour = (
            DISTINCT[rank]
            if isinstance(values[0], str) and len(picks) <= len(DISTINCT)
            else ordered
        )
        label, bars = describe({axis: values[pick]}), None if errors is None else errors[pick]
        series = Series(label, x[pick], y[pick], colour, style, bars, rank)
        chart.series.append(series if asked is None else series.only(asked[pick]))
    return chart


def _errors(frame: xr.Dataset, variable: str | None) -> tuple[Array, str, str]:
    name = variable or error_of(frame.attrs)
    return *_visible(frame, name), frame[name].attrs.get("long_name", name)


def with_unasked(group: xr.Dataset) -> xr.Dataset:
    """Before any selection, which would lose what was asked for."""
    asked = group["status"].copy(data=wanted(group))
    counts = asked.sum([axis for axis in asked.dims if axis != "delta"])
    marked = group.assign(status=group["status"].where(asked, UNASKED))
    return marked.assign({"on the grid": counts > counts.max() / 2})


def _asked(frame: xr.Dataset) -> Array:
    return np.asarray(frame["status"].values != UNASKED)


def _on_the_grid(frame: xr.Dataset, variable: str | None) -> tuple[xr.Dataset, Array, str, str]:
    """The frame and its `_errors`, without the δ that few cells have, as after a refinement."""
    whole = frame.get("on the grid")
    kept = frame.isel(delta=whole.values) if whole is not None and whole.any() else frame
    errors, hidden, label = _errors(kept, variable)
    if dropped := _asked(frame).sum() - _asked(kept).sum():
        hidden = f"{dropped} cells off the grid show only against δ. {hidden}".strip()
    return kept, errors, hidden, label


def error_vs_N(frame: xr.Dataset, variable: str | None = None) -> Chart:
    frame, errors, hidden, label = _on_the_grid(frame, variable)
    return _family(
        Chart("N", label, False, True, hidden=hidden), frame, "delta", frame["N"].values, errors.T
    )


def error_vs_delta(
    frame: xr.Dataset, variable: str | None = None, advised: dict[int, float] | None = None
) -> Chart:
    """`advised` has the recommended δ/L for each N."""
    (errors, hidden, label), deltas = _errors(frame, variable), frame["delta"].values
    chart = _family(
        Chart("δ", label, True, True, hidden=hidden),
        frame,
        "N",
        deltas,
        errors,
        asked=_asked(frame),
    )
    marks = []
    for N, row, lengths, useless in zip(
        frame["N"].values, errors, frame["box_length"].values, unfit(frame).values, strict=True
    ):
        if (known := np.isfinite(row)).any() and (stretch := (advised or {}).get(N)):
            delta, places = stretch * lengths[known][0], np.log(deltas[known])
            within = deltas[known][0] / 1.001 < delta < deltas[known][-1] * 1.001
            if within and np.interp(np.log(delta), places, useless[known]) < 1e-3:
                marks.append((delta, np.exp(np.interp(np.log(delta), places, np.log(row[known])))))
    x, y = np.reshape(marks, (-1, 2)).T
    chart.series.append(Series("recommended", x, y, STAR, "stars"))
    return chart


def error_vs_conditioning(frame: xr.Dataset, variable: str | None = None) -> Chart:
    errors, hidden, label = _errors(frame, variable)
    chart = Chart("log₁₀ condition number", label, False, True, hidden=hidden)
    conditions = _visible(frame, "log10_cond", positive=False)[0]
    is_bound = _is_bound(frame)
    _family(chart, frame, "N", np.where(is_bound, np.nan, conditions), errors, "points")
    bounds = np.where(is_bound, conditions, np.nan)
    marked = _family(replace(chart, series=[]), frame, "N", bounds, errors, "bounds").series
    chart.series += [replace(series, label=_AT_LEAST) for series in marked]
    return chart


def _is_bound(frame: xr.Dataset) -> Array:
    if BOUND in frame.data_vars:
        return np.asarray(frame[BOUND].values == 1)
    return np.asarray(assumed_bounds(frame["log10_cond"].values) == 1)


def arithmetic_axes(group: xr.Dataset) -> list[str]:
    return [axis for axis in settings_of(group.attrs) if axis != "tolerance"]


def rounding_errors(frame: xr.Dataset, variable: str | None = None) -> Chart:
    """A line for each basis and precision."""
    axes = arithmetic_axes(frame)
    errors, hidden, label = _errors(frame.transpose(*axes, "delta"), variable)
    chart = Chart("δ", label, True, True, hidden=hidden)
    choices = itertools.product(*(frame[axis].values.tolist() for axis in axes))
    deltas = frame["delta"].values
    rows = (a.reshape(-1, len(deltas)) for a in (errors, _asked(frame.transpose(*axes, "delta"))))
    for rank, (values, row, asked) in enumerate(zip(choices, *rows, strict=True)):
        named = dict(zip(axes, values, strict=True))
        bits = named.get("precision", FLOAT_BITS)
        words = [named.get("basis"), "float64" if bits == FLOAT_BITS else f"{bits} bits"]
        label, colour = ", ".join(filter(None, words)), DISTINCT[rank % len(DISTINCT)]
        chart.series.append(Series(label, deltas, row, colour, mark=rank).only(asked))
    return chart


def true_conditioning(frame: xr.Dataset) -> Chart:
    """All bases and precisions have one sine matrix, so any that knows its value speaks for all."""
    frame, deltas = frame.transpose(..., "delta"), frame["delta"].values
    values, hidden = _visible(frame, "log10_cond", positive=False)
    true, bounds = (
        np.fmax.reduce(
            np.where(_is_bound(frame) == is_bound, values, np.nan).reshape(-1, len(deltas))
        )
        for is_bound in (False, True)
    )
    chart = Chart("δ", "log₁₀ condition number", True, False, hidden=hidden)
    chart.series.append(Series("true value", deltas, true, DISTINCT[-1]).only(np.isfinite(true)))
    if np.isfinite(bounds := np.where(np.isnan(true), bounds, np.nan)).any():
        chart.series.append(Series(_AT_LEAST, deltas, bounds, DISTINCT[-1], "bounds"))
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


def against(frame: xr.Dataset, x: str, y: str, by: str | None) -> Chart:
    """Any variable along any axis. An output gets bars for its estimated error."""
    frame, is_error = (
        frame.transpose(*filter(None, (by, x))),
        y.startswith(_ERRORS) or y.endswith("_error"),
    )
    is_output = y in outputs_of(frame.attrs)
    values, hidden = _visible(frame, y, positive=is_error and not is_output)
    meaning, along = frame[y].attrs.get("long_name", y), frame[x].values
    chart = Chart(
        symbol(x), y if is_output else meaning, False, is_error and not is_output, hidden=hidden
    )
    known = values[np.isfinite(values)]
    chart.log_y |= bool(
        len(known)
        and not is_output
        and 0 < 100 * known.min() < known.max()
        and not y.startswith("log10")
    )
    if along.dtype.kind in "OUT":
        chart.x_names, along = along.tolist(), np.arange(len(along))
    chart.log_x = x == "delta" or (x != "N" and bool(along.min() > 0) and is_geometric(along))
    style = "points" if chart.x_names else "line"
    errors, asked = frame[error_name(y)].values if is_output else None, _asked(frame)

    def drawn(values: Array, style: str) -> Chart:
        if by:
            return _family(
                replace(chart, series=[]), frame, by, along, values, style, errors, asked
            )
        return replace(
            chart, series=[Series("", along, values, DISTINCT[0], style, errors).only(asked)]
        )

    is_bound = np.zeros(values.shape, bool)
    if y == "log10_cond" and frame.attrs["kind"] == "sweep":
        is_bound = _is_bound(frame)
    whole = drawn(np.where(is_bound, np.nan, values), style)
    if is_bound.any():
        bounds = drawn(np.where(is_bound, values, np.nan), "bounds").series
        whole.series += [replace(series, label=_AT_LEAST) for series in bounds]
    return whole


def is_geometric(values: Array) -> bool:
    """Whether their steps are more even as ratios than as differences."""
    if len(values) < 3:
        return bool(values.max() >= 100 * values.min())
    ratios, steps = (np.diff(np.sort(v)) for v in (np.log(values), values))
    return bool(
        values.max() >= 10 * values.min()
        and ratios.max() / ratios.mean() < steps.max() / steps.mean()
    )


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.asarray(np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]])


def error_map(frame: xr.Dataset, variable: str | None = None) -> Chart:
    frame, errors, hidden, label = _on_the_grid(frame, variable)
    x_edges, y_edges = (
        np.exp(_edges(np.log(frame["delta"].values)).clip(-700, 700)),
        _edges(frame["N"].values),
    )
    mesh = Mesh(
        x_edges,
        y_edges,
        np.log10(errors),
        f"log₁₀ {label}",
        frame["delta"].values.tolist(),
        frame["N"].values.tolist(),
    )
    return Chart("δ", "N", True, False, mesh=mesh, hidden=hidden)


def _with_bound(frame: xr.Dataset, along: str, across: str) -> Chart:
    """In logarithms, since Λ can pass float64's range. Each line has its bound in its colour."""
    frame, x = frame.transpose(across, along), frame[along].values
    logarithms, hidden = _visible(frame, "log10_lebesgue", positive=False)
    chart = Chart(symbol(along), "log₁₀ Λ", along == "delta", False, hidden=hidden)
    bounds = np.log10(frame["theorem_bound"].values)
    dashed = _family(replace(chart, series=[]), frame, across, x, bounds).series
    _family(chart, frame, across, x, logarithms)
    chart.series += [
        replace(series, label="Theorem 1's bound", style="dashed") for series in dashed
    ]
    return chart


def lebesgue_vs_N(frame: xr.Dataset) -> Chart:
    return _with_bound(frame, "N", "delta")


def lebesgue_vs_delta(frame: xr.Dataset) -> Chart:
    return _with_bound(frame, "delta", "N")


def advised_stretches(recommendations: list[dict[str, Any]], frame: xr.Dataset) -> dict[int, float]:
    usual = {"basis": DEFAULT_BASIS, "precision": FLOAT_BITS}
    own = usual | {axis: frame[axis].item() for axis in ("method", *arithmetic_axes(frame))}
    own["class"] = frame.attrs["problem_class"]
    rows = (row for row in recommendations if all((usual | row)[key] == own[key] for key in own))
    return {row["N"]: row["delta_over_length"] for row in rows}


def other_axes(group: xr.Dataset, chart: object) -> list[str]:
    """Those that a chart does not show, and a widget chooses."""
    shown = ("method", "N", "delta") if chart is methods else ("N", "delta")
    return [str(axis) for axis in group["status"].dims if axis not in shown]


def title_of(group: xr.Dataset, labels: dict[str, Any]) -> str:
    problem = group.attrs.get("problem")
    return f"{problem}: {describe(labels)}" if problem else describe(labels)
