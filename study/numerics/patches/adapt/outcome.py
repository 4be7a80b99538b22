"""How an adaptive solve can end."""

from enum import Enum, auto
from typing import NamedTuple


class Outcome(Enum):
    # u and all outputs meet their goals.
    MET = auto()
    # u meets its goal, but an output misses its own, and a better u would not help it.
    OUTPUT_MISSED = auto()
    PATCH_LIMIT = auto()
    MEMORY_LIMIT = auto()
    TIME_LIMIT = auto()
    # Rounding errors, of the solve, the data or the geometry, keep the error from falling.
    ROUNDING = auto()
    # At this N and δ the sines cannot follow a constant closely enough, on a patch of any size.
    BASIS_FLOOR = auto()
    # Smaller patches have stopped helping, for no reason that is known.
    STALLED = auto()
    SINGULAR = auto()


class Reason(NamedTuple):
    """An outcome, and the words that tell the user of it."""

    outcome: Outcome
    text: str


class Stop(Exception):
    """Refinement ends here, short of its goal."""

    def __init__(self, outcome: Outcome, text: str) -> None:
        super().__init__(text)
        self.reason = Reason(outcome, text)


class OverLimit(Stop):
    """A step would pass a limit, though a smaller one might not."""
