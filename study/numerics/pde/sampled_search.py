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
from study.numerics.geometry.regions.region import Region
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
# The search for a jump halves so many of the most uneven steps, so many times. A jump is what keeps
# this share of its unevenness, and is above this share of the largest value.
_SUSPECTS, _HALVINGS, _KEPT_SHARE, _LEAST_JUMP = 2000, 6, 0.2, 1e-10


def rough_spots(
    function: PointFunction, low: Array, high: Array, measures: Array, across: float
) -> tuple[Array, Array, Array]:
    """Search the boxes from `low` to `high`, which have these `measures`, with at least so many
    samples `across` each. Returns the samples that do not fit, their measures and their priorities.
    """
    dimension, count = len(low), max(math.ceil(across), _DEGREE + _SPARE_SAMPLES)
    _require_few(total := count**dimension * len(measures))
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


def _require_few(samples: float) -> None:
    if samples > _MOST_SAMPLES:
        raise CellFailure(
            f"searching a field at its resolution takes {samples:.1e} samples, and the limit is "
            f"{_MOST_SAMPLES:.0e}. State a coarser resolution, or write the field as a formula"
        )


def first_jump(function: PointFunction, region: Region, resolution: float) -> Array | None:
    """A point of Ω at which the function jumps, or None if a grid this fine shows none."""
    counts = np.ceil(region.sides / resolution).clip(8)
    _require_few(counts.prod())
    axes = [
        low + (high - low) * midpoints(int(n))
        for (low, high), n in zip(region.bounds, counts, strict=True)
    ]
    for axis, own in enumerate(axes):
        # Each block has whole lines along this axis.
        others = tensor_grid([axes[i][:1] if i == axis else x for i, x in enumerate(axes)])
        blocks = min(math.ceil(counts.prod() / _SAMPLES_AT_ONCE), others.shape[1])
        for starts in np.array_split(others, blocks, axis=1):
            points = starts[:, :, None].repeat(len(own), axis=2)
            points[axis] = own
            if (found := _jump_along(function, points, region)) is not None:
                return found
    return None


def _jump_along(function: PointFunction, lines: Array, region: Region) -> Array | None:
    """A step's unevenness is its change less that of its neighbours. Halving it shrinks that at a
    kink, and leaves it at a jump."""
    flat = lines.reshape(len(lines), -1)
    values, inside = np.full(lines.shape[1:], np.nan), region.strictly_contains(flat)
    values.ravel()[inside] = function(flat[:, inside])
    changes = np.diff(values)
    padded = np.pad(changes, ((0, 0), (1, 1)), constant_values=np.nan)
    before, after = padded[:, :-2], padded[:, 2:]
    usual = np.where(np.isnan(before) | (abs(after) < abs(before)), after, before)
    uneven = np.nan_to_num(abs(changes - usual), posinf=0)
    uneven *= uneven > _LEAST_JUMP * abs(values[np.isfinite(values)]).max(initial=0)
    # A jump stands out from the steps beside it, however small it is beside the largest.
    beside = np.pad(uneven, ((0, 0), (2, 2)), mode="edge")
    standing = uneven / (np.maximum(beside[:, :-4], beside[:, 4:]) + 1e-3 * uneven + 1e-300)
    chosen = np.argsort(-standing, axis=None, kind="stable")[:_SUSPECTS]
    line, step = np.unravel_index(chosen[uneven.flat[chosen] > 0], uneven.shape)
    low, high = lines[:, line, step], lines[:, line, step + 1]
    first, last, expected = values[line, step], values[line, step + 1], usual[line, step]
    for _ in range(_HALVINGS if len(line) else 0):
        middle, expected = (low + high) / 2, expected / 2
        between = function(middle)
        onward = abs(last - between - expected) > abs(between - first - expected)
        low, high = np.where(onward, [middle, high], [low, middle])
        first, last = np.where(onward, [between, last], [first, between])
    jumps = abs(last - first - expected) > _KEPT_SHARE * uneven[line, step]
    return np.asarray(low[:, jumps.argmax()]) if jumps.any() else None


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
