"""A document's files, gathered so that they work in any folder."""

import csv
import io
import json
import numbers
import os
import re
import tempfile
import tomllib
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from study.errors import InputError
from study.inputs.code.ingredients import digest
from study.inputs.code.origins import file_of, is_library, search_folder
from study.inputs.code.permission import NOTEBOOK, Code
from study.inputs.code.rewriting import module_text
from study.inputs.measured import read_gridded
from study.inputs.measured.arrays import is_array_file
from study.inputs.sources.references import WITH_CASES, Reference, copied, references
from study.inputs.spreadsheets import read_sheet
from study.inputs.table import Table, is_frame, match_name
from study.inputs.text import as_text, strict_toml

# Of a NetCDF or Zarr file that is larger than this, only the variable in use is kept.
_LARGEST_WHOLE_BYTES = 20_000_000
# A table from Python with more rows than this gets a CSV file, to keep the sweep file small.
_MOST_INLINE_ROWS = 5000
# An archive that would unpack to more than this is none of ours.
_MOST_BYTES = 4_000_000_000
_PORTABLE = re.compile(r'(?!\.\.?$)[^\\:*?"<>|~\x00-\x1f]+')
_STRING = re.compile(r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'""")


@dataclass(frozen=True, eq=False)
class Bundle:
    """`files` are by their relative paths, and the first is the sweep file."""

    files: dict[str, bytes]

    @property
    def sweep_file(self) -> str:
        return next(iter(self.files))

    @cached_property
    def archive(self) -> bytes:
        """A zip file, which has the same bytes whenever it is made."""
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, content in self.files.items():
                entry = zipfile.ZipInfo(name)
                entry.external_attr = 0o644 << 16
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)
        return buffer.getvalue()

    @classmethod
    def unpacked(cls, content: bytes, place: str) -> "Bundle":
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                entries = archive.infolist()
                is_small = sum(entry.file_size for entry in entries) <= _MOST_BYTES
                if entries and is_small and all(_is_portable(e.filename) for e in entries):
                    return cls({entry.filename: archive.read(entry) for entry in entries})
        except zipfile.BadZipFile:
            pass
        raise InputError(f"{place}: is not an archive that deltastudy wrote.")

    def write(self, folder: Path) -> list[Path]:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return [folder / name for name in self.files]


def archive_name(content: bytes) -> str:
    return f"{digest(content)}.zip"


def bundle_of(
    name: str, sections: Mapping[str, Any], folder: Path, code: Code, text: bytes | None
) -> Bundle:
    """The bundle of a document that has been checked. Its `text` stays as it is, except for the
    names of files outside its folder."""
    stem = name if _PORTABLE.fullmatch(name) else "sweep"
    gathered, tables = _Gathering(folder, f"{stem}.toml"), copied(sections)
    gathered.add_code(code)
    for reference in list(references(tables, folder)):
        gathered.add_file(reference)
    gathered.add_objects(tables)
    content = text and _with_names(text, gathered.renamed, tables)
    return Bundle(gathered.files | {f"{stem}.toml": content or _as_toml(tables)})


def _is_portable(name: str) -> bool:
    """Whether the path stays within a folder, on any system."""
    return all(map(_PORTABLE.fullmatch, name.split("/")))


class _Gathering:
    def __init__(self, folder: Path, sweep_file: str) -> None:
        self._folder = folder
        self.files = {sweep_file: b""}
        self.renamed: dict[str, str] = {}

    def _add(self, wanted: str, contents: Mapping[str, bytes]) -> str:
        """Keep a file, under "", or a folder's files. It gets another name if that one is taken."""
        path = PurePosixPath(wanted)
        for number in range(1, len(self.files) + 2):
            name = str(path.with_stem(f"{path.stem}-{number}") if number > 1 else path)
            new = {f"{name}/{inner}".rstrip("/"): content for inner, content in contents.items()}
            taken = {own.casefold(): (own, content) for own, content in self.files.items()}
            if all(taken.get(pair[0].casefold(), pair) == pair for pair in new.items()):
                break
        self.files |= new
        return name

    def add_file(self, reference: Reference) -> None:
        given, path = os.fspath(reference.table[reference.key]), reference.path(self._folder)
        wanted = str(PurePosixPath(given))
        if not _is_portable(wanted):
            wanted = re.sub(r"[^\w. -]", "_", Path(os.path.abspath(path)).name)
        inner = sorted(own for own in path.rglob("*") if own.is_file()) if path.is_dir() else [path]
        is_large = sum(own.stat().st_size for own in inner) > _LARGEST_WHOLE_BYTES
        if is_large and reference.section == "data" and is_array_file(path):
            name = self._add(f"{path.stem}.nc", {"": self._as_netcdf(reference.table)})
        else:
            names = ["" if own == path else own.relative_to(path).as_posix() for own in inner]
            name = self._add(wanted, {n: f.read_bytes() for n, f in zip(names, inner, strict=True)})
        if name != str(PurePosixPath(given)):
            reference.table[reference.key] = self.renamed[given] = name

    def _as_netcdf(self, table: dict[str, Any]) -> bytes:
        import xarray as xr

        keys = {key.lower(): value for key, value in table.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data = read_gridded(Table(keys, "data"), self._folder)
        array = xr.DataArray(data.values, data.axes, name=keys.get("variable", "values"))
        # Beside a Dask client, xarray cannot write to memory.
        with tempfile.TemporaryDirectory() as folder:
            array.to_netcdf(file := Path(folder, "data.nc"), engine="h5netcdf")
            return file.read_bytes()

    def add_objects(self, tables: dict[str, Any]) -> None:
        """Turn each DataArray and DataFrame into a file, or into rows."""
        for section in (*WITH_CASES, "data"):
            for name, table in tables.get(section, {}).items():
                key = match_name("values" if section == "data" else "cases", table) or ""
                value, stem = table.get(key), re.sub(r"\W", "_", name).strip("_")
                if hasattr(value, "dims"):
                    table["file"] = self._add(f"{stem}.nc", {"": self._as_netcdf(table)})
                    del table[key]
                elif is_frame(value) or (isinstance(value, list) and dict in map(type, value[:1])):
                    columns = read_sheet(value, key, Path()).columns
                    rows = list(zip(*columns.values(), strict=True))
                    table[key] = [dict(zip(columns, row, strict=True)) for row in rows]
                    if len(rows) > _MOST_INLINE_ROWS:
                        csv.writer(text := io.StringIO()).writerows([list(columns), *rows])
                        del table[key]
                        file = self._add(f"{stem}.csv", {"": text.getvalue().encode()})
                        table["file" if section == "data" else key] = file

    def add_code(self, code: Code) -> None:
        homeless = {}
        for name, own in code.used.items():
            for module in own.ingredients.modules.values() if own.ingredients else ():
                file, folder = file_of(module), search_folder(module)
                if file and folder and not is_library(module.__name__):
                    self.files[file.absolute().relative_to(folder).as_posix()] = file.read_bytes()
            if own.ingredients and name.startswith(f"{NOTEBOOK}:"):
                homeless[name.partition(":")[2]] = own.function
        if homeless and f"{NOTEBOOK}.py" not in self.files:
            self.files[f"{NOTEBOOK}.py"] = module_text(homeless).encode()


def _with_names(text: bytes, renamed: dict[str, str], tables: dict[str, Any]) -> bytes | None:
    """The text with these files renamed, or None if that does not give the tables."""
    if not renamed:
        return text

    def new(string: re.Match[str]) -> str:
        try:
            return json.dumps(renamed[tomllib.loads(f"a = {string[0]}")["a"]], ensure_ascii=False)
        except (KeyError, ValueError):
            return string[0]

    edited = _STRING.sub(new, as_text(text, Path()))
    found = {key.lower(): value for key, value in tomllib.loads(strict_toml(edited)).items()}
    return edited.encode() if found == tables else None


def _as_toml(tables: dict[str, Any]) -> bytes:
    import tomli_w

    return tomli_w.dumps(_plain(tables)).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, range) and len(value) > _MOST_INLINE_ROWS:
        return {"start": value[0], "stop": value[-1], "step": value.step}
    if isinstance(value, list | range):
        return [_plain(item) for item in value]
    if isinstance(value, bool | int | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return float(value) if isinstance(value, numbers.Real) else str(value)
