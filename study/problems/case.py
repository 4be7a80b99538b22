"""One problem on one domain, with a value for every parameter."""

from dataclasses import dataclass
from functools import cached_property

from study.errors import InputError, listing, shown, suggestion
from study.numerics.equation import Equation
from study.numerics.failures import CellFailure
from study.numerics.geometry.region import Region
from study.numerics.methods import METHODS
from study.numerics.wellposed import require_well_posed
from study.problems.definition import evaluate_pairs
from study.problems.domain import Domain
from study.problems.equations import equation_of
from study.problems.problem import Problem
from study.problems.regions import region_of


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    domain: Domain
    values: dict[str, float]

    def __reduce__(self) -> tuple[type["Case"], tuple[Problem, Domain, dict[str, float]]]:
        # The equation is made of closures, and is quick to make again.
        return Case, (self.problem, self.domain, self.values)

    @cached_property
    def equation(self) -> Equation:
        return equation_of(self.problem, self.values)

    @cached_property
    def region(self) -> Region:
        box = self.problem.data.get("box")
        return region_of(self.domain, self.values, box and evaluate_pairs(box, self.values))

    @property
    def suits_enriched(self) -> bool:
        return METHODS["enriched"].objection(self.equation, self.region) is None

    @property
    def title(self) -> str:
        return f'problem "{self.problem.name}" on "{self.domain.name}"{self._with_values}'

    @property
    def _with_values(self) -> str:
        values = ", ".join(f"{name} = {value:g}" for name, value in self.values.items())
        return f" with {values}" if values else ""

    def check(self, place: str) -> None:
        """Refuse what no method could solve."""
        try:
            region = self.region
        except CellFailure as error:
            where = f'domain "{self.domain.name}"{self._with_values if self.domain.names else ""}'
            raise InputError(f"{place}: {where}: {error}.") from None
        where = f'{place}: problem "{self.problem.name}" on "{self.domain.name}"'
        self._check_parts(region, where)
        try:
            require_well_posed(self.equation, region)
        except CellFailure as error:
            raise InputError(f"{place}: {self.title}: {error}.") from None

    def _check_parts(self, region: Region, where: str) -> None:
        data = self.problem.data
        conditions = data.get("conditions", {})
        parts = list(dict.fromkeys(name for names in region.parts for name in names[::-1]))
        for part in conditions:
            if part not in parts:
                known = listing(parts if len(parts) < 14 else [*parts[:12], "so on"])
                raise InputError(
                    f"{where}: the boundary has no part {shown(part)}.{suggestion(part, parts)} "
                    f"Its parts are {known}."
                )
        if "boundary" not in data and "exact" not in data:
            for names in region.parts:
                if not any(name in conditions for name in names):
                    raise InputError(
                        f'{where}: the part "{names[0]}" has no condition. Add boundary = "0".'
                    )
