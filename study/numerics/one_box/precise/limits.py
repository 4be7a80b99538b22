"""What more bits are likely to cost, and their limits; known without loading the arithmetic."""

from study.numerics.core.cost import Cost

# The bits in the significand of a float64, which is the default precision.
FLOAT_BITS = 53
# The highest precision that can be asked for.
MAX_BITS = 4096
# The largest system in more bits: N = 64 in 2-D, and N = 16 in 3-D.
MAX_UNKNOWNS = 4096


def cost(rows: int, columns: int, N: int, dimension: int, bits: int, fits: int) -> Cost:
    """The cost of `fits` factorisations and the measures. The formula was fitted to cells of 30 to
    1,200 unknowns."""
    checks = 8 * N + 40 if dimension == 1 else (2 * N + 16) ** dimension * 1.8
    entries = rows * columns
    steps = fits * entries * (2e-8 * columns + 8e-6) + 3e-6 * checks * (N + 10)
    numbers = entries + 1.2 * columns**2 + 1.2 * min(checks, 4096) * N + 5 * checks
    return Cost(0.05 + steps * (1 + (bits / 380) ** 1.6), numbers * (200 + bits / 3))
