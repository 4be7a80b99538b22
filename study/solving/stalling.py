"""When a method has stopped converging."""

from study.numerics.core.trust import USELESS

# Relative to the solution's size: below this nobody minds.
_ACCEPTABLE = 1e-6
# Spectral convergence gains far more than this when N grows by half.
_LEAST_GAIN = 8
# An error this near the solution's size varies so wildly with N that a gain means nothing.
_WILD = 0.3


def coarser(N: int) -> int:
    return 2 * N // 3


def may_have_stalled(error: float, size: float) -> bool:
    return error > _ACCEPTABLE * size


def has_stalled(error: float, size: float, N: int, coarser_error: float | None) -> bool:
    if error > USELESS * size and N >= 20 and coarser_error is None:
        return True
    if coarser_error is None or not may_have_stalled(error, size):
        return False
    return coarser_error < _LEAST_GAIN * error or error > _WILD * size


def advice(method: str, suits_enriched: bool = True) -> str:
    enriched = " So is the enriched method, for this equation." * suits_enriched
    return (
        f"{method} stalls here: a larger N gains little. The patches method is made for corners, "
        f"concave bends and layers.{enriched}"
    )
