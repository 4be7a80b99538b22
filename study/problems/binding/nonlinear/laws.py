"""Newton's rows for a problem's nonlinear formulas, once its parameters have values.

If R(u, ∇u, …) = 0 is a residual and w an iterate, the next one v solves R′(w)·v = R′(w)·w − R(w).
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Orders, Rows, derivative
from study.numerics.pde.nonlinear import (
    FLUX_TERM,
    Conduction,
    Easing,
    Jet,
    LawOfU,
    Nonlinearity,
    jet_orders,
)
from study.numerics.pde.potential import Potential
from study.problems.binding.formulas import Binding, Medium, matrix_of
from study.problems.binding.nonlinear.conduction import has_potential, is_of_u_alone, potential_for
from study.problems.binding.nonlinear.residuals import (
    AT_REST,
    BLUR,
    FLUX,
    PACE,
    SHARE,
    MediumFormulas,
    flux_formulas,
    interior_formulas,
    wall_formulas,
)
from study.problems.binding.nonlinear.soundness import require_sound
from study.problems.definitions.conditions import conditions_of
from study.problems.definitions.definition import COORDINATES, formulas_in, names_in
from study.problems.definitions.outputs import UNKNOWNS
from study.problems.definitions.problem import ONE, TIME_RATE, ZERO, ParsedProblem, media_of
from study.problems.definitions.time_and_modes import CAPACITY
from study.problems.expressions import branches
from study.problems.expressions.intervals import Intermediates
from study.problems.expressions.tape import TIME

_SLOPES = UNKNOWNS[1:]
# The rows in one medium, from its number, points, a Jet and the Easing.
_InMedium = Callable[[int, Array, Jet, Easing], Rows]


def _uses(nested: Any, names: tuple[str, ...] = UNKNOWNS) -> bool:
    return not names_in(nested).isdisjoint(names)


def has_nonlinear_matrix(problem: ParsedProblem) -> bool:
    """Whether a conductivity or a diffusion uses u or its slopes."""
    matrices = [matrix_of(medium, problem.dimension) for medium in media_of(problem.data)]
    return problem.is_nonlinear and _uses(matrices)


class Laws:
    """Those of these `media`, each of which holds where `which` gives its number. The `values` have
    the unknowns' at rest."""

    def __init__(
        self,
        problem: ParsedProblem,
        values: Mapping[str, float],
        binding: Binding,
        media: list[Medium],
        which: Callable[[Array], Array] | None = None,
    ) -> None:
        self._problem, self._values, self._binding = problem, values, binding
        self._dimension, self._which = problem.dimension, which
        self._unknowns = dict(zip(jet_orders(problem.dimension, 1), UNKNOWNS, strict=False))
        self._derives_source = ["source" not in medium for medium in media]
        self._media = [self._coefficients(medium) for medium in media]
        self._conducts = "conductivity" in problem.data
        self._capacities = binding.settled([medium.get(CAPACITY, ONE) for medium in media])

    def _coefficients(self, medium: Medium) -> MediumFormulas:
        settled = self._binding.settled
        reaction, source = settled([medium.get("reaction", ZERO), medium.get("source", ZERO)])
        return MediumFormulas(
            tuple(map(tuple, self._binding.matrix(medium))),
            tuple(settled(medium.get("velocity", [ZERO] * self._dimension))),
            reaction,
            source,
            conducts="conductivity" in medium,
            is_axisymmetric=self._problem.is_axisymmetric,
        )

    def nonlinearity(self, medium: int = 0) -> Nonlinearity:
        """`medium` is the number that its only medium has in the problem."""
        problem, matrices = self._problem, [own.matrix for own in self._media]
        conditions, all_media = conditions_of(problem.data), media_of(problem.data)
        has_flux, lower = self._conducts and _uses(matrices), tuple(self._unknowns)
        walls = {
            key: LawOfU(partial(self._on_wall, own), 1, lower)
            for key, own in conditions.items()
            if own["type"] in ("neumann", "robin") and (has_flux or _uses(own))
        }
        formulas = [own for own in formulas_in([self._media, conditions]) if _uses(own)]
        levelling = [[m.get("source"), m.get("reaction")] for m in all_media]
        return Nonlinearity(
            self._values["u"],
            self._values["u_x"],
            self._inside() if _uses(self._media) or self._derives_rate else None,
            LawOfU(partial(self._in_media, self._flux_rows), 1, lower) if has_flux else None,
            walls,
            is_oblique=self._follows_iterate
            or (self._dimension > 1 and _uses(conditions, _SLOPES)),
            is_rough=any(branches.is_rough(own, UNKNOWNS) for own in formulas),
            follows_slopes=_uses([matrix_of(own, self._dimension) for own in all_media], _SLOPES),
            has_poles=any(branches.may_have_pole(own, "u") for own in formulas_in(self._media)),
            carries_itself=_uses([own.get("velocity") for own in all_media]),
            holds_level=_uses([levelling, conditions], ("u",)),
            bounds=self._bounds(),
            require_sound=partial(
                require_sound,
                self._binding,
                self._media,
                self._which,
                conditions,
                self._has_potential,
            ),
            conduction=partial(self._conduction, list(walls)),
            only_conducts=self._only_conducts,
            medium=medium if has_nonlinear_matrix(problem) else None,
            capacity=self._capacity if _uses(self._capacities) else None,
            enthalpy=self._enthalpy,
        )

    def _enthalpy(self) -> Potential | None:
        capacity, *others = self._capacities
        is_fit = not others and is_of_u_alone(capacity) and TIME not in capacity.names
        return potential_for(capacity, self._values) if is_fit else None

    def _capacity(self, points: Array, jet: Jet) -> Array:
        variables, zero = self._variables(points, jet, Easing()), np.zeros(points.shape[1])
        each = np.array([formula(variables) + zero for formula in self._capacities])
        return np.asarray(each[self._which(points), range(len(zero))] if self._which else each[0])

    @property
    def _derives_rate(self) -> bool:
        """Whether a source is derived from `exact` through a capacity that uses u."""
        return any(self._derives_source) and _uses(self._capacities)

    def _has_potential(self, medium: MediumFormulas) -> bool:
        is_fit = has_potential(self._problem, medium)
        return is_fit and bool(potential_for(medium.matrix[0][0], self._values))

    @property
    def _only_conducts(self) -> bool:
        (medium, *others), conditions = self._media, conditions_of(self._problem.data).values()
        is_bare = medium.reaction == ZERO and set(medium.velocity) == {ZERO}
        uses_u = any(own["type"] == "robin" or _uses(own) for own in conditions)
        return (
            is_bare
            and not (others or uses_u or _uses(medium.source))
            and self._has_potential(medium)
        )

    def _conduction(self, keys: list[str | None]) -> Conduction | None:
        (medium, *others), conditions = self._media, conditions_of(self._problem.data)
        if others or not self._has_potential(medium):
            return None
        potential, lower = potential_for(medium.matrix[0][0], self._values), tuple(self._unknowns)
        assert potential
        left = [medium.source, medium.reaction, *medium.velocity]
        is_plain = not (_uses(left) or set(left[1:]) - {ZERO} or self._derives_source[0])
        return Conduction(
            potential,
            None if is_plain else LawOfU(self._lower_rows, 1, lower),
            {
                key: LawOfU(partial(self._on_wall, conditions[key], has_flux_term=True), 1, lower)
                for key in keys
            },
            any(branches.is_rough(own, UNKNOWNS) for own in formulas_in([left, conditions])),
        )

    def _lower_rows(self, points: Array, jet: Jet, easing: Easing) -> Rows:
        """Those of b·∇u + c·u = f, in its only medium."""
        axes = range(self._dimension)
        unit = tuple(tuple(ONE if i == j else ZERO for j in axes) for i in axes)
        medium = self._media[0]._replace(matrix=unit, conducts=False, is_axisymmetric=False)
        variables = self._variables(points, jet, easing)
        found, zero = interior_formulas(medium, False)(variables), np.zeros(points.shape[1])
        terms = {
            o: zero + _or_zero(found.get(("rest", m), 0.0)) for m, o in enumerate(self._unknowns)
        }
        given = self._derived_source(
            0, points, {(i, i): derivative(self._dimension, i, i) for i in axes}
        )
        return Rows(points, terms, sum(terms[o] * jet[o] for o in terms) - found["rest",] + given)

    @property
    def _follows_iterate(self) -> bool:
        """Whether the shape of the diffusion does, and not just its size."""
        return self._dimension > 1 and any(
            _uses(own.matrix, _SLOPES if own.is_scalar else UNKNOWNS)
            and (own.conducts or not own.is_scalar)
            for own in self._media
        )

    def _inside(self) -> LawOfU:
        is_mixed = self._follows_iterate or not all(own.is_scalar for own in self._media)
        terms = [o for o in jet_orders(self._dimension, 2) if is_mixed or sum(o) < 2 or max(o) == 2]
        with_slopes = [[own.matrix, own.velocity] for own in self._media]
        order = 2 if self._follows_iterate else _uses(with_slopes) or _uses(self._media, _SLOPES)
        rows = partial(self._in_media, partial(self._interior_rows, terms))
        return LawOfU(rows, int(order), tuple(terms))

    def _variables(self, located: Array, jet: Jet, easing: Easing) -> dict[str, Any]:
        """A slope that the Jet lacks is one in which the equation is linear."""
        at_rest = {AT_REST[name]: self._values[name] for name in self._unknowns.values()}
        own = {name: jet.get(orders, np.float64(0)) for orders, name in self._unknowns.items()}
        return (
            self._binding.variables(located)
            | at_rest
            | own
            | dict(zip((SHARE, BLUR, PACE), np.array(easing), strict=True))
        )

    def _in_media(self, rows_in: _InMedium, located: Array, jet: Jet, easing: Easing) -> Rows:
        if not self._which:
            return rows_in(0, located, jet, easing)
        points = located[: self._dimension]
        numbers, terms, target = self._which(points), dict[Orders, Array](), np.empty(len(points.T))
        for number in np.unique(numbers).tolist() or [0]:
            here = numbers == number
            own = rows_in(number, located[:, here], {o: v[here] for o, v in jet.items()}, easing)
            target[here] = own.target
            for orders, term in own.terms.items():
                terms.setdefault(orders, np.empty(len(target)))[here] = term
        return Rows(points, terms, target)

    def _interior_rows(
        self, wanted: list[Orders], number: int, points: Array, jet: Jet, easing: Easing
    ) -> Rows:
        formulas, dimension = (
            interior_formulas(self._media[number], bool(easing.blur)),
            self._dimension,
        )
        variables = self._variables(points, jet, easing)
        found, terms = formulas(variables), dict.fromkeys(wanted, np.zeros(points.shape[1]))
        pairs = {(i, j): derivative(dimension, i, j) for i, j in np.ndindex(dimension, dimension)}
        pairs = {pair: orders for pair, orders in pairs.items() if pair in found}
        given = easing.pace * self._derived_source(number, points, pairs)
        rest = found["rest",] - given / found["s",]
        target = -rest
        for m, (orders, name) in enumerate(self._unknowns.items()):
            slope = found.get(("rest", m), 0.0)
            if self._derives_source[number]:
                slope = slope + given * found.get(("s", m), 0.0) / found["s",] ** 2
            for pair, second in pairs.items():
                if (*pair, m) in found:
                    slope = slope - found[*pair, m] * jet[second]
            terms[orders] = terms[orders] + _or_zero(slope)
            target = target + terms[orders] * variables[name]
        terms |= {orders: terms[orders] - found[pair] for pair, orders in pairs.items()}
        return Rows(
            points, {o: found["s",] * term for o, term in terms.items()}, found["s",] * target
        )

    def _derived_source(self, number: int, points: Array, pairs: dict[Any, Orders]) -> Any:
        """The source that makes `exact` a solution, if the medium gives none."""
        if not self._derives_source[number]:
            return 0.0
        exact = self._binding.exact_jet(points)
        found = interior_formulas(self._media[number], False)(
            self._variables(points, exact, Easing())
        )
        steady = found["s",] * (found["rest",] - sum(found[p] * exact[o] for p, o in pairs.items()))
        if TIME_RATE not in exact:
            return steady
        capacity = self._capacities[number](self._variables(points, exact, Easing()))
        return steady + capacity * exact[TIME_RATE]

    def _flux_rows(self, number: int, located: Array, jet: Jet, easing: Easing) -> Rows:
        dimension, variables = self._dimension, self._variables(located, jet, easing)
        found, normals = (
            flux_formulas(self._media[number], bool(easing.blur))(variables),
            located[dimension:],
        )
        flux = sum(found[i,] * normals[i] for i in range(dimension))
        terms = {
            orders: _or_zero(sum(found[i, m] * normals[i] for i in range(dimension)))
            for m, orders in enumerate(self._unknowns)
        }
        # Where a power law's slope is zero, its conductivity is infinite and its flux is zero.
        target = sum(terms[own] * jet[own] for own in terms) - _or_zero(flux)
        return Rows(located[:dimension], terms, np.asarray(target))

    def _on_wall(
        self,
        condition: dict[str, Any],
        located: Array,
        jet: Jet,
        easing: Easing,
        has_flux_term: bool = False,
    ) -> Rows:
        """If it `has_flux_term`, the flux is left as one, and not linearised."""
        flux, found = self._wall_terms(condition, located, jet, easing)
        residual = found["G"]
        if "value" not in condition:
            exact = self._binding.exact_jet(located)
            residual = residual - self._wall_terms(condition, located, exact, Easing())[1]["G"]
        zero = np.zeros(located.shape[1])
        terms = {orders: zero + _or_zero(found[name]) for orders, name in self._unknowns.items()}
        on_flux = zero + found[FLUX]
        target = (
            sum((term + on_flux * flux.terms[o]) * jet[o] for o, term in terms.items()) - residual
        )
        if has_flux_term:
            return Rows(flux.points, terms | {FLUX_TERM: on_flux}, target - on_flux * flux.target)
        return Rows(flux.points, {o: t + on_flux * flux.terms[o] for o, t in terms.items()}, target)

    def _wall_terms(
        self, condition: dict[str, Any], located: Array, jet: Jet, easing: Easing
    ) -> tuple[Rows, dict[str, Any]]:
        """The rows of what the condition calls ∂u/∂n, and the condition's own formulas."""
        points, normals, reach = located.reshape(3, self._dimension, -1)
        if self._conducts:
            flux = self._in_media(self._flux_rows, located[: 2 * self._dimension], jet, easing)
        else:
            zero = np.zeros(points.shape[1])
            flux = Rows(points, dict(zip(self._unknowns, [zero, *normals], strict=True)), zero)
        value = sum(term * jet[own] for own, term in flux.terms.items()) - flux.target
        alpha, beta = condition.get("alpha", ZERO), condition.get("beta", ONE)
        formulas = wall_formulas(alpha, beta, condition.get("value", ZERO), len(self._unknowns))
        variables = self._variables(located, jet, easing) | {FLUX: value}
        if not formulas.compares:
            return flux, formulas(variables)
        # As in any condition, a point of the wall x = 1 meets x >= 1.
        beyond = dict(zip(COORDINATES, points + reach, strict=False))
        pairs = {
            k: np.array([v, beyond.get(k, v)]) if np.ndim(v) else v for k, v in variables.items()
        }
        return flux, formulas.on_wall(pairs)

    def _bounds(self) -> Callable[[Array, Array, Jet, Jet], tuple[Array, Array]] | None:
        formulas = [
            own for own in formulas_in(self._media) if branches.may_be_narrow(own, UNKNOWNS)
        ]
        terms = Intermediates(formulas, UNKNOWNS)

        def bounds(low: Array, high: Array, least: Jet, most: Jet) -> tuple[Array, Array]:
            own = {name: (least[o], most[o]) for o, name in self._unknowns.items() if o in least}
            return terms.bounds(self._binding.intervals(low, high) | own)

        return bounds if terms else None


def _or_zero(values: Any) -> Any:
    """A derivative has no value where a root's argument is zero. Newton's method does without."""
    return np.where(np.isfinite(values), values, 0.0)
