"""The linear system of a method on one box, whatever the basis and the arithmetic."""

from dataclasses import dataclass

from study.numerics.arrays import Array
from study.numerics.basis import Modes, SineBasis, assemble
from study.numerics.linear import Factorisation, RidgeFit, SquareFit
from study.numerics.rows import Rows


@dataclass(frozen=True, eq=False)
class Layout:
    rows: Rows
    modes: Modes
    is_square: bool = False

    def factorised(self, basis: SineBasis) -> Factorisation:
        matrix = assemble(basis, self.rows, self.modes)
        return SquareFit(matrix) if self.is_square else RidgeFit(matrix)

    def stand_in(self, basis: SineBasis) -> tuple[Rows, Array | float]:
        """Rows that the stable basis suits, and the factors on their sine matrix's columns that
        make it this layout's."""
        return self.rows, 1.0
