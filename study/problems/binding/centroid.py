"""The names centroid_x, centroid_y and centroid_z, which a problem's formulas may use."""

from collections.abc import Mapping

import numpy as np

from study.numerics.core.arrays import Array, as_complex
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.problems.definitions.problem import CENTROID, ParsedProblem


def with_centroid(
    problem: ParsedProblem, values: Mapping[str, float], region: Region
) -> dict[str, float]:
    """The parameters' values, with those coordinates of the centroid that the problem uses."""
    used = {name: float(_centroid(region)[CENTROID.index(name)]) for name in problem.centroid_names}
    return {**values, **used}


@remembered
def _centroid(region: Region) -> Array:
    """By the divergence theorem, ∬z dA = ∮z·Im(conj(z) dz)/3. It is taken about the middle of the
    bounds, so that a drawing far from the origin keeps its digits."""
    middle = region.bounds.mean(axis=1)
    if not isinstance(region, Planar):
        return np.asarray(middle)
    moment = 0j
    for loop in region.loops:
        count, order = loop.panels.coefficients.shape
        _, z, steps = loop.gauss_rule(np.arange(count + 1.0), np.full(count, 2 * order))
        z = z - as_complex(middle)
        moment += z @ (z.conj() * steps).imag / 3
    return np.asarray(middle + np.array([moment.real, moment.imag]) / region.area)
