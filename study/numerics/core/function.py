"""What every method returns: a function that linear conditions can be applied to."""

from typing import Protocol

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Orders, Rows


class Function(Protocol):
    """A solution as the measures and the outputs see it, whichever method found it."""

    @property
    def rounding(self) -> Array:
        """The noise in a value, a slope and a second derivative, where large terms cancel."""

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        """The left-hand side of `rows` for this function, and the function's own values."""


class Zoned(Protocol):
    """A function that has a series of its own on each side of a seam."""

    def derivatives(self, points: Array, wanted: list[Orders], zone: int | None) -> Array:
        """A row for each of these derivatives, of which the value is the first. If the points are
        all in one `zone`, that decides their side."""
