"""Long thin patches for a boundary layer, laid all at once.

A layer is exp(−λ·depth) times the wall's misfit, and λ is known from the equation. So the cuts that
it needs follow from geometry, with no solve in between: along the wall where the layer has died
out, across it until the wall's bend is no deeper than the layer, and along it again.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ive

from study.numerics.core.arrays import Array
from study.numerics.core.memory import tabulated
from study.numerics.patches.adapt import tuning
from study.numerics.patches.local.patch import PatchSolution
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Arc, dot, is_wall


class _Layer(NamedTuple):
    """The layer on one wall. At these `fractions` of the wall's chord, it has the `decay` λ, and
    takes so many e-`folds` to fall below the target."""

    wall: Arc
    fractions: Array
    decay: Array
    folds: Array

    def along(self, part: Arc) -> tuple[float, float, float] | None:
        """The least and the greatest λ, and the most e-folds, if `part` is a part of the wall."""
        wall = self.wall
        if (
            part.loop is not wall.loop
            or not wall.first <= (part.first + part.last) / 2 <= wall.last
        ):
            return None
        across = 1 / (wall.end - wall.start).conjugate()
        ends = [float(dot(z - wall.start, across)) for z in (part.start, part.end)]
        fractions = np.linspace(ends[0], ends[1], 5)
        decay = np.interp(fractions, self.fractions, self.decay)
        return decay.min(), decay.max(), np.interp(fractions, self.fractions, self.folds).max()


@tabulated
def _capacity(N: int, folds: int) -> float:
    """The deepest patch, in widths of the layer, that follows it to exp(−folds). On [0, w] the
    N-th Chebyshev coefficient of exp(−x) is 2·exp(−w/2)·I_N(w/2)."""
    widths = np.geomspace(0.01, N * N, 200)
    too_deep = int(np.searchsorted(2 * ive(N, widths / 2), math.exp(-folds) / 2))
    return float(widths[max(too_deep - 1, 0)])


def _layers(u: PatchSolution, target: float) -> Iterator[_Layer]:
    """The layers on the patch's walls that are too thin for it."""
    layout, N, decays = u.patch.layout, u.patch.space.modes.N, u.patch.walls.decay
    all_folds = np.log(np.clip(abs(u.misfit) / (target + 1e-300), 1, 1e16))
    for edge, span in zip(layout.edges, layout.spans, strict=True):
        if is_wall(wall := edge.side) and all_folds[span].any():
            steepness = (decays[span] * layout.depths[span]).max()
            if steepness > tuning.LAYER_WIDTHS_PER_MODE * N:
                fractions = dot(edge.nodes.z - wall.start, 1 / (wall.end - wall.start).conjugate())
                folds = sliding_window_view(np.pad(all_folds[span], 1), 3).max(axis=1)
                # A patch that nearly follows the layer already shows only a part of it as misfit.
                folds += N * N / steepness * (folds > 0)
                decay = np.minimum(decays[span], 1 / layout.setting.thinnest)
                yield _Layer(wall, fractions, decay, folds)


def peeled(u: PatchSolution, target: float) -> list[Shape]:
    """The strips that follow the layers of a patch's solution down to the `target`, and what is
    left of the patch. That is the patch's own shape if it has no such layer."""
    layers, N = list(_layers(u, target)), u.patch.space.modes.N
    done, pending = list[Shape](), [u.patch.shape]
    while pending and len(done) + len(pending) <= tuning.MOST_STRIPS:
        shape = pending.pop()
        cuts = [cut for layer in layers for cut in _cuts(shape, layer, N)]
        if cuts and len(pieces := shape.split(*max(cuts, key=lambda cut: cut[0])[1:])) > 1:
            pending += pieces
        else:
            done.append(shape)
    return done + pending


def _cuts(shape: Shape, layer: _Layer, N: int) -> Iterator[tuple[float, complex, float, float]]:
    """The urgency, normal, level and leeway of the next cut for each of the shape's walls. Cutting
    the layer off is the most urgent, then cutting across it, and last dividing it into strips."""
    for wall in shape.walls:
        if not (found := layer.along(wall)) or not found[2]:
            continue
        least, greatest, folds = found
        capacity, length = _capacity(N, math.ceil(folds)), abs(wall.end - wall.start)
        tangent = (wall.end - wall.start) / length
        heights = dot(np.array(wall.outline) - shape.frame.centre, 1j * tangent)
        inner, bend = heights.max(), np.ptp(heights)
        depth, layer_depth = (
            shape.extent(1j * tangent)[1] - inner,
            (folds + tuning.SPARE_FOLDS) / least,
        )
        if (
            (depth + bend) * greatest < tuning.LAYER_SLACK * capacity
            and bend * greatest < tuning.LAYER_BEND * capacity
        ):
            continue
        if depth > tuning.DEPTH_OVER_LAYER * layer_depth + 2 * bend:
            yield 3 + depth, 1j * tangent, inner + layer_depth, layer_depth / 8
        elif bend * greatest > tuning.LAYER_BEND * capacity or (
            greatest > tuning.MOST_DECAY_RATIO * least and length * least > 1
        ):
            yield (
                2 + length,
                tangent,
                float(dot((wall.start + wall.end) / 2 - shape.frame.centre, tangent)),
                length / 8,
            )
        elif depth * greatest > tuning.LAYER_SLACK * capacity:
            strip = max(capacity / greatest - bend, capacity / greatest / 2)
            yield 1, 1j * tangent, inner + strip, strip / 8
