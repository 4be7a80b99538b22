"""From a function's values on a grid to the curves on which it is zero, right to rounding.

1. `zero_contours` finds polylines that follow the curves to within a step of the grid.
2. `simplified` keeps a few of their vertices, which the caller moves onto the curve.
3. Between two of those the curve is a graph over their chord, and `fit_over_chords` fits it.

Points are complex numbers in steps of the grid. The caller says how a point is moved onto the
curve. `implicit.py` uses Newton's method, which stays on one branch beside a crossing. `levels.py`
uses bisection, which needs only signs and so works where the function jumps.
"""

from collections.abc import Callable

import contourpy
import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_complex, as_points
from study.numerics.geometry.curves.fitting import NOISE, fit_panels
from study.numerics.geometry.curves.panels import Panels

# A simplified contour strays from the full one by at most this many steps of the grid.
_STRAY = 0.25


def zero_contours(values: Array, axis: Array | None = None) -> list[Array]:
    """The contours at 0 of `values[i, j]`, given at (axis[i], axis[j]), or at (i, j) by default.
    Masked values are left out. A closed contour ends with its first point."""
    lines = contourpy.contour_generator(axis, axis, values.T).lines(0.0)
    return [as_complex(np.asarray(line).T) for line in lines]


def simplified(contour: Array) -> Array:
    """Those of a contour's vertices that it takes to follow it. Both ends are among them."""
    line = shapely.simplify(shapely.linestrings(as_points(contour).T), _STRAY)
    return as_complex(shapely.get_coordinates(line).T)


def fit_over_chords(
    vertices: Array, project: Callable[[Array, Array, Array], Array], noise: float = NOISE
) -> Panels:
    """The curve through the `vertices`, to within the relative `noise` of its points.

    `project(points, chords, fractions)` moves points onto the curve, at right angles to the chord
    that each lies on. The fractions say how far along its chord each one is.
    """
    chords = np.diff(vertices)

    def curve(positions: Array) -> Array:
        side = np.minimum(positions.astype(int), len(chords) - 1)
        fractions = positions - side
        return project(vertices[side] + fractions * chords[side], chords[side], fractions)

    return fit_panels(curve, np.arange(len(chords) + 1.0), noise)
