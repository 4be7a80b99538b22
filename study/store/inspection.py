"""Reading a group without trusting it. A cell is done only if all its values are there.

Zarr reads a missing chunk as its fill value, and a store is copied file by file, so `status` alone
proves nothing. But every done cell has a number in each of its measures, and every failed or
skipped one has a message. A cell that lacks one is lost, and counts as not computed.
"""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from study.errors import InputError, RunError, StudyError, listing, warn
from study.numerics.core.arrays import Array
from study.store.attached.results import count_values
from study.store.attached.solutions import lost_solutions
from study.store.attached.sweep_files import archives_named, damage_of, lost_archives
from study.store.chunks import Chunks
from study.store.layout import (
    ENCODINGS,
    MEASURES,
    NEED_EXACT,
    OF_A_METHOD,
    assumed_bounds,
    case_twins,
    has_bounds,
    has_exact,
    is_text,
    iteration_counts,
    keeps_solutions,
    optional_measures,
    outputs_of,
)
from study.store.metadata import Snapshot
from study.sweep.cells import (
    BOUND,
    COUNT,
    KEPT,
    RESULTS,
    InnerAxes,
    Status,
    output_variables,
    results_of,
)
from study.sweep.grid.cases import CASE, case_axis
from study.sweep.grid.grid import COLUMNS, LABELS, STAND_INS, Grid, coordinates_along_cases
from study.sweep.grid.rules import UNSET
from study.text import error_name

_WAY_OUT = "Restore it from a copy, or delete the group's folder and run the sweep again"


class LostAxis(RunError):
    pass


class Group:
    """`variables` has those named in `keep`, or all, blank in the cells that have no result.
    `damage` has a line for each fault, and `broken` the files that cannot be decoded.
    `inner_axes` has those of the variables that are an array in each cell. `kept` has the name of
    each cell's solution, if the group keeps any."""

    def __init__(self, snapshot: Snapshot, name: str, keep: Collection[str] | None = ()) -> None:
        self._snapshot, self.name = snapshot, name
        self.damage: list[str] = []
        self.broken: list[str] = []
        require_unaltered(snapshot, name)
        self.attributes, self._metadata = snapshot.attributes(name), snapshot.arrays(name)
        if unreadable := snapshot.unreadable_metadata(name):
            self.damage.append(f"{listing(unreadable)} is missing or cut short")
        self.axes = {axis: self._axis(axis) for axis in snapshot.dimensions(name)}
        self.grid = Grid(self.axes, self.attributes.get(STAND_INS, {}))
        # The writer puts the status last, so what it calls done has its values by now.
        self._stored_status = snapshot.chunks(name, "status")
        self.status = self._stored_status.values.copy()
        self._note(self._stored_status.broken)
        self.variables: dict[str, Array] = {}
        self.inner_axes = self._inner_axes()
        coordinates = [*self.axes, *coordinates_along_cases(self.attributes)]
        self.kept: Array | None = None
        self._results = {name: Chunks(np.empty(0), {}, {}) for name in results_of(self.attributes)}
        self._counted, self._promised = np.zeros((2, *self.status.shape) if self._results else 2)
        for variable, node in self._metadata.items():
            is_by_cell = (
                node.get("dimension_names") == list(self.axes) or variable in self.inner_axes
            )
            if is_by_cell and variable not in coordinates and variable != "status":
                values = self._checked(variable)
                self.variables |= {variable: values} if keep is None or variable in keep else {}
        if keep is None and has_bounds(self.attributes) and BOUND not in self._metadata:
            self.variables[BOUND] = assumed_bounds(self.variables["log10_cond"])
        self._require_all_results()
        for variable, values in self.variables.items():
            self._blank(variable, values)
        if self.kept is not None:
            self._blank(KEPT, self.kept)

    def check_solutions(self, by_content: bool = False) -> None:
        """Forget the kept solutions whose files are damaged. Their cells keep all else."""
        if self.kept is None:
            return
        if lost := lost_solutions(self._snapshot.path / self.name, self.kept.flat, by_content):
            self.kept[np.isin(self.kept, list(lost))] = ""
            self.damage.append(f"{_some(sorted(lost.values()))} is missing, cut short or corrupt")

    def _require_all_results(self) -> None:
        """A function may return NaN, so only their count shows that a cell has lost a value."""
        if not self._results:
            return
        lost = (self.status == Status.DONE) & (self._counted != self._promised)
        self.status[lost] = Status.NOT_COMPUTED
        missing = {k: at for found in self._results.values() for k, at in found.missing.items()}
        cells = {key: at[: lost.ndim] for key, at in missing.items()}
        self._explain(RESULTS, Chunks(lost, cells, dict.fromkeys(self.broken, ())), lost)

    def _note(self, broken: Collection[str]) -> None:
        self.broken += broken
        if broken:
            self.damage.append(f"{_some(broken)} is cut short or corrupt")

    def _inner_axes(self) -> InnerAxes:
        names = _inner_dimensions(self._metadata, self.attributes)
        values = {axis: self._coordinate(axis) for axis in set().union(*names.values())}
        return {variable: {axis: values[axis] for axis in own} for variable, own in names.items()}

    def _axis(self, axis: str) -> Array:
        if axis != CASE or COLUMNS not in self.attributes:
            return self._coordinate(axis)
        self._coordinate(CASE)
        names = (self.attributes.get(key, ()) for key in (COLUMNS, LABELS))
        return case_axis(*({name: self._coordinate(name) for name in own} for own in names))

    def _coordinate(self, axis: str) -> Array:
        """An axis, or a column of the cases."""
        found, place = self._snapshot.chunks(self.name, axis), self._snapshot.path / self.name
        copy = self._metadata[axis]["attributes"].get("copy")
        if axis == CASE and COLUMNS in self.attributes:
            copy = list(range(len(found.values)))
        # The first release wrote no chunk for an axis that is just the whole number 0.
        only_zero = copy is None and axis != "N" and found.values[:2].tolist() == [0]
        if lost := [*found.broken, *([] if only_zero else found.missing)]:
            fault = f"{_some(lost)}, which holds the axis {axis}, is missing or cut short"
            if copy is None:
                raise LostAxis(
                    f"{self._snapshot.path}: damaged: {fault}, and the group has no spare copy of "
                    f"that axis. {_WAY_OUT}."
                )
            self.damage.append(fault)
            return np.array(copy, found.values.dtype)
        values = found.values
        has_no_order = values.dtype == object or axis in self.attributes.get(COLUMNS, ())
        ordered = has_no_order or (np.diff(values) > 0).all()
        if not ordered or (copy is not None and copy != values.tolist()):
            raise InputError(_altered(place, f"its axis {axis} is not the one that we wrote"))
        return values

    def _checked(self, variable: str) -> Array:
        """Its values. The cells that it lacks one for are unmarked."""
        stored, required = self._stored_status.values, self._required()
        is_message = variable == "message"
        needed = stored >= Status.FAILED if is_message else stored == Status.DONE
        if variable in optional_measures(self._metadata, self.grid.given):
            required.add(variable)
            methods = self.grid.spread("method", self.grid.given["method"])
            needed &= np.isin(methods, OF_A_METHOD[variable])
        found = self._snapshot.chunks(self.name, variable)
        self._note(found.broken)
        if is_message or variable in required:
            has_text = is_text(self._metadata[variable])
            lost = needed & (found.values == "" if has_text else np.isnan(found.values))
            self.status[lost] = Status.NOT_COMPUTED
            self._explain(variable, found, lost)
        if variable in outputs_of(self.attributes) and found.missing:
            errors = self._snapshot.chunks(self.name, error_name(variable)).values
            lost = (needed.T & np.isfinite(errors).T).T
            gone = [key for key, at in found.missing.items() if lost[at].any()]
            self.damage += [f"{_some(gone)} is missing"] if gone else []
        if variable in self._results:
            self._counted += count_values(found.values, len(self.inner_axes.get(variable, ())))
            self._results[variable] = found._replace(values=np.empty(0))
        elif variable == COUNT and self._results:
            self._promised = found.values.copy()
        elif variable == KEPT and keeps_solutions(self._metadata, self.attributes):
            self.kept = found.values
            self.damage += [f"{_some(found.missing)} is missing"] if found.missing else []
        if variable == "seconds":
            unmarked = [
                k for k, at in self._stored_status.missing.items() if (found.values[at] >= 0).any()
            ]
            self.damage += [f"{_some(unmarked)} is missing"] if unmarked else []
        return found.values

    def _required(self) -> set[str]:
        optional = () if has_exact(self.attributes) else NEED_EXACT
        later = [BOUND] * has_bounds(self.attributes) + iteration_counts(self.attributes)
        later += [
            name for name in self.grid.variables if self.attributes["defaults"].get(name) != UNSET
        ]
        return {*MEASURES.get(self.attributes["kind"], ()), "seconds", *later} - set(optional)

    def _explain(self, variable: str, found: Chunks, lost: Array) -> None:
        if gone := [key for key, at in found.missing.items() if lost[at].any()]:
            self.damage.append(f"{_some(gone)} is missing")
        # A skipped cell's message is cleared a moment before the cell is marked as done.
        elif lost.any() and not found.broken and variable != "message":
            self.damage.append(
                f"{self.name}/{variable} is missing {lost.sum():,} values of cells that are marked "
                "as finished, as in a copy that was taken during a run"
            )

    def _blank(self, variable: str, values: Array) -> None:
        if variable == "message":
            values[self.status == Status.NOT_COMPUTED] = ""
        elif variable in (*OF_A_METHOD, *self._results, KEPT) and values.dtype == object:
            values[self.status != Status.DONE] = ""
        elif values.dtype.kind == "f":
            timed = variable == "seconds"
            values[self.status == 0 if timed else self.status != Status.DONE] = np.nan


def _some(keys: Collection[str]) -> str:
    first, more = next(iter(keys)), len(keys) - 1
    return f"{first} (and {more:,} more)" if more else first


def _altered(place: object, how: str) -> str:
    return f"{place}: another program changed this group: {how}. {_WAY_OUT}."


def require_unaltered(snapshot: Snapshot, name: str) -> None:
    if how := _alteration(snapshot, name):
        raise InputError(_altered(snapshot.path / name, how))


def is_altered(snapshot: Snapshot, name: str) -> bool:
    return bool(_alteration(snapshot, name))


def _inner_dimensions(metadata: dict[str, Any], attributes: dict[str, Any]) -> dict[str, list[str]]:
    """The dimensions that each output has beyond those of the cells, if it has any."""
    count = len(metadata.get("status", {}).get("shape", ()))
    found = {
        name: (metadata.get(name, {}).get("dimension_names") or [])[count:]
        for name in (*output_variables(outputs_of(attributes)), *results_of(attributes))
    }
    return {name: own for name, own in found.items() if own}


def _alteration(snapshot: Snapshot, name: str) -> str | None:
    """xarray replaces a group's attributes when it writes to it, and may leave the root stale."""
    metadata, own = snapshot.arrays(name), snapshot.own_metadata(name)
    attributes = snapshot.attributes(name)
    for found in (attributes, own.get("", {}).get("attributes", attributes)):
        if not {"kind", "definition", "requested"} <= found.keys():
            return "the attributes that say what it holds are gone"
    axes = metadata.get("status", {}).get("dimension_names") or []
    arrays = ["status", "message", "seconds", *axes, *MEASURES.get(attributes["kind"], ())]
    columns = coordinates_along_cases(attributes)
    arrays += [*output_variables(outputs_of(attributes)), *attributes.get(STAND_INS, {}).values()]
    arrays += results_of(attributes)
    inner = _inner_dimensions(metadata, attributes)
    inner_axes = list(dict.fromkeys(axis for own in inner.values() for axis in own))
    arrays, coordinates = arrays + columns + inner_axes, [*axes, *columns, *inner_axes]
    if absent := [array for array in arrays if array not in metadata]:
        return f"it has lost {listing(absent)}"
    for one, other in case_twins(arrays):
        # When two arrays share a folder, only the root describes both.
        if own[one] == own[other] != {} and metadata[one] != metadata[other]:
            if (one in coordinates) == (other in coordinates):
                return f'a copy that ignores letter case put "{one}" and "{other}" in one folder'
            own[one] = own[other] = {}
    if any(_rewritten(metadata[array], own.get(array)) for array in arrays):
        return "its arrays were rewritten or appended to"
    shape = metadata["status"]["shape"]
    reach = {axis: runs[-1][1] for axis, runs in attributes["requested"].items()}
    if (
        metadata["status"]["attributes"].get("sizes", shape) != shape
        or any(
            metadata[array].get("dimension_names") != [*axes, *inner.get(array, ())]
            or metadata[array]["shape"]
            != [*shape, *(metadata[a]["shape"][0] for a in inner.get(array, ()))]
            for array in arrays
            if array not in coordinates
        )
        or any(metadata[column]["shape"] != shape[:1] for column in columns)
        or any(metadata[axis]["shape"] != [size] for axis, size in zip(axes, shape, strict=True))
        or any(reach.get(axis, math.inf) > size for axis, size in zip(axes, shape, strict=True))
    ):
        return "its axes were cut, reordered or appended to"
    return None


def _rewritten(node: dict[str, Any], own: dict[str, Any] | None) -> bool:
    """An array's own file lags behind the root just after we reshape it, but then it names its
    chunks in our other way."""
    others = [encoding for encoding in ENCODINGS if encoding != node["chunk_key_encoding"]]
    if not own or own.get("chunk_key_encoding") in others:
        return False
    return any(own.get(key) != node[key] for key in ("shape", "chunk_key_encoding", "chunk_grid"))


class StoreSurvey:
    """A store's readable groups, one at a time, and then all the `damage` that was met."""

    def __init__(self, snapshot: Snapshot, only: Collection[str] | None = None) -> None:
        self._snapshot, self._only = snapshot, only
        self.damage = [snapshot.root_fault] if snapshot.root_fault else []
        self._refusals: list[StudyError] = []

    def groups(self, keep: Collection[str] | None = (), strict: bool = True) -> Iterator[Group]:
        """One that cannot be read is passed over; if `strict`, only where there is another."""
        snapshot, found, archives = self._snapshot, False, dict[str, None]()
        names = [name for name in snapshot.our_groups if self._only is None or name in self._only]
        for name in names:
            try:
                if snapshot.is_gone(name):
                    raise RunError(
                        f"{snapshot.path}: damaged: the folder of the sweep {name} is missing. Any "
                        "run on this store forgets that sweep, or computes it anew."
                    )
                group = Group(snapshot, name, keep)
            except (InputError, RunError) as error:
                self._refusals.append(error)
                continue
            group.check_solutions()
            self.damage += group.damage
            archives |= dict.fromkeys(archives_named(group.attributes))
            found = True
            yield group
        # A sweep's folder may have been copied out of its store, which kept the sweep files.
        if not snapshot.only:
            self.damage += damage_of(lost_archives(snapshot.path, archives))
        if strict and self._refusals and not found:
            raise self._refusals[0]

    @property
    def complaints(self) -> list[str]:
        lines = [str(error) for error in self._refusals]
        if self.damage:
            lines.append(
                f"{self._snapshot.path}: damaged: {'; '.join(self.damage)}. Any cell that lost a "
                "value counts as not computed; run the same sweep again to restore it."
            )
        return lines


def announce(complaints: Collection[str]) -> None:
    for complaint in complaints:
        warn(complaint)
