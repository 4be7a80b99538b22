"""`study.rates`."""

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.convergence.floor import RESOLVED, ConvergenceCurve, floor_of
from study.analysis.convergence.laws import ALGEBRAIC, CLEARLY, Law, both_laws, fit_law
from study.analysis.convergence.tables import FIELDS, write_rates
from study.analysis.datasets import Data, ResultRows, groups_of, require_groups
from study.analysis.lines import lines_of, quantities_of
from study.analysis.rounding import TELLING_BITS
from study.analysis.selecting.narrowing import narrowed_each
from study.analysis.selecting.quantities import flat, given_in
from study.errors import InputError, warn
from study.inputs.table import choose
from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import AUTO, capabilities_of
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.store.counts import error_of
from study.store.layout import settings_of
from study.sweep.cells import BOUND, Status
from study.sweep.grid.rules import rule_name

ERRORS = ("error_max", "error_l2", "error_estimate")
# A curve needs this many values of N, and a law is clear only if it was fitted to more.
_FEWEST_SIZES = 3
# If neither law fits clearly better, an order above this is taken for exponential convergence.
_UNLIKELY_ORDER = 10
# A curve has turned if it ends this many digits above its least error.
_TURNED = 1.5
# A curve has stalled if its first half gains this many times the digits that its second does.
_STALLED = 8
# A first point is left out if that leaves this share of the misfit or less, and this many points.
_BETTER, _FEWEST_AFTER_TRIMMING = 0.75, 5


def rates(
    data: Data,
    y: str | None = None,
    sweep: str | None = None,
    out: str | os.PathLike[str] | None = None,
    **selection: Any,
) -> ResultRows:
    """A row for each curve of error against N, with its `model` and `rate`.

    The rate is the digits gained with each mode if the model is "exponential", and the order if it
    is "algebraic". It is negative if the error grows. `y` is the true maximum error by default, or
    else the estimate. `out` also writes the table as .tex, .md or .csv. Keywords narrow the axes.
    """
    groups = require_groups(groups_of(data), data, "sweep")
    if sweep is not None:
        sweep = choose(sweep, groups, "sweep", "sweep")
        groups = {sweep: groups[sweep]}
    measure = None if y is None else choose(y, ERRORS, "error", "y")
    rows = ResultRows()
    for name, group in narrowed_each(groups, selection).items():
        own = measure or error_of(group.attrs)
        if own != "error_estimate" and error_of(group.attrs) == "error_estimate":
            warn(f"{name}: its problem has no exact solution, and so no {own}. It is left out.")
        rows += ({"sweep": name} | row for row in _rows_of(group, own))
    if not rows:
        raise InputError(
            f"No curve has an error at {_FEWEST_SIZES} or more values of N. Sweep N with a method "
            "on one box, and with all else fixed or given by a formula."
        )
    if out is not None:
        write_rates(rows, out)
    return rows


def _rows_of(group: xr.Dataset, measure: str) -> Iterator[dict[str, Any]]:
    curves = list(_curves_of(group, measure))
    # Curves that differ only in their precision are twins, of which the finest is kept here.
    finest = {key: curve for _, key, curve, _ in sorted(curves, key=lambda each: each[2].bits)}
    for labels, key, curve, errors in curves:
        is_telling = finest[key].bits >= curve.bits + TELLING_BITS
        clear, is_sure = floor_of(curve, finest[key] if is_telling else None)
        has_floor = clear < len(curve.N)
        # A parameter may have the name of one of the row's own fields.
        row = {"parameter_" * (name in FIELDS) + name: value for name, value in labels.items()}
        row |= dict.fromkeys(FIELDS[1:]) | {"measure": measure}
        row |= _rate(curve.N[:clear], curve.digits[:clear])
        if has_floor:
            row |= {"rounding_N": curve.N.item(clear), "rounding_error": errors.item(clear)}
            row |= {"rounding_is_sure": is_sure}
        yield row


def _curves_of(
    group: xr.Dataset, measure: str
) -> Iterator[tuple[dict[str, Any], tuple[Any, ...], ConvergenceCurve, Array]]:
    """Each with its labels, those of them that a twin shares, and its errors."""
    errors, methods = flat(group, measure), flat(group, "method")
    # An adaptive method's error follows its tolerance, and so does one whose N the solver chose.
    on_one_box = [m for m in set(methods) if m != AUTO and not capabilities_of(m).adapts]
    among = (flat(group, "status") == Status.DONE) & np.isin(methods, on_one_box)
    among &= np.isfinite(errors)
    if rule_name("N") in group.variables:
        among &= flat(group, rule_name("N")) != AUTO
    pairs = zip(given_in(group), quantities_of(group), strict=True)
    fixed, settings = [name for name, of in pairs if of != "N"], settings_of(group.attrs)
    N, sizes, conditions = (flat(group, name) for name in ("N", "solution_max", "log10_cond"))
    if BOUND in group.variables:
        conditions = np.where(flat(group, BOUND) == 1, np.inf, conditions)
    for labels, cells in lines_of(group, "N", fixed, among):
        cells = cells[np.unique(N[cells], return_index=True)[1]]
        if len(cells) < _FEWEST_SIZES:
            continue
        own = {name: labels[name] for name in settings if name in labels}
        # The size of a solution that has blown up says nothing, so the best cell gives it.
        size = sizes[cells[errors[cells].argmin()]] or 1
        curve = ConvergenceCurve(
            N[cells].astype(int),
            np.log10(np.maximum(errors[cells] / size, np.finfo(float).tiny)),
            conditions[cells],
            bits=own.get("precision", FLOAT_BITS),
            dimension=len(group.attrs["definition"]["sweep"]["delta_scale"]),
            is_collocation=labels["method"] == "collocation",
            is_in_sines=own.get("basis", DEFAULT_BASIS) == DEFAULT_BASIS,
        )
        key = tuple(labels[name] for name in fixed if name != "precision" or name not in own)
        yield labels, key, curve, errors[cells]


def _rate(N: Array, digits: Array) -> dict[str, Any]:
    """The fields that describe the part of a curve before rounding takes over."""
    if len(N) < 2:
        return {"is_clear": False, "note": "rounding leaves too few points; use smaller N"}
    part, notes = _telling_part(N, digits)
    N = sizes = N[part]
    digits = digits[part]
    law, other = both_laws(N, digits)
    is_clear = len(N) > _FEWEST_SIZES and CLEARLY * law.misfit < other.misfit
    if not is_clear and law.model == ALGEBRAIC and abs(law.slope) > _UNLIKELY_ORDER:
        law, other = other, law
    N, law = _for_large_N(law, N, digits)
    half = len(digits) // 2
    if half > 1 and digits[0] - digits[half] > max(_STALLED * (digits[half] - digits[-1]), 1):
        is_clear = False
        notes.append(f"the error hardly falls after N = {sizes[half]}")
    elif len(N) == 2:
        notes.append("two points fit either law")
    elif not is_clear:
        notes.append(f"{other.model}, at {-other.slope:.2g}, is not ruled out")
    return {
        "model": law.model,
        "rate": -law.slope,
        "rate_error": None if math.isnan(law.slope_error) else law.slope_error,
        "is_clear": is_clear,
        "first_N": N.item(0),
        "last_N": N.item(-1),
        "note": "; ".join(notes),
    }


def _telling_part(N: Array, digits: Array) -> tuple[slice, list[str]]:
    """The points that show how the curve goes on, and what else must be said of it."""
    best = int(digits.argmin())
    if digits[-1] > digits[best] + _TURNED:
        if len(N) - best >= _FEWEST_SIZES or not best:
            return slice(best, None), [f"the error grows from N = {N[best]} on"]
        part, notes = _telling_part(N[: best + 1], digits[: best + 1])
        return slice(part.start, best + 1), [*notes, f"the error grows after N = {N[best]}"]
    if digits[best] >= RESOLVED:
        return slice(0, None), ["the solution is not resolved"]
    start = int(np.argmax(digits < RESOLVED))
    return slice(min(start, max(len(N) - _FEWEST_SIZES - 1, 0)), None), []


def _for_large_N(law: Law, N: Array, digits: Array) -> tuple[Array, Law]:
    """A rate is a limit for large N, so first points that lie off its line are left out."""
    while len(N) > _FEWEST_AFTER_TRIMMING:
        later = fit_law(law.model, N[1:], digits[1:])
        if later.misfit > _BETTER * law.misfit:
            break
        N, digits, law = N[1:], digits[1:], later
    return N, law
