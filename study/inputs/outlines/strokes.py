"""What DXF and SVG share: layers to choose from, and loose strokes to make rings of."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from study.errors import InputError, listing, warn
from study.inputs.outlines.drawing import require_few
from study.inputs.table import choose
from study.numerics.core.arrays import describe_complex
from study.numerics.geometry.tracing.abutting import abutted
from study.numerics.geometry.tracing.chaining import OpenOutline, Stroke, chain
from study.numerics.geometry.tracing.rings import GAP, Ring, extent, nest_of, without_twins

# The most elements in a file, with copies of blocks and symbols counted. It bounds the time that a
# small file can take.
MAX_ELEMENTS = 100_000
# Unless a limit is given, gaps up to this share of the drawing's size are closed with a warning.
_DOUBTFUL_GAP = 1e-3
# A layer with such a name may hold the sheet's frame rather than the domain's wall.
_SHEET = re.compile(r"border|frame|sheet|title|paper", re.IGNORECASE)


def chosen_layers(wanted: Sequence[str], layers: Collection[str], path: Path) -> set[str]:
    """The `wanted` names as the file spells them. One that it lacks is refused."""
    return {choose(name, sorted(layers), "layer", str(path)) for name in wanted}


def require_bounded(elements: int, path: Path) -> None:
    if elements > MAX_ELEMENTS:
        raise InputError(
            f"{path}: has more than the limit of {MAX_ELEMENTS:,} elements, with copies counted. "
            "Save the outline on its own."
        )


def left_out_note(counts: Counter[str]) -> list[str]:
    """A list of one sentence on what was left out, or an empty list if nothing was."""
    kinds = listing(f"{count} × {kind}" for kind, count in sorted(counts.items()))
    return [f"Left out: {kinds}."] if counts else []


def rings_from(strokes: Sequence[Stroke], path: Path, join: float | None = None) -> list[Ring]:
    """The rings that the strokes close, across gaps up to the length `join`. Without that, narrow
    gaps are closed with a warning. Lone straight lines are left out with a warning."""
    try:
        rings, strays = chain(strokes, join or 0)
    except OpenOutline as error:
        if join is not None:
            raise
        limit = _DOUBTFUL_GAP * extent([piece for stroke in strokes for piece in stroke.pieces])
        rings, strays = chain(strokes, limit)
        warn(
            f"{path}: {error.fault}. Ends up to {limit:.2g} apart were joined. If that is right, "
            f"set join = {limit:.2g} in the domain's table."
        )
    if strays and rings:
        start, end = strays[0].ends
        warn(
            f"{path}: straight lines that close no outline are left out: {len(strays)}, as from "
            f"{describe_complex(start)} to {describe_complex(end)}. "
            "If they are cracks, list them under slits."
        )
    return rings


def distinct(rings: Sequence[Ring]) -> list[Ring]:
    """The rings, checked in number, without those that were drawn twice."""
    require_few(rings)
    return without_twins(rings)


def joined_plates(rings: list[Ring], path: Path, join: float | None) -> list[Ring]:
    """The rings in their order, with plates up to `join` apart made to meet. Without that, a near
    miss only gets a warning, since a narrow gap between whole outlines may be meant."""
    if join is not None:
        return abutted(rings, join).rings if join else rings
    if len(rings) > 1:
        size = extent([piece for ring in rings for piece in ring.pieces])
        if (found := abutted(rings, GAP * size)).gap:
            warn(
                f"{path}: two outlines miss each other by {found.gap:.2g} at "
                f"{describe_complex(found.place)}. If they should meet, set join = "
                f"{2 * found.gap:.2g} in the domain's table. For a gap that is meant, set join = 0."
            )
    return rings


def require_no_frame(rings: Sequence[Ring], path: Path) -> None:
    """Refuse, or warn of, outlines that are probably not the part. A frame round the sheet would
    become the domain, and the part a hole in it. A second view would add to its area."""
    if not (rings := [ring for ring in rings if not ring.is_speck]):
        return
    inside, plates, _ = nest_of(rings)
    depths = inside.sum(axis=1)
    if (bodies := len(set(plates[depths == 0]))) > 1:
        warn(
            f"{path}: has {bodies} outlines side by side, which are all read as the domain. "
            "If some are other views or lettering, delete them or choose a layer."
        )
    for ring, encloses, depth in zip(rings, inside.T, depths, strict=True):
        if depth or not encloses.any():
            continue
        within = set().union(*(rings[i].layers for i in encloses.nonzero()[0]))
        has_islands = depths[encloses].max() > 1
        if within - ring.layers and (has_islands or any(map(_SHEET.search, ring.layers))):
            names = listing(f'"{name}"' for name in sorted(within | ring.layers))
            raise InputError(
                f"{path}: the outermost outline may be the sheet's frame or the domain's wall. "
                f'Say what to read, with layer = ["NAME", ...]. The layers are {names}.'
            )
        if has_islands:
            warn(
                f"{path}: has an outline inside a hole, which is read as a separate body. "
                "If the outermost outline is only a frame, delete it. `study show` draws it all."
            )
