"""The linear system of a method on one box, whatever the basis and the arithmetic."""

from dataclasses import dataclass

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Rows
from study.numerics.one_box.basis import SineBasis, TensorModes, assemble
from study.numerics.one_box.dense_solvers import (
    Factorisation,
    RidgeFit,
    SquareFit,
    solve_nearly_square,
)
from study.numerics.one_box.stable import StableBasis


@dataclass(frozen=True, eq=False)
class BoxSystem:
    """The conditions `rows` on a series with these `modes`. Unless it `is_square`, it is solved by
    least squares."""

    rows: Rows
    modes: TensorModes
    is_square: bool = False

    def factorised(self, basis: SineBasis) -> Factorisation:
        """The factorisation of its matrix in this basis."""
        matrix = assemble(basis, self.rows, self.modes)
        return SquareFit(matrix) if self.is_square else RidgeFit(matrix)

    def solved(self, basis: SineBasis) -> tuple[Array, Factorisation | None]:
        """The series' coefficients, and the factorisation that gave them. That is None if a quicker
        way was taken, which shows no condition number."""
        count = len(self.modes.flat)
        # Only the stable modes of low total degree are independent enough to need no ridge.
        is_safe = isinstance(basis, StableBasis) and count < basis.N**basis.dimension
        if is_safe and count < len(self.rows) < 2 * count:
            found = solve_nearly_square(assemble(basis, self.rows, self.modes), self.rows.target)
            if found is not None:
                return found, None
        fit = self.factorised(basis)
        return fit.solve(self.rows.target), fit

    def stand_in(self, basis: SineBasis) -> tuple[Rows, Array | float]:
        """Rows that the stable basis suits, and the factors on their sine matrix's columns that
        make it this system's. The condition number is found through those."""
        return self.rows, 1.0
