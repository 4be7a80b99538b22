"""`study.response`."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.datasets import Data
from study.analysis.outputs.observations import Observations, observe, require_numbers
from study.analysis.selecting.quantities import describe
from study.errors import InputError, listing, shown, warn
from study.inputs.table import Table
from study.numerics.core.arrays import Array
from study.numerics.response import fitting
from study.numerics.response.coverage import fill_their_ranges

# A value may lie outside the range by this share of its width, which allows for rounding.
_SLACK = 1e-9
# Cells without a value are said to gather where they span under this share of a parameter's range.
_GATHERED = 0.7


class Response:
    """An output as a function of the `parameters`, which it takes by keyword. They may be numbers,
    arrays or DataArrays, and are broadcast together.

    `error` estimates its largest error within the `ranges`, in the output's units, and
    `relative_error` is that over the output's largest size. `rms_error` is the root mean square
    over the parameters' distributions. All count the cells' own error bars too. `cells` is the
    number that it was fitted to, and `warnings` has any reason to doubt it. It `is_spread` if the
    cells fill the ranges.
    """

    def __init__(self, found: Observations) -> None:
        require_numbers(found)
        self.output, self.parameters = found.output, tuple(found.columns)
        self.observations, known = found, found.has_value
        self.laws = [found.distribution(name).frozen() for name in self.parameters]
        everywhere = np.array([*found.columns.values()], float)
        points = everywhere[:, known]
        self.cells = int(known.sum())
        if self.cells < fitting.FEWEST_POINTS or not np.ptp(points, axis=1).all():
            raise InputError(
                f"{found.sweep}: {self.output} has a value in {self.cells:,} of {len(known):,} "
                f"cells. A response needs {fitting.FEWEST_POINTS} or more, with two values "
                "of each parameter. Add some, or see `study status` for those that are missing."
            )
        self.fit = fitting.fit_response(points, found.values[known], found.bars[known], self.laws)
        self.error, self.rms_error = self.fit.error, self.fit.rms_error
        self.relative_error = self.fit.relative_error
        self.ranges = {
            name: fitting.range_of(row, law)
            for name, row, law in zip(self.parameters, points, self.laws, strict=True)
        }
        self._farthest = float(fitting.remoteness(points, self.laws).max())
        # The parameters of a sample are independent by design.
        is_drawn = len(self.parameters) - len(found.sampled.keys() & found.columns.keys()) < 2
        self.is_spread = is_drawn or fill_their_ranges(everywhere, self.laws)
        self.warnings = [*_of_gaps(found), *self._of_the_fit()]

    def __repr__(self) -> str:
        return (
            f"<Response {self.output}({', '.join(self.parameters)}) ± {self.error:.2g}, "
            f"from {self.cells:,} cells>"
        )

    def _of_the_fit(self) -> list[str]:
        fit, columns = self.fit, self.observations.columns
        where = describe(dict(zip(self.parameters, fit.worst_point.tolist(), strict=True)))
        if not self.is_spread:
            return [
                f"The cells do not fill the ranges of {listing(self.parameters)}, since some of "
                f"those change together. The response of {self.output} and its error hold only "
                "among the cells. For other combinations, run a sample or a grid."
            ]
        levels = {name: len(np.unique(values)) for name, values in columns.items()}
        if pairs := [name for name, count in levels.items() if count == 2]:
            return [
                f"Only two values of {listing(pairs)} were run, so nothing tests the response of "
                f"{self.output} between them. Its error counts the whole change from one to the "
                "other. Run a third value, or select one, as with "
                f"{pairs[0]}={columns[pairs[0]][0]:g}."
            ]
        if fit.is_rough:
            return [
                f"{self.output} has a kink or a jump, or changes too quickly for {self.cells:,} "
                f"cells: more terms hardly improve its fit, which is worst near {where}. Its "
                "stated error may be too low there. Run each side as a sweep of its own."
            ]
        triples = [name for name, count in levels.items() if count == 3]
        if triples and not fit.is_noise:
            return [
                f"Only three values of {listing(triples)} were run, so the error of the response "
                f"of {self.output}, {self.error:.2g}, rests on the middle one alone. Run more."
            ]
        return [
            f"{self.cells:,} cells are too few to be sure of the response of {self.output} or of "
            f"its error, which is {self.error:.2g}. Run more."
        ] * fit.is_coarse

    def __call__(self, /, *unnamed: Any, **parameters: Any) -> Any:
        place, fixed = f"The response of {self.output}", self.observations.fixed
        advice = f"It takes {listing(self.parameters)}."
        given = Table(parameters, place).known([*self.parameters, *fixed], "parameter", advice)
        if unnamed or (lacking := [name for name in self.parameters if name not in given]):
            fault = "takes its parameters by keyword" if unnamed else f"needs {listing(lacking)}"
            raise InputError(f"{place} {fault}. {advice}")
        for name in fixed.keys() & given.keys():
            if np.any(np.asarray(given[name]) != fixed[name]):
                raise InputError(f"{place} is for {name} = {shown(fixed[name])} only. {advice}")
        values = [given[name] for name in self.parameters]
        labelled = [value for value in values if isinstance(value, xr.DataArray)]
        if not labelled:
            return self._at(*values)
        result = xr.apply_ufunc(self._at, *values, keep_attrs=False)
        return result.rename(self.output)

    def _at(self, *values: Any) -> Any:
        try:
            arrays = np.broadcast_arrays(*(np.asarray(value, float) for value in values))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The response of {self.output} takes numbers, or arrays that broadcast: {error}"
            ) from None
        points = np.array([array.ravel() for array in arrays])
        self._warn_if_outside(points)
        found = self.fit.surface(points).reshape(arrays[0].shape)
        return found if found.ndim else float(found)

    def _warn_if_outside(self, points: Array) -> None:
        faults = []
        for (name, (low, high)), row in zip(self.ranges.items(), points, strict=True):
            beyond = np.nan_to_num(np.maximum(low - row, row - high))
            if beyond.max(initial=0) > _SLACK * (high - low):
                faults.append(f"{name} = {row[beyond.argmax()]:g} is not in {low:g} to {high:g}")
        remotest = np.nanmax(fitting.remoteness(points, self.laws), initial=0)
        if not faults and remotest > self._farthest * (1 + _SLACK):
            faults.append(
                f"together the parameters are {remotest:.2g} standard deviations from their "
                f"middle, and no cell is beyond {self._farthest:.2g}"
            )
        if faults:
            warn(
                f"The response of {self.output} is used outside its range, where its error does "
                f"not hold: {'; '.join(faults)}."
            )


def _of_gaps(found: Observations) -> list[str]:
    if not (missing := ~found.has_value).any():
        return []
    causes = listing(f"{count:,} {cause}" for cause, count in Counter(found.gaps[missing]).items())
    spans = [
        f"{name} from {values[missing].min():.4g} to {values[missing].max():.4g}"
        for name, values in found.columns.items()
        if np.ptp(values[missing]) < _GATHERED * np.ptp(values)
    ]
    return [
        f"{found.output} has no value in {missing.sum():,} of {len(missing):,} cells ({causes})"
        + f", all with {listing(spans)}" * bool(spans)
        + ". The response is only a guess there, which may bias it and any statistics from it. "
        "`study status` has the causes; keep the ranges and distributions clear of them."
    ]


def response(
    data: Data, output: str | None = None, sweep: str | None = None, **selection: Any
) -> Response:
    """Fit an output of a store or a dataset as a function of the parameters that vary in it.

    The sweep may be a sample, a grid or a table of cases. Keywords fix or narrow its axes and
    columns, as in domain="star". Any reason to doubt the fit gives a StudyWarning.
    """
    found = Response(observe(data, output, sweep, selection))
    for text in found.warnings:
        warn(text)
    return found
