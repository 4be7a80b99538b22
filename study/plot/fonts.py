"""Matplotlib's settings for a figure in a paper."""

from typing import Any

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
