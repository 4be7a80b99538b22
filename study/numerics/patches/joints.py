"""Where two patches meet: symmetric interior penalty, with upwinding.

It is written in strong form, so the only integrals are of the jumps [u] and [a∂u/∂n]:
∮ [u](σ[v] − {a∂v/∂n}) + [a∂u/∂n]{v}, and |b·n|[u]v on the downwind side.

The mean flux leans to the side that needs the smaller penalty, the mean value to the other, and σ
is the two penalties' harmonic mean (Dong and Georgoulis, J. Sci. Comput. 92, 2022). So a thin patch
does not force its errors on a wide neighbour.
"""

from collections import defaultdict

import numpy as np

from study.numerics.arrays import Array, gauss
from study.numerics.memory import remembered
from study.numerics.patches.patch import Patch, Trace
from study.numerics.patches.sides import Cut
from study.numerics.patches.terms import Terms

# Of the shorter face. Less of an overlap is two cuts that end at one point, and rounding.
_TOUCHING = 1e-9
# A jump in the flux is shared by two sides, and changes sign along the joint.
_FLUX_REACH = 0.2


class Joint:
    """Its columns are the lower patch's unknowns, the upper one's, and the data."""

    def __init__(self, lower: Trace, upper: Trace) -> None:
        self.patches, self.cut = (lower.patch, upper.patch), lower.face.cut
        low, high = max(lower.low, upper.low), min(lower.high, upper.high)
        (below, outward, flow), (above, inward, _) = (
            _between(t, low, high) for t in (lower, upper)
        )
        count, split = len(flow), lower.patch.count
        jumps = np.empty((2, count, split + upper.patch.count + 1))
        for jump, one, other in zip(jumps, (below, outward), (-above, inward), strict=True):
            jump[:, :split], jump[:, split:] = one[:, :-1], other
            jump[:, -1] += one[:, -1]
        weight = upper.penalty / (lower.penalty + upper.penalty)
        penalty, rest = 2 * weight * lower.penalty, lower.penalty / (lower.penalty + upper.penalty)
        tests = np.empty((2, count, jumps.shape[2] - 1))
        tests[0, :, :split] = (penalty + np.maximum(-flow, 0)) * below[:, :-1] - weight * outward[
            :, :-1
        ]
        tests[0, :, split:] = (
            rest * inward[:, :-1] - (penalty + np.maximum(flow, 0)) * above[:, :-1]
        )
        tests[1, :, :split], tests[1, :, split:] = rest * below[:, :-1], weight * above[:, :-1]
        tests *= (high - low) * gauss(count)[1][:, None]
        self.block = tests.reshape(2 * count, -1).T @ jumps.reshape(2 * count, -1)
        # A jump in the flux reaches no farther than the shortest wave, the joint or a layer.
        jumps[1] *= _FLUX_REACH / (
            penalty / lower.patch.space.modes.N + abs(flow) + 1 / (high - low)
        )
        self.jumps = jumps.reshape(2 * count, -1)
        self.slots = np.concatenate([lower.patch.slots[:-1], upper.patch.slots])
        self.bytes = self.block.nbytes + self.jumps.nbytes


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


def joints_of(patches: list[Patch], known: list[Joint]) -> list[Joint]:
    """Those of `known` whose patches are both still there are kept."""
    present = set(patches)
    joints = [joint for joint in known if present.issuperset(joint.patches)]
    old = {patch for joint in known for patch in joint.patches}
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
                if overlap > _TOUCHING * min(lower.high - lower.low, upper.high - upper.low):
                    joints.append(Joint(lower, upper))
            (lowers if lower.high < upper.high else uppers).pop()
    return joints
