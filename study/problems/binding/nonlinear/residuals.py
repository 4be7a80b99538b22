"""The residuals of a nonlinear problem as formulas, with their exact derivatives by u and ∇u.

With p = ∇u, the flux q = k·p has the divergence A:∇∇u + q_u·p + Σ ∂q_i/∂x_i, where A = ∂q/∂p. So
the equation is −A:∇∇u + (terms in x, u and p) = 0. Newton's method is applied to that over the mean
diffusion s = trace(A)/dimension. This changes no solution, and takes out the nonlinearity that a
conductivity's size would cause: a power law's is infinite where the slope is zero, and A/s is not.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from study.numerics.core.memory import remembered
from study.problems.definitions.definition import COORDINATES
from study.problems.definitions.outputs import UNKNOWNS
from study.problems.definitions.problem import ONE, ZERO
from study.problems.expressions.branches import on_wall
from study.problems.expressions.tape import COMPARISONS, FLOATS, Expression, TapeRecorder

# The names of an Easing's parts, of the flux in a wall's condition, and of each unknown
# at rest. No user can write them.
SHARE, BLUR, PACE, FLUX = "#share", "#blur", "#pace", "#flux"
AT_REST = {name: f"#{name}" for name in UNKNOWNS}
Matrix = tuple[tuple[Expression, ...], ...]


class MediumFormulas(NamedTuple):
    """One medium's formulas. The matrix is a conductivity if it `conducts`."""

    matrix: Matrix
    velocity: tuple[Expression, ...]
    reaction: Expression
    source: Expression
    conducts: bool
    is_axisymmetric: bool

    @property
    def is_scalar(self) -> bool:
        k = self.matrix
        return all(
            a == (k[0][0] if i == j else ZERO) for i, r in enumerate(k) for j, a in enumerate(r)
        )


class Derivatives:
    """Several formulas on one tape, so that what they share is worked out once."""

    def __init__(self, formulas: Mapping[Any, Expression]) -> None:
        tape, self._each = TapeRecorder(), dict(formulas)
        self._results = {key: tape.copy(formula) for key, formula in formulas.items()}
        self._all = Expression(tuple(tape.steps))
        self.compares = any(step[0] in COMPARISONS for step in tape.steps)

    def __call__(self, variables: Mapping[str, Any]) -> dict[Any, Any]:
        with np.errstate(all="ignore"):
            values = self._all.trace(FLOATS, variables)
        return {key: values[index] for key, index in self._results.items()}

    def on_wall(self, pairs: Mapping[str, Any]) -> dict[Any, Any]:
        return {key: on_wall(formula, pairs) for key, formula in self._each.items()}


def combined(operation: str, *formulas: Expression) -> Expression:
    tape = TapeRecorder()
    return tape.expression(tape.add(operation, *map(tape.copy, formulas)))


def _sum(terms: Sequence[Expression]) -> Expression:
    terms = [term for term in terms if term != ZERO]
    return reduce(lambda a, b: combined("+", a, b), terms) if terms else ZERO


def _times(a: Expression, b: Expression) -> Expression:
    return ZERO if ZERO in (a, b) else b if a == ONE else combined("*", a, b)


def _minus(a: Expression) -> Expression:
    return ZERO if a == ZERO else a.negated()


def _dialled(formula: Expression) -> Expression:
    """The formula at rest + share·(u − rest), and likewise for the slopes. It is written so that a
    share of 1 gives u itself, bit for bit."""
    tape = TapeRecorder()

    def rule(_: int, step: tuple[Any, ...]) -> int | None:
        if step[0] != "name" or step[1] not in UNKNOWNS:
            return None
        add, share = tape.add, tape.add("name", SHARE)
        left = add("*", add("-", add("number", 1.0), share), add("name", AT_REST[step[1]]))
        return add("+", add("*", share, add(*step)), left)

    return tape.expression(tape.copy(formula, rule))


def _blurred(formula: Expression, dimension: int) -> Expression:
    """The formula at the slope p·√(1 + blur²/|p|²)."""
    tape, slopes = TapeRecorder(), UNKNOWNS[1 : 1 + dimension]
    square = _sum([_times(Expression.named(name), Expression.named(name)) for name in slopes])
    ratio = combined("/", _times(Expression.named(BLUR), Expression.named(BLUR)), square)
    factor = tape.copy(combined("sqrt", _sum([ONE, ratio])))

    def rule(_: int, step: tuple[Any, ...]) -> int | None:
        is_slope = step[0] == "name" and step[1] in slopes
        return tape.add("*", factor, tape.add(*step)) if is_slope else None

    return tape.expression(tape.copy(formula, rule))


def _matrix(medium: MediumFormulas, is_blurred: bool) -> list[list[Expression]]:
    rows, dimension = medium.matrix, len(medium.matrix)
    return [[_dialled(_blurred(k, dimension) if is_blurred else k) for k in row] for row in rows]


def _partials(formula: Expression, names: Sequence[str], is_rough: bool) -> list[Expression]:
    """The derivative by each name. Those that only Newton's matrix has may be rough."""
    from study.problems.expressions.calculus import first_derivatives

    used = [name for name in names if name in formula.names]
    found = dict(zip(used, first_derivatives(formula, used, is_rough), strict=True)) if used else {}
    return [found.get(name, ZERO) for name in names]


def _fluxes(matrix: list[list[Expression]]) -> list[Expression]:
    slopes = [Expression.named(name) for name in UNKNOWNS[1 : 1 + len(matrix)]]
    return [_sum(list(map(_times, row, slopes))) for row in matrix]


@remembered
def flux_formulas(medium: MediumFormulas, is_blurred: bool) -> Derivatives:
    """The key (i,) has q_i, and (i, m) its derivative by the m-th unknown."""
    unknowns, found = UNKNOWNS[: 1 + len(medium.matrix)], dict[Any, Expression]()
    for i, flux in enumerate(_fluxes(_matrix(medium, is_blurred))):
        found[i,] = flux
        found |= {(i, m): own for m, own in enumerate(_partials(flux, unknowns, False))}
    return Derivatives(found)


@remembered
def interior_formulas(medium: MediumFormulas, is_blurred: bool) -> Derivatives:
    """The equation is s·(−Σ Â_ij u_ij + rest) = 0. The keys are ("s",), ("rest",), and (i, j) with
    i ≤ j for the whole coefficient of u_ij. With one more entry m, a key has the derivative by the
    m-th unknown."""
    dimension = len(medium.matrix)
    u, *slopes = map(Expression.named, unknowns := UNKNOWNS[: 1 + dimension])
    matrix = _matrix(medium, is_blurred)
    terms = [*map(_times, map(_dialled, medium.velocity), slopes)]
    terms += [_times(_dialled(medium.reaction), u), _minus(_dialled(medium.source))]
    terms = [_times(Expression.named(PACE), _sum(terms))]
    fluxes, is_scalar = _fluxes(matrix), medium.is_scalar
    if medium.is_axisymmetric:
        terms.append(_minus(fluxes[0].over("x")))
    for i, flux in enumerate(fluxes if medium.conducts else ()):
        along, by_u, *by_slopes = _partials(flux, (COORDINATES[i], *unknowns), False)
        terms += [_minus(along), _minus(_times(by_u, slopes[i]))]
        if any(not k.names.isdisjoint(unknowns[1:]) for row in medium.matrix for k in row):
            matrix[i], is_scalar = by_slopes, dimension == 1
    trace = _sum([row[i] for i, row in enumerate(matrix)])
    s = matrix[0][0] if is_scalar else _times(Expression.number(1 / dimension), trace)
    parts: dict[Any, Expression] = {("rest",): combined("/", _sum(terms), s)}
    for i in range(dimension):
        for j in range(i, i + 1 if is_scalar else dimension):
            entry = _sum([matrix[i][j], matrix[j][i]]) if i < j else matrix[i][i]
            parts[i, j] = ONE if is_scalar else combined("/", entry, s)
    for key, formula in [*parts.items(), (("s",), s)]:
        found = enumerate(_partials(formula, unknowns, True))
        parts |= {(*key, m): own for m, own in found if own != ZERO}
    return Derivatives(parts | {("s",): s})


@remembered
def wall_formulas(
    alpha: Expression, beta: Expression, value: Expression, count: int
) -> Derivatives:
    """The key "G" has α·u + β·flux − g, and each of the first `count` unknowns' names and FLUX the
    derivative by that."""
    terms = (
        _times(_dialled(alpha), Expression.named("u")),
        _times(_dialled(beta), Expression.named(FLUX)),
    )
    residual, names = _sum([*terms, _minus(_dialled(value))]), (*UNKNOWNS[:count], FLUX)
    partials = _partials(residual, names, True)
    return Derivatives({"G": residual} | dict(zip(names, partials, strict=True)))
