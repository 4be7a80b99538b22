"""Functions that a user gives to formulas: data, Python functions, and other problems' solutions.

Such a function stands in a tape where the name of an operation would. Each arithmetic has an
operation "given", which turns it into the operation of that arithmetic.
"""

from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.pde.fields import Bounded, Knowledge, PointFunction


class GivenFunction(ABC):
    """Two are equal if they give the same values. `arguments` are the names that it takes where a
    formula has it without brackets."""

    name: str
    arguments: tuple[str, ...]
    # If so, only its values can be had, and no bounds.
    is_sampled: ClassVar[bool] = True
    # If not, it is a function of the point alone, and a formula gives it no brackets.
    takes_brackets: ClassVar[bool] = True

    @property
    @abstractmethod
    def definition(self) -> str:
        """What decides its values, in the words that a store compares."""

    @abstractmethod
    def __call__(self, *arguments: Any) -> Any:
        """Its values, for numbers or arrays that broadcast together."""

    @abstractmethod
    def derivative(self, argument: int) -> "GivenFunction":
        """Its derivative by the argument at this position."""

    def rough_derivative(self, argument: int) -> "GivenFunction":
        """A derivative that only guides Newton's method, and so need not be accurate."""
        return self.derivative(argument)

    @property
    def has_kinks(self) -> bool:
        """Whether its slope may jump."""
        return True

    @property
    def identity(self) -> Hashable:
        return self.name, self.definition

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.identity == self.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def taking(self, count: int) -> "GivenFunction":
        """The function as a formula has it with so many arguments in brackets."""
        return self

    def among(self, names: Mapping[str, str]) -> "GivenFunction":
        """The function as a formula with these names has it without brackets."""
        return self

    def bounds(self, *intervals: tuple[Any, Any]) -> tuple[Any, Any]:
        shape = np.broadcast_shapes(*(np.shape(end) for ends in intervals for end in ends))
        return np.full(shape, -np.inf), np.full(shape, np.inf)

    def sampling(self, term: PointFunction) -> Knowledge:
        """How to search a `term` that calls it for narrow features, beyond what bounds show."""
        return Bounded(())

    @property
    def hidden_terms(self) -> "list[GivenFunction]":
        """Functions of the same arguments whose bounds show features too faint for its own."""
        return []

    def breaks(self, only_kinks: bool = False) -> list[Array]:
        """The values of each argument at which to cut, since it is not smooth there."""
        return []

    def piece(self, cell: Sequence[int]) -> "GivenFunction":
        """The smooth function that it is after so many of each argument's `breaks`."""
        return self

    def beyond(self, *arguments: Any) -> Any:
        """Where it has no value of its own, and only carries on from the nearest."""
        return np.zeros(np.broadcast_shapes(*map(np.shape, arguments)), bool)

    def refusal(self, *arguments: float) -> str:
        """Why it has no value at these arguments, which are `beyond` it."""
        return f"{self.name} has no value there"

    def strict(self) -> "GivenFunction":
        """The same function, with NaN `beyond` its reach."""
        return self


_scope: ContextVar[Mapping[str, GivenFunction]] = ContextVar("functions")


@contextmanager
def in_scope(*functions: Mapping[str, GivenFunction]) -> Iterator[None]:
    """Let every formula that is parsed within the block use these functions, by name."""
    token = _scope.set(ChainMap(*functions))  # type: ignore[arg-type]
    try:
        yield
    finally:
        _scope.reset(token)


def functions_in_scope() -> Mapping[str, GivenFunction]:
    return _scope.get({})
