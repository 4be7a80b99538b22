"""A solution and its gradient as a dataset or a file."""

import base64
import csv
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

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
FORMATS = (".vtu", ".nc", ".csv")
# The default and the largest number of points along the longest side, by dimension.
_COUNTS = {1: (1001, 1_000_001), 2: (201, 2001), 3: (41, 161)}
# VTK's numbers for a cell with so many points: a line, triangle, quadrilateral and hexahedron.
_CELL_TYPES = {2: 3, 3: 5, 4: 9, 8: 12}


class Exported(NamedTuple):
    """What is written of a solution. `jets` gives u and its gradient at arrays of coordinates, with
    NaN outside Ω, and `attributes` say which solve this was."""

    function: Function
    region: Region
    jets: Callable[..., Array]
    attributes: dict[str, Any]


def _count(u: Exported, given: int | None) -> int:
    usual, most = _COUNTS[u.region.dimension]
    allowed = f"allowed; use a whole number from 2 to {most:,}"
    rule = NumberRule(lambda v: (v >= 2) & (v <= most), allowed, whole=True)
    return usual if given is None else int(rule.one(given, "count"))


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
    jets = u.jets(*np.meshgrid(*axes.values(), indexing="ij"))
    variables = {name: (list(axes)[::-1], jet.T) for name, jet in zip(UNKNOWNS, jets, strict=False)}
    return xr.Dataset(variables, axes, u.attributes)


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
    with output_file(target, suffix := target.suffix.lower()) as temporary:
        if suffix == ".vtu":
            temporary.write_text(_as_vtu(u, _count(u, count)), "ascii")
        elif suffix == ".nc":
            as_dataset(u, count).to_netcdf(temporary, engine="h5netcdf")
        else:
            _write_table(as_dataset(u, count), temporary)
    return target


def _write_table(field: "xr.Dataset", path: Path) -> None:
    """Write a CSV file with a row for each point of Ω."""
    names = [*field["u"].dims[::-1], *field.data_vars]
    table = field.to_dataframe().reset_index()[names].dropna(subset="u")
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([names, *table.to_numpy().tolist()])


def _as_vtu(u: Exported, count: int) -> str:
    with one_blas_thread(), np.errstate(all="ignore"):
        points, jet, cells = sampled(u.function, u.region, count)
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
