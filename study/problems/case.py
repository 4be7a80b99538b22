"""One problem on one domain, with a value for every parameter."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from study.errors import InputError, listing, shown, suggestion
from study.numerics.core.arrays import describe_point
from study.numerics.core.failures import CellFailure, IllPosed
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal
from study.numerics.methods.patches import try_out
from study.numerics.outputs.quantity import Quantity
from study.numerics.pde.equation import Equation
from study.numerics.pde.wellposed import require_well_posed
from study.numerics.solve import needs_patches, objection
from study.problems.binding.equations import equation_of
from study.problems.binding.regions import region_of
from study.problems.definitions.definition import evaluate_pairs
from study.problems.definitions.domain import Domain
from study.problems.definitions.problem import Problem
from study.problems.materials import Materials, require_symmetric

if TYPE_CHECKING:
    from study.numerics.one_box.precise.solving import Formulas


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

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return {name: output.bound(self.values) for name, output in self.problem.outputs.items()}

    def aiming_at(self, goal: Goal) -> Goal:
        return goal._replace(quantities=self.quantities, formulas=self.formulas)

    def formulas(self) -> "Formulas":
        from study.problems.binding.precise import formulas_of

        return formulas_of(self.problem, self.domain, self.values)

    @property
    def suits_enriched(self) -> bool:
        return objection(self.equation, self.region, "enriched") is None

    @property
    def needs_patches(self) -> bool:
        return bool(needs_patches(self.equation, self.region))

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
            with np.errstate(all="ignore"):
                self._check_mathematics(region)
        except CellFailure as error:
            raise InputError(f"{place}: {self.title}: {error}.") from None

    def _check_mathematics(self, region: Region) -> None:
        materials = Materials(self.problem.materials, self.values)
        materials.require_unambiguous(region)
        require_symmetric(self.problem, self.values, region)
        require_well_posed(self.equation, region, materials.samples(region))
        for name, quantity in self.quantities.items():
            point = quantity.point[:, None]
            if len(point) and not (np.isfinite(point).all() and region.contains(point)[0]):
                place = describe_point(quantity.point)
                raise IllPosed(f'the output "{name}" is at {place}, which is outside the domain')
        if self.needs_patches:
            if region.dimension > 2:
                raise IllPosed(needs_patches(self.equation, region))
            try_out(self.equation, region)

    def _check_parts(self, region: Region, where: str) -> None:
        data = self.problem.data
        conditions = data.get("conditions", {})
        parts = list(dict.fromkeys(name for names in region.parts for name in names[::-1]))
        measured = [part for output in self.problem.outputs.values() for part in output.parts]
        for part in (*conditions, *measured):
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
