"""Solving (K + μM)·x = r on elements, for several shifts μ at once.

Each element's own unknowns are eliminated with the inverse of its block. That leaves a sparse
system for the values û on the skeleton, which SuperLU factorises.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import require_time
from study.numerics.core.failures import CellFailure
from study.numerics.patches.whole.skeleton import ElementMesh, Numbering


class LocalFactors(NamedTuple):
    """For each of the `shifts`: the inverse of an element's block, and the function that a unit û
    at each linked node of its edge gives it."""

    shifts: bytes
    inverse: Array
    response: Array


class ElementBlock:
    """One element's equations are `stiffness`·x + `mass`·ẋ − `tests`·û. The `fluxes` take x to its
    share in the skeleton's. Those two have a column and a row for each node of its edge, and û is
    only at the `linked` ones."""

    def __init__(
        self, stiffness: Array, mass: Array, tests: Array, fluxes: Array, linked: Array
    ) -> None:
        self.stiffness, self.mass, self.tests = stiffness, mass, tests
        self.fluxes, self.linked = fluxes[linked], linked
        self._factors: dict[tuple[int, int], LocalFactors] = {}

    def factors(self, shifts: Array, count: int) -> LocalFactors:
        """Those for its first functions, up to this count. The latest are kept, so that an element
        costs nothing when others are cut."""
        found = self._factors.get(key := (count, len(shifts)))
        if not found or found.shifts != shifts.tobytes():
            require_time()
            own = slice(count), slice(count)
            matrices = self.stiffness[own] + shifts[:, None, None] * self.mass[own]
            # A function that lives close to a corner has huge entries, which must not swamp the
            # rest.
            scales = abs(matrices.diagonal(axis1=1, axis2=2)) ** -0.5
            scales = scales[:, :, None] * scales[:, None]
            inverse = np.linalg.inv(matrices * scales) * scales
            response = inverse @ self.tests[:count, self.linked]
            found = self._factors[key] = LocalFactors(shifts.tobytes(), inverse, response)
        return found


class ShiftedFactors:
    """The factors of the whole system for some `shifts`. `diagonal` is the weight of each û in its
    own equation."""

    def __init__(
        self,
        mesh: ElementMesh,
        numbering: Numbering,
        blocks: list[ElementBlock],
        diagonal: Array,
        shifts: Array,
    ) -> None:
        self.shifts, self._numbering, self._diagonal = shifts, numbering, diagonal
        counts = [own.stop - own.start for own in numbering.elements]
        try:
            self._local = [b.factors(shifts, n) for b, n in zip(blocks, counts, strict=True)]
            self._fluxes = [
                b.fluxes[:, :n].astype(shifts.dtype) for b, n in zip(blocks, counts, strict=True)
            ]
            self._links = [
                mesh.edge.links[nodes][block.linked]
                for block, nodes in zip(blocks, mesh.on_edge, strict=True)
            ]
            self._gather = mesh.gather[:, mesh.edge.links >= 0]
            self._skeleton = self._factorised() if len(diagonal) else []
        except (RuntimeError, np.linalg.LinAlgError):
            raise CellFailure("the joined system is singular") from None

    def _factorised(self) -> list[Any]:
        every = np.arange(len(self._diagonal))
        rows = np.concatenate([*(links.repeat(len(links)) for links in self._links), every])
        columns = np.concatenate([*(np.tile(links, len(links)) for links in self._links), every])
        # Scaling both sides keeps the matrix nearly symmetric, so that it needs few pivots.
        scales, found = self._diagonal**-0.5, []
        for index in range(len(self.shifts)):
            require_time()
            pairs = zip(self._fluxes, self._local, strict=True)
            blocks = [(fluxes @ own.response[index]).ravel() for fluxes, own in pairs]
            entries = np.concatenate([*blocks, self._diagonal]) * scales[rows] * scales[columns]
            matrix = sparse.csc_array((entries, (rows, columns)))
            found.append(splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}))
        return found

    def solve(self, loads: Array) -> Array:
        """The solution for each shift's own loads, which are shaped (shifts, unknowns, columns)."""
        numbering, found = self._numbering, loads.astype(np.result_type(loads, self.shifts))
        shares = []
        for own, local, fluxes in zip(numbering.elements, self._local, self._fluxes, strict=True):
            found[:, own] = x = local.inverse @ found[:, own]
            shares.append(fluxes @ x)
        if not self._skeleton:
            return found
        scales, on_skeleton = self._diagonal[:, None] ** -0.5, found[:, numbering.skeleton]
        for row, factors, share in zip(
            on_skeleton, self._skeleton, np.concatenate(shares, axis=1), strict=True
        ):
            row[:] = scales * factors.solve(scales * (row - self._gather @ share))
        for own, local, links in zip(numbering.elements, self._local, self._links, strict=True):
            found[:, own] += local.response @ on_skeleton[:, links]
        return found
