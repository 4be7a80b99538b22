"""The methods, by the names that the `method` axis takes. Each has a line in `CAPABILITIES` too."""

from study.numerics.core.capabilities import AUTO, capabilities_of
from study.numerics.methods.collocation import COLLOCATION
from study.numerics.methods.enriched import ENRICHED
from study.numerics.methods.least_squares import LEAST_SQUARES, TOTAL_DEGREE
from study.numerics.methods.method import AdaptiveMethod, Goal, Method
from study.numerics.methods.own_basis import CHEBYSHEV
from study.numerics.methods.patches import PATCHES

METHODS: dict[str, Method | AdaptiveMethod] = {
    "collocation": COLLOCATION,
    "least-squares": LEAST_SQUARES,
    "total-degree": TOTAL_DEGREE,
    "enriched": ENRICHED,
    "patches": PATCHES,
    "chebyshev": CHEBYSHEV.method,
}
DEFAULT_METHOD = "collocation"
PRECISE_METHODS = {
    name: method
    for name, method in METHODS.items()
    if isinstance(method, Method) and capabilities_of(name).takes_precision
}


def method_named(name: str, goal: Goal) -> Method | AdaptiveMethod:
    """One of ours, or one of the user's own that the goal brings."""
    return METHODS[name] if name in METHODS else goal.own_methods[name].method


def takes_delta(name: str, goal: Goal) -> bool:
    """Whether δ makes any difference to the method."""
    return name == AUTO or getattr(method_named(name, goal), "takes_delta", True)
