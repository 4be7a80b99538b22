"""A store's solves as curves of error against δ/L, one for each member of a class."""

import itertools
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.best_cells import error_of, unfit
from study.analysis.datasets import wanted
from study.numerics.core.arrays import Array
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.solving import stalling
from study.store.counts import OLDER_MEASURES, has_older_measures
from study.store.layout import settings_of
from study.sweep.cells import BOUND, Status

# Relative to the solution's size: errors below this are rounding noise, which has lucky dips.
NOISE = 1e-8
# The log10 of error given to a cell that failed.
FAILED = 100.0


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

    @property
    def least_digits(self) -> float:
        return float(self.digits.min(initial=np.inf))

    @property
    def is_hopeless(self) -> bool:
        return bool((self.useless | (self.digits == FAILED)).all())

    @property
    def steady_digits(self) -> Array:
        """If the curve reaches the noise: each dip filled up to the better of its neighbours."""
        noise = (
            np.log10(NOISE * self.size) + log10_epsilon(self.precision) - log10_epsilon(FLOAT_BITS)
        )
        if len(self.digits) < 2 or self.least_digits > noise:
            return self.digits
        beside = np.minimum(np.r_[np.inf, self.digits[:-1]], np.r_[self.digits[1:], np.inf])
        return np.where(beside < FAILED, np.maximum(self.digits, beside), self.digits)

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
    """From a cell's labels to what tells its problem, domain and parameters from all others."""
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


def _curves_of_group(name: str, group: xr.Dataset) -> Iterator[ErrorCurve]:
    axes, attributes = [str(axis) for axis in group["status"].dims[:-1]], group.attrs
    deltas, variable = group["delta"].values, error_of(attributes)
    status, errors, lengths, sizes, seconds = (
        group[column].values.reshape(-1, len(deltas))
        for column in ("status", variable, "box_length", "solution_max", "seconds")
    )
    useless = unfit(group).values.reshape(status.shape)
    asked, messages = (
        wanted(group).reshape(status.shape),
        group["message"].values.reshape(status.shape),
    )
    older = [OLDER_MEASURES] * (variable == "error_estimate" and has_older_measures(attributes))
    identity, settings = identities(attributes, axes), settings_of(attributes)
    conditions = np.full(status.shape, np.inf)
    if {"log10_cond", BOUND} <= group.data_vars.keys():
        conditions = (
            group["log10_cond"].where(group[BOUND] == 0, np.inf).values.reshape(status.shape)
        )
    for row, values in enumerate(itertools.product(*(group[a].values.tolist() for a in axes))):
        labels = dict(zip(axes, values, strict=True))
        # A method that does not cover a problem says so under its own name. Nothing is missing.
        declined = str(messages[row, status[row].argmax()]).startswith(f"{labels['method']} ")
        # The error of patches is given, and `timings` judges them.
        if declined or labels["method"] == "patches" or not asked[row].any():
            continue
        done = (status[row] == Status.DONE) & np.isfinite(errors[row])
        failed = status[row] == Status.FAILED
        known = (done | failed) & done.any()
        best = np.argmin(np.where(done, errors[row], np.inf))
        size = max(float(sizes[row, best]), 1e-290) if done.any() else 1.0
        basis = labels["basis"] if "basis" in settings else DEFAULT_BASIS
        bits = labels["precision"] if "precision" in settings else FLOAT_BITS
        # An error of exactly zero is luck too.
        digits = np.log10(np.maximum(errors[row], 2.0**-bits * size))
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
            useless=useless[row, known],
            length=float(lengths[row, best]),
            size=size,
            seconds=float(np.median(seconds[row, done])) if done.any() else np.nan,
            missing=int((asked[row] & ~done & ~failed).sum()),
            established=2 * known.sum() > asked[row].sum(),
            failed=int(failed.sum()),
            estimated=variable == "error_estimate",
            suits_enriched=attributes["enriched_applies"].get(labels["domain"], False),
            suits_patches=len(attributes["definition"]["sweep"].get("delta_scale", ())) < 3,
            warnings=(*attributes.get("warnings", {}).get(labels["domain"], ()), *older),
            basis=basis,
            precision=bits,
            log10_cond=float(conditions[row, best]),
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


def stalled_curves(members: list[ErrorCurve]) -> set[ErrorCurve]:
    """Those whose best error hardly falls on the way to the largest N that they have."""
    ladders: defaultdict[tuple[Any, ...], list[ErrorCurve]] = defaultdict(list)
    for member in sorted(members, key=lambda member: member.labels["N"]):
        if len(member.deltas):
            ladders[
                member.identity, member.labels["method"], member.basis, member.precision
            ].append(member)
    stalled = set()
    for ladder in ladders.values():
        top = ladder[0]
        for rung in ladder[1:]:
            # A larger N says nothing if it was not tried where the smaller one did best.
            if rung.deltas[0] <= top.deltas[top.digits.argmin()] <= rung.deltas[-1]:
                top = rung
        N = top.labels["N"]
        lower = [10 ** m.digits.min() for m in ladder if m.labels["N"] <= stalling.coarser(N)]
        if stalling.has_stalled(10 ** top.digits.min(), top.size, N, lower[-1] if lower else None):
            stalled.update(ladder)
    return stalled
