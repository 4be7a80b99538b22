"""What the shell offers on Tab. It must be instant, so this reads names and loads no numerics."""

import contextlib
import glob
import tomllib
from pathlib import Path

import typer

_PACKAGE = Path(__file__).parent.parent


def sweeps(incomplete: str) -> list[str]:
    presets = (file.stem for file in _PACKAGE.glob("presets/*.toml") if file.stem != "template")
    start = glob.escape(incomplete)
    return [*sorted(presets), *sorted(glob.glob(f"{start}*.toml") + glob.glob(f"{start}*/"))]


def _names(section: str, context: typer.Context) -> list[str]:
    names: list[str] = []
    for file in filter(None, [_PACKAGE / "problems/builtin.toml", context.params.get("file")]):
        with contextlib.suppress(OSError, ValueError, TypeError):
            names += tomllib.loads(Path(file).read_text("utf-8-sig")).get(section, {})
    return list(dict.fromkeys(names))


def problems(context: typer.Context) -> list[str]:
    return _names("problem", context)


def domains(context: typer.Context) -> list[str]:
    return _names("domain", context)
