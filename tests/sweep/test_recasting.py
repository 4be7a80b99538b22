"""Grids alone, with no store, so that many forms can be tried quickly."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from study.sweep.coordinates import as_axis
from study.sweep.grid.cases import case_axis
from study.sweep.grid.grid import Grid
from study.sweep.grid.recasting import in_one_form

DEFAULTS = {"a": 1.0, "b": 2.0, "c": 3.0}
NUMBERS = st.sampled_from([-1.0, 0.0, 1.0, 2.0, 3.0])
LENGTH = 7.0


@st.composite
def grids(draw):
    names = [name for name in DEFAULTS if draw(st.booleans())]
    names += ["N", draw(st.sampled_from(["delta", "delta_over_length"]))]
    columns = [name for name in names if draw(st.booleans())]
    rows = st.lists(st.tuples(*[NUMBERS] * len(columns)), min_size=1, max_size=4, unique=True)
    axes = (
        {"case": case_axis(dict(zip(columns, np.array(draw(rows)).T, strict=True)))}
        if columns
        else {}
    )
    for name in (name for name in names if name not in columns):
        axes[name] = np.unique(draw(st.lists(NUMBERS, min_size=1, max_size=3)))
    return Grid(axes, {"delta_over_length": "delta"} if "delta" not in names else {})


def quantities(grid):
    values = DEFAULTS | grid.values(LENGTH)
    return [np.broadcast_to(values[name], grid.shape) for name in (*DEFAULTS, "N", "delta")]


@given(grids(), grids())
def test_each_cell_of_either_grid_keeps_its_values_in_their_union(first, second):
    recasts = in_one_form(first, second, lambda name: as_axis(DEFAULTS[name]))
    union = recasts[0].grid.joined_with(recasts[1].grid)
    for grid, recast in zip((first, second), recasts, strict=True):
        places = union.positions_of(recast.grid)
        assert all(len(set(own)) == len(own) and own.min() >= 0 for own in places.values())
        for before, after in zip(quantities(grid), quantities(union), strict=True):
            assert np.array_equal(recast.apply(before), after[np.ix_(*places.values())])
