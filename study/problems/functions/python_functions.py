"""A user's Python function as a coefficient."""

import inspect
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from study.errors import InputError
from study.inputs.code.user_code import UserCode
from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.failures import UserFault
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.fields import Bounded, Knowledge, PointFunction, Sampled
from study.problems.definitions.definition import COORDINATES
from study.problems.expressions.given import GivenFunction

# The share of the domain's size at which a function is searched, by dimension, unless its problem
# gives a resolution. That takes about a million values.
_USUAL_RESOLUTION = {1: 1e-6, 2: 1e-3, 3: 1e-2}
# The weights of f(x + jh) − f(x − jh) in h·f′(x), to the orders 8 and 6 (Fornberg, 1988).
_WEIGHTS = np.array([[4 / 5, -1 / 5, 4 / 105, -1 / 280], [3 / 4, -3 / 20, 1 / 60, 0]])
# Where the two disagree, the step shrinks by this factor, so many times at most.
_SHRINK, _MOST_STEPS = 8, 7
# How Python and NumPy complain of an array where they need one number.
_WANTS_NUMBERS = re.compile(r"TypeError|truth value|sequence")
# How SciPy's interpolators complain of a point beyond their data.
_OUT_OF_RANGE = re.compile(r"ValueError.*(interpolation range|out of bounds)")
_CALLED_OUTSIDE = (
    "A function is called a little outside the domain too. Let it extrapolate or return NaN there, "
    "or give its numbers as data"
)
# The points at these shares of an array are tried by themselves, and must agree to the second.
_PROBED_SHARES, _SAME_VALUE = (0.03, 0.41, 0.87), 1e-11
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def usual_resolution(region: Region) -> float:
    return float(f"{_USUAL_RESOLUTION[region.dimension] * region.size:.1g}")


@dataclass(frozen=True, eq=False)
class PythonFunction(GivenFunction):
    """Its last arguments are passed by these `keywords`. With an argument to differentiate
    `along`, it is the derivative, by differences whose first `step` is given.

    The `resolution` is known only once there is a domain.
    """

    name: str
    code: UserCode
    arguments: tuple[str, ...]
    keywords: tuple[str, ...] = ()
    along: int | None = None
    resolution: float | None = None
    step: float = 0.0

    @classmethod
    def of(cls, name: str, code: UserCode) -> "PythonFunction":
        """It takes the arguments that have no default. An unknown signature is taken to be f(x)."""
        if code.parameters is None:
            return cls(
                name,
                code,
                COORDINATES[: getattr(code.function, "nin", 1)] if not code.is_absent else (),
            )
        needed = [p for p in code.parameters if p.default is p.empty and p.kind not in _VARIADIC]
        keywords = tuple(p.name for p in needed if p.kind is p.KEYWORD_ONLY)
        return cls(name, code, tuple(p.name for p in needed), keywords)

    def taking(self, count: int) -> "PythonFunction":
        """Brackets may give it arguments that have defaults too, by their position."""
        listed = [p for p in self.code.parameters or () if p.kind < p.KEYWORD_ONLY]
        is_open = self.code.parameters is None or any(p.kind is p.VAR_POSITIONAL for p in listed)
        if self.keywords or not (is_open or len(self.arguments) <= count <= len(listed)):
            return self
        return replace(self, arguments=tuple(f"argument {i + 1}" for i in range(count)))

    def among(self, names: Mapping[str, str]) -> "PythonFunction":
        """It gets each name that it has a parameter for, with a default or not. One with no names
        of its own gets the coordinates in their order, and so does one of a curve's parameter."""
        coordinates = tuple(name for name in (*COORDINATES, "t") if name in names.values())
        if names.keys().isdisjoint(self.arguments) and len(self.arguments) in (0, len(coordinates)):
            if self.code.parameters is None or (self.arguments and coordinates == ("t",)):
                return replace(self, arguments=coordinates)
            if not self.arguments and any(p.kind is p.VAR_POSITIONAL for p in self.code.parameters):
                return replace(self, arguments=coordinates)
        optional = (p for p in self.code.parameters or () if p.default is not p.empty)
        more = tuple(p.name for p in optional if p.name in names and p.kind > p.POSITIONAL_ONLY)
        return replace(self, arguments=self.arguments + more, keywords=self.keywords + more)

    def in_region(self, region: Region, resolution: float | None) -> "PythonFunction":
        step = _USUAL_RESOLUTION[2] * region.size
        resolution = resolution or usual_resolution(region)
        return replace(self, resolution=resolution, step=min(step, 1000 * resolution))

    @property
    def definition(self) -> str:
        search = f", resolution {self.resolution!r}, step {self.step!r}" if self.resolution else ""
        return f"a Python function, fingerprint {self.code.fingerprint}{search}"

    @property
    def identity(self) -> Hashable:
        return self.name, self.definition, self.keywords, self.along

    def __call__(self, *arguments: Any) -> Any:
        given = [np.asarray(own, float) for own in arguments]
        shape = np.broadcast_shapes(*(own.shape for own in given))
        # A parameter stays a plain number, and what is not known yet is not passed on.
        flat = [np.broadcast_to(own, shape).ravel() if own.ndim else float(own) for own in given]
        known = np.isfinite(sum(flat, np.zeros(int(np.prod(shape)))))
        values = np.full(len(known), np.nan)
        if known.any():
            flat = [own[known] if isinstance(own, np.ndarray) else own for own in flat]
            values[known] = self._values(flat) if self.along is None else self._slopes(flat)
        return values.reshape(shape)

    def _call(self, arguments: Any) -> Any:
        count = len(arguments) - len(self.keywords)
        return self.code(
            *arguments[:count], **dict(zip(self.keywords, arguments[count:], strict=True))
        )

    def _values(self, arguments: list[Any]) -> Array:
        """A function that fails on arrays, as one with math.sin or an if does, gets one point at a
        time. So does one that mixes the points, as np.max([x, y]) and a norm do."""
        count = max(map(np.size, arguments), default=1)
        try:
            copies = [own.copy() if isinstance(own, np.ndarray) else own for own in arguments]
            values = self._checked(self._call(copies))
            if values.size == count == 1 or (
                values.shape == (count,) and self._keeps_apart(arguments, values)
            ):
                return values.ravel()
        except UserFault as fault:
            if _OUT_OF_RANGE.search(str(fault)):
                raise UserFault(f"{fault} {_CALLED_OUTSIDE}") from None
            if not _WANTS_NUMBERS.search(str(fault)):
                raise
        columns = (np.broadcast_to(own, count) for own in arguments)
        values = self._checked([self._call(point) for point in zip(*columns, strict=True)])
        if values.size != count:
            raise UserFault(
                f"{self.code.name} must return one number for each point. "
                "For a vector or a matrix, give a list of functions"
            )
        return values.ravel()

    def _keeps_apart(self, arguments: list[Any], values: Array) -> bool:
        """Whether a few of the points have the same values by themselves."""
        scale = abs(values[np.isfinite(values)]).max(initial=0)
        for i in {int(share * len(values)) for share in _PROBED_SHARES}:
            alone = self._call(
                [own[[i]] if isinstance(own, np.ndarray) else own for own in arguments]
            )
            if (abs(self._checked(alone) - values[i]) > _SAME_VALUE * scale).any():
                return False
        return True

    def _checked(self, returned: Any) -> Array:
        try:
            if (values := np.asarray(returned)).dtype.kind in "fiub":
                return values.astype(float)
        except ValueError:
            pass
        first = returned[0] if isinstance(returned, list) and returned else returned
        what = "complex numbers" if np.iscomplexobj(first) else f"a {type(first).__name__}"
        raise UserFault(f"{self.code.name} must return real numbers, and returned {what}")

    def _slopes(self, arguments: list[Any]) -> Array:
        """Central differences, with the step at which two orders agree best."""
        assert self.along is not None
        columns = np.array(np.broadcast_arrays(*map(np.atleast_1d, arguments)))
        slopes, doubts = np.full((2, columns.shape[1]), [[np.nan], [np.inf]])
        left, step = np.arange(len(slopes)), self.step or _step_for(columns[self.along])
        for _ in range(_MOST_STEPS):
            shifts = step * np.outer([1, -1], np.arange(1, 5)).reshape(-1, 1)
            moved = [
                (row[left] + shifts * (i == self.along)).ravel()
                if np.ndim(own) or i == self.along
                else own
                for i, (own, row) in enumerate(zip(arguments, columns, strict=True))
            ]
            values = self._values(moved).reshape(2, 4, -1)
            fine, coarse = _WEIGHTS @ (values[0] - values[1]) / step
            # A point's own rounding moves the value too.
            scale = abs(values).max(axis=(0, 1)) + abs(fine * columns[self.along, left])
            noise = 4 * EPSILON * scale / step
            better = (doubt := abs(fine - coarse) + noise) < doubts[left]
            slopes[left[better]], doubts[left[better]] = fine[better], doubt[better]
            left, step = left[~(abs(fine - coarse) < 100 * noise)], step / _SHRINK
            if not len(left):
                break
        return np.asarray(slopes)

    def derivative(self, argument: int) -> "PythonFunction":
        if self.along is not None:
            raise InputError(
                f"exact uses the Python function {self.code.name}, so no source can be worked out "
                "from it. Give the source as well, or write exact as a formula or with SymPy."
            )
        return replace(self, along=argument)

    def rough_derivative(self, argument: int) -> GivenFunction:
        return self.derivative(argument) if self.along is None else _Difference(self, argument)

    def sampling(self, term: PointFunction) -> Knowledge:
        return Sampled(self.resolution, term=term) if self.resolution else Bounded(())


def _step_for(values: Array) -> float:
    """A first step for differences along an argument that has these values."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return _USUAL_RESOLUTION[2] * float(largest or 1)


@dataclass(frozen=True, eq=False)
class _Difference(GivenFunction):
    """The derivative of a `function` that is itself a derivative, by one central difference."""

    function: GivenFunction
    along: int

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.function.name

    @property
    def definition(self) -> str:
        return f"{self.function.identity}, along {self.along}"

    def __call__(self, *arguments: Any) -> Any:
        step = _step_for(np.atleast_1d(arguments[self.along])) / 10
        below, above = (
            self.function(*(own + shift * (i == self.along) for i, own in enumerate(arguments)))
            for shift in (-step, step)
        )
        return (above - below) / (2 * step)

    def derivative(self, argument: int) -> "_Difference":
        return _Difference(self, argument)
