"""Plots of what `recommend` chooses, and of what a δ costs. Keywords fix or narrow axes, as in
method="collocation" or N=20."""

from typing import Any

import numpy as np
import xarray as xr

from study.analysis.curves import FAILED
from study.analysis.datasets import Data, groups_of, names_in, require_groups
from study.analysis.recommendation import Advice, advise
from study.analysis.selecting.narrowing import narrowed_each
from study.analysis.selecting.quantities import DELTAS, describe, given_in, is_geometric, is_text
from study.analysis.verdicts import best_of, setting_of
from study.errors import InputError
from study.inputs.table import choose
from study.plot.canvas import DISTINCT, STAR, Chart, Series
from study.plot.drawing import draw

# The axis of digits lost ends here at the latest, unless a recommended δ needs more room.
_MOST_DIGITS = 8


def _solves(
    data: Data, problem_class: str | None, selection: dict[str, Any]
) -> dict[str, xr.Dataset]:
    groups = require_groups(groups_of(data), data, "sweep")
    if problem_class is not None:
        classes = dict.fromkeys(group.attrs["problem_class"] for group in groups.values())
        name = choose(problem_class, classes, "class", "plot")
        groups = {k: group for k, group in groups.items() if group.attrs["problem_class"] == name}
    return narrowed_each(groups, selection)


def digits_lost_chart(advice: list[Advice]) -> Chart:
    """Each class at its best method and N on one box. The line is its worst member's regret, and
    the band reaches down to its best member's."""
    chart, stars = Chart("δ/L", "digits lost against the best δ", True, False), []
    usable = [each for each in advice if each.candidates and each.row["delta"]]
    for rank, name in enumerate(dict.fromkeys(each.row["class"] for each in usable)):
        row, candidates = best_of([each for each in usable if each.row["class"] == name])
        assert candidates
        regret = np.where(candidates.digits < FAILED, candidates.regret, np.nan)
        band = np.array([np.fmin.reduce(regret), np.fmax.reduce(regret)])
        label, colour = f"{name}: {setting_of(row)}", DISTINCT[rank % len(DISTINCT)]
        chart.series.append(
            Series(label, candidates.stretches, band[1], colour, mark=rank, band=band)
        )
        stars.append((row["delta_over_length"], row["worst_regret_digits"]))
    if stars:
        top = min(max(chart.limits("y")[1], 1), max(_MOST_DIGITS, *(2 * y for _, y in stars)))
        chart.y_limits = -0.04 * top, top
        x, y = np.array(stars).T
        chart.series.append(Series("recommended", x, y, STAR, "stars"))
    return chart


def digits_lost(data: Data, problem_class: str | None = None, **selection: Any) -> Any:
    """Against δ/L: a band for each class, from its best member to its worst, with a star at the
    recommended δ. Unless you choose them, a class has the method and N that suit it best."""
    chart = digits_lost_chart(advise(_solves(data, problem_class, selection)))
    if not chart.series:
        raise InputError("No class has a useful δ on one box here; see `study recommend`.")
    return draw(chart, "")


def best_delta(data: Data, x: str = "N", problem_class: str | None = None, **selection: Any) -> Any:
    """The recommended δ/L of one class against N or a parameter such as Re, with a band for those
    that are nearly as good. There is a line for each method; against a parameter, at the last N."""
    groups = _solves(data, problem_class, selection)
    numeric = dict.fromkeys(
        name
        for group in groups.values()
        for name in given_in(group)
        if name not in DELTAS and not is_text(group[name])
    )
    x = choose(x, numeric, "axis", "plot", others=names_in(*groups.values()))
    groups = {name: group for name, group in groups.items() if x in group.coords}
    classes = dict.fromkeys(group.attrs["problem_class"] for group in groups.values())
    if len(classes) > 1:
        raise InputError(
            f"Choose a class, as problem_class= or --set class=: {', '.join(classes)}."
        )
    lines: dict[str, dict[float, dict[str, Any]]] = {}
    rows = [each.row for each in advise(groups, x) if each.candidates]
    last = {row["method"]: row["N"] for row in sorted(rows, key=lambda row: row["N"])}
    for row in rows:
        if row["delta"] and (x == "N" or row["N"] == last[row["method"]]):
            keys = ("method", "basis", "precision", "N")
            label = describe({key: row[key] for key in keys if key in row and key != x})
            lines.setdefault(label, {})[row.get(f"{x}_parameter", row[x])] = row
    if not lines:
        raise InputError("This class has no useful δ on one box here; see `study recommend`.")
    chart = Chart(x, "recommended δ/L", False, True)
    for rank, (label, line) in enumerate(lines.items()):
        along, own = np.array(list(line), float), line.values()
        y, band = (
            np.array([r[k] for r in own]).T for k in ("delta_over_length", "good_range_over_length")
        )
        chart.series.append(
            Series(label, along, y, DISTINCT[rank % len(DISTINCT)], mark=rank, band=band)
        )
    values = np.unique(np.concatenate([series.x for series in chart.series]))
    chart.log_x = x != "N" and bool(values[0] > 0) and is_geometric(values)
    return draw(chart, next(iter(classes)))
