"""A kind of task brings its axes, outputs and cost. The driver and the store know no more."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, ClassVar, TypeAlias

from study.numerics.core.arrays import Array
from study.numerics.core.cost import Cost
from study.sweep.cells import GroupSpec
from study.version import __version__

Cell: TypeAlias = Mapping[str, Any]


class Task(ABC):
    """It travels to the workers with each batch."""

    kind: ClassVar[str]
    # Each stored variable, and what it means.
    outputs: dict[str, str]
    # The axes that decide a cell's cost. Cells that agree on them share set-up, too.
    cost_axes: tuple[str, ...]

    @abstractmethod
    def cost(self, cell: Cell) -> Cost:
        """`cell` has the cost axes only."""

    @abstractmethod
    def compute(self, cell: Cell) -> Mapping[str, Any]:
        """Every output, and a `shortfall` if there is a message to store. Or a CellFailure."""

    def within(self, memory: float) -> "Task":
        """The same task, told how many bytes a cell may take."""
        return self

    def spec(
        self,
        name: str,
        axes: dict[str, Array],
        defaults: dict[str, Any],
        definition: dict[str, Any],
        label_definitions: dict[str, dict[str, Any]],
        **attributes: Any,
    ) -> GroupSpec:
        attributes["computed_with"] = [_versions()]
        return GroupSpec(
            name,
            self.kind,
            axes,
            defaults,
            self.outputs,
            self.cost_axes,
            definition,
            label_definitions,
            attributes,
        )


@dataclass(frozen=True)
class Sweep:
    task: Task
    spec: GroupSpec


@cache
def _versions() -> str:
    libraries = ("numpy", "scipy", "sympy", "python-flint", "distributed", "zarr")
    return ", ".join(
        [f"deltastudy {__version__}", *(f"{n} {metadata.version(n)}" for n in libraries)]
    )
