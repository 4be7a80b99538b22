"""`[lebesgue.NAME]`: a Lebesgue constant in each cell."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from study.inputs.table import Table
from study.numerics import LEBESGUE_NUMERICS
from study.numerics.core.cost import Cost
from study.numerics.core.deadline import require_time, time_limit
from study.numerics.lebesgue.cost import PHASES, cost
from study.problems.catalogue import Catalogue
from study.problems.quantities import POSITIVE, SIZE
from study.solving.lebesgue_setting import JITTER, SEED, read_k, setting_of
from study.sweep.axes import read_cell_seconds
from study.sweep.grid.rules import delta_of
from study.sweep.reading.quantities import Takes
from study.sweep.reading.reader import GridReader, sheet_of
from study.sweep.task import Cell, Sweep, Task

_OUTPUTS = {
    "lebesgue": "Lebesgue constant Λ",
    "log10_lebesgue": "log₁₀ Λ",
    "x_max": "where the Lebesgue function peaks",
    "log10_det": "log₁₀ |det Ψ|",
    "log10_cond": "log₁₀ condition number of Ψ",
    "cofactor_bound": "cofactor bound on Λ",
    "log10_cofactor_bound": "log₁₀ of the cofactor bound",
    "theorem_bound": "Theorem 1's bound, 2N cot(πδ/W)",
    "precision_bits": "working precision in bits",
}


@dataclass(frozen=True)
class LebesgueConstants(Task):
    greatest_stretch: float

    kind: ClassVar = "lebesgue"
    cost_axes: tuple[str, ...] = ("N",)
    outputs: dict[str, str] = field(default_factory=_OUTPUTS.copy)
    cell_seconds: float = math.inf

    def cost(self, cell: Cell) -> Cost:
        return cost(int(cell["N"]), self.greatest_stretch)

    def compute(self, cell: Cell) -> Mapping[str, float]:
        from study.numerics.lebesgue.constants import lebesgue_measures

        cell = {**cell, "N": int(cell["N"]), "delta": delta_of(cell, cell["L"])}
        with time_limit(self.cell_seconds):
            # The inversion of Ψ cannot be interrupted, and takes over this share of the estimate.
            require_time(cost(cell["N"], cell["delta"] / cell["L"]).seconds / 4)
            return {"delta": cell["delta"], **lebesgue_measures(setting_of(cell))}


_TAKES = {
    "phase": Takes(choices=PHASES),
    "L": Takes(POSITIVE),
    "k": Takes(own_text=read_k),
    "jitter": Takes(JITTER),
    "seed": Takes(SEED),
    "N": Takes(SIZE),
    "delta": Takes(POSITIVE),
}


def read_lebesgue_constants(name: str, table: Table, catalogue: Catalogue, *_: object) -> Sweep:
    sheet = sheet_of(table, (), catalogue.folder)
    reader = GridReader(table, sheet, _TAKES, ["cell_seconds"], _OUTPUTS)
    for quantity, value in {"phase": PHASES[0], "L": 1, "k": 0}.items():
        reader.set_default(quantity, value)
    reader.require("N", "[10, 20]")
    reader.require("delta", "2.01")
    grid, table = reader.checked_grid(), reader.table
    lengths = grid.values()["L"]
    task = LebesgueConstants(
        float((grid.values(lengths)["delta"] / lengths).max()),
        cell_seconds=read_cell_seconds(table.get("cell_seconds"), table.at("cell_seconds")),
    )
    defaults = {"jitter": 0.0, "seed": 0} | reader.auxiliary_defaults
    definition = {"numerics": LEBESGUE_NUMERICS}
    return Sweep(task, task.spec(name, grid, defaults, definition, {}, **reader.attributes))
