"""A kind of task brings its axes, outputs and cost. The driver and the store know no more."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.cost import Cost
from study.problems.quantities import SAME
from study.sweep.cells import SAMPLES, GroupSpec, InnerAxes
from study.sweep.grid.grid import Grid
from study.version import __version__

Cell: TypeAlias = Mapping[str, Any]


class Task(ABC):
    """It travels to the workers with each batch."""

    kind: ClassVar[str]
    # Each stored variable, and what it means.
    outputs: dict[str, str]
    # Those of the outputs that are text.
    text_outputs: tuple[str, ...] = ()
    # The quantities that decide a cell's cost. Cells that agree on them share set-up, too.
    cost_axes: tuple[str, ...]
    # The limit on a cell's time. It is no part of a sweep's definition.
    cell_seconds: float = math.inf

    @property
    def inner_axes(self) -> InnerAxes:
        """The axes of each output that is an array, and not one number."""
        return {}

    @abstractmethod
    def cost(self, cell: Cell) -> Cost:
        """`cell` has the cost axes only. One that a solver is to choose is 0."""

    def kept_bytes(self, cell: Cell) -> float:
        """About how much a store holds for such a cell, beside its variables."""
        return 0.0

    @abstractmethod
    def compute(self, cell: Cell) -> Mapping[str, Any]:
        """Every output, and a `shortfall` if there is a message to store. Or a CellFailure, or
        TimeLimitMet. An output that is a quantity of the cell need not be repeated."""

    @property
    def choices(self) -> dict[str, Any]:
        """What it took from its sweep to compute a cell, beyond the definition and the cell."""
        return {}

    def within(self, memory: float) -> "Task":
        """The same task, told how many bytes a cell may take."""
        return self

    def limited_to(self, cell_seconds: float) -> "Task":
        """A task that can keep to a limit is a dataclass with that field."""
        return replace(self, cell_seconds=cell_seconds)  # type: ignore[type-var]

    def storing(self, outputs: dict[str, str]) -> "Task":
        """The same task with more `outputs`, which are quantities of its cells."""
        return self if outputs == self.outputs else replace(self, outputs=outputs)  # type: ignore[type-var]

    def spec(
        self,
        name: str,
        axes: dict[str, Array] | Grid,
        defaults: dict[str, Any],
        definition: dict[str, Any],
        label_definitions: dict[str, dict[str, Any]],
        **attributes: Any,
    ) -> GroupSpec:
        attributes["computed_with"] = [versions()]
        grid = axes if isinstance(axes, Grid) else Grid(axes)
        return GroupSpec(
            name,
            self.kind,
            grid.axes,
            defaults,
            self.outputs,
            self.cost_axes,
            definition,
            label_definitions,
            attributes,
            grid.stand_ins,
            self.text_outputs,
            self.inner_axes,
        )


class Obstacle(NamedTuple):
    """The cells in which some quantities have the values `at` are impossible; or, if an `output` is
    named, they have no value for that."""

    at: dict[str, Any]
    cause: str
    output: str | None = None

    def covers(self, values: Mapping[str, Array]) -> Array:
        """Its cells, from each quantity's values, which broadcast over a grid."""
        cells = np.ones((), bool)
        for name, value in self.at.items():
            own = values[name]
            is_text = isinstance(value, str)
            cells = cells & (own == value if is_text else abs(own - value) <= SAME * abs(value))
        return cells


@dataclass(frozen=True)
class Sweep:
    """`obstacles` are those that were found beforehand. Unless it `is_fully_checked`, workers may
    find more."""

    task: Task
    spec: GroupSpec
    obstacles: tuple[Obstacle, ...] = ()
    is_fully_checked: bool = True

    @property
    def until(self) -> float:
        """The relative error at which its sample stops growing, or 0 if that has a fixed size."""
        return float(self.spec.attributes.get(SAMPLES, {}).get("until", 0))


@cache
def versions() -> str:
    libraries = ("numpy", "scipy", "sympy", "python-flint", "distributed", "zarr")
    return ", ".join(
        [f"deltastudy {__version__}", *(f"{n} {metadata.version(n)}" for n in libraries)]
    )
