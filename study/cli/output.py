"""Options and output that commands share."""

import dataclasses
import json
import math
import os
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Store = Annotated[str, typer.Argument(metavar="STORE", help="A store's folder, or its URL.")]
Import = Annotated[
    list[str] | None,
    typer.Option(
        "--import",
        metavar="FILE_OR_MODULE",
        help="Run this Python code, whose functions the sweep file may then name. Can be repeated.",
    ),
]


def plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so those become null."""
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value) if f.repr}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), indent=2), flush=True)
