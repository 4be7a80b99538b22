"""The errors that the docs quote, from the `paper` preset."""

from functools import partial

import numpy as np

import study
from benchmarks.support.measuring import scratch
from study.text import figure, table

METHODS = ("collocation", "least-squares", "total-degree")


def aerofoil(count, camber, thickness, sharp):
    """A NACA four-digit section as a polygon of about `count` points."""
    x = np.sin(np.linspace(0, np.pi / 2, count // 2 + 1)) ** 2
    terms = [-0.1036 if sharp else -0.1015, 0.2843, -0.3516, -0.126, 0]
    half = 5 * thickness * (0.2969 * np.sqrt(x) + np.polyval(terms, x))
    line = camber * (1 - ((x - 0.4) / np.where(x < 0.4, 0.4, 0.6)) ** 2)
    return {"polygon": np.r_[np.c_[x, line + half][::-1], np.c_[x, line - half][1:]].tolist()}


ROUGH_METHODS = ("collocation", "least-squares", "enriched")
AEROFOILS = {
    "NACA 2412, blunt": aerofoil(61, 0.02, 0.12, sharp=False),
    "NACA 6406, sharp": aerofoil(61, 0.06, 0.06, sharp=True),
}
ROUGH_DOMAINS = ("unit-square", "l-shape", "star", "fish", "dart", *AEROFOILS)


def torsion_digits(domain, method):
    """At N = 30 and a tuned δ, against the solution's true size."""
    options = {"file": {"domain": AEROFOILS}, "domain": domain}
    size = study.solve("torsion", 30, 4, method="enriched", **options).solution_max
    error = study.tune("torsion", 30, method=method, **options).error_estimate
    return f"{max(np.log10(size / error), 0):.1f}"


def main():
    with scratch() as folder:
        tree = study.run("paper", folder / "paper.zarr", progress=False).open()
    smooth = {
        name: g.to_dataset()
        for name, g in tree.items()
        if name in ("square", "chiu", "disc", "ellipse", "circle", "star")
    }
    rows = []
    for name, data in smooth.items():
        best = data.error_max.sel(N=30).min("delta").reindex({"method": list(METHODS)})
        worst = best.max([axis for axis in best.dims if axis != "method"])
        rows.append((name, *(figure(error, ".0e") for error in worst.values.tolist())))
    print(table(("N = 30, best δ", *METHODS), rows))
    rows = ((name, *map(partial(torsion_digits, name), ROUGH_METHODS)) for name in ROUGH_DOMAINS)
    print(table(("torsion: digits by error_estimate", *ROUGH_METHODS), rows))
