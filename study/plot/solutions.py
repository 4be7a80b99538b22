"""A solution on its domain, or those of a store along an axis."""

import os
from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from study.analysis.selecting.quantities import describe, quantity_of, symbol
from study.analysis.selecting.stored_cells import StoredCells, cells_of
from study.analysis.solutions import CellSolutions
from study.errors import InputError, warn
from study.inputs.code.permission import Imports
from study.inputs.table import choose
from study.plot.domains import Picture, frame_labels, over_domain, patch_outlines, picture_of
from study.plot.saving import PANELS
from study.solving.solution import Solution
from study.sweep.cells import Status
from study.sweep.grid.cases import CASE

# A slider has at most this many places, since a notebook holds the picture of each.
MAX_PICTURES = 40
# The keywords that choose a time or a mode within a solution.
_FRAME_KEYS = ("time", "t", "mode")
# The pictures share one scale of colours, unless one would then use less than this share of it.
_LEAST_SHARE = 0.1


def solution(
    u: Any,
    patches: bool = False,
    *,
    over: str | None = None,
    sweep: str | None = None,
    imports: Imports = (),
    most: int = MAX_PICTURES,
    coordinates: Mapping[str, Any] | None = None,
    **more_coordinates: Any,
) -> Any:
    """The solution on its domain, and if wanted the `patches` that it was solved on.

    `u` is a Solution. Or it is a store or a selection of one, whose cells are drawn `over` an axis
    or a column: with a slider in a notebook, and as panels by `save`. By default that is the one
    thing that varies. Keywords fix or narrow the others, as for `study.solution`. Of more than
    `most` cells, so many are taken evenly. One solution in time or of eigenvalues gets a slider
    too, unless `time` or `mode` chooses one picture.
    """
    selection = {**(coordinates or {}), **more_coordinates}
    if isinstance(u, Solution) and u.frames and not sweep:
        return _series(u, patches, most, selection)
    if isinstance(u, Solution):
        if over or sweep or selection:
            raise InputError("One solution has no axes to choose from. Give a store in its place.")
        return over_domain(u, "u", _picture(u), "viridis", patch_outlines(u) if patches else [])
    if not isinstance(u, str | os.PathLike | xr.Dataset | xr.DataArray | xr.DataTree):
        raise InputError(
            f"This plot takes a result of study.solve, or a store; got {type(u).__name__}."
        )
    if isinstance(patches, str):
        patches, sweep = False, patches
    stored = set(cells_of(u, sweep, {}).group.grid.coordinates) if selection else set()
    place = {k: selection.pop(k) for k in _FRAME_KEYS if k in selection and k not in stored}
    cells = cells_of(u, sweep, selection)
    solutions = CellSolutions(cells, imports)
    if len(cells.indices) == 1:
        return solution(solutions.of(cells.only_one()), patches, most=most, coordinates=place)
    over, frames = _frames(cells, over, most)
    solved = {key: _chosen(solutions.of(index), place) for key, index in frames.items()}
    return _slider(solved, over, patches)


def _chosen(u: Solution, place: Mapping[str, Any]) -> Solution:
    """The solution at the time or of the mode that is named. Otherwise it is at its last time, or
    of its first mode."""
    for key, value in place.items():
        u = u.mode(value) if choose(key, _FRAME_KEYS, "axis", "plot") == "mode" else u.at(value)
    return u.each_frame()[-1 if u.times is not None else 0]


def _series(u: Solution, patches: bool, most: int, place: Mapping[str, Any]) -> Any:
    """One solution, with a slider over its times or modes."""
    frames = [_chosen(u, place)] if place else u.each_frame()
    if len(frames) == 1:
        return solution(frames[0], patches)
    (axis,) = frames[0].frame
    if len(frames) > most:
        warn(f"Of {len(frames):,} values of {axis}, {most} are drawn. Raise most to have more.")
        frames = [frames[i] for i in np.linspace(0, len(frames) - 1, most).round().astype(int)]
    return _slider({own.frame[axis]: own for own in frames}, axis, patches)


def _slider(solved: dict[Any, Solution], over: str, patches: bool) -> Any:
    pictures = {key: _picture(own) for key, own in solved.items()}
    limits = _shared_limits(list(pictures.values()))
    drawn = {
        key: over_domain(
            own,
            "u",
            pictures[key],
            "viridis",
            patch_outlines(own) if patches else [],
            f"{own.problem}: {describe({over: key} | frame_labels(own))}"
            + ", useless" * own.useless,
            limits,
        )
        for key, own in solved.items()
    }
    along = hv.Dimension(symbol(quantity_of(over)), values=list(drawn))
    return hv.HoloMap(drawn, along, sort=False, group=PANELS)


def _picture(u: Solution) -> Picture:
    return picture_of(u, lambda points: u(*points))


def _frames(cells: StoredCells, over: str | None, most: int) -> tuple[str, dict[Any, int]]:
    """The coordinate to draw over, and the cell at each of its values."""
    grid, varying = cells.group.grid, cells.varying
    if over is None:
        are_cases = len(varying) > 1 and set(varying) <= grid.columns.keys()
        over = next(iter(grid.labels), CASE) if are_cases else varying[0]
    spellings = {quantity_of(name): name for name in grid.coordinates} | {
        n: n for n in grid.coordinates
    }
    over = spellings[choose(over, spellings, "axis", "plot")]
    over = next(iter(grid.labels), CASE) if over == CASE else over
    values = cells.coordinate(over)
    if len(set(values.tolist())) < len(values):
        raise InputError(f"plot: several cells have the same {over}. {cells.hint(but=(over,))}")
    is_done = cells.group.status.flat[cells.indices] == Status.DONE
    if not is_done.any():
        raise InputError(
            f'plot: none of these cells of "{cells.group.name}" is done; see `study status`.'
        )
    if not is_done.all():
        warn(
            f"{(~is_done).sum():,} of these {len(values):,} cells are not done, and are not drawn."
        )
    order = np.flatnonzero(is_done)
    order = order if values.dtype == object else order[np.argsort(values[order])]
    if len(order) > most:
        warn(f"Of {len(order):,} values of {over}, {most} are drawn. Narrow it to choose which.")
        order = order[np.linspace(0, len(order) - 1, most).round().astype(int)]
    return over, dict(zip(values[order].tolist(), cells.indices[order].tolist(), strict=True))


def _shared_limits(pictures: list[Picture]) -> tuple[float, float] | None:
    finite = [own.values[np.isfinite(own.values)] for own in pictures]
    ends = np.array([[values.min(), values.max()] for values in finite if values.size])
    if (
        not ends.size
        or not (span := np.ptp(ends))
        or np.ptp(ends, axis=1).min() < _LEAST_SHARE * span
    ):
        return None
    margin = 0.04 * span * (len(pictures[0].axes) == 1)
    return float(ends.min() - margin), float(ends.max() + margin)
