"""Tables of cases that are given in a sweep file or from Python."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from study.errors import InputError
from study.inputs.spreadsheets import read_sheet

FRAME = pd.DataFrame({"id": ["007", "b"], "N": [8, 12], "k": np.float32([0.1, 2])})
COLUMNS = {"id": ["007", "b"], "N": [8, 12], "k": [0.1, 2]}


def read(value):
    return read_sheet(value, "cases", Path())


@pytest.mark.parametrize(
    "value",
    [
        [{"id": " 007", "N": np.int8(8), "k": Fraction(1, 10)}, {"k": 2, "N": 12, "id": "b"}],
        FRAME,
        FRAME.set_axis([5, 3]),
        FRAME.set_index("id"),
        FRAME.set_index("id", drop=False),
        FRAME.set_index(["id", "N"]),
        FRAME.astype({"id": "category", "N": "Int64"}),
    ],
)
def test_rows_become_columns_of_plain_values(value):
    columns = read(value).columns
    assert list(columns.items()) == list(COLUMNS.items())
    assert {type(cell) for cells in columns.values() for cell in cells} == {str, int, float}


def test_an_unnamed_index_of_text_gives_labels():
    assert read(pd.DataFrame({"k": [1]}, index=["a"])).columns == {"label": ["a"], "k": [1]}


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (3, "expected the name of a CSV"),
        ([], "has no rows"),
        (FRAME[:0], "has no rows"),
        ({"k": [1, 2]}, "Rows go in a list"),
        ([{"k": 1}, 2], "row 2: expected a table"),
        ([{"hot": 1}, {"hott": 2}], 'row 2: has "hott".* Did you mean "hot"'),
        ([{"k": 1, "h": 1}, {"k": 2}], 'row 2: lacks "h"'),
        ([{"k": [1, 2]}], 'row 1, column "k": expected one number'),
        ([{"k": float("inf")}], 'row 1, column "k": inf is not'),
        (FRAME.assign(k=[1, np.nan]), 'row 1, column "k": the cell is empty'),
        (FRAME.assign(N=pd.array([None, 1], "Int64")), 'row 0, column "N": the cell is empty'),
        (FRAME.set_axis(["k", "h", "k "], axis=1), 'two columns are named "k"'),
        (pd.DataFrame([[1, 2]]), "0 is no name for a column"),
    ],
)
def test_a_fault_is_named_with_its_place(value, message):
    with pytest.raises(InputError, match=f"^cases.*{message}"):
        read(value)
