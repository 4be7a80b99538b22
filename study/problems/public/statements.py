"""`study.Problem`, `study.Domain` and `study.OwnMethod`. Their keywords are a sweep file's keys."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from study.inputs.objects import Stated

if TYPE_CHECKING:
    import sympy
    import xarray as xr
    from numpy.typing import ArrayLike

Formula: TypeAlias = "str | float | Callable[..., Any] | xr.DataArray | sympy.Expr"
# A formula for u, a type's name, or a table such as {"type": "neumann", "value": 0}.
WallCondition: TypeAlias = "Formula | Mapping[str, Formula]"
Matrix: TypeAlias = "Formula | Sequence[Sequence[Formula]]"
Points: TypeAlias = "ArrayLike | Sequence[Sequence[Formula]]"


@dataclass(frozen=True, eq=False, repr=False)
class _Statement(Stated):
    name: str | None = None
    _: KW_ONLY
    description: str | None = None

    def table(self) -> dict[str, Any]:
        """Its keys as a sweep file spells them."""
        given = {own.name: getattr(self, own.name) for own in fields(self) if own.name != "name"}
        spelled = {key.removeprefix("problem_"): value for key, value in given.items()}
        return {key: value for key, value in spelled.items() if value is not None}

    def __repr__(self) -> str:
        from study.problems.public.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from study.problems.public.display import as_html

        return as_html(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Domain(_Statement):
    """A shape, which can stand wherever a domain's name can. It is checked when it is used.

    Give one of `box`, `polar`, `curve`, `implicit` (with a `box`), `polygon`, `points` (a file) and
    `union`. `holes`, `union` and `subtract` list other domains. A condition knows a hole by its
    `name`, and a store knows a domain by that. Without one, a name is made from the shape.

    >>> import study
    >>> bore = Domain("bore", polar=0.5)
    >>> study.show(Domain(box=[[-1, 1], [-1, 1]], holes=[bore])).holes
    ['bore']
    """

    section: ClassVar = "domain"

    box: "Points | None" = None
    polar: "Formula | None" = None
    curve: "Mapping[str, Formula] | None" = None
    implicit: "Formula | None" = None
    polygon: "Points | None" = None
    points: "str | os.PathLike[str] | Points | None" = None
    union: "Sequence[str | Domain] | None" = None
    holes: "Sequence[str | Domain] | None" = None
    subtract: "Sequence[str | Domain] | None" = None
    center: "Sequence[Formula] | None" = None
    smooth: bool | None = None
    slits: "Sequence[Points] | None" = None
    arcs: Mapping[str, Any] | None = None
    names: Mapping[str, Any] | None = None
    layer: str | Sequence[str] | None = None
    join: float | None = None
    parameters: Mapping[str, float | str] | None = None
    data: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem(_Statement):
    """An equation with its conditions and outputs, which can stand wherever a problem's name can.
    It is checked when it is used.

    A formula is text, a number, a SymPy expression, a DataArray with coordinates x and y, or a
    function. A function gets arrays for the coordinates, and any parameters that it names.
    `resolution` is the spacing at which functions are searched for narrow features. `data` names
    DataArrays, DataFrames or functions for formulas to call, and `problem_class` is `class`.

    >>> import study
    >>> duct = Problem(domain="unit-disc", source="4*G", boundary=0, parameters={"G": 1})
    >>> round(float(study.solve(duct, G=3, tolerance=1e-8)(0, 0)), 7)
    3.0
    """

    section: ClassVar = "problem"

    domain: str | Domain | None = None
    parameters: "Mapping[str, Formula] | None" = None
    diffusion: "Matrix | None" = None
    conductivity: "Matrix | None" = None
    velocity: "Sequence[Formula] | Formula | None" = None
    reaction: "Formula | None" = None
    source: "Formula | None" = None
    capacity: "Formula | None" = None
    initial: "Formula | None" = None
    times: "ArrayLike | Sequence[float | str] | Mapping[str, Any] | None" = None
    eigenvalues: int | None = None
    exact: "Formula | None" = None
    guess: "Formula | None" = None
    boundary: "WallCondition | None" = None
    conditions: "Mapping[Any, WallCondition] | None" = None
    materials: "Mapping[Any, Mapping[str, Any]] | None" = None
    point_sources: Sequence[Mapping[str, Any]] | None = None
    axisymmetric: bool | None = None
    box: "Points | None" = None
    fields: "Mapping[str, str | Problem] | None" = None
    outputs: Mapping[str, Mapping[str, Any]] | None = None
    data: Mapping[str, Any] | None = None
    resolution: float | None = None
    problem_class: str | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OwnMethod(_Statement):
    """A method on one box, which can stand wherever a method's name can.

    `basis(s, N, order)` returns that derivative of N functions at the points −1 ≤ s ≤ 1, with a row
    for each function. If it has a parameter `stretch`, that gets δ/L. `points` is "least-squares"
    or "collocation" for that method's points, or a function from N to nodes in the same interval.
    """

    section: ClassVar = "method"

    basis: Callable[..., Any]
    points: str | Callable[[int], Any] | None = None
