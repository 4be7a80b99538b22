"""An index with which `.sel(delta=11.31)` finds 11.3137085.

It is a pandas index, not an xarray one: xarray refuses to align indexes of different types, and
datasets from `study.open` must combine with any others.
"""

from typing import Any

import numpy as np
import pandas as pd

from study.numerics.core.arrays import Array
from study.sweep.coordinates import SINGLE, as_typed, positions


class _Forgiving(pd.Index):  # type: ignore[misc]
    def get_loc(self, key: Any) -> Any:
        try:
            return super().get_loc(key)
        except KeyError:
            if (
                self._takes(key)
                and (found := as_typed(np.array([key], float), self.values)[0]) >= 0
            ):
                return int(found)
            raise

    def get_indexer(self, target: Any, method: Any = None, *more: Any, **options: Any) -> Any:
        found = super().get_indexer(target, method, *more, **options)
        # Alignment comes this way too, and there 11.31 may be another sweep's own value.
        if method is None and (found < 0).any() and self._takes(target):
            found = np.where(found < 0, positions(np.asarray(target), self.values, SINGLE), found)
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled dataset should load where this package is missing.
        return pd.Index, (self.values, None, False, self.name)

    def _takes(self, key: Any) -> bool:
        numbers = np.asarray(key).dtype.kind == self.dtype.kind == "f"
        return bool(numbers and len(self) and self.is_monotonic_increasing)


def forgiving_index(values: Array) -> Any:
    if values.dtype.kind != "f":
        return values
    index = pd.Index(values)
    # pandas' constructor chooses the class itself.
    index.__class__ = _Forgiving
    return index
