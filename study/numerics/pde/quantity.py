"""The outputs that are wanted of a solution, the values that are found, and the goals for their
errors."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.fields import Enclosure

# A value below this share of its scale is judged against that share, not against itself.
_NEGLIGIBLE = 1e-2
# An output's goal is this many tolerances of its own size: the first if it uses u alone, the second
# if it uses slopes.
_VALUES, _SLOPES = 10, 100
# Where only the outputs have a tolerance, this is the goal for u. It keeps u from being useless.
_USEFUL = 3e-3
# A flux or an integral is often as accurate as the square of u's error, so it needs of u only this
# power of its own tolerance.
_SUM_POWER = 0.72
# An output that uses slopes is taken to have this many times the relative error of a smooth one in
# u.
_ON_SLOPES = 3
# A stored message has room for this many outputs beside its reason.
_MOST_NAMED = 2
# The kinds of output that have one value for all time.
OVER_TIME = ("peak", "total", "final", "when")
# The kinds, and the names, of the outputs that every problem of eigenvalues has.
EIGENVALUE_KINDS = ("eigenvalues", "eigenvalues_imag")
# The name in a formula for the real part of each mode's own eigenvalue.
EIGENVALUE = "lambda"
# The least and the greatest values of something, as numbers or arrays.
Bounds: TypeAlias = tuple[Any, Any]


def eigenvalue_name(index: int) -> str:
    """The name in a formula for the eigenvalue with this index from 0."""
    return f"{EIGENVALUE}_{index + 1}"


@dataclass(frozen=True, eq=False)
class Quantity:
    """One output. `kind` is "at" a `point`, the "flux" through some `parts`, "integral", "mean",
    "max", "min", a "profile" at `count` points of a line, a "formula", or a "fold", which no single
    solve can tell.

    An integral, a mean or an extreme is over Ω, unless it has `materials`, `parts` or a `line`,
    which has a point in each column. It `is_revolved` if integrals are over a body of revolution. A
    "formula" is `combined` from the values of its `inputs`, which are other outputs.

    `formula` takes points and their readings: a row for u, one for its slope along each direction,
    one for each coordinate of an anchor, and the conductivity. If it `is_piecewise`, the anchor
    decides its branches, so that a point on the edge of a zone takes that zone's. On a wall or a
    line, the normal comes before the anchor. `is_rough` says that the formula may jump or bend with
    u or the normal, and `bumps` bounds any terms that may be narrow.

    If its formula uses the time, `at_time` gives the quantity for a value of that. A kind that is
    OVER_TIME has `bounds`, which takes bounds on the time and on its inputs to those on its
    formula. A condition counts as 1 or 0. It `is_series` if it has a value at each time or mode.
    """

    kind: str
    formula: Callable[[Array, Array], Array]
    has_slopes: bool
    point: Array
    parts: tuple[str, ...]
    is_piecewise: bool
    is_rough: bool
    bumps: Enclosure | None
    is_revolved: bool = False
    materials: tuple[str, ...] = ()
    line: Array | None = None
    count: int = 0
    inputs: tuple[str, ...] = ()
    combined: "Callable[[Mapping[str, Value]], Value] | None" = None
    at_time: "Callable[[float], Quantity] | None" = None
    bounds: Callable[[Bounds, Mapping[str, Bounds]], Bounds] | None = None
    is_series: bool = False

    @property
    def reads_u(self) -> bool:
        """Whether it is worked out from the solution itself."""
        return self.kind not in ("formula", "fold", *OVER_TIME, *EIGENVALUE_KINDS)

    def at(self, time: float) -> "Quantity":
        return self.at_time(time) if self.at_time else self

    @property
    def is_on_path(self) -> bool:
        return bool(self.parts) or self.line is not None

    def on_parts(self, region: Region) -> Array:
        """For each part of the region's boundary, whether it is one of its `parts`."""
        return np.array([not set(names).isdisjoint(self.parts) for names in region.parts])


def integral_of_u(is_revolved: bool) -> Quantity:
    def formula(_: Array, readings: Array) -> Array:
        return np.asarray(readings[0])

    return Quantity("integral", formula, False, np.empty(0), (), False, False, None, is_revolved)


def distances_along(line: Array) -> Array:
    """The distance of each point of a line from its start."""
    return np.append(0, np.linalg.norm(np.diff(line), axis=0).cumsum())


class LineValues(NamedTuple):
    """The `values` of a formula and their `errors`, at `points` that are these `distances` along a
    line. A point outside Ω has NaN, with an infinite error."""

    distances: Array
    points: Array
    values: Array
    errors: Array


class Wanted(Protocol):
    """What is known of an output before its parameters have values."""

    @property
    def kind(self) -> str: ...

    @property
    def has_slopes(self) -> bool: ...


class Value(NamedTuple):
    """An output's value and estimated error. `scale` is what it would be for a typical solution of
    this size. `is_from_u` is false if the error is mostly a quadrature's, which a better solution
    would not lower. For a `profile`, the value and the error are the largest along it. For a
    `series` of Values at each time or mode, they are those of the one that is known least well."""

    value: float
    error: float
    scale: float
    has_slopes: bool
    is_from_u: bool = True
    profile: LineValues | None = None
    series: "tuple[Value, ...]" = ()

    @classmethod
    def of_series(cls, series: "Sequence[Value]") -> "Value":
        def doubt(own: Value) -> float:
            if not math.isfinite(own.value):
                return -1.0
            return own.error / own.size if own.size else math.inf if own.error else 0.0

        return max(series, key=doubt)._replace(profile=None, series=tuple(series))

    @property
    def result(self) -> tuple[Any, Any]:
        """The value and the error as a user gets them: arrays for a profile or a series, and else
        numbers."""
        if self.series:
            values, errors = zip(*(own.result for own in self.series), strict=True)
            return np.array(values), np.array(errors)
        return self.profile[2:] if self.profile else self[:2]

    def widened(self, change: Any) -> "Value":
        """The value with more error: a number, or an array like its result."""
        if self.series:
            pairs = zip(self.series, np.broadcast_to(change, self.result[0].shape), strict=True)
            return Value.of_series([own.widened(more) for own, more in pairs])
        if not (profile := self.profile):
            return self._replace(error=self.error + float(change))
        errors = profile.errors + change
        largest = float(errors[np.isfinite(profile.values)].max(initial=0))
        return self._replace(error=largest, profile=profile._replace(errors=errors))

    def with_share(self, share: float) -> "Value":
        """The value with what a smooth error in u adds, which is this share of u's size."""
        size = _ON_SLOPES * max(self.scale, abs(self.value)) if self.has_slopes else self.scale
        return self.widened(share * size if math.isfinite(size) else 0.0)

    @property
    def size(self) -> float:
        """The size that its error is relative to. Far below its scale a value is as good as zero,
        and has no digits of its own."""
        return max(abs(self.value) if math.isfinite(self.value) else 0, _NEGLIGIBLE * self.scale)


class Tolerance(NamedTuple):
    """The `relative` error that is allowed. It holds for u, and the outputs have goals that go with
    it. Or it `is_on_outputs` alone, and then u need only be useful."""

    relative: float
    is_on_outputs: bool = False

    @property
    def of_u(self) -> float:
        """The goal for the error of u, over its size."""
        return max(self.relative, _USEFUL) if self.is_on_outputs else self.relative

    def likely_need(self, quantities: Iterable[Wanted]) -> float:
        """The relative error of u at which all goals are likely to be met."""
        if not self.is_on_outputs:
            return self.relative
        needs = (
            self.relative**_SUM_POWER
            if own.kind in ("flux", "integral", "mean", *EIGENVALUE_KINDS)
            else self.relative * (1 if own.has_slopes else _VALUES)
            for own in quantities
            if own.kind not in ("formula", "fold", *OVER_TIME)
        )
        return min(self.of_u, min(needs, default=math.inf))

    def goal(self, output: Value) -> float:
        """The error that this output may have."""
        factor = 1 if self.is_on_outputs else _SLOPES if output.has_slopes else _VALUES
        return self.relative * output.size * factor

    def excess(self, output: Value) -> float:
        """The output's error over its goal."""
        allowed = self.goal(output)
        return output.error / allowed if allowed else math.inf if output.error else 0.0

    def missed_goals(self, outputs: Mapping[str, Value]) -> str:
        """Which outputs miss their goals, in words; empty if none does. An output that has no
        finite value, such as the slope at a crack's tip, has no digits to reach."""
        missed = [
            f'the output "{name}" is known only to within {found.error:.1e}, and its goal is '
            f"{self.goal(found):.1e}"
            if math.isfinite(found.error)
            else f'the output "{name}" has no error bar, as at a pole or an untraceable where'
            for name, found in outputs.items()
            if math.isfinite(found.value) and self.excess(found) > 1
        ]
        more = f"{len(missed) - _MOST_NAMED} more miss theirs too"
        return "; ".join(missed[:_MOST_NAMED] + [more] * (len(missed) > _MOST_NAMED))
