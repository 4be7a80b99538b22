"""What is wanted of a solution, and what is found."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from study.numerics.core.arrays import Array
from study.numerics.pde.equation import Enclosure

_NEGLIGIBLE = 1e-2
# In tolerances, of an output's own size.
_VALUES, _SLOPES = 10, 100


@dataclass(frozen=True, eq=False)
class Quantity:
    """`kind` is "at" a `point`, the "flux" through some `parts`, "integral", "max" or "min".

    `formula` takes points and their readings: a row for u, one for its slope along each direction,
    one for each coordinate of an anchor, and the conductivity. If it `is_piecewise`, the anchor
    decides its branches, so that a point on the edge of a zone takes that zone's. `is_rough` says
    that it may jump or bend with u, and `bumps` bounds any terms that may be narrow.
    """

    kind: str
    formula: Callable[[Array, Array], Array]
    has_slopes: bool
    point: Array
    parts: tuple[str, ...]
    is_piecewise: bool
    is_rough: bool
    bumps: Enclosure | None


class Value(NamedTuple):
    """`scale` is what it would be for a typical solution of this size. `is_from_u` is false if the
    error is mostly a quadrature's, which a better solution would not lower."""

    value: float
    error: float
    scale: float
    has_slopes: bool
    is_from_u: bool = True

    @property
    def size(self) -> float:
        """Far below its scale a value is as good as zero, and has no digits of its own."""
        return max(abs(self.value) if math.isfinite(self.value) else 0, _NEGLIGIBLE * self.scale)

    def excess(self, tolerance: float) -> float:
        """The error, over what goes with this tolerance on u."""
        allowed = tolerance * self.size * (_SLOPES if self.has_slopes else _VALUES)
        return self.error / allowed if allowed else math.inf if self.error else 0.0
