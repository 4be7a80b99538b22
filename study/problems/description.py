"""What a domain turned out to be, once it was read and built."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from study.errors import InputError, listing
from study.inputs.code.permission import Imports, or_parameter
from study.inputs.document import Document, Source, document_with
from study.inputs.objects import Stated
from study.inputs.table import Table, match_name
from study.numerics.core.failures import CellFailure
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.problems.binding.reach import require_reach_of_shape
from study.problems.binding.regions import build_region
from study.problems.catalogue import Catalogue
from study.problems.definitions.derived import Derived
from study.problems.definitions.domain import ParsedDomain, read_file_shape, read_join
from study.problems.definitions.sides import present_parts
from study.problems.quantities import ANY


@dataclass(frozen=True, eq=False)
class Description:
    """`area` is a length in 1-D and a volume in 3-D. `parts` has every name that a condition can
    take; `units` is None unless a file states them. `hole_areas` has the area of each of the
    `holes`, without any islands in it."""

    domain: str
    dimension: int
    area: float
    units: str | None
    bounds: list[list[float]]
    holes: list[str]
    parts: list[str]
    parameters: dict[str, float]
    notes: list[str]
    region: Region = field(repr=False)
    files: list[Path] = field(repr=False)
    hole_areas: dict[str, float] = field(default_factory=dict, kw_only=True)

    @property
    def title(self) -> str:
        return self.domain + "".join(f", {name} = {v:g}" for name, v in self.parameters.items())

    @property
    def measure(self) -> str:
        name, power = [("length", ""), ("area", "²"), ("volume", "³")][self.dimension - 1]
        units = f" {self.units}{power}" if self.units else " (no units stated)"
        return f"{name} {self.area:.10g}{units}"


def describe(
    name: str | os.PathLike[str] | Stated,
    file: Source | None,
    layer: object,
    given: Mapping[str, Any],
    join: object = None,
    imports: Imports = (),
) -> Description:
    """Build a domain with the `given` values of its parameters, and say what it is. `name` is a
    domain's, built in or in `file`, or else the path of an outline file."""
    imports, given = or_parameter(imports, given)
    domain, values, derived, place = _find(
        *document_with(file, imports, name), layer, read_join(join, "join")
    )
    used = derived.sources(domain.names)
    derived = Derived({key: formula for key, formula in derived.items() if key in used})
    values = {key: values[key] for key in sorted(used - derived.keys())}
    derived.require_none_set(given, values, place)
    advice = f"Its parameters are {listing(values)}." if values else "It has none."
    given = Table(given, f'Domain "{domain.name}"').known(values, "parameter", advice)
    values |= {key: ANY.one(value, key) for key, value in given.items()}
    values |= {key: float(value) for key, value in derived.evaluated(values).items()}
    try:
        require_reach_of_shape(domain, values)
        region = build_region(domain, values)
    except CellFailure as error:
        raise InputError(f"{place}: {error}.") from None
    parts = [region.parts[index] for index in present_parts(region)]
    wholes = list(dict.fromkeys(names[-1] for names in parts))
    drawings = [part.drawing for part in (domain, *domain.members) if part.drawing]
    notes = [note for drawing in drawings for note in drawing.notes]
    names = list(dict.fromkeys([*wholes, *(name for names in parts for name in names)]))
    if idle := [f'"{other.name}"' for other in domain.listed if other.name not in names]:
        notes.append(f"No wall is left by {listing(idle)}.")
    areas = _hole_areas(domain, region)
    if len(units := {drawing.units for drawing in drawings} - {None}) > 1:
        notes.append(f"Its files are in {listing(sorted(map(str, units)))}, and none is converted.")
    return Description(
        domain.name,
        region.dimension,
        region.area,
        _units(domain),
        region.bounds.tolist(),
        list(areas),
        names,
        values,
        notes,
        region,
        [drawing.path for drawing in drawings if drawing.path],
        hole_areas=areas,
    )


def _units(domain: ParsedDomain) -> str | None:
    """Those of its own file, or else the only ones that the domains in its union state."""
    if domain.drawing:
        return domain.drawing.units
    stated = {_units(other) for other in domain.union} - {None}
    return stated.pop() if len(stated) == 1 else None


def _hole_areas(domain: ParsedDomain, region: Region) -> dict[str, float]:
    """The area of each hole: first the file's, then those under `holes`, and then the others."""
    areas: dict[str, float] = {}
    for void in region.voids if isinstance(region, Planar) else []:
        areas[void.name] = areas.get(void.name, 0) + void.area
    declared = [*domain.drawn_holes, *(hole.name for hole in domain.holes)]
    others = sorted(areas, key=lambda name: (name.rstrip("0123456789"), len(name), name))
    return {name: areas[name] for name in [*declared, *others] if name in areas}


def _find(
    document: Document, names: list[Any], layer: object, join: float | None
) -> tuple[ParsedDomain, dict[str, float], Derived, str]:
    """The domain, defaults for its parameters, those that its problem derives, and its place for
    messages."""
    if not isinstance(name := names[0], str | os.PathLike):
        raise InputError(f"Expected a domain's name or a file's path, got {type(name).__name__}.")
    catalogue = Catalogue.of(document)
    contents, path = catalogue.contents(), Path(name)
    known = match_name(str(name), [domain["name"] for domain in contents["domains"]])
    if not isinstance(name, str) or (not known and (path.suffix or os.path.isfile(path))):
        shape = read_file_shape(Path(os.path.expanduser(path)), layer or [], join)
        return ParsedDomain(path.name, shape, (), {}), {}, Derived(), str(name)
    if layer:
        raise InputError(f'A layer goes with a file. For "{name}", put layer = ... in its table.')
    if join is not None:
        raise InputError(f'join goes with a file. For "{name}", put join = ... in its table.')
    # A domain may lean on its problem's parameters; the problems that name it come first.
    declared: dict[str, float] = {}
    own = list(document.table.get("problem", {}))
    problems = sorted(
        contents["problems"],
        key=lambda p: (not match_name(str(p["domain"]), [known or ""]), p["name"] not in own),
    )
    for problem in problems:
        declared = problem["parameters"] | declared
    place = document.table.place
    domain = catalogue.domain(name, f"{place} domain".strip(), declared)
    first = problems[0] if match_name(str(problems[0]["domain"]), [domain.name]) else {}
    values = declared | domain.parameters | first.get("parameters", {})
    derived = catalogue.parameters(first["name"])[1] if first else Derived()
    return domain, values, derived, f'{place} domain "{domain.name}"'.strip()
