"""One panel's Chebyshev series: its value, and a root. `chebyshev.pxd` lends both to the other
compiled modules.

The `jets` have the coefficients of z, z′ and z″ on each panel, shaped (panels, 3, order).
"""

import cython
from cython.cimports.libc.math import fabs, fmax, fmin
from cython.cimports.study.numerics.compiled.types import Complex, ComplexBlock, Index, dot, point


@cython.cfunc
@cython.exceptval(check=False)
def series(jets: ComplexBlock, panel: Index, derivative: Index, fraction: float) -> Complex:
    """Σ c_k·T_k(2·fraction − 1), by Clenshaw's recurrence."""
    twice: float = 4 * fraction - 2
    x: float = 0
    y: float = 0
    last_x: float = 0
    last_y: float = 0
    for k in range(jets.shape[2] - 1, 0, -1):
        c = jets[panel, derivative, k]
        x, last_x = c.real - last_x + twice * x, x
        y, last_y = c.imag - last_y + twice * y, y
    c = jets[panel, derivative, 0]
    return point(c.real + (twice / 2 * x - last_x), c.imag + (twice / 2 * y - last_y))


@cython.cfunc
@cython.exceptval(check=False)
def root(
    jets: ComplexBlock,
    panel: Index,
    derivative: Index,
    origin: Complex,
    direction: Complex,
    low: float,
    high: float,
    before: float,
    after: float,
) -> float:
    """The fraction at which (a derivative of z − origin)·direction is zero. That is `before` at the
    fraction `low`, and `after` at `high`. Newton's method bisects if a step would leave them."""
    share: float = before / (before - after) if before != after else 0
    x: float = low + (high - low) * fmin(fmax(share, 0), 1)
    negative, positive = (low, high) if before <= after else (high, low)
    for _ in range(60):
        value = dot(series(jets, panel, derivative, x) - origin, direction)
        if value == 0:
            break
        if value < 0:
            negative = x
        else:
            positive = x
        proposal = x - value / dot(series(jets, panel, derivative + 1, x), direction)
        is_newton: cython.bint = (proposal - negative) * (proposal - positive) <= 0
        if not is_newton:
            proposal = (negative + positive) / 2
        step, x = fabs(proposal - x), proposal
        # Convergence is quadratic, so a Newton step this short leaves an error at rounding level.
        if step <= (1e-9 if is_newton else 2.0**-52):
            break
    return x
