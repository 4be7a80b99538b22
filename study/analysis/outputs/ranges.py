"""The least and the greatest value of each output."""

from typing import Any

import numpy as np
import xarray as xr

from study.analysis.outputs.observations import observe, outputs_in
from study.analysis.selecting.quantities import describe

HEADER = ("sweep", "output", "least", "at", "greatest", "at", "error")
# A place with more coordinates than this is too long to read in a table.
_MOST_NAMED = 6


def output_ranges(groups: dict[str, xr.Dataset]) -> list[dict[str, Any]]:
    """A row for each output that has a value. Its `least` and its `greatest` each have a `value`,
    an `error`, and the parameters `at` which it was found."""
    rows = []
    for name, group in groups.items():
        for output in outputs_in(group):
            found = observe({name: group}, output, name, {})
            if not found.has_value.any():
                continue
            values = np.where(found.has_value, found.values, np.nan)
            ends = {"least": int(np.nanargmin(values)), "greatest": int(np.nanargmax(values))}
            rows.append(
                {"sweep": name, "output": output}
                | {
                    end: {"value": values.item(i), "error": found.bars.item(i), "at": found.at(i)}
                    for end, i in ends.items()
                }
            )
    return rows


def range_cells(row: dict[str, Any]) -> list[str]:
    """The row as text, under HEADER. Its error is the larger bar of the two values."""
    cells = [row["sweep"], row["output"]]
    for end in (row["least"], row["greatest"]):
        named = dict(list(end["at"].items())[:_MOST_NAMED])
        place = describe(named) + ", …" * (len(named) < len(end["at"]))
        cells += [f"{end['value']:.7g}", place]
    # A user's function need not say what its error is.
    error = max(row["least"]["error"], row["greatest"]["error"])
    return [*cells, f"{error:.1e}" if error else "–"]
