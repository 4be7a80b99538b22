"""Sparse polynomials in several parameters, whose terms are chosen greedily from the data.

A term is a product φ_a(p₁) φ_b(p₂) … with one factor for each parameter, and is known by its
degrees (a, b, …). Each step of the search adds the terms that most reduce the sum of squares, given
those that it has: orthogonal least squares. Terms next to the chosen ones then become candidates,
so the degree rises only in the directions that need it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from study.numerics.core.arrays import Array

# On n evenly spread values, a polynomial of a degree far above √n swings wildly between them.
_DEGREE_PER_ROOT = 3
_MOST_DEGREE = 60
# The first candidates are all terms up to the highest total degree that gives no more than this.
_FIRST_CANDIDATES = 300
_MOST_CANDIDATES = 3000
# A step adds this share of the terms that are there already, which keeps the steps few.
_GROWTH = 0.12
# A candidate's gain counts this much less for each degree, since among many candidates of a high
# degree some fit the residual by chance.
_DISCOUNT = 0.8
# A candidate is passed over if no more than this share of it is independent of the chosen terms.
_INDEPENDENT = 1e-4
# The search ends when the residual is this share of the values, which is rounding.
_EXACT = 1e-14
_POINTS_AT_ONCE = 2048


class ParameterBasis:
    """The polynomials in one parameter, or in its logarithm, that are orthonormal on its values.

    They obey b[k] φ[k+1](t) = (t − a[k]) φ[k](t) − b[k−1] φ[k−1](t), where t is the parameter
    scaled to [−1, 1]. Stieltjes' procedure gives a and b.
    """

    def __init__(self, values: Array, is_logarithmic: bool) -> None:
        self.is_logarithmic = is_logarithmic
        levels = np.unique(np.log(values) if is_logarithmic else values)
        self._middle, self._radius = (levels[0] + levels[-1]) / 2, np.ptp(levels) / 2 or 1.0
        count = len(levels)
        self.degree = min(count - 1, int(_DEGREE_PER_ROOT * math.sqrt(count)), _MOST_DEGREE)
        t, self._recurrence = (levels - self._middle) / self._radius, []
        before, last, b = np.zeros(count), np.ones(count), 0.0
        for _ in range(self.degree):
            a = np.mean(t * last**2)
            following = (t - a) * last - b * before
            b = np.sqrt(np.mean(following**2))
            before, last = last, following / b
            self._recurrence.append((a, b))

    def __call__(self, values: Array, degree: int) -> Array:
        """A row for each degree from 0 to this one."""
        t = ((np.log(values) if self.is_logarithmic else values) - self._middle) / self._radius
        rows, previous_b = [np.zeros(len(t)), np.ones(len(t))], 0.0
        for a, b in self._recurrence[:degree]:
            rows.append(((t - a) * rows[-1] - previous_b * rows[-2]) / b)
            previous_b = b
        return np.array(rows[1:])


def _terms_at(tables: Sequence[Array], degrees: Array) -> Array:
    """A row for each term, from the values of each parameter's factors."""
    terms = np.ones((len(degrees), tables[0].shape[1]))
    for table, own in zip(tables, degrees.T, strict=True):
        if own.any():
            terms *= table[own]
    return terms


@dataclass(frozen=True, eq=False)
class SparsePolynomial:
    """`degrees` has a row for each term, and a column for each parameter."""

    factors: Sequence[ParameterBasis]
    degrees: Array
    coefficients: Array

    @cached_property
    def _as_products(self) -> tuple[Array, Array, Array]:
        """The sum as Σ C[i, j] left[i] right[j], where the left terms are in the first half of the
        parameters and the right ones in the rest. Few of those differ, so this is far quicker."""
        is_left = np.arange(len(self.factors)) < len(self.factors) / 2
        (left, rows), (right, columns) = (
            np.unique(self.degrees * half, axis=0, return_inverse=True)
            for half in (is_left, ~is_left)
        )
        matrix = np.zeros((len(left), len(right)))
        matrix[rows.ravel(), columns.ravel()] = self.coefficients
        return left, matrix, right

    def __call__(self, points: Array) -> Array:
        """`points` has a row for each parameter."""
        values, highest = np.empty(points.shape[1]), self.degrees.max(axis=0)
        left, matrix, right = self._as_products
        for start in range(0, len(values), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            own = zip(self.factors, points[:, part], highest, strict=True)
            tables = [factors(row, degree) for factors, row, degree in own]
            sums = matrix @ _terms_at(tables, right)
            values[part] = np.einsum("ij,ij->j", _terms_at(tables, left), sums)
        return values


class _Candidates:
    """The terms that may come next. `rest` has what is left of each after the chosen are taken
    out, and `sizes` the square of its norm before that."""

    def __init__(self, tables: list[Array]) -> None:
        self._tables, self._seen = tables, set[tuple[int, ...]]()
        self.degrees = np.zeros((0, len(tables)), int)
        self.rest, self.sizes = np.zeros((0, tables[0].shape[1])), np.zeros(0)

    def add(self, degrees: Array, orthonormal: Array) -> None:
        allowed = degrees[(degrees < [len(table) for table in self._tables]).all(axis=1)]
        new = [t for t in dict.fromkeys(map(tuple, allowed.tolist())) if t not in self._seen]
        if new:
            self._seen.update(new)
            terms = _terms_at(self._tables, np.array(new))
            self.degrees = np.vstack([self.degrees, new])
            self.sizes = np.r_[self.sizes, np.einsum("ij,ij->i", terms, terms)]
            self.rest = np.vstack([self.rest, terms - terms @ orthonormal.T @ orthonormal])

    def gains(self, residual: Array, among: Array | slice = slice(None)) -> Array:
        """How much each would take off the sum of squares, discounted for its degree."""
        rest = self.rest[among]
        squares = np.einsum("ij,ij->i", rest, rest)
        squares[squares <= _INDEPENDENT**2 * self.sizes[among]] = np.inf
        discounts = _DISCOUNT ** self.degrees[among].sum(axis=1)
        return np.asarray((rest @ residual) ** 2 / squares * discounts)

    def keep(self, kept: Array) -> None:
        self.degrees, self.rest, self.sizes = self.degrees[kept], self.rest[kept], self.sizes[kept]


def _first_degrees(count: int) -> Array:
    """All terms of a low total degree, so that a product is found even if its factors alone do
    nothing."""
    total = 1
    while total < _MOST_DEGREE and math.comb(count + total + 1, count) <= _FIRST_CANDIDATES:
        total += 1
    picks = itertools.combinations_with_replacement(range(count + 1), max(total, 2))
    return np.array([np.bincount(pick, minlength=count + 1)[1:] for pick in picks])


def growing_fits(
    factors: Sequence[ParameterBasis], points: Array, values: Array, most_terms: int
) -> Iterator[SparsePolynomial]:
    """Least-squares fits with ever more terms, from a constant on. `points` has a row for each
    parameter."""
    dimension, count = points.shape
    # A fit to part of a grid has fewer values of a parameter, which bear a lower degree.
    highest = (
        min(f.degree, len(np.unique(row)) - 1) for f, row in zip(factors, points, strict=True)
    )
    tables = [f(row, degree) for f, row, degree in zip(factors, points, highest, strict=True)]
    # The chosen terms are `triangle.T @ orthonormal`, which is their QR factorisation.
    orthonormal, triangle = np.zeros((most_terms, count)), np.zeros((most_terms, most_terms))
    chosen, residual = np.zeros((0, dimension), int), values.astype(float)
    candidates = _Candidates(tables)
    candidates.add(_first_degrees(dimension), orthonormal[:0])
    # A step of two passes over the odd terms that an even function lacks.
    steps = np.vstack([np.eye(dimension, dtype=int) * step for step in (1, 2)])
    shortlist = np.zeros(1, int)
    while True:
        before = len(chosen)
        for _ in range(min(math.ceil(_GROWTH * before) or 1, most_terms - before)):
            gains = candidates.gains(residual, shortlist)
            if (size := len(chosen)) and not gains.max() > 0:
                break
            degrees = candidates.degrees[shortlist[gains.argmax()]]
            (term,) = _terms_at(tables, degrees[None])
            # Gram–Schmidt, twice, since once leaves nearly dependent terms far from orthogonal.
            for _ in range(2):
                overlaps = orthonormal[:size] @ term
                term -= overlaps @ orthonormal[:size]
                triangle[:size, size] += overlaps
            triangle[size, size] = np.linalg.norm(term)
            orthonormal[size] = unit = term / triangle[size, size]
            residual -= (unit @ residual) * unit
            candidates.rest[shortlist] -= np.outer(candidates.rest[shortlist] @ unit, unit)
            chosen = np.vstack([chosen, degrees])
        if (size := len(chosen)) == before:
            return
        coefficients = solve_triangular(triangle[:size, :size], orthonormal[:size] @ values)
        yield SparsePolynomial(factors, chosen, coefficients)
        if size == most_terms or np.linalg.norm(residual) <= _EXACT * np.linalg.norm(values):
            return
        candidates.rest -= candidates.rest @ orthonormal[before:size].T @ orthonormal[before:size]
        neighbours = (chosen[before:, None] + steps).reshape(-1, dimension)
        candidates.add(neighbours, orthonormal[:size])
        ranking = np.argsort(-candidates.gains(residual), kind="stable")
        shortlist = ranking[: 4 * math.ceil(_GROWTH * size)]
        if len(ranking) > _MOST_CANDIDATES:
            candidates.keep(ranking[: _MOST_CANDIDATES * 3 // 4])
            shortlist = np.arange(len(shortlist))
