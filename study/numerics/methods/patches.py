"""Many boxes, split until a tolerance is reached. The package `numerics.patches` does the work."""

import math
from contextlib import suppress

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.cost import Cost
from study.numerics.core.failures import NotApplicable, TooIntricate
from study.numerics.core.threads import one_blas_thread
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import AdaptiveMethod, Goal, Measured
from study.numerics.patches.adaptive import adapt
from study.numerics.patches.mesh.zoning import zones_of
from study.numerics.patches.setting import setting_for
from study.numerics.patches.space import Modes
from study.numerics.patches.stopping import Limits
from study.numerics.pde.equation import Equation, diffusion_range, first_order_size, zero_order
from study.numerics.pde.features import boundary_features, interior_features
from study.numerics.pde.wellposed import beyond_one_box

# The quickest at the default tolerance, with little to choose from 14 to 20.
DEFAULT_N = 18
SIZES = range(4, 41)
# A worker with less than this would stop nearly every solve short.
_LEAST_BYTES = 1.5e8
# Of one patch at the default N, with its share of the solves, for each patch that is left.
_SECONDS_A_PATCH = {1: 0.002, 2: 0.011}


def default_delta(length: float) -> float:
    """The power of ten with δ/L from 3 to 30. Any δ/L in that range does about as well.

    >>> default_delta(2), default_delta(12), default_delta(0.001)
    (10.0, 100.0, 0.01)
    """
    return float(f"1e{math.ceil(math.log10(3 * length))}")


def _solve(equation: Equation, region: Region, N: int, deltas: Array, goal: Goal) -> Measured:
    if N not in SIZES:
        raise NotApplicable(f"patches takes N from {SIZES[0]} to {SIZES[-1]}, the modes of a patch")
    modes = Modes(N, tuple((deltas / region.length).tolist()))
    # Beyond the default N, the limit on patches keeps to about the same work.
    most = int(goal.patches * min(1, DEFAULT_N / N) ** region.dimension)
    setting = setting_for(equation, region, modes, goal.tolerance)
    audit, shortfall = adapt(setting, Limits(most, goal.bytes), goal.quantities)
    return audit.function, audit.measures | {"shortfall": shortfall, "outputs": audit.outputs}


def try_out(equation: Equation, region: Region) -> None:
    """Raise what only a start on the solve can show: a jump that cannot be traced, a floating part
    that is shorted, or data that do not balance."""
    setting = setting_for(equation, region, Modes(12, (10.0,) * region.dimension), 1e-4)
    if setting.shared.body_count:
        with suppress(TooIntricate), one_blas_thread():
            adapt(setting, Limits(60, Goal().bytes), {})


def _objection(equation: Equation, region: Region) -> str | None:
    return "patches covers 1-D and 2-D; 3-D has only one box" if region.dimension > 2 else None


def difficulty(equation: Equation, region: Region, has_outputs: bool = False) -> float:
    """A rough count of patches at the default N and tolerance, without a solve. A second solve, to
    check seams or outputs, counts as more of them."""
    if region.dimension > 2:
        return 1.0
    zones = (
        zones_of(equation, region) if beyond_one_box(equation, region) or equation.pieces else []
    )
    counts = [_count(zone.equation, zone.region) for zone in zones] or [_count(equation, region)]
    return sum(counts) * (2 if zones or has_outputs else 1)


def _count(equation: Equation, region: Region) -> float:
    rows = equation.interior_rows(region.interior_points(12))
    rates = np.array([first_order_size(rows), abs(zero_order(rows))]) / diffusion_range(rows)[0]
    peclet = float(max(rates[0].max(), math.sqrt(rates[1].max())) * region.size)
    layers = math.log(max(peclet / 15, 1))
    features = len(interior_features(equation, region)[1]) + len(
        boundary_features(equation, region)
    )
    if region.dimension == 1:
        return 2 + layers + 15 * bool(features)
    loops = as_planar(region).loops
    corners = sum(len(loop.corners.distance) for loop in loops)
    curves = sum(bool(loop.panels.curved.any()) for loop in loops)
    # A layer on a curved wall takes patches about √(width × radius) long.
    walls = 30 * layers + curves * 3 * math.sqrt(peclet)
    return 1 + 2.5 * corners + 35 * sum(map(_concave_turning, loops)) + walls + 150 * bool(features)


def _concave_turning(loop: Loop) -> float:
    """In radians, corners aside. The solution is singular just behind such a bend."""
    chords = np.diff(loop.polyline)
    turns = np.angle(chords[1:] * chords[:-1].conj())
    return float(-turns[(turns < 0) & (turns > -0.3)].sum()) * bool(loop.panels.curved.any()) / 2


def cost(N: int, dimension: int, tolerance: float = Goal().tolerance, count: float = 100) -> Cost:
    """`count` is the `difficulty`. The memory is what it takes to start: a solve keeps within what
    it is given."""
    if dimension > 2 or N not in SIZES:
        return Cost(1e-4, 0)
    # Where the solution is smooth, the error falls like a patch's side to the power N.
    log_count = dimension * (math.log(1 / tolerance) / N - math.log(1e8) / DEFAULT_N) * 0.8
    count = min(max(count * math.exp(min(log_count, 20)), 1), Goal().patches)
    each = _SECONDS_A_PATCH[dimension] * (0.3 + 0.7 * (N / DEFAULT_N) ** (3 * dimension - 2.5))
    return Cost(0.02 * dimension + count * each, _LEAST_BYTES if dimension == 2 else 1e7)


PATCHES = AdaptiveMethod(
    _solve,
    cost,
    "many boxes, split until a tolerance is reached; for layers, corners and peaks",
    _objection,
)
