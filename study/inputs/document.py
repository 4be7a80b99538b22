"""Finding and reading a sweep file, a preset, the one that a store keeps, or a dict."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from study.errors import InputError, listing, suggestion
from study.files import as_path, require_format
from study.inputs.code.permission import Code, Imports
from study.inputs.objects import PlainTables, Stated
from study.inputs.sources.bundle import Bundle, bundle_of
from study.inputs.sources.references import copied, references
from study.inputs.sources.stored import StoredSource, is_store, stored_sources
from study.inputs.table import Table, match_name
from study.inputs.text import read_bytes, read_toml

# What a user may give as a sweep file: a path, a preset's name, a store, or the tables themselves.
Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

# The kinds of table that a sweep file may have.
SECTIONS = ("sweep", "lebesgue", "task", "problem", "domain", "data", "method")
PRESET_FOLDER = Path(__file__).parent.parent / "presets"
# The sweep files that come with the package, each with the line that describes it.
PRESETS = {
    "quickstart": "a first look at what δ does; a few seconds",
    "paper": "every experiment of Wu, Kao and Sheu, with all methods; a few minutes",
    "theorems": "the paper's Theorems 2 and 4, on solutions with few derivatives; under a minute",
    "classes": "20 or more varied problems in each class, to find its δ; 35 minutes",
    "baseline": "the paper's problems, with Chebyshev's basis beside the sines; under a minute",
    "benchmarks": "layers, corners and a wake, solved to 1e-8 with patches; under a minute",
}


@dataclass(frozen=True)
class Document:
    """A sweep file's tables, under the name that its store gets by default. `folder` is where the
    files that it names are looked for, and `code` has the functions that it may name. `text` is the
    file's content, if the tables came from one as they are."""

    name: str
    table: Table
    folder: Path
    code: Code = field(default_factory=Code)
    text: bytes | None = None

    def bundle(self) -> Bundle:
        """Its files. Call this once it has been read whole, and so has asked for all its code."""
        return bundle_of(self.name, self.table, self.folder, self.code, self.text)


def read_document(source: Source, imports: Imports = ()) -> Document:
    """The document of a source. A file wins over a preset of the same name."""
    code = Code(imports)
    if isinstance(source, Mapping):
        tables = PlainTables({}, code)
        tables.add_sections(source)
        return replace(_document("study", tables.sections, "the sweep:", Path()), code=code)
    if is_store(source):
        return _all_in_one([stored_document(own, code) for own in stored_sources(source)[0]])
    return replace(_read_file(source), code=code)


def stored_document(source: StoredSource, code: Code) -> Document:
    path = source.sweep_file()
    return replace(_from_path(path, f"{source.store}, {path.name}:"), code=code)


def _all_in_one(documents: list[Document]) -> Document:
    """If two have a table of one name, the later one's holds."""
    if len(documents) == 1:
        return documents[0]
    sections: dict[str, Any] = {}
    for document in documents:
        tables = copied(document.table)
        for reference in list(references(tables, document.folder)):
            reference.table[reference.key] = str(reference.path(document.folder))
        for section, entries in tables.items():
            sections.setdefault(section, {}).update(entries)
    return replace(documents[-1], table=Table(sections, documents[-1].table.place), text=None)


def document_with(file: Source | None, imports: Imports, *named: Any) -> tuple[Document, list[Any]]:
    """The document of a file, if there is one, and the names of a problem, a domain and so on. Any
    of those that is an object is added to the document."""
    document = read_document({} if file is None else file, imports)
    sections = {section: dict(entries) for section, entries in document.table.items()}
    tables = PlainTables(sections, document.code)
    names = [tables.plain(own) if isinstance(own, Stated) else own for own in named]
    place = document.table.place if file is not None else "Python:" * bool(sections)
    text = document.text if sections == document.table else None
    return replace(document, table=Table(sections, place), text=text), names


def _read_file(source: str | os.PathLike[str]) -> Document:
    path = as_path(source)
    if not path.is_file() and (preset := match_name(str(source), PRESETS)):
        return _from_path(PRESET_FOLDER / f"{preset}.toml", f"{preset}:")
    if not os.path.exists(path):
        raise InputError(
            f"{source}: no such file or preset.{suggestion(str(source), PRESETS)} "
            f"The presets are {listing(PRESETS)}; `study init` writes a sweep file to start from."
        )
    return _from_path(path, f"{source}:")


def _from_path(path: Path, place: str) -> Document:
    text = read_bytes(path)
    return replace(_document(path.stem, read_toml(path, text), place, path.parent), text=text)


def write_template(path: Path) -> None:
    """Write a sweep file to start from, unless the path exists."""
    require_format(path, [".toml"])
    try:
        with path.open("xb") as file:
            file.write((PRESET_FOLDER / "template.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: exists, and was left as it is. Give another name.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def _document(name: str, content: Mapping[str, Any], place: str, folder: Path) -> Document:
    advice = f"Everything goes in a table: {listing((f'[{s}.NAME]' for s in SECTIONS), 'or')}."
    table = Table(content, place).known(SECTIONS, "section", advice)
    for section, entries in table.items():
        if not isinstance(entries, Mapping) or not all(
            isinstance(e, Mapping) for e in entries.values()
        ):
            raise InputError(f"{place} [{section}] needs a name, as in [{section}.first].")
    return Document(name, table, folder)
