"""The conditions on a patch's walls, imposed weakly.

These are Nitsche's terms for any α and β (Juntunen and Stenberg, Math. Comp. 78, 2009), with
upwinding: ∮(αu + β∂u/∂n − g)(σv − a∂v/∂n)/(α + σβ/a), where σ is the penalty.
"""

from typing import NamedTuple

import numpy as np

from study.numerics.compiled.forms import nitsche_terms
from study.numerics.core.arrays import Array
from study.numerics.patches.local.coefficients import Coefficients
from study.numerics.patches.local.fitting.readings import Readings
from study.numerics.patches.local.layout import Layout


class EdgeTerms(NamedTuple):
    """At the nodes of a patch's edge: the vector a·n, the diffusion n·a·n across the edge, the
    outward flow b·n, and the penalty σ."""

    conormal: Array
    across: Array
    flow: Array
    penalty: Array


class Walls(NamedTuple):
    """Each array has an entry for each node of the walls, along its last axis."""

    # A misfit αu + β∂u/∂n − g is about this many times the error in u that it causes.
    scale: Array
    # The misfit over its scale is on_value·u + on_slope·∂u/∂n + on_flux·n·a∇u − g/scale.
    on_value: Array
    on_slope: Array
    on_flux: Array
    # Multiplied by that, this is what the penalty lets through the wall beside the flux.
    leakage: Array
    # This matrix takes that to Nitsche's term for each test function.
    tests: Array
    # The diffusion n·a·n and the flow b·n across the wall, and the rate at which a layer loses
    # heat: c, and what the flow along the wall carries off.
    across: Array
    flow: Array
    loss: Array

    @property
    def fixes_value(self) -> Array:
        """Whether the condition acts mostly on u, and not on its slope."""
        return self.on_value > 0.5

    @property
    def decay(self) -> Array:
        """A boundary layer falls like exp(−λ·depth), where aλ² − (b·n)λ = the loss."""
        root = np.sqrt(self.flow**2 + 4 * self.across * self.loss)
        return np.asarray((self.flow + root) / (2 * self.across))

    def misfit(self, readings: Readings) -> Array:
        """(αv + β∂v/∂n)/scale for the function or functions v."""
        count = len(self.scale)
        if len(readings.slope):
            of_slope = self.on_slope * readings.slope.T
        else:
            of_slope = self.on_flux * readings.flux[:count].T
        return np.asarray((self.on_value * readings.value[:count].T + of_slope).T)


def walls_of(layout: Layout, coefficients: Coefficients, edge: EdgeTerms, tests: Readings) -> Walls:
    """The terms of a patch's walls, with these test functions."""
    count, alpha, beta = layout.on_walls, coefficients.alpha, coefficients.beta
    if not count:
        return Walls._make([*[alpha] * 5, np.empty((len(tests.integral), 0)), *[alpha] * 3])
    sizes = layout.lengths, layout.shares, layout.setting.modes.N
    terms, tested = nitsche_terms(alpha, beta, edge, *sizes, tests.value, tests.flux)
    c, b = coefficients.on_edge.c[:count], coefficients.on_edge.b[:count]
    along = abs((b * layout.normals[:count].conj()).imag) / layout.setting.region.size
    loss = np.maximum(c, 0) + along
    return Walls._make([*terms, tested, edge.across[:count], edge.flow[:count], loss])
