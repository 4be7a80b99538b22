"""The time and memory that a computation is likely to need, for planning a run."""

from typing import NamedTuple


class Cost(NamedTuple):
    """An estimate of time, on one core of about 30 GFlop/s, and of peak memory."""

    seconds: float
    bytes: float


def dense_cost(rows: float, columns: float, flops: float, dimension: int) -> Cost:
    """The cost of assembling a dense matrix, factorising it in `flops` operations and measuring the
    solution. Most cells factorise twice, the second time for the condition number."""
    entries = rows * columns
    measuring = 2e-4 if dimension == 1 else 1e-3 + 6e-6 * columns
    return Cost(
        measuring + 2 * (1e-8 * entries + flops / 3e10), 8 * entries * (1 + 0.1 * dimension)
    )
