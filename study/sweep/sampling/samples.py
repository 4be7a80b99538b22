"""A sweep's `samples`: the design, the number of points and the seed."""

from collections.abc import Mapping
from dataclasses import dataclass

from study.errors import InputError, listing, shown
from study.inputs.spreadsheets import MAX_CASES
from study.inputs.table import Table, as_python
from study.numerics.core.arrays import Array
from study.problems.quantities import NumberRule
from study.sweep.sampling.designs import DESIGNS
from study.sweep.sampling.distributions import Distribution

_EXAMPLE = "{ sobol = 256, seed = 0 }"
_COUNT = NumberRule(
    lambda v: (v >= 1) & (v <= MAX_CASES),
    f"allowed; use a whole number from 1 to {MAX_CASES:,}",
    True,
)


@dataclass(frozen=True)
class Samples:
    design: str
    count: int
    seed: int = 0

    def stored(self) -> dict[str, int]:
        """As JSON, in the form that `read_samples` reads."""
        return {self.design: self.count, "seed": self.seed}

    def notes(self) -> list[str]:
        below = 2 ** (self.count.bit_length() - 1)
        if self.design != "sobol" or self.count == below:
            return []
        better = [f"{count:,}" for count in (below, 2 * below) if count <= MAX_CASES]
        return [
            f"A Sobol sample is evenly spread only if its size is a power of two, and "
            f"{self.count:,} is not. Consider {listing(better, 'or')}."
        ]

    def draw(self, distributions: Mapping[str, Distribution]) -> dict[str, Array]:
        """The values of each parameter, whatever the order in which the parameters come.

        A larger Sobol or random sample starts with the points of a smaller one.
        """
        names = sorted(distributions)
        shares = dict(zip(names, DESIGNS[self.design](self.count, self.seed, names), strict=True))
        return {name: law.quantiles(shares[name]) for name, law in distributions.items()}


def read_samples(value: object, place: str) -> Samples:
    if not isinstance(value, Mapping):
        raise InputError(f"{place}: expected a table such as {_EXAMPLE}, got {shown(value)}.")
    table = Table(value, place).known((*DESIGNS, "seed"))
    designs = [key for key in table if key in DESIGNS]
    if len(designs) != 1:
        raise InputError(
            f"{place}: give exactly one of {listing(DESIGNS, 'or')} with the number of points, "
            f"as in {_EXAMPLE}."
        )
    seed = as_python(table.get("seed", 0))
    if type(seed) is not int or not 0 <= seed < 2**63:
        raise InputError(
            f"{table.at('seed')}: expected a whole number from 0 to 2^63 − 1, got {shown(seed)}."
        )
    return Samples(designs[0], _COUNT.one(table[designs[0]], table.at(designs[0])), seed)
