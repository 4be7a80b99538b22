"""What a user's function returned, checked and in one form."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from study.errors import shown
from study.numerics.core.arrays import Array
from study.numerics.core.failures import UserFault
from study.problems.quantities import SAME
from study.sweep.cells import COUNT, InnerAxes

# A name is a folder in the store.
_NAME = re.compile(r"[^\W_](?:[\w .+-]{0,62}[\w+-])?")
# The variables that every such sweep has.
STORED_ALREADY = ("status", "message", "seconds", COUNT)
_LONGEST_TEXT = 10_000


@dataclass(frozen=True, eq=False)
class Returned:
    """`values` has a number, a text or an array for each name, and `axes` those of each array."""

    values: dict[str, Any]
    axes: InnerAxes

    @classmethod
    def of(cls, given: Any, function: str, taken: Collection[str]) -> "Returned":
        """A name that is `taken`, as an argument's is, gets "returned_" before it."""
        given = given._asdict() if hasattr(given, "_asdict") else given
        if not isinstance(given, Mapping):
            what = "nothing" if given is None else f"a {type(given).__name__}"
            raise UserFault(
                f'{function} returned {what}, and must return a mapping such as {{"energy": 1.5}}'
            )
        found = cls({}, {})
        for key, value in given.items():
            name = _stored_name(key, function, taken)
            if name in found.values:
                raise UserFault(f"{function} returned two results that are both stored as {name}")
            if value is not None:
                found._add(name, value, f"{function} returned {key}", taken)
        return found

    @property
    def count(self) -> float:
        """How many numbers and texts it has, without NaN and empty texts."""
        own = self.values.values()
        return float(sum(v != "" if isinstance(v, str) else np.sum(v == v) for v in own))

    def _add(self, name: str, value: Any, what: str, taken: Collection[str]) -> None:
        if isinstance(value, str):
            self.values[name] = str(value)[:_LONGEST_TEXT].encode(errors="replace").decode()
            return
        numbers = _as_numbers(value, what)
        if not numbers.ndim:
            self.values[name] = float(numbers)
        elif numbers.size:
            axes = {}
            for index, size in enumerate(numbers.shape):
                suffix = f"_{index}" * (numbers.ndim > 1)
                own, coordinates = f"{name}_index{suffix}", np.arange(size)
                if hasattr(value, "dims") and (dimension := value.dims[index]) in value.coords:
                    own = _stored_name(dimension, what, taken)
                    coordinates = _as_numbers(value[dimension], f"{what} with {dimension}")
                order = np.argsort(coordinates)
                axes[own], numbers = coordinates[order], numbers.take(order, index)
                is_apart = np.diff(axes[own]) > 4 * SAME * abs(axes[own][1:])
                if not (is_apart.all() and np.isfinite(axes[own]).all()):
                    raise UserFault(f"{what} with a coordinate {own} that repeats or has a gap")
            self.values[name], self.axes[name] = numbers, axes


def _stored_name(key: object, function: str, taken: Collection[str]) -> str:
    if not isinstance(key, str) or not _NAME.fullmatch(key) or key.lower() == "zarr.json":
        raise UserFault(
            f"{function} returned something called {shown(key)}. A name has up to 64 letters, "
            "digits, spaces and the signs _ . + -, and starts with a letter or a digit"
        )
    return f"returned_{key}" if key in taken or key.lower() in STORED_ALREADY else key


def _as_numbers(value: Any, what: str) -> Array:
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value + 0.0, np.nan)
    try:
        found = np.asarray(value)
        if found.dtype.kind == "c":
            raise UserFault(f"{what} as complex. Return its real and imaginary parts apart")
        if found.dtype.kind in "fiubO":
            return found.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise UserFault(
        f"{what} as a {type(value).__name__}. A result is a number, a text or an array of numbers"
    )
