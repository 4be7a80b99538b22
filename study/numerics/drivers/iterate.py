"""The function about which an equation is linearised."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.function import Function, Zoned
from study.numerics.core.rows import Orders, Rows
from study.numerics.pde.nonlinear import Jet, jet_orders

# A term with less than this weight beside the others changes too little to be worth evaluating.
_LEAST_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class Iterate:
    """A `constant` plus Σ weight·function over the `terms`. The functions may have different
    patches, so a damped step needs no projection."""

    constant: float = 0.0
    terms: tuple[tuple[float, Function], ...] = ()

    @classmethod
    def of(cls, function: Function) -> "Iterate":
        return cls(0.0, ((1.0, function),))

    def toward(self, other: "Iterate", share: float) -> "Iterate":
        """This one, moved by a share of the way to the other. The share may be over 1."""
        if share == 1:
            return other
        own = [((1 - share) * weight, function) for weight, function in self.terms]
        kept = [term for term in own if abs(term[0]) > _LEAST_WEIGHT * min(abs(1 - share), share)]
        # What is dropped goes to the other, so that the weights still add up to one.
        share += sum(weight for weight, _ in own) - sum(weight for weight, _ in kept)
        others = [(share * weight, function) for weight, function in other.terms]
        constant = (1 - share) * self.constant + share * other.constant
        return Iterate(constant, (*kept, *others))

    def jet(self, points: Array, order: int, zone: int | None = None) -> Jet:
        """Its derivatives up to this order. Points that are all in one `zone` take its side of a
        seam. At a singular corner a slope has no value, and counts as zero."""
        wanted = jet_orders(len(points), order)
        total = np.zeros((len(wanted), points.shape[1]))
        total[0] = self.constant
        for weight, function in self.terms if points.size else ():
            found = _derivatives(function, points, wanted, zone)
            total += weight * np.where(np.isnan(found), 0, found)
        return dict(zip(wanted, total, strict=True))

    def values(self, points: Array) -> Array:
        return next(iter(self.jet(points, 0).values()))


def _derivatives(
    function: Function, points: Array, wanted: list[Orders], zone: int | None
) -> Array:
    if hasattr(function, "derivatives"):
        return cast(Zoned, function).derivatives(points, wanted, zone)
    ones = np.ones(points.shape[1])
    found = [function.apply(Rows(points, {own: ones}, 0 * ones)) for own in wanted[1:] or wanted]
    return np.array([found[0][1], *(applied for applied, _ in found)][: len(wanted)])
