"""The cells that one verdict is about."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.best_cells import unfit
from study.analysis.curves import compares_deltas, identities
from study.analysis.datasets import wanted
from study.analysis.lines import descriptions_of, labels_at, lines_of, quantities_of
from study.analysis.selecting.quantities import flat
from study.numerics.core.capabilities import ADAPTING
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import DEFAULT_BASIS
from study.store.layout import settings_of
from study.sweep.cells import Status
from study.sweep.messages import is_declined, parts_of, time_limits_met

# The status of a cell that belongs to another class or split, or that nobody asked for.
_OTHER = -1
# What a solve on one box has where its sweep names neither. The rows of patches have neither.
_ARITHMETIC = {"basis": DEFAULT_BASIS, "precision": FLOAT_BITS}


class ClassCells:
    """The cells that were asked for and have these `labels`: a class, and its split's values."""

    def __init__(self, groups: dict[str, xr.Dataset], labels: dict[str, Any]) -> None:
        self._groups = []
        for name, group in groups.items():
            if group.attrs["kind"] == "sweep":
                own = group["status"].copy(data=wanted(group))
                for key, value in labels.items():
                    own = own & _has_label(name, group, key, value)
                if own.any():
                    self._groups.append(group.assign(status=group["status"].where(own, _OTHER)))

    def count(self, *states: Status) -> int:
        return sum(int(group["status"].isin(states).sum()) for group in self._groups)

    def count_shortfalls(self) -> int:
        return sum(bool(parts_of(text)[0]) for text in self._messages(Status.DONE))

    def count_cut_short(self) -> int:
        """The number of cells that met their time limit, with an answer or without."""
        messages = np.array(self._messages(Status.DONE, Status.SKIPPED), object)
        return int(np.isfinite(time_limits_met(messages)).sum())

    def _messages(self, *states: Status) -> list[str]:
        own = (g["message"].values[g["status"].isin(states).values] for g in self._groups)
        return [text for text in itertools.chain(*own) if isinstance(text, str) and text]

    def count_members(self) -> int:
        """One that is impossible, or that none of the methods covers, does not count."""
        found: set[str] = set()
        for group in self._groups:
            cells = group["status"] != _OTHER
            if (group["status"] == Status.SKIPPED).any():
                messages = group["message"].fillna("")
                cells &= ~xr.apply_ufunc(is_declined, messages, group["method"], vectorize=True)
            axes = [q for q in quantities_of(group) if q not in ("method", "N", "delta")]
            identity = identities(group.attrs, axes)
            among = cells.transpose(*group["status"].dims).values.ravel() & compares_deltas(group)
            found.update(identity(labels) for labels, _ in lines_of(group, "N", axes, among))
        return len(found)

    def untrusted(self) -> dict[str, list[tuple[int, float]]]:
        """The N and δ of each cell that failed or is useless, for each method."""
        places: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
        for group in self._groups:
            status = group["status"]
            bad = (status == Status.FAILED) | ((status == Status.DONE) & unfit(group))
            for cell in labels_at(group, ("method", "N", "delta"), np.flatnonzero(bad.values)):
                places[cell["method"]].append((cell["N"], cell["delta"]))
        return places


def declined_cells(groups: dict[str, xr.Dataset]) -> Iterator[tuple[dict[str, Any], str]]:
    """The labels and the message of each cell that no run will compute."""
    for name, group in groups.items():
        about = {"class": group.attrs["problem_class"], "problem": group.attrs["problem"]}
        cells = np.flatnonzero((flat(group, "status") == Status.SKIPPED) & compares_deltas(group))
        names = [*quantities_of(group), *descriptions_of(group)]
        messages = map(str, flat(group, "message")[cells])
        for labels, message in zip(labels_at(group, names, cells), messages, strict=True):
            if is_declined(message, labels["method"]):
                usual = {} if labels["method"] in ADAPTING else _ARITHMETIC
                yield usual | labels | about | {"sweep": name}, message


def _has_label(sweep: str, group: xr.Dataset, key: str, value: Any) -> Any:
    """Whether each cell has this value under a row's `key`."""
    whole = {"class": group.attrs["problem_class"], "problem": group.attrs["problem"]}
    if key in (whole := whole | {"sweep": sweep}):
        return whole[key] == value
    axes = [*quantities_of(group), *descriptions_of(group)]
    axis = key if key in axes else key.removesuffix("_parameter")
    if axis in _ARITHMETIC and (axis not in axes or axis in settings_of(group.attrs)):
        adapts = group["method"].isin(ADAPTING)
        if value is None:
            return adapts
        return ~adapts & (group.get(axis, _ARITHMETIC[axis]) == value)
    return group[axis] == value if axis in axes else value is None
