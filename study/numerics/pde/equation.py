"""The equation as functions of points, which is how every method sees a problem:

−Σ a_ij u_ij + b·∇u + c u = f in Ω, with α u + β ∂u/∂n = g on each part of ∂Ω.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, describe_point
from study.numerics.core.failures import CellFailure
from study.numerics.core.function import Function
from study.numerics.core.rows import Orders, Rows, derivative
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.pde.evolution import Evolution, Spectrum
from study.numerics.pde.fields import Field, PointFunction
from study.numerics.pde.nonlinear import Nonlinearity
from study.numerics.pde.potential import Potential
from study.numerics.pde.revolution import girth

if TYPE_CHECKING:
    from study.numerics.geometry.tracing.levels import Level

# Two labels make one through this large odd factor. The product may overflow without harm.
_LABEL_MIX = 0x2545F4914F6CDD1D


@dataclass(frozen=True, eq=False)
class Condition:
    """α u + β ∂u/∂n = value, with n the outward normal. Dirichlet when there is no β.

    With a `net_flux`, u is an unknown constant there instead, which lets ∮a∂u/∂n be that.
    If it `is_periodic`, u there is u on the opposite side plus the value, which is a constant.
    Whatever does not know of these two sees a Dirichlet condition.

    With `slopes`, their product with ∇u takes the place of β ∂u/∂n.
    """

    value: Field
    alpha: Field | None = None
    beta: Field | None = None
    net_flux: float | None = None
    is_periodic: bool = False
    slopes: tuple[Field, ...] = ()

    @property
    def jump(self) -> float:
        """How far u on a periodic side is above u on the opposite one."""
        return float(self.value(np.zeros((1, 1)))[0]) if self.is_periodic else 0.0


class PointSource(NamedTuple):
    """A term of the source f that is the `strength` times Dirac's δ at the `point`. In a body of
    revolution it is spread round a ring, and the strength is that of the whole ring."""

    point: Array
    strength: float


class Resistance(NamedTuple):
    """A contact resistance all round a material's edge. u drops by its `value` times the flux."""

    material: Region
    value: float


@dataclass(frozen=True, eq=False)
class Pieces:
    """Where an equation's formulas jump: on the edges of `materials`, and where `levels` change
    sign. Points with one `label` share their formulas, which `at` gives for a point."""

    levels: "list[Level]"
    materials: list[Region]
    label: PointFunction
    at: Callable[[Array], "Equation"]


class Data(NamedTuple):
    """The right-hand sides of an equation: f, and the g of its `boundary` and of each of its
    `conditions`. A floating part has its net flux in `net_fluxes`. `strengths` are those of
    the point sources, which are all zero if it is empty.

    `exact` is the solution for these data, if it is known. Whoever changes the data must change it
    too, or set it to None, since `error_max` and `error_l2` are measured against it.
    """

    source: Field
    boundary: Field
    conditions: Mapping[str, Field]
    net_fluxes: Mapping[str, float]
    exact: Field | None = None
    strengths: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Equation:
    """`operator` maps each derivative to its coefficient: (2, 0) holds −a_11.

    `conditions` is keyed by the names that a region gives to its boundary's parts.
    """

    operator: Mapping[Orders, Field]
    source: Field
    boundary: Condition
    conditions: Mapping[str, Condition] = field(default_factory=dict)
    exact: Field | None = None
    # If so, the operator is −∇·(a∇u) + …, and the flux n·a∇u stands wherever ∂u/∂n would.
    conducts: bool = False
    # `pieces` has all jumps of the formulas, and `interfaces` those that no method may ignore.
    pieces: Pieces | None = None
    interfaces: Pieces | None = None
    resistances: tuple[Resistance, ...] = ()
    point_sources: tuple[PointSource, ...] = ()
    # The name of the material, if these are the formulas of a zone within one.
    material: str | None = None
    # If so, Ω is the section of a body of revolution. The operator has its terms in 1/x already.
    is_axisymmetric: bool = False
    # This is set if the formulas use u. The fields above are then those of a linear equation: the
    # problem's own with u held at rest, or the one that a step of Newton's method solves.
    nonlinear: Nonlinearity | None = None
    # The function from which Newton's method starts, if the user gave one.
    guess: Function | None = None
    # If the conductivity uses u, a step of Newton's method has a flux with more terms than n·a∇u.
    # This function takes points with their normals below them, and returns Rows. The flux at those
    # points is the rows' terms applied to u, minus their target.
    flux: Callable[[Array], Rows] | None = None
    # If so, it is an equation for this potential θ of u, and not for u itself.
    potential: Potential | None = None
    # If there is a potential, this takes points to the a and b of u ≈ a·θ + b, which is the tangent
    # at Newton's last iterate.
    tangent: Callable[[Array], tuple[Array, Array]] | None = None
    # The equation of a Newton step is used only once. `remembered` functions keep their results for
    # it here, so that those are freed with it.
    own_results: dict[Any, Any] | None = None
    # A problem that is not steady has a capacity, and one of the other two.
    capacity: Field | None = None
    evolution: "Evolution[Equation] | None" = None
    spectrum: Spectrum | None = None

    def at(self, time: float) -> "Equation":
        """The equation as it is at this time."""
        return self.evolution.at(time) if self.evolution and self.evolution.timing else self

    @property
    def is_oblique(self) -> bool:
        """Whether its conditions' slopes and its diffusion's axes follow an iterate."""
        return bool(self.nonlinear and self.nonlinear.is_oblique)

    def breadth_at(self, points: Array) -> Array:
        """The factor that turns an integral in Ω into one over the whole body."""
        return girth(points) if self.is_axisymmetric else np.ones(points.shape[1])

    @property
    def interior_fields(self) -> list[Field]:
        return [*self.operator.values(), self.source, *filter(None, [self.exact, self.capacity])]

    @property
    def wall_fields(self) -> list[Field]:
        conditions = self.boundary, *self.conditions.values()
        fields = (part for c in conditions for part in (c.value, c.alpha, c.beta))
        return list(filter(None, [*fields, self.exact]))

    @cached_property
    def varies_inside(self) -> bool:
        """Whether a coefficient or the source may have features that a sample misses."""
        return any(own.may_have_features for own in self.interior_fields)

    @cached_property
    def varies_on_walls(self) -> bool:
        """Whether a boundary condition may have features that a sample misses."""
        return any(own.may_have_features for own in self.wall_fields)

    @property
    def data(self) -> Data:
        values = {name: condition.value for name, condition in self.conditions.items()}
        strengths = [source.strength for source in self.point_sources]
        boundary = self.boundary.value
        return Data(self.source, boundary, values, self.net_fluxes, self.exact, strengths)

    def with_data(self, data: Data) -> "Equation":
        """The same operator and kinds of condition, with other data. A part that they do not name
        keeps its own."""
        unknown = data.conditions.keys() - self.conditions.keys()
        if unknown := unknown | (data.net_fluxes.keys() - self.net_fluxes.keys()):
            raise ValueError(f"the equation has no condition that takes the data for {unknown}")
        for given in (data.source, data.boundary, *data.conditions.values()):
            if not isinstance(given, Field):
                raise TypeError(
                    f"a source or a wall datum must be a Field, not a {type(given).__name__}: "
                    "write Field.constant(number), or Field(function, Sampled(resolution))"
                )

        def in_zones(pieces: Pieces | None) -> Pieces | None:
            return pieces and replace(pieces, at=lambda point: pieces.at(point).with_data(data))

        conditions = {
            name: replace(
                own,
                value=data.conditions.get(name, own.value),
                net_flux=data.net_fluxes.get(name, own.net_flux),
            )
            for name, own in self.conditions.items()
        }
        places = [source.point for source in self.point_sources]
        strengths = data.strengths or [0.0] * len(places)
        return replace(
            self,
            point_sources=tuple(map(PointSource._make, zip(places, strengths, strict=True))),
            source=data.source,
            boundary=replace(self.boundary, value=data.boundary),
            conditions=conditions,
            exact=data.exact,
            pieces=in_zones(self.pieces),
            interfaces=in_zones(self.interfaces),
        )

    def cut_like(self, other: "Equation", must: bool = False) -> "Equation":
        """The same equation, which is also cut wherever the other is, since it reads the other's
        solution. If it `must` be, the other's interfaces become its own."""

        def joined(own: Pieces | None, more: Pieces | None) -> Pieces | None:
            if not more:
                return own
            if not own:
                return replace(more, at=lambda _: replace(self, pieces=None, interfaces=None))
            return Pieces(
                own.levels + more.levels,
                list(dict.fromkeys(own.materials + more.materials)),
                lambda points: np.asarray(own.label(points) * _LABEL_MIX + more.label(points)),
                own.at,
            )

        interfaces = joined(self.interfaces, other.interfaces if must else None)
        return replace(self, pieces=joined(self.pieces, other.pieces), interfaces=interfaces)

    def without_data(self) -> "Equation":
        """The same operator and kinds of condition, with f and g zero."""
        zero = Field.constant(0)
        return self.with_data(Data(zero, zero, dict.fromkeys(self.conditions, zero), {}))

    def finite_coefficients(self, points: Array) -> dict[Orders, Array]:
        """The operator's coefficients at these points of Ω. It fails if one is not finite."""
        return {
            orders: finite(coefficient, points, "a coefficient of the operator")
            for orders, coefficient in self.operator.items()
        }

    def interior_rows(self, points: Array) -> Rows:
        """The equation at these points of Ω."""
        terms = self.finite_coefficients(points)
        return Rows(points, terms, finite(self.source, points, "the source"))

    def condition_on(self, names: tuple[str, ...]) -> Condition:
        """The condition on the part of the boundary that has these names."""
        name = self.name_on(names)
        return self.boundary if name is None else self.conditions[name]

    def name_on(self, names: tuple[str, ...]) -> str | None:
        """The key of a part's condition, given its names from the most specific on."""
        return next((name for name in names if name in self.conditions), None)

    @property
    def net_fluxes(self) -> dict[str, float]:
        """The net flux of each floating part, by name."""
        return {n: c.net_flux for n, c in self.conditions.items() if c.net_flux is not None}

    def periodic_parts(self, region: Region) -> list[int]:
        """The indices of the region's parts that are periodic."""
        return [i for i, names in enumerate(region.parts) if self.condition_on(names).is_periodic]

    def fixes_value(self, region: Region) -> Array:
        """For each part of the boundary, whether its condition is Dirichlet."""
        return np.array([self.condition_on(names).beta is None for names in region.parts])

    def located(self, region: Region, where: BoundaryPoints) -> Array:
        """Points of ∂Ω as a condition takes them: with their normals, and a step across the
        wall."""
        reach = where.normals * (32 * region.rounding)
        if region.slits:
            # The two banks of a slit are told apart by the side that each is on.
            reach *= ~np.isin(where.parts, [slit.parts[0] for slit in region.slits])
        return np.concatenate([where.points, where.normals, reach])

    def boundary_rows(self, region: Region, where: BoundaryPoints) -> Rows:
        """The boundary conditions at these points of ∂Ω."""
        dimension, count = where.points.shape
        # A point of no part has the number −1, and gets no condition.
        numbers, of_part = dict[Condition, int](), np.full(len(region.parts) + 1, -1)
        for part in np.bincount(where.parts + 1)[1:].nonzero()[0].tolist():
            of_part[part] = numbers.setdefault(self.condition_on(region.parts[part]), len(numbers))
        alpha, beta, target = np.zeros((3, count), where.points.dtype)
        alpha += 1
        located = self.located(region, where)
        owners = of_part[where.parts]
        is_alone = not owners.any()
        for condition, number in numbers.items():
            here = slice(None) if is_alone else np.flatnonzero(owners == number)
            own = located[:, here]
            for array, function, what in (
                (target, condition.value, "the boundary data"),
                (alpha, condition.alpha, "alpha"),
                (beta, condition.beta, "beta"),
            ):
                if function is not None:
                    array[here] = finite(function, own, what, dimension)
        terms = {derivative(dimension): alpha}
        if np.asarray(beta, float).any():
            directions = where.normals
            if self.conducts:
                directions = conormals(self.operator, where.points, where.normals)
            for axis, direction in enumerate(directions):
                terms[derivative(dimension, axis)] = beta * direction
        for condition, number in numbers.items():
            here = np.flatnonzero(owners == number) if condition.slopes else slice(None)
            for axis, slope in enumerate(condition.slopes):
                weights = terms.setdefault(derivative(dimension, axis), np.zeros(count))
                weights[here] = finite(slope, located[:, here], "the condition", dimension)
        return Rows(where.points, terms, target)


def conormals(operator: Mapping[Orders, Field], points: Array, normals: Array) -> Array:
    """The vectors a·n. On an axis a can be 0 or ∞, and no flux there means no slope, so then they
    are n."""
    found = np.zeros(normals.shape, points.dtype)
    with np.errstate(all="ignore"):
        for orders, coefficient in operator.items():
            if sum(orders) == 2:
                i, j = (axis for axis, order in enumerate(orders) for _ in range(order))
                # The term of u_ij has both a_ij and a_ji.
                entry = -coefficient(points) / (1 + (i != j))
                for row, column in {(i, j), (j, i)}:
                    found[row] += entry * normals[column]
    rounded = np.asarray(found, float)
    return np.where(np.isfinite(rounded).all(axis=0) & rounded.any(axis=0), found, normals)


def finite(
    function: PointFunction, points: Array, what: str, dimension: int | None = None
) -> Array:
    """The function's values, or a failure that names the first point where it has none."""
    return require_finite(function(points), points[:dimension], what)


def require_finite(values: Array, points: Array, what: str) -> Array:
    """The values, or a failure that names the first of the points where one is not finite."""
    good = np.isfinite(np.asarray(values, float))
    if not good.all():
        point = describe_point(points[:, np.argmin(good)].astype(float))
        raise CellFailure(f"{what} is not finite at {point}")
    return values


def diffusion_matrix(rows: Rows) -> Array:
    """a_ij, shaped (count, dimension, dimension)."""
    dimension = len(rows.points)
    matrix = np.zeros((len(rows), dimension, dimension), rows.points.dtype)
    for i in range(dimension):
        for j in range(dimension):
            matrix[:, i, j] = -rows.terms.get(derivative(dimension, i, j), 0.0) / (1 + (i != j))
    return matrix


def diffusion_range(rows: Rows) -> tuple[Array, Array]:
    """The least and the greatest eigenvalue of a_ij at each point."""
    matrix = diffusion_matrix(rows)
    if any(sum(orders) == 2 and max(orders) == 1 for orders in rows.terms):
        values = np.linalg.eigvalsh(matrix)
    else:
        values = matrix.diagonal(axis1=1, axis2=2)
    by_point = np.ascontiguousarray(values.T)
    return by_point.min(axis=0), by_point.max(axis=0)


def first_order(rows: Rows) -> Array:
    """b of interior rows, or βn of boundary rows, shaped (dimension, count)."""
    dimension, zero = len(rows.points), np.zeros(len(rows))
    return np.array([rows.terms.get(derivative(dimension, i), zero) for i in range(dimension)])


def first_order_size(rows: Rows) -> Array:
    """|b| of interior rows, or |β| of boundary rows."""
    return np.asarray(np.linalg.norm(first_order(rows), axis=0))


def zero_order(rows: Rows) -> Array:
    """c of interior rows, or α of boundary rows."""
    return rows.terms.get(derivative(len(rows.points)), np.zeros(len(rows)))
