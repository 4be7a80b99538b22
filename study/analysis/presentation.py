"""Recommendations as a table with footnotes, for the terminal and the report alike."""

from typing import Any

from study.numerics.core.capabilities import ADAPTING
from study.text import figure

LEGEND = (
    "δ is for a box of side L; scale it with δ/L. Regret is the digits lost against a member's own "
    "best δ, on the worst member; held out, when δ is chosen without that member. Error is the "
    "members' geometric mean. Gain is in digits, over δ = 2. The worst member is limited by "
    "rounding if more bits would gain it a digit; with a ?, that is inferred, and precision = "
    "[53, 256] in the sweep would measure it. For patches, N and δ are those that reach the "
    "tolerance in the least time, and seconds is the members' mean. Λ is the store's Lebesgue "
    "constant at this N and the nearest δ/L, which is in brackets: the factor by which collocation "
    "in 1-D can magnify an error in its data. It is no guide to δ."
)


def recommendation_table(
    rows: list[dict[str, Any]],
) -> tuple[list[str], list[list[str]], list[str]]:
    """The header, the cells, and the notes that the last column refers to."""
    keys = list(rows[0])[: list(rows[0]).index("delta")] if rows else []
    notes = list(dict.fromkeys(note for row in rows for note in row["notes"]))
    with_constants = any(row["lebesgue"] for row in rows)
    header = [*keys, "δ", "δ/L", "nearly as good", "regret", "held out", "error", "worst", "gain"]
    header += ["limited by"]
    timed = any(row["method"] in ADAPTING for row in rows)
    timings = {"tolerance": "g", "seconds": ".2g"} if timed else {}
    timings = {key: form for key, form in timings.items() if key not in keys}
    header += [*timings] + ["Λ (nearest δ/L)"] * with_constants + ["notes"]
    cells = []
    for row in rows:
        good, constant = row["good_range"], row["lebesgue"]
        cells.append(
            [
                *(figure(row[key], "g") for key in keys),
                *(figure(row[key]) for key in ("delta", "delta_over_length")),
                f"{good[0]:.3g} to {good[1]:.3g}" if good else "–",
                *(figure(row[k], ".1f") for k in ("worst_regret_digits", "held_out_regret_digits")),
                *(figure(row[key], ".0e") for key in ("expected_error", "worst_error")),
                figure(row["gain_digits"], "z.1f"),
                f"{row['limited_by']}{'?' * (not row['limit_is_measured'])}"
                if row["limited_by"]
                else "–",
                *(figure(row.get(key), form) for key, form in timings.items()),
                *[
                    f"{constant['value']:.2g} ({constant['delta_over_length']:.3g})"
                    if constant
                    else "–"
                ]
                * with_constants,
                " ".join(f"[{notes.index(note) + 1}]" for note in row["notes"]),
            ]
        )
    return header, cells, [f"[{number}] {note}" for number, note in enumerate(notes, start=1)]
