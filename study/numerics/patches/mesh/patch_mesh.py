"""A mesh as a value: the cuts that divide a domain into patches, apart from any equation.

It holds numbers only, so it can be compared, kept and sent. A solve starts from it by making the
same cuts in its own zones. So it also suits another equation, N or tolerance, and even a domain
that has changed a little: any cuts give a valid cover, and the estimate judges the result.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from study.numerics.patches.mesh.shapes import Shape, Split


class PatchMesh(NamedTuple):
    """`splits` says how each shape was cut, by the shape's `address`. With none, Ω is uncut."""

    splits: Mapping[tuple[int, ...], Split] = {}

    @classmethod
    def of(cls, shapes: Iterable[Shape]) -> "PatchMesh":
        """The cuts that led to these shapes."""
        splits = {}
        for shape in shapes:
            for generations, split in enumerate(reversed(shape.splits), start=1):
                if (ancestor := shape.address[:-generations]) in splits:
                    break
                splits[ancestor] = split
        return cls(splits)

    def shapes(self, whole: list[Shape]) -> list[Shape]:
        """The pieces into which these cuts divide the uncut shapes of a domain."""
        done, pending = [], whole[::-1]
        while pending:
            shape = pending.pop()
            if split := self.splits.get(shape.address):
                pending += shape.split(*split)[::-1]
            else:
                done.append(shape)
        return done


UNCUT = PatchMesh()
