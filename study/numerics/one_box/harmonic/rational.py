"""The harmonic basis of the `enriched` method: real parts of polynomials and simple poles, with a
local series for each hole and notch."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array, as_complex
from study.numerics.core.rows import Rows

# The degree of the polynomial.
DEGREE = 40
# The degree of each local series.
LOCAL_DEGREE = 24
# The basis is evaluated in blocks of about this many entries, which bounds the memory.
_BLOCK_ENTRIES = 200_000


class _Powers:
    """Powers of a variable, made orthonormal on a sample by Arnoldi's recurrence."""

    def __init__(self, sample: Array, degree: int) -> None:
        self.degree = degree
        self._recurrence = np.zeros((degree, degree + 1), complex)
        powers = np.ones((degree + 1, len(sample)), complex)
        for k, weights in enumerate(self._recurrence):
            product = sample * powers[k]
            for _ in range(2):
                overlap = (powers[: k + 1] @ product.conj()).conj() / len(sample)
                product -= overlap @ powers[: k + 1]
                weights[: k + 1] += overlap
            weights[k + 1] = np.linalg.norm(product) / np.sqrt(len(sample))
            powers[k + 1] = product / weights[k + 1]

    @classmethod
    def with_recurrence(cls, recurrence: Array) -> "_Powers":
        powers = cls.__new__(cls)
        powers.degree, powers._recurrence = len(recurrence), recurrence
        return powers

    def __call__(self, variable: Array, slopes: bool) -> Array:
        """Degrees 1 and up, or their derivatives, shaped (degree, count)."""
        powers = np.ones((self.degree + 1, len(variable)), complex)
        for k, weights in enumerate(self._recurrence):
            lower = weights[: k + 1] @ powers[: k + 1]
            powers[k + 1] = (variable * powers[k] - lower) / weights[k + 1]
        if not slopes:
            return powers[1:]
        slope = np.zeros_like(powers)
        for k, weights in enumerate(self._recurrence):
            lower = weights[: k + 1] @ slope[: k + 1]
            slope[k + 1] = (variable * slope[k] + powers[k] - lower) / weights[k + 1]
        return slope[1:]


@dataclass(frozen=True)
class _Inverse:
    """1/(z − centre), whose powers make a Laurent series."""

    centre: complex

    def __call__(self, z: Array) -> tuple[Array, Array]:
        inverse = 1 / (z - self.centre)
        return inverse, -(inverse**2)


@dataclass(frozen=True)
class Root:
    """(z − tip)^exponent near the tip, cut along `outward` for a `length` that may be ∞."""

    tip: complex
    outward: complex
    exponent: float
    length: float

    def __call__(self, z: Array) -> tuple[Array, Array]:
        behind = (self.tip - z) / self.outward + 1e-100
        shrink = 1 + behind / self.length
        root = (behind / shrink) ** self.exponent
        return root, -self.exponent * root / (behind * shrink * self.outward)


class RationalBasis:
    """Its unknowns are, in order: real parts, imaginary parts, logarithms, and the constant.

    A pole is scaled by its `gap` to the boundary, so that each function peaks near 1.
    """

    def __init__(
        self, boundary: Array, poles: Array, gaps: Array, holes: Array, roots: list[Root]
    ) -> None:
        self._centre = boundary.mean()
        self._radius = abs(boundary - self._centre).max()
        self._poles, self._gaps, self._holes = poles[:, None], gaps[:, None], holes
        self._polynomial = _Powers((boundary - self._centre) / self._radius, DEGREE)
        variables: list[_Inverse | Root] = [*map(_Inverse, holes), *roots]
        self._series = [(local, _Powers(local(boundary)[0], LOCAL_DEGREE)) for local in variables]
        self._count()

    def _count(self) -> None:
        degrees = self._polynomial.degree + sum(powers.degree for _, powers in self._series)
        self._analytic_count = degrees + len(self._poles)
        self.size = 2 * self._analytic_count + len(self._holes) + 1

    def as_data(self) -> dict[str, Any]:
        """All that its functions' values rest on, as arrays."""
        roots = [astuple(local) for local, _ in self._series if isinstance(local, Root)]
        every = (self._polynomial, *(powers for _, powers in self._series))
        return {
            "circle": np.array([self._centre, self._radius]),
            "poles": self._poles,
            "gaps": self._gaps,
            "holes": self._holes,
            "roots": np.array(roots, complex),
            "recurrences": [powers._recurrence for powers in every],
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "RationalBasis":
        basis = cls.__new__(cls)
        basis._centre, basis._radius = data["circle"][0], data["circle"][1].real
        basis._poles, basis._gaps, basis._holes = data["poles"], data["gaps"], data["holes"]
        basis._polynomial, *others = map(_Powers.with_recurrence, data["recurrences"])
        roots = (Root(tip, way, power.real, far.real) for tip, way, power, far in data["roots"])
        variables: list[_Inverse | Root] = [*map(_Inverse, basis._holes), *roots]
        basis._series = list(zip(variables, others, strict=True))
        basis._count()
        return basis

    def _blocks(self, count: int) -> Iterator[slice]:
        step = max(512, _BLOCK_ENTRIES // self._analytic_count)
        return (slice(start, start + step) for start in range(0, count, step))

    def _analytic(self, z: Array, slopes: bool = False) -> Array:
        polynomial = self._polynomial((z - self._centre) / self._radius, slopes)
        fractions = self._gaps / (z - self._poles)
        parts = (
            [polynomial / self._radius, -(fractions**2) / self._gaps]
            if slopes
            else [polynomial, fractions]
        )
        for local, powers in self._series:
            variable, slope = local(z)
            parts.append(powers(variable, slopes) * (slope if slopes else 1))
        return np.concatenate(parts)

    def _logarithms(self, z: Array) -> Array:
        return np.asarray(np.log(abs(z - self._holes[:, None]) / self._radius))

    def _applied(self, rows: Rows) -> tuple[Array, Array, Array]:
        """The rows applied to the analytic functions and the logarithms; and the former's values.

        Second derivatives only come as a Laplacian, which is zero.
        """
        z = as_complex(rows.points)
        alpha, values = rows.terms.get((0, 0), np.zeros(len(z))), self._analytic(z)
        analytic, logarithms = alpha * values, alpha * self._logarithms(z)
        direction = rows.terms.get((1, 0), 0) + 1j * rows.terms.get((0, 1), 0)
        if np.any(direction):
            analytic += direction * self._analytic(z, slopes=True)
            logarithms += (direction / (z - self._holes[:, None])).real
        return analytic, logarithms, values

    def matrix(self, rows: Rows) -> Array:
        """The rows applied to each function of the basis, a function to a column."""
        columns = np.empty((self.size, len(rows)))
        for block in self._blocks(len(rows)):
            analytic, logarithms, _ = self._applied(rows.take(block))
            np.concatenate([analytic.real, analytic.imag, logarithms], out=columns[:-1, block])
        columns[-1] = rows.terms[0, 0]
        return columns.T

    def apply(self, coefficients: Array, rows: Rows) -> tuple[Array, Array]:
        """The left-hand side of `rows` for one combination, and its values."""
        count = self._analytic_count
        weights = coefficients[:count] - 1j * coefficients[count : 2 * count]
        strengths, constant = coefficients[2 * count : -1], coefficients[-1]
        total, values = np.empty(len(rows)), np.empty(len(rows))
        for block in self._blocks(len(rows)):
            analytic, logarithms, plain = self._applied(rows.take(block))
            total[block] = (weights @ analytic).real + strengths @ logarithms
            z = as_complex(rows.points[:, block])
            values[block] = (weights @ plain).real + strengths @ self._logarithms(z)
        return total + constant * rows.terms.get((0, 0), 0), values + constant

    def integrals(self, z: Array, dz: Array) -> Array:
        """Each function's integral over the domain, from a quadrature rule of its boundary.

        By Green's theorem ∬F = ∮ F z̄ dz / 2i for analytic F, and ∬log r = ∮ (2 log r − 1) r·n / 4.
        """
        weights = (z - self._centre).conj() * dz / 2j
        analytic = sum(self._analytic(z[block]) @ weights[block] for block in self._blocks(len(z)))
        flux = ((z - self._holes[:, None]).conj() * dz).imag
        logarithms = ((2 * self._logarithms(z) - 1) * flux).sum(axis=1) / 4
        return np.asarray(
            np.r_[np.real(analytic), np.imag(analytic), logarithms, weights.real.sum()]
        )
