"""Where two patches meet: symmetric interior penalty, with upwinding.

It is written in strong form, so the only integrals are of the jumps [u] and [a∂u/∂n]:
∮ [u](σ[v] − {a∂v/∂n}) + [a∂u/∂n]{v}, and |b·n|[u]v on the downwind side.

The mean flux leans to the side that needs the smaller penalty, the mean value to the other, and σ
is the two penalties' harmonic mean (Dong and Georgoulis, J. Sci. Comput. 92, 2022). So a thin patch
does not force its errors on a wide neighbour.

Across a contact resistance R, the jump [u] + R{a∂u/∂n} is what must vanish. It takes the place of
[u], over 1 + σR, as for a Robin condition in `walls`. So the terms hold for any R from 0 to ∞.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from study.numerics.compiled.forms import interpolation, jump_scales, penalty_terms
from study.numerics.core.arrays import Array, gauss
from study.numerics.core.memory import tabulated
from study.numerics.geometry.partitions.partition import Seam
from study.numerics.patches.local import tuning
from study.numerics.patches.local.fitting.readings import Readings
from study.numerics.patches.local.neighbours import facing_on_cuts
from study.numerics.patches.local.patch import Patch, PatchLoad, Trace
from study.numerics.patches.mesh.sides import Cut
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import Flux

# On a cut, both sides have the same conductivity.
NO_CONTRAST = np.ones(1)
# The values and the outward fluxes of one or more functions, at a joint's nodes.
_Read = tuple[Array, Array]


class FromEdge(NamedTuple):
    """Reads a function at a joint's nodes from these `nodes` of its patch's edge, between which the
    `matrix` interpolates."""

    nodes: slice
    matrix: Array

    def __call__(self, readings: Readings) -> tuple[Array, Array]:
        nodes, matrix = self
        return matrix.dot(readings.value[nodes]), matrix.dot(readings.flux[nodes])


class FromCoefficients(NamedTuple):
    """Reads a function at a joint's nodes from the values and fluxes of its whole Space there."""

    values: Array
    fluxes: Array

    def __call__(self, readings: Readings) -> tuple[Array, Array]:
        return self.values.T @ readings.coefficients, self.fluxes.T @ readings.coefficients


class Half(NamedTuple):
    """One patch at a joint's nodes. `read` gives a function's values and fluxes there. The flux
    and the `flow` b·n are outward. A single `penalty` holds at all the nodes.

    On a seam, `where` has the nodes, their outward normals and what the flux is. A
    zone's singular part is needed only there, since across a cut it has no jump.
    """

    patch: Patch
    read: FromEdge | FromCoefficients
    flow: Array
    penalty: Array
    where: tuple[Array, Array, Flux] | None = None
    # If the patch solves for a potential θ: a and b in u = a·θ + b. `read` has the factor a.
    tangent: tuple[Array, Array] | None = None

    def of_load(self, load: PatchLoad) -> _Read:
        """The values and the fluxes of what a load adds to u."""
        values, fluxes = self.read(load.particular)
        if not self.where:
            return values, fluxes
        z, normals, flux = self.where
        more = load.singular.apply(z, flux.terms, normals)
        if self.tangent:
            a, b = self.tangent
            return values + a * (more[0] + load.offset) + b - load.offset, fluxes + a * more[1]
        return values + more[0], fluxes + more[1] + flux.of_load(load.offset)


class JointNodes(NamedTuple):
    """Both sides of a joint, and the length that each node stands for.

    Each side's equation is divided by its own conductivity. `contrast` is the upper one's over the
    lower one's. A contact `resistance` is given times the lower one's conductivity.
    """

    lower: Half
    upper: Half
    lengths: Array
    contrast: Array = NO_CONTRAST
    resistance: Array | None = None

    @property
    def lower_share(self) -> Array:
        """The lower side's weight in the mean flux."""
        upper = self.contrast * self.upper.penalty
        return np.asarray(upper / (self.lower.penalty + upper))

    @property
    def penalty(self) -> Array:
        """σ over the lower side's conductivity."""
        return np.asarray(2 * self.lower_share * self.lower.penalty)

    def across_contact(self, below: _Read, above: _Read) -> tuple[_Read, _Read]:
        """Both sides' values and fluxes, with each side's share of R{a∂u/∂n} in its values."""
        if self.resistance is None:
            return below, above
        lower = self.resistance * self.lower_share
        upper = (self.resistance - lower) * self.contrast
        return (
            (below[0] + (lower * below[1].T).T, below[1]),
            (above[0] + (upper * above[1].T).T, above[1]),
        )


class JointLoad(NamedTuple):
    """What two particular solutions add to a joint's equations, and to its `jumps`."""

    vector: Array
    jumps: Array


class Joint:
    """The operator between two patches on this `cut`, or on the `seam` that the cut stands in
    for. `sample` gives its nodes.

    `block` has a row for each equation of the lower patch and then of the upper one, and a column
    for each of the `slots`. `jumps` has the same columns, and gives [u] and then [a∂u/∂n] at the
    nodes, both as errors in u.
    """

    def __init__(
        self, cut: Cut, sample: Callable[[], JointNodes], seam: Seam | None = None
    ) -> None:
        self.cut, self.seam, self._sample = cut, seam, sample
        nodes = sample()
        lower, upper = self.patches = nodes.lower.patch, nodes.upper.patch
        self.slots = np.concatenate([lower.own_slots, upper.slots])
        tests, jumps = _terms(nodes)
        self._scales = jump_scales(
            *_sides(nodes), lower.layout.setting.modes.N, tuning.FLUX_JUMP_SHARE
        )
        if nodes.resistance is not None:
            # Where the resistance is high, this is a misfit of the flux, which reaches one wave.
            steepness = nodes.penalty / lower.layout.setting.modes.N
            self._scales[: len(steepness)] /= 1 + nodes.resistance * steepness
        # The fronts take it in Fortran's order.
        self.block = jumps.T.dot(tests.T).T
        self.jumps = jumps * self._scales[:, None]
        self.bytes = self.block.nbytes + self.jumps.nbytes
        self._factors: tuple[JointNodes, Array] | None = nodes, tests

    def load(self, lower: PatchLoad, upper: PatchLoad, jump: float = 0.0) -> JointLoad:
        """The load that comes of its two patches' loads, if u is to be higher by `jump` on its
        lower side."""
        is_singular = self.seam and (lower.singular or upper.singular)
        has_fixed_flux = self.seam and self.patches[0].layout.setting.equation.flux
        if not (lower.has_source or upper.has_source or jump or is_singular or has_fixed_flux):
            return JointLoad(np.zeros(len(self.block)), np.zeros(len(self.jumps)))
        nodes, tests = self._held_factors()
        below, above = nodes.across_contact(nodes.lower.of_load(lower), nodes.upper.of_load(upper))
        jumps = np.concatenate([below[0] - above[0] - jump, below[1] + nodes.contrast * above[1]])
        return JointLoad(tests @ jumps, jumps * self._scales)

    def release(self) -> None:
        """Give back the memory of what only a new load needs. The next one samples again."""
        self._factors = None

    @property
    def factor_bytes(self) -> int:
        if not self._factors:
            return 0
        nodes, tests = self._factors
        arrays = tests, *nodes.lower.read, *nodes.upper.read
        return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))

    def _held_factors(self) -> tuple[JointNodes, Array]:
        if not self._factors:
            nodes = self._sample()
            self._factors = nodes, _terms(nodes)[0]
        return self._factors


def _terms(nodes: JointNodes) -> tuple[Array, Array]:
    """The matrix that takes the jumps to the integral above for each test function v, and [v] and
    then [a∂v/∂n] for each function of both patches' bases."""
    lower, upper = nodes.lower.patch, nodes.upper.patch
    below, above = nodes.lower.read(lower.basis), nodes.upper.read(upper.basis)
    counts = lower.count, upper.count
    tests, jumps = penalty_terms(below, above, counts, *_sides(nodes))
    for half, own in (nodes.lower, slice(lower.count)), (nodes.upper, slice(lower.count, None)):
        if half.tangent:
            # These terms are for the equation of u, and the patch's own is that of θ.
            tests[:, own] /= np.tile(half.tangent[0], 2)[:, None] ** 2
    if nodes.resistance is not None:
        below, above = nodes.across_contact(below, above)
        jumps = penalty_terms(below, above, counts, *_sides(nodes))[1]
        tests[: len(nodes.lengths)] /= (1 + nodes.penalty * nodes.resistance)[:, None]
    return tests.T, jumps


def _sides(nodes: JointNodes) -> tuple[tuple[Array, Array], tuple[Array, Array], Array, Array]:
    """Both flows, both penalties, the contrast and the lengths."""
    lower, upper, lengths, contrast, _ = nodes
    return (lower.flow, upper.flow), (lower.penalty, upper.penalty), contrast, lengths


def cut_joints(patches: list[Patch], old: set[Patch]) -> Iterator[Joint]:
    """The joints along all cuts, except those between two `old` patches."""
    traces = {trace.face: trace for patch in patches for trace in patch.traces}
    for lower, upper in facing_on_cuts([patch.shape for patch in patches]):
        below, above = patches[lower.owner], patches[upper.owner]
        if below not in old or above not in old:
            sides = below, traces[lower.face], above, traces[upper.face]
            yield Joint(lower.face.cut, partial(_nodes_on_cut, *sides))


def _nodes_on_cut(below: Patch, lower: Trace, above: Patch, upper: Trace) -> JointNodes:
    low, high = max(lower.low, upper.low), min(lower.high, upper.high)
    fractions, weights = gauss(max(len(lower.flow), len(upper.flow)))
    read, matrix = _reader(below, lower, low, high, fractions)
    other, to_upper = _reader(above, upper, low, high, fractions)
    if below.layout.zone.equation.is_oblique and not below.space.modes.is_flat:
        # An iterate's slopes jump here by their error, and so do the axes of its diffusion. Each
        # side's own flux would hand that jump on to the next iterate, and may enlarge it.
        conormal = (matrix.dot(lower.conormal) - to_upper.dot(upper.conormal)) / 2
        z = lower.face.nodes(_along(lower, low, high, fractions)).z
        read = FromCoefficients(*below.space.rows(z, Terms.slopes(conormal)))
        other = FromCoefficients(*above.space.rows(z, Terms.slopes(-conormal)))
    flow = matrix.dot(lower.flow)
    first, second = Half(below, read, flow, lower.penalty), Half(above, other, -flow, upper.penalty)
    return JointNodes(first, second, (high - low) * weights)


def _along(trace: Trace, low: float, high: float, fractions: Array) -> Array:
    """The fractions of the trace's face that are these of the way from `low` to `high`."""
    start, end = _ends(trace, low, high)
    return start + (end - start) * fractions


def _ends(trace: Trace, low: float, high: float) -> tuple[float, float]:
    length = trace.high - trace.low
    start, end = (low - trace.low) / length, (high - trace.low) / length
    # The lower face runs against its cut.
    return (start, end) if trace.face.upper else (1 - start, 1 - end)


def _reader(
    patch: Patch, trace: Trace, low: float, high: float, fractions: Array
) -> tuple[FromEdge | FromCoefficients, Array]:
    """What reads the patch at these fractions of the way from `low` to `high` along its cut, and
    the matrix that interpolates there from the nodes of its face."""
    start, end = _ends(trace, low, high)
    matrix = interpolation(*_barycentric(len(trace.flow)), start, end, fractions)
    is_same = abs(end - start) > 1 - 1e-14 and len(fractions) == len(trace.flow)
    if is_same or not (patch.space.corners or patch.space.modes.holes):
        return FromEdge(trace.nodes, matrix), matrix
    # No polynomial through the face's nodes follows the functions of a corner or a hole.
    z = trace.face.nodes(_along(trace, low, high, fractions)).z
    return FromCoefficients(*patch.space.rows(z, Terms.slopes(matrix.dot(trace.conormal)))), matrix


@tabulated
def _barycentric(count: int) -> tuple[Array, Array]:
    """The Gauss nodes on [0, 1], and their weights in the barycentric formula."""
    nodes, weights = gauss(count)
    return nodes, (-1.0) ** np.arange(count) * np.sqrt(nodes * (1 - nodes) * weights)
