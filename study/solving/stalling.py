"""When a method has stopped converging."""

# Nobody minds a stall at an error below this share of the solution's size.
_ACCEPTABLE = 1e-6
# Spectral convergence gains far more than this when N grows by half.
_LEAST_GAIN = 8
# An error above this share of the solution's size varies so wildly with N that a gain means
# nothing.
_WILD = 0.3


def coarser(N: int) -> int:
    """The lower N that a solve is compared with."""
    return 2 * N // 3


def may_have_stalled(error: float, size: float) -> bool:
    return error > _ACCEPTABLE * size


def is_unresolved(error: float, size: float) -> bool:
    return error > _WILD * size


def has_stalled(error: float, size: float, coarser_error: float | None) -> bool:
    """Whether the error at N is too little below that at `coarser(N)`, which is None if it is not
    known."""
    if coarser_error is None or not may_have_stalled(error, size):
        return False
    return coarser_error < _LEAST_GAIN * error or is_unresolved(error, size)


def advice(
    method: str, suits_enriched: bool = True, evidence: str = "a larger N gains little"
) -> str:
    """The sentences that tell of a stall, and of the methods that may do better."""
    enriched = " So is the enriched method, for this equation." * suits_enriched
    return (
        f"{method} stalls here: {evidence}. The patches method is made for corners, "
        f"concave bends and layers.{enriched}"
    )
