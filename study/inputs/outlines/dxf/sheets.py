"""Which space of a DXF file holds the drawing: the model, or a sheet in paper space."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from study.errors import InputError, listing
from study.inputs.outlines.dxf.curves import CURVES

# A model space with only these in it draws no part.
_REMARKS = ("TEXT", "MTEXT", "POINT", "DIMENSION", "LEADER", "MULTILEADER", "ATTDEF", "VIEWPORT")


def drawn_sheets(document: Any) -> list[Any]:
    """The sheets that have curves or blocks on them."""
    sheets = (layout for layout in document.layouts if not layout.is_modelspace)
    return [it for it in sheets if any(e.dxftype() in (*CURVES, "INSERT") for e in it)]


def space_to_read(document: Any, layers: Sequence[str], path: Path) -> Any:
    """The model space, unless it is empty. If it holds anything that could be the part, even
    something unreadable, a sheet has only the frame around that."""
    model, sheets = document.modelspace(), drawn_sheets(document)
    if not sheets or any(entity.dxftype() not in _REMARKS for entity in model):
        return model
    wanted = {name.lower() for name in layers}
    on_layers = [
        it for it in sheets if any(getattr(e.dxf, "layer", "").lower() in wanted for e in it)
    ]
    first, *others = on_layers or sheets
    if others:
        raise InputError(
            f"{path}: its model space is empty, and it draws on {named([first, *others])}. "
            "Move the outline to the model space, or choose a layer that only one sheet has."
        )
    return first


def named(sheets: Sequence[Any]) -> str:
    names = listing(f'"{sheet.name}"' for sheet in sheets)
    return f"the sheet{'s' * (len(sheets) > 1)} {names} in paper space"
