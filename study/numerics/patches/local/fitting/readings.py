"""What later steps need of a function on a patch.

A patch's factors take about ten times the memory of all else in it. So this is read off at once,
and the factors can then be let go.
"""

from typing import NamedTuple

from study.numerics.core.arrays import Array


class Readings(NamedTuple):
    """What is kept of a function v on a patch, which is meant to solve Lv = f. For several
    functions, each array has one more axis at its end."""

    # The coefficients of v in the patch's Space.
    coefficients: Array
    # The values v and the outward fluxes n·a∇v at the nodes of the edge.
    value: Array
    flux: Array
    # ∂v/∂n on the walls. It is empty unless a condition needs it and it is not along the flux.
    slope: Array
    # The values at a few nodes, inside and on the edge.
    sample: Array
    # What the two highest degrees add to v, in orthonormal functions.
    top: Array
    # ∫v over the patch.
    integral: Array
    # Lv − f at a few nodes, scaled so that its norm is the root mean square as an error in u.
    residual: Array
    # ∫(Lv − f)w for each test function w, and for w = 1.
    tested_residual: Array
    total_residual: Array

    @property
    def bytes(self) -> int:
        return sum(part.nbytes for part in self)
