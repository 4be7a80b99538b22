"""What a computation is likely to need."""

from typing import NamedTuple


class Cost(NamedTuple):
    """On one core of about 30 GFlop/s."""

    seconds: float
    bytes: float


def dense_cost(rows: float, columns: float, flops: float, dimension: int) -> Cost:
    """A factorisation of `flops`, with its assembly and measures. Most cells take a second, for
    the condition number."""
    entries = rows * columns
    measuring = 2e-4 if dimension == 1 else 1e-3 + 6e-6 * columns
    return Cost(
        measuring + 2 * (1e-8 * entries + flops / 3e10), 8 * entries * (1 + 0.1 * dimension)
    )
