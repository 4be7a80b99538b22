"""Another problem's solution and its slopes, as names in a formula."""

import secrets
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from study.errors import InputError
from study.numerics.core.function import Function
from study.numerics.core.rows import Orders, Rows, derivative
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.fields import Bounded, Knowledge, PointFunction
from study.numerics.solve import field_of
from study.problems.definitions.definition import COORDINATES
from study.problems.expressions.given import GivenFunction


@dataclass(frozen=True, eq=False)
class SolvedField:
    """A `function` on a region, which is resolved as finely as the solution `resolved_like`, with N
    modes. The `token` tells it from every other, in what a process remembers."""

    function: Function
    resolved_like: Function
    region: Region
    N: int
    token: str = field(default_factory=lambda: secrets.token_hex(8))

    @cached_property
    def known(self) -> Knowledge:
        return field_of(self.resolved_like, self.region, self.N).known


@dataclass(frozen=True, eq=False)
class FieldReading(GivenFunction):
    """The derivative of these `orders` of the solution of the problem with this `fingerprint`.

    Until that is `solved`, it is 1 everywhere. This serves to tell what kind of equation a problem
    has, and never to solve it.
    """

    field: str
    fingerprint: str
    orders: Orders
    solved: SolvedField | None = None

    takes_brackets: ClassVar = False

    @classmethod
    def all_of(cls, name: str, fingerprint: str, dimension: int) -> "list[FieldReading]":
        """The field itself, and its slopes."""
        whole = cls(name, fingerprint, derivative(dimension))
        return [whole, *map(whole.derivative, range(dimension))]

    @property
    def name(self) -> str:  # type: ignore[override]
        axes = "".join(axis * order for axis, order in zip(COORDINATES, self.orders, strict=False))
        return f"{self.field}_{axes}" if axes else self.field

    @property
    def arguments(self) -> tuple[str, ...]:  # type: ignore[override]
        return COORDINATES[: len(self.orders)]

    @property
    def definition(self) -> str:
        solve = f", solve {self.solved.token}" if self.solved else ""
        return f"from the problem with the fingerprint {self.fingerprint}{solve}"

    def __call__(self, *arguments: Any) -> Any:
        points = np.array(np.broadcast_arrays(*arguments), float)
        flat = points.reshape(len(points), -1)
        finite = np.isfinite(flat).all(axis=0)
        values, ones = np.where(finite, 1.0, np.nan), np.ones(finite.sum())
        if self.solved and len(ones):
            rows = Rows(flat[:, finite], {self.orders: ones}, 0 * ones)
            values[finite] = self.solved.function.apply(rows)[0]
        return values.reshape(points.shape[1:])

    def derivative(self, argument: int) -> "FieldReading":
        if sum(self.orders) == 2:
            raise InputError(
                f"exact uses the slopes of the field {self.field}, so no source can be worked out "
                "from it. Give the source as well."
            )
        orders = np.add(self.orders, derivative(len(self.orders), argument))
        return replace(self, orders=tuple(orders.tolist()))

    def sampling(self, term: PointFunction) -> Knowledge:
        return self.solved.known if self.solved else Bounded(())
