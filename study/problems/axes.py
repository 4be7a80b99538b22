"""The values of one axis: a value, a list, or a range."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from study.errors import InputError, shown
from study.inputs.table import Table, as_python, choose
from study.numerics.core.arrays import Array
from study.problems.quantities import ANY, SAME, NumberRule, number, tidy

RANGE_KEYS = ("start", "stop", "step", "linear", "log", "count")
_RANGES = (
    "{ start = 10, stop = 30, step = 5 }, "
    "{ linear = [a, b], count = n } or { log = [a, b], count = n }"
)


@dataclass(frozen=True)
class Axis:
    """Its length is known before its values are made, so that a huge sweep is refused at once."""

    length: int
    expand: Callable[[], Array]


def distinct(values: Array) -> Array:
    """Numbers sorted, labels in the order given; each once."""
    if values.dtype == object:
        return np.array(list(dict.fromkeys(values)), object)
    values = np.unique(values)
    return np.asarray(values[np.r_[True, np.diff(values) > SAME * abs(values[1:])]])


def as_items(value: Any, place: str) -> list[Any]:
    value = as_python(value)
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not items:
        raise InputError(f"{place}: the axis is empty. Give it at least one value.")
    return items


def fixed_axis(values: Array) -> Axis:
    return Axis(len(values), lambda: values)


def label_axis(value: object, choices: Collection[str], what: str, place: str) -> Axis:
    labels = [choose(item, choices, what, place) for item in as_items(value, place)]
    return fixed_axis(distinct(np.array(labels, object)))


def number_axis(value: object, place: str, rule: NumberRule = ANY) -> Axis:
    if isinstance(value, range) and value:
        value = {"start": value[0], "stop": value[-1], "step": value.step}
    if not isinstance(value, Mapping):
        items = as_items([] if isinstance(value, range) else value, place)
        values = np.array([tidy(number(item, place)) for item in items])
        return fixed_axis(distinct(rule.apply(values, place)))
    table = Table(value, place).known(RANGE_KEYS)
    first, last, count = _ends(table)

    def expand() -> Array:
        if "log" in table:
            values = np.geomspace(first, last, count)
            values = np.round(values) if rule.whole else values
        else:
            # Near zero a step's rounding error is large beside the value, so judge it by the ends.
            values, scale = np.linspace(first, last, count), max(abs(first), abs(last), 1e-290)
            short = np.round(values, 11 - math.floor(math.log10(scale)))
            values = np.where(abs(short - values) < 1e-15 * scale, short, values)
        return distinct(rule.apply(np.array([tidy(v) for v in values.tolist()]), place))

    return Axis(count, expand)


def _ends(table: Table) -> tuple[float, float, int]:
    if table.keys() in ({"start", "stop"}, {"start", "stop", "step"}):
        start, stop, step = (
            number(table.get(k, 1), table.at(k)) for k in ("start", "stop", "step")
        )
        if step == 0 or (steps := (stop - start) / step) < 0:
            raise InputError(
                f"{table.place}: the axis is empty: steps of {step:g} do not lead from {start:g} "
                f"to {stop:g}. Change the step, or swap start and stop."
            )
        count = math.floor(min(steps, 1e30) + 1e-9) + 1
        return start, start + (count - 1) * step, count
    if table.keys() not in ({"linear", "count"}, {"log", "count"}):
        raise InputError(f"{table.place}: a range is written {_RANGES}.")
    key = "log" if "log" in table else "linear"
    if len(ends := as_items(table[key], table.at(key))) != 2:
        raise InputError(f"{table.at(key)}: expected the two ends, got {shown(table[key])}.")
    first, last = (number(end, table.at(key)) for end in ends)
    if key == "log" and np.sign(first) * np.sign(last) <= 0:
        raise InputError(
            f"{table.at(key)}: a log range cannot reach 0. Use ends such as [0.1, 10]."
        )
    counts = NumberRule(
        lambda v: (v >= 1) & (v == np.round(v)), "allowed; use a whole number from 1"
    )
    return first, last, int(counts.one(table["count"], table.at("count")))
