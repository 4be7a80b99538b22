"""Text and TOML files, in whatever encoding an editor left them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from study.errors import InputError, shown

# A larger file is refused, unless its reader sets another limit.
MAX_FILE_BYTES = 10_000_000

# The byte-order marks and their encodings. UTF-32 comes first, since its mark can begin as UTF-16's
# does.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# This matches TOML's strings and comments, which are left alone, and the bare words and odd spaces
# outside them.
_TOML_PIECES = re.compile(
    r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*'''
    r"|(?P<word>[\w-]+)|(?P<space>[^\S\n\t])",
    re.DOTALL,
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's content. One that cannot be read, or is over the limit, is an InputError."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 10**6} MB.")
    return content


def read_text(path: Path, code_page: str = "cp1252") -> str:
    """The file's text, with all line ends made newlines. `code_page` is for a file that is not in
    Unicode."""
    return as_text(read_bytes(path), path, code_page)


def as_text(content: bytes, path: Path, code_page: str = "cp1252") -> str:
    """As `read_text`, for content that has been read from the path already."""
    text = _decode(content, code_page)
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text, in UTF-8.")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return text.lstrip("\ufeff").rstrip("\x1a")


def _decode(content: bytes, code_page: str) -> str | None:
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and content.count(0) > len(content) // 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    try:
        return content.decode(encodings[0] if encodings else "utf-8")
    except UnicodeDecodeError:
        # Some legacy code page. Which one matters only outside comments, and there it shows.
        return None if encodings else content.decode(code_page, errors="replace")


def read_toml(path: Path, content: bytes | None = None) -> dict[str, Any]:
    """The tables of a TOML file, whose `content` may have been read already. A fault in it is an
    InputError that shows the line."""
    text = read_text(path) if content is None else as_text(content, path)
    try:
        return tomllib.loads(strict_toml(text))
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: the brackets are nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_hint(text, str(error))}") from None


def strict_toml(text: str) -> str:
    return _TOML_PIECES.sub(_as_strict_toml, text)


def _as_strict_toml(piece: re.Match[str]) -> str:
    """Quote a bare word such as δ, and make a no-break space plain. TOML allows neither, but people
    type and paste both."""
    if piece["word"] and not piece["word"].isascii():
        return f'"{piece["word"]}"'
    return " " if piece["space"] else piece[0]


def _hint(text: str, complaint: str) -> str:
    number = re.search(r"line (\d+)", complaint)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
    if re.search("[“”‘’„]", line):
        advice = 'Use straight quotes (").'
    elif "\\" in line:
        advice = "Write a path with / or in single quotes."
    elif "overwrite" in complaint or "twice" in complaint:
        advice = "Give each key and each table once."
    else:
        advice = "Text and formulas go in quotes, lists in [ ], and decimals take a point."
    return f" The line is {shown(line.strip(), 100)}. {advice}"
