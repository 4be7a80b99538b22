"""A sweep's cells as lines along one quantity, whether that is an axis, a column or a formula."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.selecting.quantities import flat, given_in
from study.numerics.core.arrays import Array
from study.store.layout import settings_of
from study.sweep.cells import DERIVED
from study.sweep.grid.cases import row_numbers
from study.sweep.grid.grid import LABELS, STAND_INS


def quantities_of(group: xr.Dataset) -> list[str]:
    """Those of `given_in`, with each quantity in place of its stand-in, as δ is for δ/L."""
    return [group.attrs.get(STAND_INS, {}).get(name, name) for name in given_in(group)]


def descriptions_of(group: xr.Dataset) -> list[str]:
    """The labels and the derived parameters, which describe cells but decide nothing."""
    names = [*group.attrs.get(LABELS, ()), *group.attrs.get(DERIVED, ())]
    return [name for name in names if name in group.variables]


def _over_cells(group: xr.Dataset, values: Any) -> Array:
    """A variable broadcast to the shape of the sweep, which copies nothing."""
    return np.asarray(values.set_dims(dict(group["status"].sizes)).values)


def labels_at(group: xr.Dataset, names: Sequence[str], cells: Array) -> Iterator[dict[str, Any]]:
    """The values of these coordinates or variables in each of the cells, which are flat indices."""
    where = np.unravel_index(cells, group["status"].shape)
    whole = {"N", *({"precision"} & {*settings_of(group.attrs)})}
    columns = {}
    for name in names:
        values = _over_cells(group, group[name].variable)[where]
        # A formula's whole numbers are stored as floats.
        columns[name] = (np.nan_to_num(values).astype(int) if name in whole else values).tolist()
    for index in range(len(cells)):
        yield {name: values[index] for name, values in columns.items()}


def lines_of(
    group: xr.Dataset, along: str, fixed: Sequence[str], among: Array
) -> Iterator[tuple[dict[str, Any], Array]]:
    """Each set of cells that agree on the `fixed` names: its values of those and of any
    descriptions, and its flat indices in the order of `along`. `among` marks the cells to take."""
    cells = np.flatnonzero(among)
    if not len(cells):
        return
    spread = xr.broadcast(*(group[name].reset_coords(drop=True) for name in fixed))
    numbers = row_numbers({str(v.name): np.nan_to_num(v.values.ravel()) for v in spread})
    line = xr.Variable(spread[0].dims, numbers.reshape(spread[0].shape))
    numbers = _over_cells(group, line).ravel()
    cells = cells[np.lexsort([flat(group, along)[cells], numbers[cells]])]
    starts = np.r_[0, np.flatnonzero(np.diff(numbers[cells])) + 1]
    labels = labels_at(group, [*fixed, *descriptions_of(group)], cells[starts])
    yield from zip(labels, np.split(cells, starts[1:]), strict=True)
