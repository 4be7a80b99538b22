"""`[lebesgue.NAME]`: a Lebesgue constant in each cell."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from study.inputs.table import Table
from study.numerics import LEBESGUE_NUMERICS
from study.numerics.core.cost import Cost
from study.numerics.lebesgue.cost import PHASES, cost
from study.problems.catalogue import Catalogue
from study.problems.quantities import POSITIVE, SIZE
from study.solving.lebesgue_setting import JITTER, SEED, read_k, setting_of
from study.sweep import axes as read
from study.sweep.coordinates import as_labels, distinct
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

    def cost(self, cell: Cell) -> Cost:
        return cost(cell["N"], self.greatest_stretch)

    def compute(self, cell: Cell) -> Mapping[str, float]:
        from study.numerics.lebesgue.constants import lebesgue_measures

        return lebesgue_measures(setting_of(cell))


def _k_axis(value: object, place: str) -> read.Axis:
    if isinstance(value, Mapping | range):
        return read.number_axis(value, place)
    values = [read_k(item, place) for item in read.as_items(value, place)]
    if any(isinstance(item, str) for item in values):
        return read.fixed_axis(distinct(as_labels(np.array(values, object))))
    return read.number_axis(values, place)


def read_lebesgue_constants(name: str, table: Table, _: Catalogue) -> Sweep:
    table = table.known(("N", "delta", "k", "L", "phase", "jitter", "seed"), "axis")
    optional = {"jitter": JITTER, "seed": SEED}
    unexpanded = {
        "phase": read.label_axis(table.get("phase", PHASES[0]), PHASES, "phase", table.at("phase")),
        "L": read.number_axis(table.get("L", 1), table.at("L"), POSITIVE),
        "k": _k_axis(table.get("k", 0), table.at("k")),
        **{a: read.number_axis(table[a], table.at(a), optional[a]) for a in optional if a in table},
        "N": read.number_axis(table.required("N", "[10, 20]"), table.at("N"), SIZE),
        "delta": read.number_axis(table.required("delta", "2.01"), table.at("delta"), POSITIVE),
    }
    read.require_within_limit(math.prod(axis.length for axis in unexpanded.values()), table.place)
    axes = {key: axis.expand() for key, axis in unexpanded.items()}
    task = LebesgueConstants(float(axes["delta"].max()) / float(axes["L"].min()))
    definition = {"numerics": LEBESGUE_NUMERICS}
    return Sweep(task, task.spec(name, axes, {"jitter": 0.0, "seed": 0}, definition, {}))
