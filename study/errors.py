"""Errors that a user can act on. Each says where, what, and the way out."""

import difflib
import sys
import warnings
from collections.abc import Iterable


class StudyError(Exception):
    exit_status = 1


class InputError(StudyError, ValueError):
    """The request is wrong; nothing was changed."""

    exit_status = 2


class RunError(StudyError, RuntimeError):
    """The request was sound, but could not be carried out."""


class Interrupted(RunError):
    """The run was told to stop, and saved what it had."""


class StudyWarning(UserWarning):
    """The work goes on, but its owner should know this."""


# Python would show each text once only, though a store may be opened again hours later.
warnings.simplefilter("always", StudyWarning, append=True)


def warn(message: str) -> None:
    """Attributed to the line of the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "study":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StudyWarning, stacklevel=level)


def listing(names: Iterable[object], last: str = "and") -> str:
    """
    >>> listing(["N", "delta", "domain"])
    'N, delta and domain'
    """
    *others, final = [str(name) for name in names] or ["nothing"]
    return f"{', '.join(others)} {last} {final}" if others else final


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or nothing if none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold()[:100], folded, n=1)
    return f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""


def shown(value: object, limit: int = 60) -> str:
    """A user's value, short enough to quote in a message."""
    try:
        text = f'"{value}"' if isinstance(value, str) else repr(value)
    except ValueError:
        text = "a number of thousands of digits"
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[: limit + 1])
    return text if len(text) <= limit else text[: limit - 1] + "…"
