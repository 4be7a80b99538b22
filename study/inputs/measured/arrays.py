"""Data from a NetCDF file, a Zarr store, or xarray in memory."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from study.errors import InputError, StudyError, listing, shown, warn
from study.inputs.measured.gridded import Gridded, require_size
from study.inputs.table import as_python, choose

# The reader of each kind of NetCDF file, by its first bytes.
_ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}
_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".h5", ".zarr")
# The order in which dimensions of these names are arguments, however a file has them.
_USUAL_ORDER = ("x", "lon", "longitude", "r", "y", "lat", "latitude", "z")
# NetCDF leaves 9.97e36 where nothing was written, even if the file declares no fill value.
_UNWRITTEN = 9.969209968386869e36


def _engine(path: Path) -> str | None:
    if path.is_dir():
        return "zarr"
    try:
        with path.open("rb") as file:
            return _ENGINES.get(file.read(4))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def is_array_file(path: Path) -> bool:
    return bool(_engine(path)) or path.suffix.lower() in _SUFFIXES


def read_array(path: Path, variable: str | None, arguments: list[str]) -> Gridded:
    import xarray as xr

    if not (engine := _engine(path)):
        raise InputError(f"{path}: is not a NetCDF file of version 3 or 4. Save it as NetCDF-4.")
    try:
        with warnings.catch_warnings():
            # Zarr warns of metadata that are not consolidated, which only costs time.
            warnings.simplefilter("ignore")
            data = xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False)
        with data:
            return from_array(data, variable, arguments, str(path))
    except StudyError:
        raise
    except Exception as error:
        # On a damaged file the libraries raise whatever they happen to run into.
        kind = "a Zarr store" if engine == "zarr" else "a NetCDF file"
        cause = shown(str(error).strip() or type(error).__name__, 200)
        raise InputError(f"{path}: is damaged, or is not {kind}: {cause}.") from None


def from_array(data: Any, variable: str | None, arguments: list[str], place: str) -> Gridded:
    """The data of a DataArray, or of one variable of a Dataset."""
    if hasattr(data, "data_vars"):
        data = _variable_of(data, variable, place)
        place = f"{place}, variable {shown(str(data.name))}"
    data = data.squeeze(drop=True)
    require_size(dict(data.sizes), place)
    data = data.transpose(*(order := _order_of(data, arguments, place)))
    axes = {}
    for dimension in order:
        if dimension not in data.coords or data[dimension].dtype.kind not in "fiu":
            raise InputError(
                f"{place}: its dimension {dimension} has no coordinate of numbers, so the places "
                "of its values are not known. Give it one, as with xarray's assign_coords."
            )
        # A float32 stands for the decimal that it prints as, so that 0.1 reaches a wall at 0.1.
        axes[str(dimension)] = np.array(as_python(data[dimension].values), float)
    if data.dtype.kind not in "fiub":
        raise InputError(f"{place}: expected real numbers, got values of the type {data.dtype}.")
    values = np.asarray(data.values, float)
    return Gridded.sorted(axes, np.where(values == _UNWRITTEN, np.nan, values), place)


def _variable_of(data: Any, variable: str | None, place: str) -> Any:
    names = [str(name) for name, own in data.data_vars.items() if own.ndim]
    if not names:
        raise InputError(f"{place}: has no variable with a dimension, outside any group.")
    if variable is None and len(names) > 1:
        raise InputError(
            f"{place}: has the variables {listing(names)}. Say which, as in "
            f"variable = {shown(names[0])}."
        )
    return data[choose(variable or names[0], names, "variable", place)]


def _order_of(data: Any, arguments: list[str], place: str) -> list[str]:
    """The dimensions, in the order of the function's arguments."""
    dimensions = list(map(str, data.dims))
    if arguments:
        order = [choose(name, dimensions, "dimension", place) for name in arguments]
        if sorted(order) != sorted(dimensions):
            raise InputError(f"{place}: arguments must name each of {listing(dimensions)} once.")
        return order
    if all(name.lower() in _USUAL_ORDER for name in dimensions):
        return sorted(dimensions, key=lambda name: _USUAL_ORDER.index(name.lower()))
    if len(dimensions) > 1:
        warn(
            f"{place}: its arguments are taken to be {listing(dimensions)}, in that order. "
            "Write arguments = [...] to be sure."
        )
    return dimensions
