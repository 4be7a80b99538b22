"""Rates as a table for the terminal, LaTeX, Markdown or CSV. Names in it stay text in each."""

import csv
import os
import re
from collections.abc import Sequence
from typing import Any

from study.analysis.selecting.quantities import quantity_of, symbol
from study.files import output_file, writable_path
from study.inputs.table import spelled_out
from study.store.export import as_text
from study.text import figure, with_error

# The fields of a row. Its other keys are the labels of its curve.
FIELDS = (
    "sweep", "measure", "model", "rate", "rate_error", "is_clear", "first_N", "last_N",
    "rounding_N", "rounding_error", "rounding_is_sure", "note",
)  # fmt: skip
LEGEND = (
    "An exponential rate is the digits gained with each mode, and an algebraic one is the order. "
    "± is the fit's standard error. Rounding is left out of the fit from the N that is shown; a "
    "question mark means that this was judged from the curve's shape."
)
_FORMATS = (".csv", ".md", ".tex")
_IN_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_"},
    "{": r"\{", "}": r"\}", "[": "{[}", "]": "{]}", "*": "{*}", "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": "$<$", ">": "$>$", "|": "$|$",
    "±": r"$\pm$", "–": "--",
}  # fmt: skip


def rates_table(rows: Sequence[dict[str, Any]]) -> list[list[str]]:
    """A header and a line of text for each row. Of the labels, it has those that tell the curves
    apart."""
    # One sweep may give δ as numbers and another as formulas, and both go in one column.
    own = [{quantity_of(n): v for n, v in row.items() if n not in FIELDS} for row in rows]
    names = dict.fromkeys(name for each in own for name in each)
    labels = [name for name in names if len({each[name] for each in own if name in each}) > 1]
    header = ["sweep", *map(symbol, labels)]
    lines = [[*header, "measure", "model", "rate", "N", "rounding", "note"]]
    for row, values in zip(rows, own, strict=True):
        rate, error, floor = row["rate"], row["rate_error"], row["rounding_N"]
        mark = "" if row["rounding_is_sure"] else "?"
        lines.append(
            [
                row["sweep"],
                *(figure(values.get(name), ".6g") for name in labels),
                row["measure"],
                figure(row["model"]),
                with_error(rate, error) if error and error > 1e-6 else figure(rate),
                f"{row['first_N']}–{row['last_N']}" if row["model"] else "–",
                f"{row['rounding_error']:.0e} from {floor}{mark}" if floor else "–",
                row["note"],
            ]
        )
    return lines


def in_latex(text: str) -> str:
    r"""
    >>> print(in_latex("δ_1 & 5% ± \\x"))
    $\delta$\_1 \& 5\% $\pm$ \textbackslash{}x
    """

    def escaped(character: str) -> str:
        name = spelled_out(character)
        is_greek = name != character and name != "omicron"
        return f"$\\{name}$" if is_greek else _IN_LATEX.get(character, character)

    return "".join(map(escaped, " ".join(text.split())))


def in_markdown(text: str) -> str:
    r"""
    >>> print(in_markdown("a|b <i>*c*"))
    a\|b \<i\>\*c\*
    """
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(text.split()))


def write_rates(rows: Sequence[dict[str, Any]], out: str | os.PathLike[str]) -> None:
    """CSV has every field in full. The others have the table as the terminal shows it."""
    target, lines = writable_path(out), rates_table(rows)
    with output_file(target, *_FORMATS) as path:
        if target.suffix.lower() == ".tex":
            header, *body = (" & ".join(map(in_latex, line)) + r" \\" for line in lines)
            start = rf"\begin{{tabular}}{{{'l' * len(lines[0])}}}"
            parts = [start, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
            path.write_text("\n".join(parts) + "\n", "utf-8")
        elif target.suffix.lower() == ".md":
            header, *body = (f"| {' | '.join(map(in_markdown, line))} |" for line in lines)
            path.write_text("\n".join([header, "|---" * len(lines[0]) + "|", *body, ""]), "utf-8")
        else:
            names = [name for row in rows for name in row if name not in FIELDS]
            columns = list(dict.fromkeys(["sweep", *names, *FIELDS]))
            with path.open("w", newline="", encoding="utf-8-sig") as file:
                cells: list[list[Any]] = [
                    [*columns],
                    *([row.get(name) for name in columns] for row in rows),
                ]
                csv.writer(file).writerows(
                    [as_text(cell) if isinstance(cell, str) else cell for cell in line]
                    for line in cells
                )
