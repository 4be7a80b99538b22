"""Linear conditions on a function at points: the common form of equations and boundary data."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from study.numerics.core.arrays import Array

# How often a derivative differentiates along each axis. An order of −1 is an antiderivative.
Orders: TypeAlias = tuple[int, ...]


def derivative(dimension: int, *axes: int) -> Orders:
    """How often to differentiate along each axis.

    >>> derivative(2), derivative(2, 0, 0), derivative(2, 0, 1)
    ((0, 0), (2, 0), (1, 1))
    """
    return tuple(axes.count(axis) for axis in range(dimension))


@dataclass(frozen=True, eq=False)
class Rows:
    """Σ terms[orders] · ∂^orders u = target, at each of `points`, shaped (dimension, count)."""

    points: Array
    terms: dict[Orders, Array]
    target: Array

    def __len__(self) -> int:
        return len(self.target)

    @classmethod
    def values(cls, points: Array) -> "Rows":
        """The rows that ask for u itself at these points."""
        count = points.shape[1]
        return cls(points, {derivative(len(points)): np.ones(count)}, np.zeros(count))

    @classmethod
    def stack(cls, *parts: "Rows") -> "Rows":
        """The rows of all the parts, one part after another."""
        orders = sorted({order for part in parts for order in part.terms})
        terms = {
            order: np.concatenate([part.terms.get(order, np.zeros(len(part))) for part in parts])
            for order in orders
        }
        points = np.concatenate([part.points for part in parts], axis=1)
        return cls(points, terms, np.concatenate([part.target for part in parts]))

    def take(self, selection: Array | slice) -> "Rows":
        terms = {order: weight[selection] for order, weight in self.terms.items()}
        return Rows(self.points[:, selection], terms, self.target[selection])

    @cached_property
    def lines(self) -> tuple[Array, Array]:
        """The runs of points that differ in the last coordinate only, as their other coordinates
        and their lengths. A series evaluates its other factors only once for each run."""
        leading = self.points[:-1]
        starts = np.flatnonzero(np.r_[True, (leading[:, 1:] != leading[:, :-1]).any(axis=0)])
        return leading[:, starts], np.diff(np.r_[starts, len(self)])
