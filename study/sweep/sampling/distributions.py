"""The distribution of one parameter, and its quantiles to a fixed number of digits.

SciPy's quantiles differ between machines and releases in their last bits. So each is rounded to a
short decimal, and one that lies near the middle between two decimals is computed again in 200
bits. The result is the correctly rounded true quantile, which depends on no library.
"""

import difflib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields
from decimal import Decimal
from typing import Any, ClassVar

import numpy as np

from study.errors import InputError, listing, shown
from study.inputs.table import Table, as_list
from study.numerics.core.arrays import Array
from study.problems.axes import RANGE_KEYS
from study.problems.quantities import number

_DIGITS = 10
# A distribution whose spread is under this share of its size gets two digits more.
_NARROW = 1e-3
_NARROWEST = 1e-9
_LARGEST = 1e100
# SciPy's quantiles are trusted to this share of their scale, some thousands of rounding errors.
_TRUSTED = 1e-12
_EXACT_BITS = 200
# The shares of a sample lie within 2^-53 of 0 and 1, which is 8.2 standard deviations.
_FARTHEST = 8.3


@dataclass(frozen=True)
class Distribution(ABC):
    name: ClassVar[str]
    requirement: ClassVar[str]

    def stored(self) -> dict[str, list[float]]:
        """As JSON, in the form that `read_distribution` reads."""
        return {self.name: list(astuple(self))}

    def frozen(self) -> Any:
        """The same distribution in scipy.stats."""
        from scipy import stats

        return self._in_scipy(stats)

    def quantiles(self, shares: Array) -> Array:
        """The values that these shares of the distribution lie below, to 10 digits of its scale."""
        law = self.frozen()
        values = law.ppf(shares)
        digits = _DIGITS + 2 * (self._relative_spread() < _NARROW)
        if (scale := self._scale()) is None:
            # Next to a power of ten the exponent may be either, and both round to that power.
            sizes, exponents = values, np.floor(np.log10(values)).astype(int)
        else:
            sizes = np.maximum(scale, abs(values))
            exponents = np.full(len(values), Decimal(repr(scale)).adjusted())
        exponents -= digits - 1
        units = 10.0**exponents
        counts = np.rint(values / units)
        doubtful = np.flatnonzero(0.5 - abs(values / units - counts) < _TRUSTED * sizes / units)
        counts[doubtful] = self._exact_counts(shares[doubtful], exponents[doubtful])
        pairs = zip(counts.astype(np.int64).tolist(), exponents.tolist(), strict=True)
        return np.clip([float(f"{count}e{power}") for count, power in pairs], *self._bounds())

    def _exact_counts(self, shares: Array, exponents: Array) -> list[int]:
        """Each quantile as the nearest whole number of units of 10^exponent. Halves go up."""
        from flint import arb

        from study.numerics.one_box.precise.numbers import decimal, working_bits

        with working_bits(_EXACT_BITS):
            numbers = [decimal(value) for value in astuple(self)]
            over_half = 0.5 + arb(2) ** (-_EXACT_BITS // 2)
            scaled = (
                self._exact_quantile(arb(share), *numbers) / arb(10) ** exponent
                for share, exponent in zip(shares.tolist(), exponents.tolist(), strict=True)
            )
            return [int((value + over_half).mid().floor().unique_fmpz()) for value in scaled]

    def _bounds(self) -> tuple[float, float]:
        return astuple(self)[0], astuple(self)[-1]

    def _size(self) -> float:
        return float(max(map(abs, astuple(self))))

    def _scale(self) -> float | None:
        """The size whose digits are kept, or None if each value keeps its own."""
        return self._size()

    def _relative_spread(self) -> float:
        low, high = self._bounds()
        return (high - low) / max(abs(low), abs(high))

    def _is_within_range(self) -> bool:
        return 1 / _LARGEST <= self._size() <= _LARGEST

    @abstractmethod
    def _is_valid(self) -> bool: ...

    @abstractmethod
    def _in_scipy(self, stats: Any) -> Any: ...

    @staticmethod
    @abstractmethod
    def _exact_quantile(share: Any, *numbers: Any) -> Any:
        """The inverse of the distribution function, in flint's balls."""


@dataclass(frozen=True)
class Uniform(Distribution):
    """`uniform = [low, high]`."""

    low: float
    high: float
    name, requirement = "uniform", "low < high"

    def _is_valid(self) -> bool:
        return self.low < self.high

    def _in_scipy(self, stats: Any) -> Any:
        return stats.uniform(self.low, self.high - self.low)

    @staticmethod
    def _exact_quantile(share: Any, *numbers: Any) -> Any:
        low, high = numbers
        return low + (high - low) * share


@dataclass(frozen=True)
class LogUniform(Distribution):
    """`loguniform = [low, high]`, the ends of the value itself. Each decade is as likely."""

    low: float
    high: float
    name, requirement = "loguniform", "0 < low < high"

    def _is_valid(self) -> bool:
        return 0 < self.low < self.high

    def _is_within_range(self) -> bool:
        return self.low >= 1 / _LARGEST and self.high <= _LARGEST

    def _scale(self) -> None:
        return None

    def _in_scipy(self, stats: Any) -> Any:
        return stats.loguniform(self.low, self.high)

    @staticmethod
    def _exact_quantile(share: Any, *numbers: Any) -> Any:
        low, high = numbers
        return low * (high / low) ** share


@dataclass(frozen=True)
class Normal(Distribution):
    """`normal = [mean, std]`, with the standard deviation and not the variance."""

    mean: float
    std: float
    name, requirement = "normal", "std > 0"

    def _is_valid(self) -> bool:
        return self.std > 0

    def _bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _relative_spread(self) -> float:
        return self.std / max(abs(self.mean), self.std)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.norm(self.mean, self.std)

    @staticmethod
    def _exact_quantile(share: Any, *numbers: Any) -> Any:
        mean, std = numbers
        return mean + std * type(share)(2).sqrt() * (2 * share - 1).erfinv()


@dataclass(frozen=True)
class LogNormal(Distribution):
    """`lognormal = [mu, sigma]`, the mean and the standard deviation of the natural logarithm,
    as in NumPy, MATLAB and R. The median is exp(mu), so mu may be written "log(0.04)"."""

    mu: float
    sigma: float
    name, requirement = "lognormal", "sigma > 0"

    def _is_valid(self) -> bool:
        return self.sigma > 0

    def _is_within_range(self) -> bool:
        return abs(self.mu) + _FARTHEST * self.sigma <= math.log(_LARGEST)

    def _bounds(self) -> tuple[float, float]:
        return 0, math.inf

    def _scale(self) -> None:
        return None

    def _relative_spread(self) -> float:
        return self.sigma

    def _in_scipy(self, stats: Any) -> Any:
        return stats.lognorm(self.sigma, scale=math.exp(self.mu))

    @staticmethod
    def _exact_quantile(share: Any, *numbers: Any) -> Any:
        return Normal._exact_quantile(share, *numbers).exp()


@dataclass(frozen=True)
class Triangular(Distribution):
    """`triangular = [low, mode, high]`, in rising order as in NumPy. The mode is the peak."""

    low: float
    mode: float
    high: float
    name, requirement = "triangular", "low ≤ mode ≤ high and low < high"

    def _is_valid(self) -> bool:
        return self.low <= self.mode <= self.high and self.low < self.high

    def _in_scipy(self, stats: Any) -> Any:
        width = self.high - self.low
        return stats.triang((self.mode - self.low) / width, self.low, width)

    @staticmethod
    def _exact_quantile(share: Any, *numbers: Any) -> Any:
        low, mode, high = numbers
        if share * (high - low) < mode - low:
            return low + (share * (high - low) * (mode - low)).sqrt()
        return high - ((1 - share) * (high - low) * (high - mode)).sqrt()


_KINDS: dict[str, type[Distribution]] = {
    kind.name: kind for kind in (Uniform, LogUniform, Normal, LogNormal, Triangular)
}


def is_distribution(value: object) -> bool:
    """Whether this is meant as one, even if misspelt, and not as a range."""
    if not isinstance(value, Mapping):
        return False
    keys = (str(key).casefold()[:100] for key in value)
    nearest = (difflib.get_close_matches(key, [*_KINDS, *RANGE_KEYS], n=1) for key in keys)
    return any(name in _KINDS for names in nearest for name in names)


def read_distribution(value: object, place: str) -> Distribution:
    advice = f"A distribution has one key, which is {listing(_KINDS, 'or')}."
    table = Table(value, place).known(_KINDS, advice=advice)
    if len(table) != 1:
        raise InputError(f"{place}: expected one distribution, got {shown(value)}. {advice}")
    ((name, given),) = table.items()
    kind, place = _KINDS[name], table.at(name)
    names = [field.name for field in fields(kind)]
    form = f"[{', '.join(names)}]"
    # A formula's last bits depend on the machine, so only twelve digits of a number count.
    numbers = [
        float(f"{number(item, place):.11e}") + 0.0
        for item in as_list(given, place, form, [len(names)])
    ]
    law = kind(*numbers)
    if not law._is_valid():
        raise InputError(f"{place}: expected {form} with {kind.requirement}, got {shown(given)}.")
    if not law._is_within_range():
        hint = " mu and sigma are those of the logarithm." if kind is LogNormal else ""
        raise InputError(
            f"{place}: {shown(given)} gives values of a size outside {1 / _LARGEST:g} to "
            f"{_LARGEST:g}.{hint}"
        )
    if law._relative_spread() < _NARROWEST:
        raise InputError(
            f"{place}: {shown(given)} spreads over less than {_NARROWEST:g} of its size, which is "
            "too little to sample. Vary the difference from a fixed value instead."
        )
    return law
