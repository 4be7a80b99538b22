"""The limits on a sweep's cells: on their number, and on the time of each."""

import math

from study.errors import InputError
from study.problems.axes import Axis as Axis
from study.problems.axes import label_axis as label_axis
from study.problems.axes import number_axis as number_axis
from study.problems.quantities import MAX_N as MAX_N
from study.problems.quantities import POSITIVE as POSITIVE
from study.problems.quantities import SIZE as SIZE
from study.sweep.cells import MAX_CELLS


def read_cell_seconds(value: object, place: str) -> float:
    """It is rounded as a cell's message gives it, since the two are compared on the next run."""
    return math.inf if value is None else float(f"{POSITIVE.one(value, place):g}")


def require_within_limit(cells: int, place: str) -> None:
    if cells > MAX_CELLS:
        shown_count = f"{cells:,}" if cells < 10**18 else "more than 10^18"
        raise InputError(
            f"{place} asks for {shown_count} cells, over the limit of {MAX_CELLS:,}. "
            "Use fewer values, or split it into several stores."
        )
