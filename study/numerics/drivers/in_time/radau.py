"""One step of Radau's collocation method IIA, for a system F(t, x, ẋ) = 0.

The step's polynomial starts from the last state, and meets the system at s nodes, of which the last
is the step's end. It has the order 2s − 1 there, damps whatever is too fast for it, and needs no
consistent start for equations without ẋ. Newton's matrix is W⊗∂F/∂ẋ + I⊗∂F/∂x, where W
differentiates at the nodes. In W's eigenvectors it falls apart into s/2 complex systems of the size
of x (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import legendre

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import require_time
from study.numerics.core.failures import CellFailure, UserFault
from study.numerics.core.memory import tabulated

# One iteration with an exact matrix leaves at least this share of its own change, as rounding.
_LEFT_BY_ROUNDING = 1e-10
_MOST_ITERATIONS = 25
# The iteration is given up once its change has not fallen for this many rounds.
_MOST_IDLE = 3
# Anderson's mixing remembers this many earlier iterates.
_REMEMBERED = 5


class StepStart(NamedTuple):
    """The `state` from which a step starts. The rate of anything at the step's nodes is the matrix
    `differentiate` times its changes since then."""

    state: Array
    differentiate: Array


class Semidiscrete(Protocol):
    """F(t, x, ẋ) = 0. States are the rows of an array."""

    def residual(self, times: Array, states: Array, rates: Array, origin: StepStart) -> Array:
        """F for each row. It raises CellFailure where a formula has no value."""

    def solve(self, shifts: Array, loads: Array) -> Array:
        """(∂F/∂x + μ·∂F/∂ẋ)⁻¹ for each shift μ, on loads shaped (shifts, unknowns, columns). The
        factors are kept for as long as the shifts stay the same."""

    def largest_value(self, states: Array) -> float:
        """Each state stands for a function on Ω. This estimates the greatest absolute value of
        those functions, and is the norm in which a step's errors are measured."""

    def extent(self, state: Array) -> tuple[float, float]:
        """The least and the greatest value of u."""


class Tableau(NamedTuple):
    """`rates` is W, for a step of length 1. It has the `shifts` and their conjugates as
    eigenvalues, and `into` and `back` change to those eigenvectors and from them."""

    nodes: Array
    rates: Array
    shifts: Array
    into: Array
    back: Array
    # They take the changes at the nodes to Legendre coefficients: of the step's polynomial, and of
    # the one of a degree less that leaves out the start.
    series: Array
    series_of_nodes: Array


@tabulated
def tableau(stages: int) -> Tableau:
    """That of an even number of stages.

    >>> tableau(2).nodes.round(6).tolist(), tableau(2).shifts.round(6).tolist()
    ([0.333333, 1.0], [(2+1.414214j)])
    """
    roots = legendre.legroots([0] * (stages - 1) + [-1, 1])
    roots[-1] = 1
    series = np.linalg.inv(legendre.legvander(np.r_[-1, roots], stages))[:, 1:]
    rates = 2 * legendre.legvander(roots, stages - 1) @ legendre.legder(series)
    shifts, vectors = np.linalg.eig(rates)
    upper, of_nodes = shifts.imag > 0, np.linalg.inv(legendre.legvander(roots, stages - 1))
    into, back = np.linalg.inv(vectors)[upper], 2 * vectors[:, upper]
    return Tableau((roots + 1) / 2, rates, shifts[upper], into, back, series, of_nodes)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A step from the time `start` and the state `first`. At its nodes, which are at the `times`,
    the state has moved by the `changes`. Newton's method took so many `iterations`, and the last
    left this share of its move."""

    start: float
    length: float
    times: Array
    first: Array
    changes: Array
    iterations: int
    left_share: float = 1.0

    @property
    def states(self) -> Array:
        return np.asarray(self.first + self.changes)

    @property
    def last(self) -> Array:
        return np.asarray(self.first + self.changes[-1])

    @cached_property
    def series(self) -> Array:
        """The Legendre coefficients of its change, with a row for each degree."""
        return np.asarray(tableau(len(self.times)).series @ self.changes)

    def _legendre(self, times: Array | float, degree: int) -> Array:
        return legendre.legvander(2 * (np.asarray(times) - self.start) / self.length - 1, degree)

    def at(self, time: float) -> Array:
        return np.asarray(self.first + self._legendre(time, len(self.times))[0] @ self.series)

    def rate_at(self, time: float) -> Array:
        slopes = legendre.legder(self.series) * (2 / self.length)
        return np.asarray(self._legendre(time, len(self.times) - 1)[0] @ slopes)

    def weights_at(self, time: float) -> Array:
        """The weights that interpolate to this time from the nodes alone."""
        stages = len(self.times)
        return np.asarray(self._legendre(time, stages - 1)[0] @ tableau(stages).series_of_nodes)

    def continued(self, times: Array, degree: int) -> Array:
        """The changes from its end to some later times, by its terms up to this degree."""
        terms = self._legendre(times, degree) - 1
        return np.asarray(terms @ self.series[: degree + 1])


class Unconverged(Exception):
    """Newton's method fails on a step. It got as far as the trajectory `first` in one iteration,
    and `best` is the nearest that it came. Its `cause` is that of a formula which had no value."""

    def __init__(self, first: Trajectory | None, best: Trajectory | None, cause: str = "") -> None:
        super().__init__(cause)
        self.first, self.best, self.cause = first, best, cause


def radau_step(
    system: Semidiscrete,
    start: float,
    length: float,
    times: Array,
    state: Array,
    guess: Array | None,
    allowed: Callable[[float], float],
    is_direct: bool,
    left_share: float,
) -> Trajectory:
    """The step whose formulas are read at these `times`, from a `guess` at its changes. `allowed`
    takes the size of those to the error that the iteration may leave. The first iteration is known
    to leave at most the `left_share` of its move."""
    rule, seen = tableau(len(times)), list[tuple[Array, Array]]()
    changes = np.zeros((len(times), len(state))) if guess is None else guess
    origin, first, best = StepStart(state, rule.rates / length), None, None
    least, idle, before = np.inf, 0, np.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        require_time()
        try:
            residual = system.residual(
                times, state + changes, origin.differentiate @ changes, origin
            )
        except UserFault:
            raise
        except CellFailure as failure:
            raise Unconverged(first, best, str(failure)) from None
        solved = system.solve(rule.shifts / length, (rule.into @ residual)[:, :, None])[:, :, 0]
        move = -(rule.back @ solved).real
        if not np.isfinite(size := system.largest_value(move)):
            break
        # The moves to come are taken to fall as the last one did.
        ratio = left_share if iteration == 1 else max(size / before, _LEFT_BY_ROUNDING)
        found = Trajectory(start, length, times, state, changes + move, iteration, ratio)
        if size * min(2 * ratio, 1) <= allowed(system.largest_value(found.changes)):
            return found
        first, idle = first or found, 0 if size < least else idle + 1
        best, least, before = found if size < least else best, min(size, least), size
        if idle == _MOST_IDLE or (is_direct and iteration == 3):
            break
        seen = [*seen[-_REMEMBERED:], (found.changes, move)]
        changes = _mixed(seen)
    if is_direct and best:
        # All that is left is rounding, which the twins' difference shows.
        return best
    raise Unconverged(first, best)


def _mixed(seen: list[tuple[Array, Array]]) -> Array:
    """Anderson's next iterate: the combination of the latest ones whose moves cancel best. With a
    frozen matrix, this converges where the plain iteration would not."""
    if len(seen) < 2:
        return seen[-1][0]
    iterates, moves = (np.array(own).reshape(len(seen), -1) for own in zip(*seen, strict=True))
    steps = moves[:-1] - moves[-1]
    sizes = np.linalg.norm(steps, axis=1) + 1e-300
    steps /= sizes[:, None]
    weights = np.linalg.lstsq(steps @ steps.T, -steps @ moves[-1], rcond=1e-12)[0] / sizes
    return np.asarray(iterates[-1] + weights @ (iterates[:-1] - iterates[-1])).reshape(
        seen[0][0].shape
    )
