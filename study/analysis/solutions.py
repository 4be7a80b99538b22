"""`study.solution`: a cell's solution, read from its store if it was kept, or else solved again."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import psutil
import xarray as xr

from study.analysis.selecting.stored_cells import StoredCells, cells_of
from study.errors import InputError, RunError, shown, warn
from study.inputs.code.permission import Code, Imports, or_parameter
from study.inputs.document import stored_document
from study.inputs.sources.stored import SOURCES, StoredSource, lack_of_source
from study.numerics.core.deadline import TimeLimitMet
from study.numerics.core.failures import CellFailure
from study.numerics.methods.method import Goal
from study.numerics.methods.own_basis import CHEBYSHEV, OwnBasis
from study.problems.catalogue import Catalogue
from study.solving.advice import uselessness
from study.solving.solution import Solution
from study.store.attached.solutions import from_files, read_files
from study.store.layout import settings_of
from study.sweep.cells import KEPT, Status
from study.sweep.differences import compare_definitions
from study.sweep.solve_task import Solves


def solution(
    store: str | os.PathLike[str] | xr.Dataset | xr.DataArray | xr.DataTree,
    sweep: str | None = None,
    *,
    imports: Imports = (),
    coordinates: Mapping[str, Any] | None = None,
    **more_coordinates: Any,
) -> Solution:
    """The solution of one cell, as `study.solve` gives it.

    `store` is a store, or a selection from `study.open`. Keywords such as Re=10 choose the cell,
    and delta="best" takes the δ with the least error. An axis with one value needs none. If the
    sweep has keep = "solution" it is read, and otherwise it is solved again from the store's own
    sweep file. Only that needs `imports`, if the file names code.
    """
    imports, selection = or_parameter(imports, {**(coordinates or {}), **more_coordinates})
    cells = cells_of(store, sweep, dict(selection))
    return CellSolutions(cells, imports).of(cells.only_one())


class CellSolutions:
    """The solutions of some cells of a stored sweep."""

    def __init__(self, cells: StoredCells, imports: Imports = ()) -> None:
        self._cells, self._group, self._imports = cells, cells.group, imports
        self._catalogues: dict[tuple[str, bool], Catalogue] = {}

    def of(self, index: int) -> Solution:
        """That of the cell with this flat index."""
        cells, group = self._cells, self._group
        cell = {
            name: values.tolist()[0] for name, values in group.grid.at(np.array([index])).items()
        }
        if (status := group.status.flat[index]) in (Status.FAILED, Status.SKIPPED):
            what = "failed" if status == Status.FAILED else "was skipped"
            raise InputError(f"{cells.place(index)} {what}: {cells.value('message', index)}.")
        u = self._kept(index, cell) or self._solved(index, cell)
        notes = [u.shortfall, uselessness(u) and f"This answer is useless: {uselessness(u)}."]
        notes += group.attributes.get("warnings", {}).get(cell["domain"], [])
        return replace(u, advice="\n".join(filter(None, notes)))

    def _kept(self, index: int, cell: dict[str, Any]) -> Solution | None:
        if self._group.kept is None or not (name := self._group.kept.flat[index]):
            return None
        folder = self._cells.store / self._group.name
        if not (files := read_files(folder, name)):
            warn(
                f"{folder}: damaged: {KEPT}/{name} is missing or corrupt, so the cell is solved "
                "again. Run the sweep again to restore it."
            )
        if not (kept := files and from_files(files)):
            return None
        task, catalogue = self._task(cell, needs_code=False)

        def own_basis(name: str) -> OwnBasis:
            return (
                CHEBYSHEV if name == CHEBYSHEV.name else catalogue.own_methods([name])[name].basis
            )

        return kept.solution(task.case(cell), own_basis, float(self._cells.value("seconds", index)))

    def _solved(self, index: int, cell: dict[str, Any]) -> Solution:
        task, catalogue = self._task(cell, needs_code=True)
        own = catalogue.own_methods([cell["method"]])
        problem, (domain,) = task.problem, task.domains.values()
        stored = self._group.attributes
        labels = {
            "domain": {domain.name: problem.with_derivations(domain.definition, domain.names)}
        }
        labels["method"] = {name: method.definition for name, method in own.items()}
        sweep = stored["definition"]["sweep"] | {"problem": problem.definition}
        overall, partial = compare_definitions(
            stored, stored | {"definition": {"sweep": sweep, "labels": labels}}
        )
        if lines := overall + [line for found in partial.values() for line in found]:
            raise InputError(
                f"{self._cells.place(index)} was computed with another definition: {lines[0]}. "
                "Import the code that `study extract` gives."
            )
        task = replace(
            task, goal=task.goal._replace(own_methods={n: m.basis for n, m in own.items()})
        )
        try:
            u = task.within(psutil.virtual_memory().available).solution(cell)
        except (CellFailure, TimeLimitMet) as error:
            raise RunError(f"{self._cells.place(index)} cannot be solved here: {error}.") from None
        self._compare(u, index)
        return u

    def _compare(self, u: Solution, index: int) -> None:
        """Two solves of one cell may differ by no more than their errors."""
        integral, error = (
            float(self._cells.value(n, index)) for n in ("integral", "error_estimate")
        )
        region = u.case.region
        volume = region.area * float(u.case.equation.breadth_at(region.bounds).max())
        if abs(u.integral - integral) > 2 * (u.error_estimate + error) * volume + 1e-9 * abs(
            integral
        ):
            warn(
                f"{self._cells.place(index)}: solved again, its integral is {u.integral:.9g}, and "
                f"the store has {integral:.9g}. That is more than their errors explain."
            )

    @cached_property
    def _entries(self) -> list[dict[str, Any]]:
        if not (entries := self._group.attributes.get(SOURCES)):
            raise InputError(lack_of_source(self._cells.store, [self._group.name]))
        return list(reversed(entries))

    def _task(self, cell: dict[str, Any], needs_code: bool) -> tuple[Solves, Catalogue]:
        """The task of the latest sweep file that has the cell's domain and method."""
        stored = self._group.attributes
        labels = {a: cell[a] for a, own in stored["definition"]["labels"].items() if cell[a] in own}
        fitting = (
            e for e in self._entries if all(v in e["labels"].get(a, ()) for a, v in labels.items())
        )
        if not (entry := next(fitting, None)):
            raise InputError(
                f"{self._cells.store}: lacks the sweep file that had {shown(cell['domain'])} in "
                f'"{self._group.name}". Run that file on the store once: no cell is computed again.'
            )
        if (key := (entry["archive"], needs_code)) not in self._catalogues:
            source = StoredSource(self._cells.store, entry["archive"], {})
            code = Code(self._imports, may_be_absent=not needs_code)
            self._catalogues[key] = Catalogue.of(stored_document(source, code))
        catalogue = self._catalogues[key]
        problem, (domain,), defaults = catalogue.resolve(
            entry["problem"], [cell["domain"]], str(self._cells.store)
        )
        cell |= {name: value for name, value in defaults.items() if name not in cell}
        task = Solves(
            problem,
            {domain.name: domain},
            tuple(defaults),
            np.array(stored["definition"]["sweep"]["delta_scale"]),
            goal=Goal(needs_sines=entry["needs_sines"]),
            cost_axes=tuple(settings_of(stored)),
            cell_seconds=entry.get("cell_seconds", math.inf),
        )
        return task, catalogue
