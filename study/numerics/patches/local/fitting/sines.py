"""A patch's equation on its sines, factorised. It turns any source into a particular solution."""

import numpy as np
from scipy.linalg import blas

from study.numerics.core.arrays import Array, spans
from study.numerics.patches.local import tuning
from study.numerics.patches.local.coefficients import Coefficients
from study.numerics.patches.local.fitting.readings import Readings
from study.numerics.patches.local.fitting.reduction import Reduction
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.space import Space
from study.numerics.patches.mesh.terms import Terms


class PatchFactors:
    """`rate` is that of the patch's Character. With a `flux_penalty`, the edge sees a function by
    its flux over that penalty, as well as by its values.

    The test functions are the `kept` directions. A patch that is factorised again passes in the
    ones that it had.
    """

    def __init__(
        self,
        layout: Layout,
        space: Space,
        coefficients: Coefficients,
        rate: float,
        flux_penalty: Array | None,
        kept: Array | None = None,
    ) -> None:
        rule, modes, self._stride = layout.rule, layout.setting.modes, layout.setting.stride
        values, applied = _rows(layout, space, coefficients)
        inside, edge, oblique = spans([len(rule.z), len(layout.z), values.shape[1]])
        self._weights = np.sqrt(rule.weights / layout.area) * (tuning.EQUATION_WEIGHT / rate)
        shares = np.sqrt(layout.shares)
        seen = values[:, edge] * shares
        if flux_penalty is not None:
            seen = np.hstack([seen, applied[:, edge] * (shares / flux_penalty)])
        self._reduction = Reduction(applied[:, inside] * self._weights, seen)
        self.kept = self._reduction.kept if kept is None else kept
        self._lower = space.size - modes.count + modes.below(modes.N - 2)
        # One product with this matrix gives the Readings from `value` to `integral`.
        readers = [
            values[:, edge],
            applied[:, edge],
            applied[:, oblique],
            np.hstack(
                [
                    values[:, edge][:, :: tuning.EDGE_SAMPLE_STRIDE],
                    values[:, inside][:, :: tuning.INSIDE_SAMPLE_STRIDE],
                ]
            ),
            self._reduction.R[self._lower :].T,
            values[:, inside] @ rule.weights[:, None],
        ]
        self._readers = np.hstack(readers).T
        self._spans = spans(reader.shape[1] for reader in readers)
        self._integrator = rule.weights / self._weights
        self._tests = (self.kept.T @ values[:, inside]) * self._integrator

    def top_basis(self) -> Array:
        """The coefficients of the orthonormal functions in which Readings have their `top`."""
        R, lower = self._reduction.R, self._lower
        return np.asarray(blas.dtrsm(1.0, R, np.eye(len(R), len(R) - lower, -lower)))

    def of_kept(self) -> Readings:
        """The Readings of the kept directions, for which f = 0."""
        return self._read(self.kept, 0.0)

    def particular(self, source: Array) -> Readings:
        """The Readings of a solution of Lp = f, from f over the diffusion at the nodes inside."""
        weighted = source * self._weights
        return self._read(self._reduction.particular(weighted), weighted)

    def _read(self, coefficients: Array, weighted_source: Array | float) -> Readings:
        read = self._readers @ coefficients
        value, flux, slope, sample, top, integral = (read[span] for span in self._spans)
        residual = self._reduction.equations.T @ coefficients - weighted_source
        return Readings(
            *(coefficients, value, flux, slope, sample, top, integral[0]),
            residual=residual[:: self._stride] * (self._stride**0.5 / tuning.EQUATION_WEIGHT),
            tested_residual=self._tests @ residual,
            total_residual=self._integrator @ residual,
        )

    @property
    def bytes(self) -> int:
        own = self._readers, self._tests, self._weights, self._integrator
        return self._reduction.bytes + sum(array.nbytes for array in own)


def _rows(layout: Layout, space: Space, coefficients: Coefficients) -> tuple[Array, Array]:
    """Two matrices with a row for each function. The first has its values. The second has Lv at
    the nodes inside, then the flux on the edge, and then the Readings' `slope`."""
    equation = layout.zone.equation
    is_oblique = equation.is_oblique or (coefficients.on_edge.d.any() and not equation.conducts)
    extra = layout.on_walls * bool(is_oblique and coefficients.beta.any())
    z = np.concatenate([layout.rule.z, layout.z, layout.z[:extra]])
    conormals = coefficients.on_edge.conormal(layout.normals)
    slopes = Terms.slopes(np.concatenate([conormals, coefficients.directions[:extra]]))
    offsets = []
    for functions in space.corners:
        edge = layout.offsets(functions.corner)
        offsets.append(np.concatenate([layout.rule.z - functions.point, edge, edge[:extra]]))
    return space.rows(z, Terms.join(coefficients.inside, slopes), offsets)
