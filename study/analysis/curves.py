"""A store's solves as curves of error against δ/L, one for each member of a class."""

import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.best_cells import error_of, unfit
from study.analysis.datasets import wanted
from study.analysis.lines import lines_of, quantities_of
from study.analysis.selecting.quantities import flat
from study.moved import former_names
from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import AUTO, capabilities_of
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.store.counts import OLDER_MEASURES, has_older_measures
from study.store.layout import settings_of
from study.sweep.cells import BOUND, WITHOUT_DELTA, Status
from study.sweep.grid.grid import STAND_INS
from study.sweep.grid.rules import CHOOSABLE, RATIO, rule_name
from study.sweep.messages import is_declined

# Errors below this part of the solution's size are rounding noise, which has lucky dips.
NOISE = 1e-8
# The log10 of error given to a cell that failed.
FAILED = 100.0
# A cell says little about a δ that is further from its own than this factor.
NEAR = 1.5


def log10_epsilon(bits: int) -> float:
    return (1 - bits) * math.log10(2)


@dataclass(frozen=True, eq=False)
class ErrorCurve:
    """One problem, domain and set of parameters, at one method, basis, precision and N. `digits` is
    log10 of the error at each of `deltas`, and `useless` marks those that may not be recommended.
    `missing` counts the cells that have no result. It is `established` once some sweep of it is
    more than half through. `log10_cond` is at its best δ, and infinite if it is not known."""

    identity: str
    labels: dict[str, Any]
    deltas: Array
    digits: Array
    useless: Array
    length: float
    size: float
    seconds: float
    missing: int
    established: bool
    failed: int
    estimated: bool
    suits_enriched: bool
    suits_patches: bool
    warnings: tuple[str, ...]
    basis: str = DEFAULT_BASIS
    precision: int = FLOAT_BITS
    log10_cond: float = np.inf
    # The axis of its sweep that gives δ, or δ/L. None if a column or a formula gives it.
    axis: str | None = "delta"

    @property
    def least_digits(self) -> float:
        return float(self.digits.min(initial=np.inf))

    @property
    def best_delta(self) -> float:
        return float(self.deltas[self.digits.argmin()])

    def was_tried_at(self, delta: float) -> bool:
        """Whether it has a result at this δ, or near it with others on both sides."""
        deltas = self.deltas[self.digits < FAILED]
        if not len(deltas) or not deltas[0] / (1 + 1e-9) <= delta <= deltas[-1] * (1 + 1e-9):
            return False
        return bool(abs(np.log(deltas / delta)).min() <= math.log(NEAR))

    @property
    def is_hopeless(self) -> bool:
        return bool((self.useless | (self.digits == FAILED)).all())

    @property
    def steady_digits(self) -> Array:
        """The digits, with each dip filled up to its better neighbour if the curve reaches
        noise."""
        noise = (
            np.log10(NOISE * self.size) + log10_epsilon(self.precision) - log10_epsilon(FLOAT_BITS)
        )
        if len(self.digits) < 2 or self.least_digits > noise:
            return self.digits
        beside = np.minimum(np.r_[np.inf, self.digits[:-1]], np.r_[self.digits[1:], np.inf])
        return np.where(beside < FAILED, np.maximum(self.digits, beside), self.digits)

    @property
    def range_digits(self) -> Array:
        """The digits, with only the dips between two near neighbours filled. At an end of the
        curve, or between distant δ, a low error may be the curve's true shape."""
        near = np.diff(np.log(self.deltas)) <= math.log(NEAR)
        return np.where(np.r_[False, near] & np.r_[near, False], self.steady_digits, self.digits)

    def at(self, stretches: Array, digits: Array) -> Array:
        """Between computed δ, a straight line on log axes. NaN beyond them."""
        known, asked = np.log(self.deltas / self.length), np.log(stretches)
        within = (asked > known[0] - 1e-9) & (asked < known[-1] + 1e-9)
        near_failure = np.interp(asked, known, digits == FAILED) > 1e-6
        line = np.interp(asked, known, np.where(digits == FAILED, digits.min(), digits))
        return np.where(within, np.where(near_failure, FAILED, line), np.nan)


def error_curves(groups: dict[str, xr.Dataset], keys: list[str]) -> list[ErrorCurve]:
    """A member that two sweeps have is one member, with the δ of both, unless `keys` parts them."""
    found: dict[tuple[Any, ...], ErrorCurve] = {}
    for name, group in groups.items():
        for member in _curves_of_group(name, group):
            key = member.identity, member.basis, member.precision, *map(member.labels.get, keys)
            found[key] = _combined(found[key], member) if key in found else member
    return list(found.values())


def identities(attributes: dict[str, Any], axes: list[str]) -> Callable[[dict[str, Any]], str]:
    """A function of a cell's labels. Its result tells that cell's problem, domain and parameters
    from those of all others, in any sweep."""
    definition = attributes["definition"]
    shapes = {
        domain: json.dumps([definition["sweep"], shape], sort_keys=True, ensure_ascii=False)
        for domain, shape in definition["labels"]["domain"].items()
    }
    # A parameter that only another domain uses does not make this one a new member.
    used = {domain: set(re.findall(r"\w+", text)) for domain, text in shapes.items()}
    settings = ("domain", "method", "N", "delta", *settings_of(attributes))

    def identity(labels: dict[str, Any]) -> str:
        own = used[labels["domain"]].difference(settings)
        return f"{shapes[labels['domain']]}{sorted((a, labels[a]) for a in axes if a in own)}"

    return identity


def compares_deltas(group: xr.Dataset) -> Array:
    """The cells that were asked for, except those in which a solver chose the method, N or δ, or
    whose method has no δ. Such a cell is no point on a curve of error against δ."""
    others = [AUTO, *group.attrs.get(WITHOUT_DELTA, ())]
    cells = wanted(group).ravel() & ~np.isin(flat(group, "method"), others)
    for name in {*map(rule_name, CHOOSABLE)} & {*group.attrs.get(STAND_INS, ())}:
        cells &= flat(group, name) != AUTO
    return np.asarray(cells)


def _curves_of_group(name: str, group: xr.Dataset) -> Iterator[ErrorCurve]:
    axes, attributes = [q for q in quantities_of(group) if q != "delta"], group.attrs
    variable, last = error_of(attributes), str(group["status"].dims[-1])
    axis = last if last == "delta" or (last == RATIO and last not in axes) else None
    everywhere = [
        flat(group, column)
        for column in (
            "status",
            variable,
            "box_length",
            "solution_max",
            "seconds",
            "message",
            axis or "delta",
        )
    ]
    conditions = np.full(group["status"].size, np.inf)
    if {"log10_cond", BOUND} <= group.data_vars.keys():
        conditions = group["log10_cond"].where(group[BOUND] == 0, np.inf).values.ravel()
    everywhere += [unfit(group).values.ravel(), conditions]
    older = [OLDER_MEASURES] * (variable == "error_estimate" and has_older_measures(attributes))
    identity, settings = identities(attributes, axes), settings_of(attributes)
    for labels, cells in lines_of(group, axis or "delta", axes, compares_deltas(group)):
        status, errors, lengths, sizes, seconds, messages, deltas, useless, conditions = (
            values[cells] for values in everywhere
        )
        declined = is_declined(str(messages[status.argmax()]), labels["method"])
        # The error of a method that adapts is given, and `timings` judges it.
        if declined or capabilities_of(labels["method"]).adapts:
            continue
        done, failed = (status == Status.DONE) & np.isfinite(errors), status == Status.FAILED
        best = np.argmin(np.where(done, errors, np.inf))
        deltas = deltas * lengths[best] if axis == RATIO else deltas
        known = (done | failed) & done.any() & np.isfinite(deltas)
        size = max(float(sizes[best]), 1e-290) if done.any() else 1.0
        basis = labels["basis"] if "basis" in settings else DEFAULT_BASIS
        bits = labels["precision"] if "precision" in settings else FLOAT_BITS
        # An error of exactly zero is luck too.
        digits = np.log10(np.maximum(errors, 2.0**-bits * size))
        yield ErrorCurve(
            identity=identity(labels),
            labels=labels
            | {
                "class": attributes["problem_class"],
                "problem": attributes["problem"],
                "sweep": name,
            },
            deltas=deltas[known],
            digits=np.where(failed, FAILED, digits)[known],
            useless=useless[known],
            length=float(lengths[best]),
            size=size,
            seconds=float(np.median(seconds[done])) if done.any() else np.nan,
            missing=int((~done & ~failed).sum()),
            established=2 * known.sum() > len(cells),
            failed=int(failed.sum()),
            estimated=variable == "error_estimate",
            suits_enriched=attributes["enriched_applies"].get(labels["domain"], False),
            suits_patches=len(attributes["definition"]["sweep"].get("delta_scale", ())) < 3,
            warnings=(*attributes.get("warnings", {}).get(labels["domain"], ()), *older),
            basis=basis,
            precision=bits,
            log10_cond=float(conditions[best]),
            axis=axis,
        )


def _combined(first: ErrorCurve, second: ErrorCurve) -> ErrorCurve:
    deltas, kept = np.unique(np.r_[first.deltas, second.deltas], return_index=True)
    return replace(
        first if len(first.deltas) else second,
        deltas=deltas,
        log10_cond=min(first, second, key=lambda curve: curve.least_digits).log10_cond,
        digits=np.r_[first.digits, second.digits][kept],
        useless=np.r_[first.useless, second.useless][kept],
        missing=first.missing + second.missing,
        established=first.established or second.established,
        failed=first.failed + second.failed,
    )


def with_enriched_judged(members: list[ErrorCurve]) -> list[ErrorCurve]:
    """Where `enriched` was tried and got no digit more, it does not suit after all."""
    best: dict[str, float] = {}
    for member in members:
        if member.labels["method"] == "enriched" and len(member.digits):
            best[member.identity] = min(best.get(member.identity, np.inf), member.digits.min())
    return [
        replace(member, suits_enriched=False)
        if best.get(member.identity, -np.inf) > member.least_digits - 1
        or member.labels["method"] == "enriched"
        else member
        for member in members
    ]


__getattr__ = former_names(stalled_curves="analysis.ladders")
