"""What a method must offer to be stepped in time.

It solves two problems side by side. The fine twin is the answer. The coarse twin has a lower degree
in space and in time, so that their difference is an estimate of the error in both.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from study.numerics.core.arrays import Array
from study.numerics.core.function import Function
from study.numerics.drivers.in_time.radau import Semidiscrete, Trajectory
from study.numerics.pde.quantity import Quantity, Value


class Instant(Protocol):
    """The solution at one time, with its estimated `error` and its max |u|. Of that error, the
    twins' `difference` is the greater part."""

    @property
    def function(self) -> Function: ...
    @property
    def error(self) -> float: ...
    @property
    def difference(self) -> float: ...
    @property
    def largest(self) -> float: ...

    def outputs(self, quantities: Mapping[str, Quantity]) -> dict[str, Value]: ...

    def true_errors(self) -> tuple[float, float]:
        """The maximum and the L² error, which are NaN with no exact solution."""

    def measures(self, rate: Array) -> dict[str, Any]:
        """The residuals, the integral and the counts, if the fine state changes at this rate."""


class Scheme(Protocol):
    """Both twins' equations on one mesh, with Newton's matrix frozen."""

    @property
    def fine(self) -> Semidiscrete: ...
    @property
    def coarse(self) -> Semidiscrete: ...

    def growth(self, slowest: float) -> float:
        """The rate at which a disturbance can grow. It need only be a bound, if that is below the
        `slowest` rate that matters."""

    def instant(self, stride: "Stride", time: float) -> Instant: ...

    def bare_outputs(
        self, stride: "Stride", is_fine: bool, time: float, quantities: Mapping[str, Quantity]
    ) -> dict[str, Value]:
        """One twin's outputs, with no account of the error of u."""


@dataclass(frozen=True, eq=False)
class Stride:
    """One step of both twins. Errors are measured against its `size`, and both twins may have the
    `shared` error. If it is part of an opening, so many more steps of that are `left`."""

    scheme: Scheme
    fine: Trajectory
    coarse: Trajectory
    size: float
    shared: float
    left: int | None = None


class Outlook(NamedTuple):
    """A step ends after this `elapsed` time, and so long `ahead` of the next time that is wanted.
    Its errors may fade until then, but count at least with this `weight`."""

    elapsed: float
    ahead: float
    weight: float


class Inspection(NamedTuple):
    """The `worst` local error in space, and the worst that is `lasting` until it matters. Of that,
    both twins have the `shared` part."""

    worst: float
    lasting: float
    shared: float


class Discretisation(Protocol):
    """A method's mesh, and both twins' states at the time that they have reached. The `offset` is a
    constant in u that need not count toward its size."""

    @property
    def offset(self) -> float: ...

    @property
    def is_direct(self) -> bool:
        """Whether Newton's matrix is exact, so that one iteration solves a step."""

    @property
    def is_linear(self) -> bool: ...

    @property
    def adapts(self) -> bool: ...

    @property
    def reason(self) -> str:
        """Why `refine` last failed."""

    def states(self) -> tuple[Array, Array]:
        """The fine state and the coarse one, on the present mesh."""

    def accept(self, fine: Array, coarse: Array) -> None:
        """Move on to these states."""

    def scheme(self, time: float, state: Array) -> Scheme:
        """The scheme on the present mesh, frozen at this time and fine state."""

    def inspect(self, scheme: Scheme, steps: list[Trajectory], outlook: Outlook) -> Inspection:
        """The local errors in space that these steps of the fine twin have at their end."""

    def refine(self, allowed: float) -> bool:
        """Cut where the last inspection found more than this error, and say whether it could."""

    def coarsen(self, allowed: float) -> bool:
        """Undo the cuts that the last inspection did not need, and say whether the states have
        changed their form."""
