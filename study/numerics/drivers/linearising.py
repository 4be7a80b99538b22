"""The linear equation whose solution is Newton's next iterate."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Orders, Rows, derivative
from study.numerics.drivers.iterate import Iterate
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.equation import Condition, Data, Equation, Pieces
from study.numerics.pde.features import interior_features
from study.numerics.pde.fields import Bounded, Field, Knowledge, Sampled, combined
from study.numerics.pde.nonlinear import FLUX_TERM, UNEASED, Conduction, Easing, Jet, LawOfU
from study.numerics.pde.potential import Potential

# A wall's condition is searched for narrow features in u at this share of the domain's size.
WALL_RESOLUTION = 1e-3
# The rows for so many sets of points are kept, since each coefficient asks for the same ones.
_KEPT_ROWS = 4


class About(NamedTuple):
    """The `iterate` to linearise about, and how the formulas are eased.

    `bands` are points of Ω with their volumes, where a term may be narrow in u. They are None for a
    rough solve, which searches for none. If it `is_probe`, the only datum is a source as large as
    the diffusion.
    """

    iterate: Iterate
    easing: Easing = UNEASED
    bands: tuple[Array, Array] | None = None
    is_probe: bool = False


def linearised(
    equation: Equation, region: Region, about: About, zone: int | None = None
) -> Equation:
    """The equation of the whole region, or of its `zone`, with Newton's rows in place of each part
    that is not linear."""
    laws = equation.nonlinear
    assert laws
    dimension, operator, source = region.dimension, equation.operator, equation.source
    if laws.inside:
        rows = _Rows(laws.inside, about, dimension, zone)
        known = Sampled(region.size, partial(_spots, equation, region, about), rows.target)
        operator = {own: Field(partial(rows.term, own), known) for own in laws.inside.terms}
        source = Field(rows.target, known)

    def on_wall(key: str | None, own: Condition) -> Condition:
        if key not in laws.walls:
            return own
        rows = _Rows(laws.walls[key], about, dimension, zone)
        searches: list[Knowledge] = [f.known for f in (own.value, own.alpha, own.beta) if f]
        if about.bands:
            searches.append(Sampled(WALL_RESOLUTION * region.size, term=rows.target))
        known = combined(Bounded(()), *searches)
        alpha, *slopes = (Field(partial(rows.term, o), known) for o in laws.walls[key].terms)
        return Condition(Field(rows.target, known), alpha, own.beta, slopes=tuple(slopes))

    def in_zones(pieces: Pieces | None) -> Pieces | None:
        def at(point: Array) -> Equation:
            assert pieces
            return linearised(pieces.at(point), region, about)

        return pieces and replace(pieces, at=at)

    found = replace(
        equation,
        operator=operator,
        source=source,
        boundary=on_wall(None, equation.boundary),
        conditions={key: on_wall(key, own) for key, own in equation.conditions.items()},
        pieces=in_zones(equation.pieces),
        interfaces=in_zones(equation.interfaces),
        flux=_Rows(laws.flux, about, dimension, zone) if laws.flux else None,
        own_results={},
    )
    return _as_probe(found) if about.is_probe else found


def _as_probe(equation: Equation) -> Equation:
    pure = [own for orders, own in equation.operator.items() if max(orders) == 2]
    source = Field(lambda points: -np.mean([own(points) for own in pure], axis=0), pure[0].known)
    zero, flux = Field.constant(0), equation.flux
    walls, floating = (
        dict.fromkeys(equation.conditions, zero),
        dict.fromkeys(equation.net_fluxes, 0.0),
    )

    def without_target(located: Array) -> Rows:
        assert flux
        return replace(flux(located), target=np.zeros(located.shape[1]))

    found = equation.with_data(Data(source, zero, walls, floating))
    return replace(found, flux=without_target if flux else None)


def for_potential(
    equation: Equation, region: Region, about: About, zone: int, conduction: Conduction
) -> Equation:
    """A zone's linear equation for the next iterate's potential θ. Its conductivity is a constant,
    the potential's unit."""
    potential, dimension, laws = conduction.potential, region.dimension, equation.nonlinear
    assert laws

    def in_theta(law: LawOfU | None) -> LawOfU | None:
        return law and law._replace(rows=partial(_in_theta, law, potential), order=1)

    def on_wall(own: Condition) -> Condition:
        if own.beta or own.net_flux is not None or own.is_periodic:
            return own
        return Condition(Field(lambda located: potential(own.value(located)), own.value.known))

    def tangent(points: Array) -> tuple[Array, Array]:
        (u,) = about.iterate.jet(points, 0, zone).values()
        return 1 / potential.ratio(u), u - potential(u) / potential.ratio(u)

    walls = {key: in_theta(law) or law for key, law in conduction.walls.items()}
    laws = replace(laws, inside=in_theta(conduction.inside), flux=None, walls=walls)
    found = linearised(replace(equation, nonlinear=laws), region, about, zone)
    operator = dict(found.operator) if conduction.inside else {}
    operator |= {
        derivative(dimension, i, i): Field.constant(-potential.unit) for i in range(dimension)
    }
    if equation.is_axisymmetric:
        own = operator.get(derivative(dimension, 0), Field.constant(0))
        radial = Field(
            lambda at: own(at) - potential.unit / at[0], combined(own.known, Bounded(()))
        )
        operator[derivative(dimension, 0)] = radial
    return replace(
        found,
        operator=operator,
        boundary=on_wall(found.boundary),
        conditions={key: on_wall(own) for key, own in found.conditions.items()},
        potential=potential,
        tangent=tangent,
    )


def _in_theta(law: LawOfU, potential: Potential, located: Array, jet: Jet, easing: Easing) -> Rows:
    """The LawOfU's rows for θ, with v = w + (θ − θ(w))/κ and ∇v = ∇θ/κ − (κ′/κ²)(θ − θ(w))∇w, where
    κ = dθ/du at the iterate w."""
    rows, ((value, w), *slopes) = law.rows(located, jet, easing), jet.items()
    ratio, normals = potential.ratio(w), located[len(rows.points) :]
    carried = sum(rows.terms[own] * slope for own, slope in slopes)
    on_value = (rows.terms[value] - carried * potential.ratio(w, 1) / ratio) / ratio
    terms = {value: on_value} | {own: rows.terms[own] / ratio for own, _ in slopes}
    for (own, _), normal in zip(slopes, normals if FLUX_TERM in rows.terms else (), strict=False):
        terms[own] = terms[own] + rows.terms[FLUX_TERM] * potential.unit * normal
    return Rows(rows.points, terms, rows.target - rows.terms[value] * w + on_value * potential(w))


def _spots(equation: Equation, region: Region, about: About) -> tuple[Array, Array]:
    """The places that are narrow in position, which no iterate changes, and those in u."""
    found = [interior_features(equation, region), *[about.bands] * bool(about.bands)]
    points, volumes = map(np.hstack, zip(*found, strict=True))
    return points, volumes


class _Rows:
    """A LawOfU's rows about one iterate, as a function of points."""

    def __init__(self, law: LawOfU, about: About, dimension: int, zone: int | None) -> None:
        self._law, self._about, self._dimension, self._zone = law, about, dimension, zone
        self._recent: dict[bytes, Rows] = {}

    def __call__(self, located: Array) -> Rows:
        if (key := located.tobytes()) not in self._recent:
            if len(self._recent) == _KEPT_ROWS:
                del self._recent[next(iter(self._recent))]
            points = located[: self._dimension]
            jet = self._about.iterate.jet(points, self._law.order, self._zone)
            self._recent[key] = self._law.rows(located, jet, self._about.easing)
        return self._recent[key]

    def term(self, orders: Orders, located: Array) -> Array:
        return self(located).terms[orders]

    def target(self, located: Array) -> Array:
        return self(located).target
