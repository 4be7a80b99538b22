"""Matplotlib's settings for a figure in a paper, and fonts for the letters that its own lack."""

import contextlib
import os
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

from matplotlib import font_manager, rc_context
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.text import Text

from study.errors import listing, shown, warn

FONTS: Any = {
    # Its default is Type 3, which journals reject.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 8.5,
    "axes.labelsize": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1,
    "legend.labelspacing": 0.3,
    "axes.linewidth": 0.6,
}
_EXAMPLE = "such as WenQuanYi Micro Hei for Chinese, Japanese or Korean"


def _font(family: str) -> Any:
    return font_manager.get_font(fontManager.findfont(FontProperties(family=[family])))


def lacking(text: str, *families: str) -> set[str]:
    """The letters that none of these fonts has.

    >>> lacking("δ 热", "STIXGeneral")
    {'热'}
    """
    fonts = list(map(_font, families))
    # Line breaks, joiners and the like need no glyph.
    drawn = (letter for letter in text if unicodedata.category(letter) not in ("Cc", "Cf"))
    return {letter for letter in drawn if not any(f.get_char_index(ord(letter)) for f in fonts)}


@contextlib.contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Matplotlib warns of each letter whenever it measures it. `write_figure` warns once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ |Matplotlib currently does not support")
        yield


def write_figure(figure: Figure, file: Any, kind: str, **options: Any) -> None:
    """Save it as png, svg or pdf, with the installed fonts that its letters need."""
    with without_glyph_warnings():
        added, embedding = _add_fonts(figure), FONTS["pdf.fonttype"]
        # Matplotlib would declare such a font to be TrueType, which makes the file invalid.
        if kind == "pdf" and (others := [name for name in added if not _is_truetype(name)]):
            embedding = 3
            warn(
                f"{listing(others)} is not a TrueType font, so the PDF has Type 3 fonts, which "
                f"some journals reject. To avoid them, install a TrueType one, {_EXAMPLE}."
            )
        # Its PDF writer reads both settings.
        with rc_context({"pdf.fonttype": embedding, "ps.fonttype": embedding}):
            figure.savefig(file, format=kind, **options)


def _add_fonts(figure: Figure) -> list[str]:
    """Give each text the fonts for the letters that its own lack, and return their names."""
    for axes in figure.axes:
        # The labels of ticks do not exist until they are asked for.
        axes.get_xticklabels()
        axes.get_yticklabels()
    needs = {t: lacking(t.get_text(), *t.get_fontfamily()) for t in figure.findobj(Text)}
    if not (letters := set().union(*needs.values())):
        return []
    added = _families_with(letters)
    for text in filter(needs.get, needs):
        own = text.get_fontfamily()
        # Beside mathematics, Matplotlib uses the first font alone.
        text.set_fontfamily([*added, *own] if is_math_text(text.get_text()) else [*own, *added])
    if missing := lacking("".join(letters), *added):
        warn(
            f"No installed font has the letters {shown(''.join(sorted(missing)))}, so the figure "
            f"has boxes in their place. Install a font that has them, {_EXAMPLE}."
        )
    return added


def _families_with(letters: set[str]) -> list[str]:
    """Those with the most letters first, so that a word is in one font; and TrueType on a tie."""
    _notice_new_fonts()
    coverage: dict[str, set[str]] = {}
    for name in sorted({entry.name for entry in fontManager.ttflist if _is_plain(entry)}):
        with contextlib.suppress(OSError, RuntimeError):
            coverage[name] = letters - lacking("".join(letters), name)
    families, left = [], set(letters)
    while useful := [name for name in coverage if coverage[name] & left]:
        best = max(useful, key=lambda name: (len(coverage[name] & left), _is_truetype(name)))
        families.append(best)
        left -= coverage[best]
    return families


def _is_plain(entry: FontEntry) -> bool:
    """Upright and regular. A font of last resort claims every letter, and has only boxes."""
    is_regular = entry.style == "normal" and entry.weight in (400, "normal")
    return is_regular and "lastresort" not in entry.name.replace(" ", "").lower()


def _is_truetype(family: str) -> bool:
    # OpenType fonts with PostScript outlines have version 0.5 of this table.
    table = _font(family).get_sfnt_table("maxp")
    return bool(table and table["version"][0] >= 1)


def _notice_new_fonts() -> None:
    """Matplotlib lists the fonts once, and would never see one that was installed on our advice."""
    known = {os.fspath(entry.fname) for entry in fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        # It cannot read them all: those of coloured pictures, for one.
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
