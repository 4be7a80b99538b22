"""Folders in a profile, written as in a shell: with ~, $NAME, ${NAME} or ${NAME:-default}. All else
is plain text."""

import os
import re
from collections.abc import Callable
from pathlib import Path

# The groups are a bare name, a braced name, the sign before a default, and that default.
_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)(?:(:?-)((?:[^{}]|\{[^{}]*\})*))?\})", re.ASCII)


def _rewritten(
    text: str, plain: Callable[[str], str], variable: Callable[[str, str, str], str]
) -> str:
    """The text with its plain parts and its variables each passed through a function. `variable`
    gets a name, the sign before its default, and that default rewritten."""
    if re.match(r"~[\w.-]", text):
        text = os.path.expanduser(text)
    text, parts, done = re.sub(r"^~(?=/|$)", "${HOME}", text), [], 0
    for found in _VARIABLE.finditer(text):
        bare, braced, sign, default = found.groups("")
        parts.append(plain(text[done : found.start()]))
        parts.append(variable(bare or braced, sign, _rewritten(default, plain, variable)))
        done = found.end()
    return "".join([*parts, plain(text[done:])])


def for_the_shell(path: str) -> str:
    """The path as one word of a job script, for a folder whose variables only the compute node
    knows.

    >>> print(for_the_shell("${TMPDIR:-~/my tmp}/$USER;x"))
    "${TMPDIR:-${HOME}/my tmp}/${USER};x"
    """

    def escaped(text: str) -> str:
        return re.sub(r'([$`"\\])', r"\\\1", text)

    return '"' + _rewritten(path, escaped, lambda *parts: "${" + "".join(parts) + "}") + '"'


def expanded(path: str) -> Path:
    """The path with the values that its variables have in this process. A ValueError names one that
    is not set."""

    def value(name: str, sign: str, default: str) -> str:
        found = os.environ.get(name)
        if found or (found is not None and sign != ":-"):
            return found
        return default if sign else f"\0{name}\0"

    text = _rewritten(path, str, value)
    if "\0" in text:
        raise ValueError(f"${text.split(chr(0))[1]} is not set")
    return Path(text).absolute()
