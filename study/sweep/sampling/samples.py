"""A sweep's `samples`: the design, the seed, and the number of points or the error to reach."""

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
_UNTIL = NumberRule(lambda v: (v > 0) & (v < 1), "a relative error between 0 and 1, such as 1e-3")
_DEFAULT_MOST = 1024


@dataclass(frozen=True)
class Samples:
    """With `until`, a run begins with at least `first_count` of the `count` points, and adds more
    until that is the relative error of its responses."""

    design: str
    count: int
    seed: int = 0
    until: float = 0.0
    first_count: int = 1

    def stored(self) -> dict[str, float]:
        """As JSON, in the form that `read_samples` reads."""
        if not self.until:
            return {self.design: self.count, "seed": self.seed}
        goal = {"until": self.until, "most": self.count}
        return {self.design: self.first_count, "seed": self.seed} | goal

    def notes(self) -> list[str]:
        below = 2 ** (self.count.bit_length() - 1)
        if self.design != "sobol" or self.count == below or self.until:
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
    table = Table(value, place).known((*DESIGNS, "seed", "until", "most"))
    designs = [key for key in table if key in DESIGNS]
    if "most" in table and "until" not in table:
        raise InputError(f"{place}: most needs until, as in {{ until = 1e-3, most = 1000 }}.")
    if len(designs) > 1 or not (designs or "until" in table):
        raise InputError(
            f"{place}: give exactly one of {listing(DESIGNS, 'or')} with the number of points, "
            f"as in {_EXAMPLE}; or the error to reach, as in {{ until = 1e-3 }}."
        )
    seed = as_python(table.get("seed", 0))
    if type(seed) is not int or not 0 <= seed < 2**63:
        raise InputError(
            f"{table.at('seed')}: expected a whole number from 0 to 2^63 − 1, got {shown(seed)}."
        )
    design = designs[0] if designs else "sobol"
    count = _COUNT.one(table.get(design, 1), table.at(design))
    if "until" not in table:
        return Samples(design, count, seed)
    if design == "latin":
        raise InputError(
            f"{place}: a latin sample cannot grow, since a new count moves all its points. "
            "With until, use sobol or random."
        )
    most = _COUNT.one(table.get("most", max(_DEFAULT_MOST, count)), table.at("most"))
    if most < count:
        raise InputError(f"{place}: {design} = {count:,} is more than most = {most:,}.")
    return Samples(design, most, seed, _UNTIL.one(table["until"], table.at("until")), count)
