"""The methods, by the names that the `method` axis takes. Each has a line in `CAPABILITIES` too."""

from study.numerics.core.capabilities import capabilities_of
from study.numerics.methods.collocation import COLLOCATION
from study.numerics.methods.enriched import ENRICHED
from study.numerics.methods.least_squares import LEAST_SQUARES, TOTAL_DEGREE
from study.numerics.methods.method import AdaptiveMethod, Method
from study.numerics.methods.patches import PATCHES

METHODS: dict[str, Method | AdaptiveMethod] = {
    "collocation": COLLOCATION,
    "least-squares": LEAST_SQUARES,
    "total-degree": TOTAL_DEGREE,
    "enriched": ENRICHED,
    "patches": PATCHES,
}
DEFAULT_METHOD = "collocation"
PRECISE_METHODS = {
    name: method
    for name, method in METHODS.items()
    if isinstance(method, Method) and capabilities_of(name).takes_precision
}
