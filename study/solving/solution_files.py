"""A solution and its gradient as a dataset or a file."""

import base64
import csv
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from study.errors import InputError, listing
from study.files import output_file, require_output, writable_path
from study.numerics.core.arrays import Array
from study.numerics.core.function import Function
from study.numerics.core.threads import one_blas_thread
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.sampling import sampled
from study.problems.definitions.definition import COORDINATES
from study.problems.definitions.outputs import UNKNOWNS
from study.problems.quantities import NumberRule

if TYPE_CHECKING:
    import xarray as xr

# The suffixes of the files that a solution can be written to.
FORMATS = (".vtu", ".nc", ".csv", ".pvd")
# The default and the largest number of points along the longest side, by dimension.
_COUNTS = {1: (1001, 1_000_001), 2: (201, 2001), 3: (41, 161)}
# VTK's numbers for a cell with so many points: a line, triangle, quadrilateral and hexahedron.
_CELL_TYPES = {2: 3, 3: 5, 4: 9, 8: 12}


class Exported(NamedTuple):
    """What is written of a solution, whose `attributes` say which solve it was.

    Each of its `frames` has a function, what gives u and its gradient at arrays of coordinates, and
    its time or mode if it has one. If it `is_series`, those are a dimension, which has the further
    coordinates `along` it.
    """

    frames: list[tuple[Function, Callable[..., Array], dict[str, float]]]
    region: Region
    attributes: dict[str, Any]
    along: dict[str, Array]
    is_series: bool


def _count(u: Exported, given: int | None) -> int:
    usual, most = _COUNTS[u.region.dimension]
    allowed = f"allowed; use a whole number from 2 to {most:,}"
    rule = NumberRule(lambda v: (v >= 2) & (v <= most), allowed, whole=True)
    # Many frames get fewer points, so that a file stays within what the largest single one takes.
    most = int(most / len(u.frames) ** (1 / u.region.dimension))
    if given is not None and rule.one(given, "count") > most:
        raise InputError(
            f"count: with {len(u.frames):,} times or modes, it can be {most:,} at most."
        )
    return min(usual, most) if given is None else int(rule.one(given, "count"))


def as_dataset(u: Exported, count: int | None) -> "xr.Dataset":
    """u and its slopes on an even grid, with NaN outside Ω. The last dimension is x, as plotting
    tools expect."""
    import xarray as xr

    region, count = u.region, _count(u, count)
    # A thin domain gets finer steps across it.
    counts = np.maximum(np.round((count - 1) * region.sides / region.size), min(count - 1, 40)) + 1
    axes = {
        name: np.linspace(low, high, int(n))
        for name, (low, high), n in zip(COORDINATES, region.bounds, counts, strict=False)
    }
    grid, dimensions = np.meshgrid(*axes.values(), indexing="ij"), list(axes)[::-1]
    each = [
        xr.Dataset(
            {name: (dimensions, jet.T) for name, jet in zip(UNKNOWNS, jets(*grid), strict=False)},
            axes | place,
            u.attributes,
        )
        for _, jets, place in u.frames
    ]
    if not u.is_series:
        return each[0]
    (axis,) = u.frames[0][2]
    return xr.concat(each, axis).assign_coords({n: (axis, own) for n, own in u.along.items()})


def field_path(path: str | os.PathLike[str]) -> Path:
    """The path, once it is known to suit a field. So a wrong name can be refused before the
    solve."""
    target = writable_path(path)
    if target.suffix.lower() not in FORMATS:
        raise InputError(f"{target}: a field's name must end in {listing(FORMATS, 'or')}.")
    require_output(target, *FORMATS)
    return target


def write_field(u: Exported, path: str | os.PathLike[str], count: int | None) -> Path:
    """Write the file in the format of its suffix, with `count` points across, and return its
    path."""
    target = field_path(path)
    if (suffix := target.suffix.lower()) == ".pvd" or (suffix == ".vtu" and u.is_series):
        return _write_series(u, target.with_suffix(".pvd"), _count(u, count))
    with output_file(target, suffix) as temporary:
        if suffix == ".vtu":
            temporary.write_text(_as_vtu(u.frames[0][0], u.region, _count(u, count)), "ascii")
        elif suffix == ".nc":
            as_dataset(u, count).to_netcdf(temporary, engine="h5netcdf")
        else:
            _write_table(as_dataset(u, count), temporary)
    return target


def _write_series(u: Exported, target: Path, count: int) -> Path:
    """Write ParaView's list of files, each with its time or mode, and those files beside it."""
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    listed = ElementTree.SubElement(root, "Collection")
    for number, (function, _, place) in enumerate(u.frames, start=1):
        part = target.with_name(f"{target.stem}_{number:0{len(str(len(u.frames)))}}.vtu")
        with output_file(part, ".vtu") as temporary:
            temporary.write_text(_as_vtu(function, u.region, count), "ascii")
        step = repr(next(iter(place.values()), 0))
        ElementTree.SubElement(listed, "DataSet", timestep=step, part="0", file=part.name)
    ElementTree.indent(root)
    with output_file(target, ".pvd") as temporary:
        ElementTree.ElementTree(root).write(temporary, "utf-8", xml_declaration=True)
    return target


def _write_table(field: "xr.Dataset", path: Path) -> None:
    """Write a CSV file with a row for each point of Ω."""
    names = [*field["u"].dims[::-1], *field.data_vars]
    table = field.to_dataframe().reset_index()[names].dropna(subset="u")
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([names, *table.astype(object).to_numpy().tolist()])


def _as_vtu(function: Function, region: Region, count: int) -> str:
    with one_blas_thread(), np.errstate(all="ignore"):
        points, jet, cells = sampled(function, region, count)
    size, corners = cells.shape

    def in_space(vectors: Array) -> Array:
        return np.pad(vectors, ((0, 3 - len(vectors)), (0, 0))).T

    fields = [_array(name, values) for name, values in zip(UNKNOWNS, jet, strict=False)]
    return "\n".join(
        [
            '<?xml version="1.0"?>',
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
            'header_type="UInt64">',
            f'<UnstructuredGrid><Piece NumberOfPoints="{points.shape[1]}" NumberOfCells="{size}">',
            *("<Points>", _array("points", in_space(points)), "</Points>", "<Cells>"),
            _array("connectivity", cells.ravel().astype(np.int64)),
            _array("offsets", corners * np.arange(1, size + 1, dtype=np.int64)),
            _array("types", np.full(size, _CELL_TYPES[corners], np.uint8)),
            *("</Cells>", '<PointData Scalars="u" Vectors="gradient">', *fields),
            _array("gradient", in_space(jet[1:])),
            "</PointData></Piece></UnstructuredGrid></VTKFile>\n",
        ]
    )


def _array(name: str, values: Array) -> str:
    """A DataArray element of VTK, which holds the values' length in bytes and then those bytes, in
    base 64."""
    kind = {"f": "Float64", "i": "Int64", "u": "UInt8"}[values.dtype.kind]
    content = values.astype(values.dtype.newbyteorder("<")).tobytes()
    text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    return f'<DataArray type="{kind}" Name="{name}"{components} format="binary">{text}</DataArray>'
