"""What outputs read of a solution on patches, whether that is a JoinedSolution or one moment of a
solve in time."""

from collections.abc import Sequence
from typing import Protocol

from study.numerics.core.arrays import Array
from study.numerics.patches.linear.piecewise import Piecewise
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.local.space import Space
from study.numerics.patches.mesh.point_sources import SingularPart
from study.numerics.patches.mesh.shapes import Shape


class Placed(Protocol):
    """A patch's place and its functions."""

    @property
    def shape(self) -> Shape: ...
    @property
    def layout(self) -> Layout: ...
    @property
    def space(self) -> Space: ...


class Walled(Placed, Protocol):
    @property
    def leakage(self) -> Array: ...


class BesideSeries(Protocol):
    """What u has on a patch beside its series."""

    @property
    def singular(self) -> SingularPart: ...
    @property
    def offset(self) -> float: ...


class ReadablePatch(Protocol):
    """Its members are those of a PatchSolution."""

    @property
    def patch(self) -> Walled: ...
    @property
    def load(self) -> BesideSeries: ...
    @property
    def coefficients(self) -> Array: ...
    @property
    def misfit(self) -> Array: ...
    @property
    def flux(self) -> Array: ...


class Readable(Protocol):
    """Its members are those of a JoinedSolution."""

    @property
    def setting(self) -> Setting: ...
    @property
    def function(self) -> Piecewise: ...
    @property
    def size(self) -> float: ...
    @property
    def least_size(self) -> float: ...
    @property
    def patches(self) -> Sequence[Walled]: ...
    @property
    def local(self) -> Sequence[ReadablePatch]: ...
