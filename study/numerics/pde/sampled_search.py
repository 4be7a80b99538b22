"""The search for narrow features in a field of which only values can be had.

Each cell of a coarse grid is sampled evenly, and a polynomial of low degree is fitted to the
samples. Whatever is wide enough for the ordinary checks fits to many digits. So the samples that do
not fit are the places to check at, even where a faint bump sits on a steep slope.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from study.numerics.core.arrays import Array, midpoints, tensor_grid
from study.numerics.core.failures import CellFailure
from study.numerics.pde.fields import PointFunction

# The degree of the fit, in each direction. A cell has at least this many more samples across.
_DEGREE, _SPARE_SAMPLES = 7, 5
# A sample does not fit if it is off by this share of the largest value in its cell.
_MISFIT = 1e-6
# Beside a feature the fit is off too, so only samples with this share of their cell's worst count.
_SHARE_OF_WORST = 0.2
# A finer search is refused, since it would take minutes.
_MOST_SAMPLES = 10**8
_SAMPLES_AT_ONCE = 10**6


def rough_spots(
    function: PointFunction, low: Array, high: Array, measures: Array, across: float
) -> tuple[Array, Array, Array]:
    """Search the boxes from `low` to `high`, which have these `measures`, with at least so many
    samples `across` each. Returns the samples that do not fit, their measures and their priorities.
    """
    dimension, count = len(low), max(math.ceil(across), _DEGREE + _SPARE_SAMPLES)
    if (total := count**dimension * len(measures)) > _MOST_SAMPLES:
        raise CellFailure(
            f"searching a field at its resolution takes {total:.1e} samples, and the limit is "
            f"{_MOST_SAMPLES:.0e}. State a coarser resolution, or write the field as a formula"
        )
    fractions, found = tensor_grid([midpoints(count)] * dimension)[:, None], []
    batches = min(math.ceil(total / _SAMPLES_AT_ONCE), len(measures))
    for cells in np.array_split(np.arange(len(measures)), batches):
        points = low[:, cells, None] + (high - low)[:, cells, None] * fractions
        with np.errstate(all="ignore"):
            values = function(points.reshape(dimension, -1)).reshape(len(cells), -1)
        misfits = _misfits(np.where(np.isfinite(values), values, np.nan), count, dimension)
        cell, sample = np.nonzero(misfits)
        # Each cell has an equal say, so that a lone bump is not crowded out by a long front.
        priorities = misfits[cell, sample] / misfits.sum(axis=1)[cell]
        found.append(
            (points[:, cell, sample], measures[cells[cell]] / count**dimension, priorities)
        )
    points, shares, priorities = map(np.hstack, zip(*found, strict=True))
    return points, shares, priorities


def _misfits(values: Array, count: int, dimension: int) -> Array:
    """How far each cell's row of values is from its fit, and zero where that is too little.

    A cell that reaches outside Ω may lack values. It is fitted with their mean in their place,
    so all its other samples count.
    """
    known = ~np.isnan(values)
    means = np.nansum(values, axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1)
    values = np.where(known, values, means)
    basis = np.linalg.qr(legendre.legvander(2 * midpoints(count) - 1, _DEGREE))[0]
    fit = values.reshape(-1, *[count] * dimension)
    for _ in range(dimension):
        fit = np.moveaxis(fit @ basis @ basis.T, -1, 1)
    misfits = abs(values - fit.reshape(values.shape)) * known
    least = np.maximum(_MISFIT * abs(values).max(axis=1), _SHARE_OF_WORST * misfits.max(axis=1))
    return np.asarray(misfits * (misfits > least[:, None]))
