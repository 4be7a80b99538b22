"""Axes: when two numbers are one coordinate, and how an axis grows."""

import numpy as np

from study.numerics.core.arrays import Array
from study.problems.axes import distinct as distinct
from study.problems.quantities import SAME

# The same, for a number that has been through float32.
SINGLE = 1.2e-7


def as_axis(value: object) -> Array:
    """An axis of one value."""
    return np.array([value], object if isinstance(value, str) else None)


def as_labels(values: Array) -> Array:
    labels = [v if isinstance(v, str) else repr(v).removesuffix(".0") for v in values.tolist()]
    return np.array(labels, object)


def positions(values: Array, axis: Array, tolerance: float = SAME) -> Array:
    """Where each value stands on the axis, or −1."""
    if axis.dtype == object:
        index = {label: position for position, label in enumerate(axis)}
        return np.array([index.get(label, -1) for label in as_labels(values)])
    above = np.minimum(np.searchsorted(axis, values), len(axis) - 1)
    below = np.maximum(above - 1, 0)
    nearest = np.where(abs(axis[below] - values) < abs(axis[above] - values), below, above)
    return np.where(abs(axis[nearest] - values) <= tolerance * abs(values), nearest, -1)


def as_typed(values: Array, axis: Array) -> Array:
    """`positions` for numbers that a person chose: each may be a stored one in float32, or rounded
    to three or more digits as in a legend or a table, as long as only one rounds to it.

    >>> as_typed(np.array([11.31, 11.3, 11, 0.1 * 3]), np.array([0.3, 2**3.5])).tolist()
    [1, 1, -1, 0]
    """
    found = positions(values, axis, SINGLE)
    for index in np.flatnonzero((found < 0) & np.isfinite(values) & (values != 0)):
        value = float(values[index])
        digits = max(len(f"{abs(value):.6e}".partition("e")[0].rstrip("0")) - 1, 3)
        half_unit = 10.0 ** (np.floor(np.log10(abs(value))) - digits + 1) / 2
        if len(near := np.flatnonzero(abs(axis - value) <= half_unit)) == 1:
            found[index] = near[0]
    return found


def merged(stored: Array, wanted: Array) -> Array:
    """Every stored value, exactly as it was, and the wanted ones that are new."""
    if object in (stored.dtype, wanted.dtype):
        return distinct(np.concatenate([as_labels(stored), as_labels(wanted)]))
    return np.sort(np.concatenate([stored, wanted[positions(wanted, stored) < 0]]))


def as_runs(indices: Array) -> list[list[int]]:
    """
    >>> as_runs(np.array([5, 0, 1, 2]))
    [[0, 3], [5, 6]]
    """
    ordered = np.unique(indices)
    ends = np.flatnonzero(np.diff(ordered) > 1)
    starts, stops = ordered[np.r_[0, ends + 1]], ordered[np.r_[ends, -1]] + 1
    return [[start, stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]


def from_runs(runs: list[list[int]]) -> Array:
    return np.concatenate([np.arange(start, stop) for start, stop in runs])
