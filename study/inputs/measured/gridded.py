"""Values on a grid, whatever they were read from."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from study.errors import InputError, listing
from study.numerics.core.arrays import Array

# The most values that data may have, since they travel to the workers.
MAX_VALUES = 5_000_000
MAX_ARGUMENTS = 3


@dataclass(frozen=True, eq=False)
class Gridded:
    """`values` has a dimension for each of the `axes`, which rise. All numbers are finite."""

    axes: dict[str, Array]
    values: Array

    @classmethod
    def sorted(cls, axes: dict[str, Array], values: Array, place: str) -> "Gridded":
        """The data, from axes in any order. Gaps and repeated coordinates are refused."""
        for index, (name, axis) in enumerate(axes.items()):
            if not np.isfinite(axis).all():
                raise InputError(f"{place}: its coordinate {name} has a gap. Fill that in.")
            if len(axis) < 2:
                raise InputError(f"{place}: it has only one {name}, and needs at least two.")
            order = np.argsort(axis, kind="stable")
            axes, values = axes | {name: axis[order] + 0.0}, values.take(order, index)
            if len(twice := np.flatnonzero(np.diff(axes[name]) == 0)):
                raise InputError(f"{place}: it has {name} = {axes[name][twice[0]]:g} twice.")
        if len(gaps := np.argwhere(~np.isfinite(values))):
            at = described(axes, (axis[i] for axis, i in zip(axes.values(), gaps[0], strict=True)))
            more = f", and {len(gaps) - 1:,} more" * (len(gaps) > 1)
            raise InputError(
                f"{place}: it has a gap at {at}{more}. Give a number at every point of the grid, "
                "even outside the domain. xarray's interpolate_na can fill gaps in."
            )
        return cls(axes, values + 0.0)

    @cached_property
    def fingerprint(self) -> str:
        """It rests on the numbers alone, so the file's format, order and names may change."""
        digest = hashlib.sha256(repr(self.values.shape).encode())
        for numbers in (*self.axes.values(), self.values):
            digest.update(np.ascontiguousarray(numbers, "<f8").tobytes())
        return digest.hexdigest()[:16]


def described(names: Iterable[str], numbers: Iterable[float]) -> str:
    return ", ".join(f"{name} = {number:.7g}" for name, number in zip(names, numbers, strict=True))


def require_size(sizes: dict[str, int], place: str) -> None:
    if not 1 <= len(sizes) <= MAX_ARGUMENTS:
        raise InputError(
            f"{place}: it depends on {listing(sizes)}, and data can have 1 to {MAX_ARGUMENTS} "
            "arguments. Select the part that you need, and save that."
        )
    if (count := np.prod([*sizes.values()], dtype=float)) > MAX_VALUES:
        raise InputError(
            f"{place}: its grid has {count:,.0f} points, over the limit of {MAX_VALUES:,}. "
            "Crop it to the domain, or thin it."
        )
