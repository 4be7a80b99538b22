"""A field is a function of position that says what is known of it.

An estimate of the error is only as good as its knowledge of the data, since a narrow peak can lie
between all the nodes of a solve. So every coefficient, source and wall datum is Constant, Bounded
by intervals, or Sampled at a stated resolution, and `features` searches each in its own way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from study.numerics.core.arrays import Array

# It takes points shaped (dimension, count) to their values. On the boundary the normals follow the
# coordinates, and then a step that crosses the wall.
PointFunction: TypeAlias = Callable[[Array], Array]
# It takes the low and high corners of boxes to bounds on each term of some formulas over each box.
Enclosure: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]


class Blur(NamedTuple):
    """The rounding error in a point's coordinates, and in a wall's normal."""

    position: float
    normal: float


# It takes points, as a PointFunction does, to a bound on the rounding error of a field's values.
Rounding: TypeAlias = Callable[[Array, Blur], Array]


@dataclass(frozen=True)
class Constant:
    """The field has one value everywhere."""


@dataclass(frozen=True)
class Bounded:
    """The field comes from formulas, whose intermediate results these `enclosures` bound. So no
    feature is missed, however narrow.

    There are none if the formulas have no intermediate results that vary: each is a bare
    coordinate, or a constant in its own material.
    """

    enclosures: tuple[Enclosure, ...]


@dataclass(frozen=True)
class Sampled:
    """Only the field's values can be had. It is searched at points that are `resolution` apart, so
    a feature that is narrower than that may be missed.

    A field that has a mesh of its own, as a solution has, gives that mesh's `nodes` and their
    volumes. Inside Ω they take the place of the even search. If only a `term` of the field lacks
    bounds, that is searched in the field's place.
    """

    resolution: float
    nodes: Callable[[], tuple[Array, Array]] | None = None
    term: PointFunction | None = None

    def __post_init__(self) -> None:
        if not 0 < self.resolution < np.inf:
            raise ValueError(f"a field's resolution must be a positive length: {self.resolution}")


@dataclass(frozen=True)
class Mixed:
    """The field is worked out from several, each of which is searched in its own way."""

    parts: tuple[Bounded | Sampled, ...]


Knowledge: TypeAlias = Constant | Bounded | Sampled | Mixed


def parts_of(known: Knowledge) -> tuple[Bounded | Sampled, ...]:
    if isinstance(known, Constant):
        return ()
    return known.parts if isinstance(known, Mixed) else (known,)


def combined(*sources: Knowledge) -> Knowledge:
    """What is known of a field that is worked out from others."""
    parts = tuple(dict.fromkeys(part for known in sources for part in parts_of(known)))
    if any(isinstance(part, Sampled) for part in parts):
        return Mixed(parts)
    enclosures = (own for part in parts if isinstance(part, Bounded) for own in part.enclosures)
    return Bounded(tuple(enclosures)) if parts else Constant()


@dataclass(frozen=True, eq=False)
class Field:
    """`rounding` is None where it is not known, and for a plain number."""

    values: PointFunction
    known: Knowledge
    rounding: Rounding | None = None

    def __call__(self, points: Array) -> Array:
        return self.values(points)

    @classmethod
    def constant(cls, value: float) -> "Field":
        return cls(lambda points: np.full(points.shape[1], float(value)), Constant())

    @property
    def may_have_features(self) -> bool:
        """Whether anything can lie hidden between the points at which it is sampled."""
        return any(isinstance(part, Sampled) or part.enclosures for part in parts_of(self.known))
