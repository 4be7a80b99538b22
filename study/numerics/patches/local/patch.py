"""One patch's share of the operator, of a load, and of a solution.

On a patch, u = Σ x_k·v_k + p. The basis functions v_k nearly solve Lv = 0, and belong to the
operator. The particular solution p belongs to the load. The joined system decides the unknowns x.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from study.numerics.compiled.forms import edge_terms
from study.numerics.core.arrays import Array
from study.numerics.patches.local import tuning
from study.numerics.patches.local.coefficients import Coefficients, character_of, coefficients_on
from study.numerics.patches.local.fitting.congruence import Congruence, Factors
from study.numerics.patches.local.fitting.harmonic import HarmonicFactors
from study.numerics.patches.local.fitting.readings import Readings
from study.numerics.patches.local.fitting.sines import PatchFactors
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.lending import corner_functions
from study.numerics.patches.local.space import Harmonics, Modes, Space
from study.numerics.patches.local.walls import EdgeTerms, walls_of
from study.numerics.patches.mesh.point_sources import SingularPart
from study.numerics.patches.mesh.sides import Arc, Face
from study.numerics.patches.mesh.terms import Terms
from study.numerics.pde.revolution import girth


class Trace(NamedTuple):
    """A patch along one of its faces, which reaches from `low` to `high` along its cut.

    `nodes` picks the face's nodes from those of the edge. The `flow` b·n and the `conormal` a·n
    are at those nodes, with n outward. The `penalty` has one value for them all.
    """

    face: Face
    low: float
    high: float
    nodes: slice
    flow: Array
    conormal: Array
    penalty: Array


class PatchLoad(NamedTuple):
    """What a source and wall data come to on one patch.

    `misfit` is that of the particular solution on the walls, as an error in u. `vector` has the
    patch's equations at x = 0. A load `has_source` unless the particular solution is zero.
    The `singular` part of u in the patch's zone is in none of these, and nor is its `offset`.
    """

    particular: Readings
    misfit: Array
    vector: Array
    has_source: bool
    singular: SingularPart
    offset: float


class Patch:
    """The operator on one patch. It knows no source and no wall data.

    The patch has `count` unknowns in its `own_slots` of the joined system, from `first_slot` on.
    Its `slots` are those and then the global unknowns', and each matrix has a column for each
    slot. `block` has a row for each of its equations, and `misfit` one for each node of its walls.
    """

    def __init__(
        self, layout: Layout, coefficients: Coefficients, first_slot: int, congruence: Congruence
    ) -> None:
        self.layout, self.shape, shared = layout, layout.shape, layout.setting.shared
        self.body = int(shared.bodies[self.shape.zone])
        self.character = character_of(layout, coefficients)
        typical = np.median if coefficients.is_on_axis else np.max
        corners = corner_functions(layout, coefficients.inside, typical)
        modes: Modes | Harmonics = layout.setting.modes
        if layout.is_harmonic:
            modes = Harmonics(modes.N, tuple(layout.zone.holes_of(self.shape)))
        self.space = Space(modes, self.shape.frame, corners)
        edge = self._edge_terms(coefficients)
        self.traces = self._traces(edge)

        make = partial(self._factorised, coefficients, edge)
        has_slopes = bool(coefficients.beta.any())
        factors, self.top_basis, own = congruence.fitted(layout, self.space, has_slopes, make)
        self._factors: Factors | None = factors
        self.count = factors.kept.shape[1]
        self.own_slots = np.arange(first_slot, first_slot + self.count)
        self.slots = np.append(self.own_slots, shared.slots) if shared.count else self.own_slots
        self.basis = self._with_global_columns(own, factors, coefficients) if shared.count else own

        self.walls = walls_of(layout, coefficients, edge, own)
        self.misfit = self._misfit_of_basis()
        block = self.basis.tested_residual + self.walls.tests.dot(self.misfit)
        self.block = np.asfortranarray(block)

    def load(
        self, source: Array, wall_data: Array, singular: SingularPart, offset: float
    ) -> PatchLoad:
        """The load of f over the diffusion at the nodes inside, and of g at those of the walls."""
        if has_source := bool(source.any()):
            particular = self._held_factors().particular(source)
        else:
            particular = self._zero
        misfit, vector = wall_data, particular.tested_residual
        if len(wall_data):
            misfit = self.walls.misfit(particular) - wall_data / self.walls.scale
            vector = vector + self.walls.tests @ misfit
        return PatchLoad(particular, misfit, vector, has_source, singular, offset)

    def total(self, readings: Readings) -> Array:
        """The integral of one or more functions over the patch's share of the whole body."""
        if not self.layout.setting.equation.is_axisymmetric:
            return readings.integral
        z, weights = self.layout.rule[:2]
        volumes = weights * girth(self.layout.zone.points(z))
        return np.asarray(self.space.rows(z, Terms.slopes(z))[0] @ volumes @ readings.coefficients)

    def singular_total(self, singular: SingularPart) -> float:
        """What the patch's walls and seams add to the integral of its zone's singular part."""
        layout, total = self.layout, 0.0
        for edge, span in zip(layout.edges, layout.spans, strict=True) if singular else ():
            if isinstance(edge.side, Arc):
                steps = layout.normals[span] * layout.lengths[span]
                total += singular.integral(layout.zone, layout.z[span], steps)
        return total

    def release(self) -> None:
        """Give back the memory of the factors. The next source factorises again."""
        self._factors = None

    @property
    def leakage(self) -> Array:
        """What the penalty lets through each node of the walls, for a misfit of 1."""
        return self.walls.leakage

    @property
    def bytes(self) -> int:
        """An estimate of the memory that this patch holds, without its factors."""
        basis, layout = self.basis, self.layout
        rows = 2 * self.count + len(basis.residual) + len(basis.sample) + 2 * len(layout.z)
        numbers = (self.space.size + rows) * self.count + self.top_basis.size
        return int(8 * (numbers + 4 * len(layout.rule.z)) + tuning.PATCH_OVERHEAD_BYTES)

    @property
    def factor_bytes(self) -> int:
        return self._factors.bytes if self._factors else 0

    def _edge_terms(self, coefficients: Coefficients) -> EdgeTerms:
        layout, (_, b, q, d) = self.layout, coefficients.on_edge
        penalty = layout.penalty(layout.z, layout.normals, self.space)
        return EdgeTerms(*edge_terms(layout.normals, b, q, d, penalty))

    def _traces(self, edge: EdgeTerms) -> list[Trace]:
        traces = []
        for side, span in zip(self.layout.edges, self.layout.spans, strict=True):
            if isinstance(face := side.side, Face):
                low, high = sorted(map(face.cut.along, face.outline))
                penalty = np.maximum.reduce(edge.penalty[span], keepdims=True)
                traces.append(
                    Trace(face, low, high, span, edge.flow[span], edge.conormal[span], penalty)
                )
        return traces

    def _factorised(
        self, coefficients: Coefficients, edge: EdgeTerms, kept: Array | None = None
    ) -> Factors:
        if self.layout.is_harmonic:
            return HarmonicFactors(self.layout, self.space)
        # At a resonance of the patch itself, a solution shows only in its flux.
        flux_penalty = edge.penalty if self.character.may_amplify else None
        rate = self.character.rate
        return PatchFactors(self.layout, self.space, coefficients, rate, flux_penalty, kept)

    def _held_factors(self) -> Factors:
        if not self._factors:
            (coefficients,) = coefficients_on([self.layout])
            kept = self.basis.coefficients[:, : self.count]
            self._factors = self._factorised(coefficients, self._edge_terms(coefficients), kept)
        return self._factors

    def _with_global_columns(
        self, own: Readings, factors: Factors, coefficients: Coefficients
    ) -> Readings:
        """The basis with a column for each global unknown. Only the source that is taken off the
        patch's body adds a function to u here, so the others' columns are zero."""
        shared = self.layout.setting.shared
        parts = [np.concatenate([p, np.zeros((*p.shape[:-1], shared.count))], -1) for p in own]
        if self.body >= 0:
            uniform = factors.particular(-1 / coefficients.diffusion)
            for part, column in zip(parts, uniform, strict=True):
                part[..., self.count + shared.source_of(self.body)] = column
        return Readings(*parts)

    def _misfit_of_basis(self) -> Array:
        """On a floating part, a global unknown stands in place of the data g."""
        misfit, shared = self.walls.misfit(self.basis), self.layout.setting.shared
        if shared.floating_names:
            floating = shared.floating[self.layout.parts]
            nodes = np.flatnonzero(floating >= 0)
            misfit[nodes, self.count + floating[nodes]] -= 1 / self.walls.scale[nodes]
        return misfit

    @cached_property
    def _zero(self) -> Readings:
        return Readings(*(np.zeros(part.shape[:-1]) for part in self.basis))


class PatchSolution:
    """u on one patch, from a load and the unknowns `x` in the patch's slots."""

    def __init__(self, patch: Patch, load: PatchLoad, x: Array) -> None:
        self.patch, self.load, self._x = patch, load, x
        self._basis, self._particular = patch.basis, load.particular

    @cached_property
    def coefficients(self) -> Array:
        """The coefficients of u in the patch's Space."""
        return np.asarray(self._basis.coefficients.dot(self._x) + self._particular.coefficients)

    @cached_property
    def residual(self) -> float:
        """The peak of Lu − f, as an error in u."""
        residual = self._basis.residual.dot(self._x) + self._particular.residual
        return tuning.CREST_FACTOR * float(np.sqrt(residual @ residual))

    @property
    def misfit(self) -> Array:
        """αu + β∂u/∂n − g at the nodes of the walls, as an error in u."""
        return np.asarray(self.patch.misfit.dot(self._x) + self.load.misfit)

    @cached_property
    def flux(self) -> Array:
        """n·a∇u over the diffusion, at the nodes of the edge."""
        return np.asarray(self._basis.flux.dot(self._x) + self._particular.flux)

    @property
    def on_edge(self) -> Array:
        """u at the nodes of the edge."""
        return np.asarray(self._basis.value.dot(self._x) + self._particular.value)

    @property
    def tail(self) -> float:
        """The size of what the two highest degrees add to u."""
        top = self._top
        return float(np.sqrt(top @ top))

    @property
    def tail_coefficients(self) -> Array:
        return np.asarray(self.patch.top_basis.dot(self._top))

    @property
    def _top(self) -> Array:
        return np.asarray(self._basis.top.dot(self._x) + self._particular.top)

    @property
    def sample(self) -> Array:
        """u at a few nodes, inside and on the edge."""
        return np.asarray(self._basis.sample.dot(self._x) + self._particular.sample)

    @property
    def integral(self) -> float:
        """∫u over the patch's share of the whole body, without the singular part."""
        total = self.patch.total
        return float(total(self._basis).dot(self._x) + total(self._particular))

    @property
    def tested_residual(self) -> Array:
        """∫(Lu − f)w for each test function w."""
        return np.asarray(
            self._basis.tested_residual.dot(self._x) + self._particular.tested_residual
        )

    @property
    def total_residual(self) -> float:
        """∫(Lu − f)."""
        return float(self._basis.total_residual.dot(self._x) + self._particular.total_residual)
