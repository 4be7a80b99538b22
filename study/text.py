"""Numbers and tables for people to read."""

import math
import textwrap
from collections.abc import Iterable, Sequence


def duration(seconds: float) -> str:
    """
    >>> duration(4.2), duration(400), duration(9000)
    ('4 s', '7 min', '2.5 h')
    """
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 2e5 else f"{seconds / 86400:.3g} days"


def size(count: float) -> str:
    """
    >>> size(6_480_000), size(999)
    ('6.48 MB', '999 B')
    """
    power = min(int(math.log10(max(count, 1))) // 3, 5)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def figure(value: object, form: str = ".3g") -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    return format(value, form) if isinstance(value, float) else str(value)


def with_error(value: float, error: float) -> str:
    """The value to the second digit of its error, which is rounded up.

    >>> with_error(39.216616, 0.01234), with_error(1.23456e-7, 2e-10), with_error(3.0, 0.0)
    ('39.217 ± 0.013', '1.2346e-07 ± 2.0e-10', '3 ± 0')
    """
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{figure(value, '.10g')} ± {figure(error, 'g')}"
    last = math.floor(math.log10(error)) - 1
    error = math.ceil(error / 10.0**last - 1e-9) * 10.0**last
    if -9 <= last <= 0 and abs(value) < 1e7:
        return f"{value:z.{-last}f} ± {error:.{-last}f}"
    digits = min(max(math.floor(math.log10(abs(value) or error)) - last, 1), 14)
    is_plain = 1e-3 <= abs(value) < 10**digits
    return f"{value:{f'#.{digits + 1}g' if is_plain else f'.{digits}e'}} ± {error:.1e}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Plain columns, never cut or wrapped, so that they survive a log file and grep."""
    cells = [[figure(cell) for cell in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)) for row in cells)
    return "\n".join(line.rstrip() for line in lines)


def error_name(output: str) -> str:
    """The variable that has an output's estimated error."""
    return f"{output}_error"


def wrapped(text: str, width: int) -> str:
    """Never within N = 20 or 1 %."""
    joined = text.replace(" = ", "\xa0=\xa0").replace(" %", "\xa0%")
    return textwrap.fill(joined, width, break_on_hyphens=False).replace("\xa0", " ")
