"""`patches` on problems that one box cannot solve: its error, its estimate and its cost."""

import numpy as np

import study
from benchmarks.errors.estimates import ROUNDING
from benchmarks.support.known_solutions import KINDS
from benchmarks.support.measuring import PEAK_BYTES, in_fresh_process
from study.numerics.one_box.check_points import check_sample
from study.text import table

PROBLEMS = 240
_ANGLE = "(atan2(-x - y, y - x) + 3*pi/4)"
_WEDGE = f"(x^2 + y^2)^(1/3)*sin(2/3*{_ANGLE})"
_RADIUS = "(1/(10*pi) + hypot(x, y))"
# From W. F. Mitchell, Applied Mathematics and Computation 220, 2013, under its numbers.
NIST = {
    "1, smooth": {"exact": "2^40*(x*(1 - x)*y*(1 - y))^10"},
    "2, a re-entrant corner": {"domain": "three-quarters", "exact": _WEDGE},
    "4, a peak": {"exact": "exp(-1e5*((x - 0.51)^2 + (y - 0.117)^2))"},
    **{
        f"6, layers, Re = {Re}": {"domain": "window", "diffusion": f"1/{Re}", "velocity": [2, 1]}
        | {"exact": f"(1 - exp((x - 1)*{Re}))*(1 - exp((y - 1)*{Re}))*cos(pi*(x + y))"}
        for Re in ("1e3", "1e5")
    },
    "7, a singular wall": {"exact": "x^0.6"},
    "8, oscillation": {"reaction": f"-1/{_RADIUS}^4", "exact": f"sin(1/{_RADIUS})"},
    "9, a curved front": {"exact": "atan(200*(hypot(x + 0.05, y + 0.05) - 0.7))"},
    "10, a kink": {"domain": "window", "exact": "cos(pi*y/2) + ((x + abs(x))/2)^2.5"},
    "12, all at once": {
        "domain": "three-quarters",
        "exact": f"{_WEDGE} + atan(200*(hypot(x, y + 0.75) - 0.75))"
        " + exp(-1000*((x + sqrt(5)/4)^2 + (y + 0.25)^2)) + exp(-100*(1 + y))",
    },
}
FILE = {
    "problem": {name: {"domain": "unit-square"} | problem for name, problem in NIST.items()},
    "domain": {"three-quarters": {"polygon": [[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]]}},
}
OTHERS = (
    {
        f"drift on the square, Re = {Re:g}": {"problem": "drift", "domain": "unit-square", "Re": Re}
        for Re in (1e2, 1e3, 1e4, 1e5)
    }
    | {f"drift on the disc, Re = {Re:g}": {"problem": "drift", "Re": Re} for Re in (1e3, 1e4)}
    | {
        f"torsion on the {domain}": {"problem": "torsion", "domain": domain}
        for domain in ("l-shape", "fish", "star", "dart")
    }
)


def measured(options):
    """In a process of its own, for the memory."""
    return in_fresh_process(
        f"import json, study; u = study.solve(method='patches', **{options!r}); "
        "errors = [error / u.solution_max for error in (u.error_max, u.error_estimate)]; "
        f"print(json.dumps([*errors, u.patches, u.seconds, {PEAK_BYTES} / 1e9, u.shortfall]))"
    )


def trial(seed):
    """Its kind, whether it met its tolerance, and the estimate over the true error."""
    draws, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    known = kind(draws)
    if len(known.shape.get("box", "xy")) == 3:
        return None
    file = {"problem": {"p": known.problem}, "domain": {"d": known.shape, **known.holes}}
    tolerance = 10.0 ** -draws.choice([3, 6, 8])
    u = study.solve("p", file=file, domain="d", method="patches", tolerance=tolerance)
    sample = check_sample(u.case.equation, u.case.region, 40)
    points = np.hstack([sample.points, sample.boundary.points])
    truth = known.truth(*points) if known.truth else u.case.equation.exact(points)
    error = np.nanmax([*abs(u(*points) - truth), u.error_max])
    # The interfaces' own values come from a trapezoidal rule.
    floor = 1e-8 if kind.__name__ == "interface" else ROUNDING
    ratio = u.error_estimate / error if error > floor * u.solution_max else np.nan
    return kind.__name__, u.meets_tolerance, ratio


def honesty(seeds):
    found = list(filter(None, map(trial, seeds)))
    for name in [*(kind.__name__ for kind in KINDS), "all"]:
        met, ratios = np.transpose([row[1:] for row in found if name in (row[0], "all")])
        known = ratios[np.isfinite(ratios)]
        yield (
            name,
            len(met),
            int(met.sum()),
            *(np.quantile(known, [0, 0.5]) if len(known) else "––"),
        )


def main(seeds=range(5000, 5000 + PROBLEMS)):
    cases = {name: {"problem": name, "file": FILE} for name in NIST} | OTHERS
    rows = ((name, *measured(options)) for name, options in cases.items())
    print(table(("", "error", "estimate", "patches", "seconds", "GB", "shortfall"), rows))
    print(table(("estimate / error", "cases", "met", "least", "median"), honesty(seeds)))
