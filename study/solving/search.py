"""The least of a noisy function of δ, in few evaluations."""

import itertools
import math
from collections.abc import Callable

# The values of δ/L in the first scan, as powers of two.
_FIRST = (-3, -2, -1, 0, 1, 2, 3)
# The powers of two beyond which the search does not go.
LOWEST, HIGHEST = -7, 8


def minimise(error: Callable[[float], float], budget: int) -> None:
    """Try `budget` values of δ/L: a coarse scan that follows the slope past either end, then the
    widest gaps beside the best values. The caller keeps the best that it saw."""
    found = {float(power): error(2.0**power) for power in _FIRST}
    while len(found) < budget:
        powers = sorted(found)
        best = min(powers, key=found.__getitem__)
        if best == powers[0] > LOWEST:
            power = best - 1
        elif best == powers[-1] < HIGHEST:
            power = best + 1
        else:
            power = _most_promising(powers, found)
        found[power] = error(2.0**power)


def _most_promising(powers: list[float], found: dict[float, float]) -> float:
    def outlook(gap: tuple[float, float]) -> float:
        # Rounding noise can hide a better value in any wide gap, so width counts as depth.
        low, high = sorted(math.log10(min(max(found[power], 1e-300), 1e300)) for power in gap)
        return low + 0.1 * min(high - low, 3) - 1.5 * (gap[1] - gap[0])

    return sum(min(itertools.pairwise(powers), key=outlook)) / 2
