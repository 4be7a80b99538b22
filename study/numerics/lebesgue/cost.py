"""What a Lebesgue constant is likely to need, known without loading the arithmetic."""

import math

from study.numerics.core.cost import Cost

# The precision is never raised beyond this.
MAX_BITS = 16384
# The choices of the phase θ_j: arctan(k/ω_j), or arctan(|k|/(jπ)) as the paper prints it.
PHASES = ("operator", "printed")


def starting_bits(N: int, delta_over_length: float) -> int:
    """The precision to try first. Each node costs about log2(W/L) bits of conditioning, and the
    balls lose over twice that."""
    bits = 80 + N * (0.2 + 2.45 * math.log2(1 + 2 * delta_over_length))
    return 64 * math.ceil(min(bits, MAX_BITS) / 64)


def cost(N: int, delta_over_length: float) -> Cost:
    """The time and memory of one Lebesgue constant."""
    limbs = starting_bits(N, delta_over_length) / 64
    seconds = 2e-3 + N**2 * (1.2e-5 + 1e-6 * limbs) + N**3 * 2e-8 * limbs**1.3
    return Cost(seconds, 16.0 * N**2 * (100 + 8 * limbs))
