"""One patch: its unknowns, and its share of the joined system.

Every matrix here has a column for each of its unknowns, one for each that all patches share, and a
last one for the part that the data fix. A vector `x` has those unknowns, and then the factor on the
data.
"""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, as_points
from study.numerics.patches.data import Data
from study.numerics.patches.layout import Layout
from study.numerics.patches.mesh.sides import Face
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.reduction import reduced
from study.numerics.patches.space import Space

# Of the equation's rows, over that of the edge's.
_EQUATION_WEIGHT = 30
# A residual's peak, over its root mean square.
_CREST = 4
# Of d: the diffusion is three times as strong one way as the other.
_ANISOTROPIC = 0.5
_PENALTY = 1
# Over r. A corner function's flux² is a few times its energy over r.
_CORNER_PENALTY = 10


class Trace(NamedTuple):
    """A patch along one of its faces. `flux` is outward, and so is `flow`, which is b·n.
    `conormal` is a·n.
    """

    patch: "Patch"
    face: Face
    low: float
    high: float
    value: Array
    flux: Array
    flow: Array
    conormal: Array
    penalty: float


class _OnEdge(NamedTuple):
    """At the nodes of the edge: n·a·n, b·n and the penalty."""

    across: Array
    flow: Array
    penalty: Array


class Patch:
    """`first` is where its unknowns start in the joined system."""

    def __init__(self, layout: Layout, data: Data, first: int) -> None:
        self.layout, self.shape = layout, layout.shape
        modes, stride, rule = layout.setting.modes, layout.setting.stride, layout.rule
        infinite = data.on_edge.are_infinite(layout.setting.region.size)
        if on_axis := infinite.any():
            # They make no layer there, and must not swamp the penalty.
            c, b = (np.where(infinite, 0, term) for term in data.on_edge[:2])
            data = data._replace(on_edge=data.on_edge._replace(c=c, b=b))
        # The largest c and b at the nodes, if they grow without bound toward a wall.
        self.axis_peaks = [abs(term).max() for term in data.operator[:2]] if on_axis else None
        functions = layout.corner_functions(data.operator, np.median if on_axis else np.max)
        self.space = Space(modes, self.shape.frame, functions)
        self.rate = self._rate(data.operator)
        # Either lets a small residual be a large error, in ways that no one patch shows.
        self.may_amplify = data.operator.c.min() < 0 or abs(data.operator.d).max() > _ANISOTROPIC
        b = data.operator.b * self.shape.frame.axis.conjugate()
        # |b|·length/a, along its box and across it.
        self.peclets = 2 * abs(as_points(b)).max(axis=1) * self.shape.frame.half
        conormal = data.on_edge.conormal(layout.normals)
        across, flow = ((v * layout.normals.conj()).real for v in (conormal, data.on_edge.b))
        on_edge = _OnEdge(across, flow, across * self.penalty(layout.z, layout.normals))
        values, applied, oblique = self._rows(data, conormal)
        inside, edge = slice(len(rule.z)), slice(len(rule.z), None)
        weights = np.sqrt(rule.weights / layout.area) * (_EQUATION_WEIGHT / self.rate)
        shares = np.sqrt(layout.shares)
        seen = [values[:, edge] * shares]
        if self.may_amplify:
            # At a resonance of the patch itself, a solution shows only in its flux.
            seen.append(applied[:, edge] * (shares / on_edge.penalty))
        shared = layout.setting.shared
        self.body = int(shared.bodies[self.shape.zone])
        sources = {shared.source_of(self.body): -1 / data.diffusion} if self.body >= 0 else {}
        sources[shared.count] = data.source
        *found, self._top_basis = reduced(
            applied[:, inside] * weights,
            np.array(list(sources.values())) * weights,
            np.hstack(seen),
            self.space.size - modes.below(modes.N) + modes.below(modes.N - 2),
        )
        self.count = found[0].shape[1] - len(sources)
        self.slots = np.append(np.arange(first, first + self.count), shared.slots)
        self.combinations, residual, self._top = (self._widened(m, list(sources)) for m in found)
        value, flux = values.T @ self.combinations, applied[:, edge].T @ self.combinations
        self._residual = residual[::stride] * (stride**0.5 / _EQUATION_WEIGHT)
        # ∫(Lu − f)v, which `block` has beside the walls' terms.
        self.volume = (value[inside, : self.count] * (rule.weights / weights)[:, None]).T @ residual
        self.block = self.volume
        self.total_residual = (rule.weights / weights) @ residual
        self.integrals = rule.weights @ value[inside]
        self._sample = np.vstack([value[edge][::3], value[inside][::13]])
        self.misfit = np.zeros((0, len(self.slots)))
        if layout.on_walls:
            self._impose(data, on_edge, value[edge], flux, oblique.T @ self.combinations)
        self.traces = self._traces(on_edge, value[edge], flux, conormal)

    def _widened(self, matrix: Array, used: list[int]) -> Array:
        """With a column for each shared unknown, not only for those `used`."""
        if matrix.shape[1] == len(self.slots):
            return matrix
        wide = np.zeros((len(matrix), len(self.slots)))
        wide[:, np.r_[: self.count, np.add(used, self.count)]] = matrix
        return wide

    def _rate(self, operator: Terms) -> float:
        """Lv/v for the patch's shortest waves: a residual over this is an error."""
        frame, modes = self.shape.frame, self.layout.setting.modes
        (hx, hy), back = frame.half, frame.axis.conjugate()
        b, d = operator.b * back, (operator.d * back**2).real
        rates = (1 - d) * (modes.N / (2 * hx)) ** 2 + abs(b.real) / (2 * hx) + abs(operator.c)
        if not modes.is_flat:
            rates += (1 + d) * (modes.N / (2 * hy)) ** 2 + abs(b.imag) / (2 * hy)
        return float(rates.mean())

    def _rows(self, data: Data, conormal: Array) -> tuple[Array, Array, Array]:
        """Values; the operator inside and the flux on the edge; and ∂/∂n on the walls, if a
        condition needs that and it is not along the flux."""
        layout = self.layout
        is_oblique = data.on_edge.d.any() and not layout.zone.equation.conducts
        extra = layout.on_walls * bool(is_oblique and data.conditions.beta.any())
        z = np.concatenate([layout.rule.z, layout.z, layout.z[:extra]])
        slopes = Terms.slopes(np.concatenate([conormal, layout.normals[:extra]]))
        offsets = []
        for functions in self.space.corners:
            edge = np.concatenate(layout.offsets(functions.corner, layout.edges))
            offsets.append(np.concatenate([layout.rule.z - functions.point, edge, edge[:extra]]))
        values, applied = self.space.rows(z, Terms.join(data.operator, slopes), offsets)
        usual = len(z) - extra
        return values[:, :usual], applied[:, :usual], applied[:, usual:]

    def penalty(self, z: Array, normals: Array) -> Array:
        """It must outweigh flux²/energy of every function: N²/depth for the modes."""
        layout = self.layout
        penalty = _PENALTY * layout.setting.modes.N**2 / layout.depths_behind(normals)
        for functions in self.space.corners:
            penalty += _CORNER_PENALTY / abs(z - functions.point).clip(layout.setting.rounding)
        return penalty

    def _impose(self, data: Data, edge: _OnEdge, value: Array, flux: Array, slope: Array) -> None:
        """Nitsche's terms for any α and β (Juntunen and Stenberg, Math. Comp. 78, 2009), with
        upwinding: ∮(αu + β∂u/∂n − g)(σv − a∂v/∂n)/(α + σβ/a)."""
        layout, walls, (alpha, beta, g) = self.layout, slice(self.layout.on_walls), data.conditions
        across, flow, penalty, value, flux = (part[walls] for part in (*edge, value, flux))
        slope = slope if len(slope) else flux / across[:, None]
        misfit = alpha[:, None] * value + beta[:, None] * slope
        misfit[:, -1] -= g
        floating = layout.setting.shared.floating[layout.parts]
        misfit[floating >= 0, self.count + floating[floating >= 0]] -= 1
        weight = 1 / (alpha + penalty * beta / across)
        on_value = penalty + np.maximum(-flow, 0) * alpha * weight
        tests = on_value[:, None] * value[:, : self.count] - flux[:, : self.count]
        self.block = self.volume + (tests * (weight * layout.lengths[walls])[:, None]).T @ misfit
        # A misfit of the flux reaches as far as the shortest wave or the wall is long, or a layer
        # wide.
        steepness = (penalty / layout.setting.modes.N + np.maximum(flow, 0)) / across
        steepness += (layout.shares / layout.lengths.clip(1e-300))[walls]
        self.misfit = misfit / (alpha + beta * steepness)[:, None]
        # Times the misfit, this is what the penalty lets through the wall beside the flux.
        self.leakage = on_value * weight * (alpha + beta * steepness)
        self.fixes_value = alpha > beta * steepness
        # u = exp(−λ·depth) solves aλ² − (b·n)λ = c + what the flow along the wall carries off.
        along = abs((data.on_edge.b * layout.normals.conj()).imag) / layout.setting.region.size
        loss = (np.maximum(data.on_edge.c, 0) + along)[walls]
        self.decay = (flow + np.sqrt(flow**2 + 4 * across * loss)) / (2 * across)

    def _traces(self, edge: _OnEdge, value: Array, flux: Array, conormal: Array) -> list[Trace]:
        """Their nodes run along the cut, whichever side of it they are on."""
        traces = []
        for side, span in zip(self.layout.edges, self.layout.spans, strict=True):
            if isinstance(face := side.side, Face):
                low, high = sorted(map(face.cut.along, face.outline))
                nodes = np.arange(span.start, span.stop)[:: 1 if face.upper else -1]
                along = value[nodes], flux[nodes], edge.flow[nodes], conormal[nodes]
                traces.append(Trace(self, face, low, high, *along, edge.penalty[span].max()))
        return traces

    @property
    def bytes(self) -> int:
        """About."""
        columns = 2 * self.count + len(self._residual) + len(self._sample) + 2 * len(self.layout.z)
        arrays = (self.space.size + columns) * self.count + self._top_basis.size
        return int(8 * (arrays + 4 * len(self.layout.rule.z)) + 25_000)

    def residual(self, x: Array) -> float:
        """The peak of the equation's, as an error in u."""
        return _CREST * float(np.linalg.norm(self._residual @ x))

    def tail(self, x: Array) -> float:
        """The size of what the two highest degrees add."""
        return float(np.linalg.norm(self._top @ x))

    def top(self, x: Array) -> Array:
        """The coefficients of that part."""
        return np.asarray(self._top_basis @ (self._top @ x))

    def size(self, x: Array) -> float:
        return float(abs(self._sample @ x).max())
