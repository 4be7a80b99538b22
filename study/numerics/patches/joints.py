"""Where two patches meet: symmetric interior penalty, with upwinding.

It is written in strong form, so the only integrals are of the jumps [u] and [a∂u/∂n]:
∮ [u](σ[v] − {a∂v/∂n}) + [a∂u/∂n]{v}, and |b·n|[u]v on the downwind side.

The mean flux leans to the side that needs the smaller penalty, the mean value to the other, and σ
is the two penalties' harmonic mean (Dong and Georgoulis, J. Sci. Comput. 92, 2022). So a thin patch
does not force its errors on a wide neighbour.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, gauss
from study.numerics.core.memory import remembered
from study.numerics.patches.mesh.sides import Cut
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.patch import Patch, Trace

# Of the shorter face. Less of an overlap is two cuts that end at one point, and rounding.
TOUCHING = 1e-9
# A jump in the flux is shared by two sides, and changes sign along the joint.
_FLUX_REACH = 0.2


class Half(NamedTuple):
    """One patch at a joint's nodes, a row for each. The flux and the flow are outward."""

    patch: Patch
    value: Array
    flux: Array
    flow: Array
    penalty: Array | float


class Joint:
    """Its columns are the lower patch's unknowns, and then all of the upper one's columns.

    Each side's equation is divided by its own conductivity. `contrast` is the upper's over the
    lower's.
    """

    def __init__(
        self, cut: Cut, lower: Half, upper: Half, lengths: Array, contrast: Array | float = 1.0
    ) -> None:
        self.patches, self.cut = (lower.patch, upper.patch), cut
        count, split, own = len(lengths), lower.patch.count, upper.patch.count
        jumps = np.empty((2, count, split + len(upper.patch.slots)))
        pairs = (lower.value, -upper.value), (lower.flux, contrast * upper.flux)
        for jump, (one, other) in zip(jumps, pairs, strict=True):
            jump[:, :split], jump[:, split:] = one[:, :split], other
            jump[:, split + own :] += one[:, split:]
        total = lower.penalty + contrast * upper.penalty
        weight, rest = contrast * upper.penalty / total, lower.penalty / total
        penalty = 2 * weight * lower.penalty
        below, above = lower.value[:, :split], upper.value[:, :own]
        tests = np.empty((2, count, split + own))
        tests[0, :, :split] = (penalty + np.maximum(-lower.flow, 0)) * below
        tests[0, :, :split] -= weight * lower.flux[:, :split]
        tests[0, :, split:] = rest * upper.flux[:, :own]
        tests[0, :, split:] -= (penalty / contrast + np.maximum(-upper.flow, 0)) * above
        tests[1, :, :split], tests[1, :, split:] = rest * below, weight / contrast * above
        tests *= lengths[:, None]
        self.block = tests.reshape(2 * count, -1).T @ jumps.reshape(2 * count, -1)
        # A jump in the flux reaches no farther than the shortest wave, the joint or a layer.
        waves = 2 / (1 / lower.penalty + 1 / upper.penalty) / lower.patch.space.modes.N
        flow = np.minimum(abs(lower.flow), abs(upper.flow))
        jumps[1] *= 2 / (1 + contrast) * _FLUX_REACH / (waves + flow + 1 / lengths.sum())
        self.jumps = jumps.reshape(2 * count, -1)
        self.slots = np.concatenate([lower.patch.slots[:split], upper.patch.slots])
        self.bytes = self.block.nbytes + self.jumps.nbytes


def _along_a_cut(lower: Trace, upper: Trace) -> Joint:
    low, high = max(lower.low, upper.low), min(lower.high, upper.high)
    below, above = (Half(t.patch, *_between(t, low, high), t.penalty) for t in (lower, upper))
    lengths = (high - low) * gauss(len(below.flow))[1]
    return Joint(lower.face.cut, below, above._replace(flow=-below.flow), lengths)


def _between(trace: Trace, low: float, high: float) -> tuple[Array, Array, Array]:
    """Value, flux and flow at the Gauss nodes of a part of its face."""
    length = trace.high - trace.low
    if high - low > (1 - 1e-14) * length:
        return trace.value, trace.flux, trace.flow[:, None]
    nodes, weights = _barycentric(len(trace.flow))
    wanted = (low - trace.low + (high - low) * nodes) / length
    matrix = weights / (wanted[:, None] - nodes + 1e-200)
    matrix /= matrix.sum(axis=1, keepdims=True)
    if trace.patch.space.corners:
        # No polynomial through the face's nodes follows a corner's functions.
        start, end = trace.face.outline[:: 1 if trace.face.upper else -1]
        z, slopes = start + (end - start) * wanted, Terms.slopes(matrix @ trace.conormal)
        value, flux = (
            rows.T @ trace.patch.combinations for rows in trace.patch.space.rows(z, slopes)
        )
        return value, flux, matrix @ trace.flow[:, None]
    return matrix @ trace.value, matrix @ trace.flux, matrix @ trace.flow[:, None]


@remembered
def _barycentric(count: int) -> tuple[Array, Array]:
    nodes, weights = gauss(count)
    return nodes, (-1.0) ** np.arange(count) * np.sqrt(nodes * (1 - nodes) * weights)


def cut_joints(patches: list[Patch], old: set[Patch]) -> list[Joint]:
    """But for those between two `old` patches."""
    joints = []
    along: defaultdict[Cut, tuple[list[Trace], list[Trace]]] = defaultdict(lambda: ([], []))
    for patch in patches:
        for trace in patch.traces:
            along[trace.face.cut][trace.face.upper].append(trace)
    for sides in along.values():
        lowers, uppers = (sorted(side, key=lambda trace: -trace.low) for side in sides)
        while lowers and uppers:
            lower, upper = lowers[-1], uppers[-1]
            if lower.patch not in old or upper.patch not in old:
                overlap = min(lower.high, upper.high) - max(lower.low, upper.low)
                if overlap > TOUCHING * min(lower.high - lower.low, upper.high - upper.low):
                    joints.append(_along_a_cut(lower, upper))
            (lowers if lower.high < upper.high else uppers).pop()
    return joints
