"""From a document to sweeps, with everything checked."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from study.errors import InputError, shown
from study.inputs.document import Document
from study.inputs.table import Table
from study.problems.catalogue import Catalogue
from study.sweep.axes import read_cell_seconds, require_within_limit
from study.sweep.cells import SAMPLES, outputs_of
from study.sweep.defaults import Precedent
from study.sweep.functions.reading import read_function_calls
from study.sweep.lebesgue_constants import read_lebesgue_constants
from study.sweep.solves import read_solves
from study.sweep.task import Sweep

KINDS: dict[str, Callable[[str, Table, Catalogue, Precedent | None], Sweep]] = {
    "sweep": read_solves,
    "lebesgue": read_lebesgue_constants,
    "task": read_function_calls,
}

# A sweep's name is a folder's name, and a Zarr group's.
_UNFIT = re.compile(r"^[.\s]|^__|[/\\]|[.\s]$|^zarr\.json$|^$", re.IGNORECASE)


def load_sweeps(
    document: Document,
    precedents: Mapping[str, Precedent] | None = None,
    cell_seconds: float | None = None,
) -> list[Sweep]:
    """`precedents` are those of the store that the sweeps are for. `cell_seconds` replaces the
    limit that each sweep has."""
    limit = read_cell_seconds(cell_seconds, "cell_seconds")
    origin = document.table.place
    catalogue = Catalogue.of(document)
    sweeps: dict[str, Sweep] = {}
    cells = 0
    for kind, read in KINDS.items():
        for name, content in document.table.table(kind).items():
            if _UNFIT.search(name) or not name.isprintable() or len(name.encode()) > 200:
                raise InputError(
                    f"{origin} [{kind}] {shown(name)} cannot name a sweep. It becomes a folder: "
                    "use up to 200 bytes, no slash, and no dot or space at either end."
                )
            table = Table(content, f"{origin} [{kind}.{name}]")
            if name.casefold() in sweeps:
                raise InputError(f"{table.place} has the name of another sweep; rename one.")
            sweep = sweeps[name.casefold()] = read(
                name, table, catalogue, (precedents or {}).get(name)
            )
            _require_outputs_to_grow_for(sweep, table)
            cells += math.prod(map(len, sweep.spec.axes.values()))
            require_within_limit(cells, f"{origin} the whole file")
    if not sweeps:
        raise InputError(
            f"{origin} there is no [sweep.NAME] or [lebesgue.NAME] table to run, "
            "nor a [task.NAME]. "
            "`study init` writes an example."
        )
    catalogue.check_definitions()
    for code in document.code.used.values():
        # A function that cannot travel is refused before the store is touched.
        code.packed()
    if cell_seconds is None:
        return list(sweeps.values())
    return [replace(sweep, task=sweep.task.limited_to(limit)) for sweep in sweeps.values()]


def _require_outputs_to_grow_for(sweep: Sweep, table: Table) -> None:
    if sweep.spec.kind == "task":
        return
    if sweep.until and not outputs_of(sweep.spec.attributes).keys() - sweep.spec.inner_axes.keys():
        raise InputError(
            f"{table.at(SAMPLES)}: until is an error of the outputs' responses, and this sweep has "
            "no outputs. Give its problem one, or give a count, as in { sobol = 256 }."
        )
