"""Outputs against their true values, and `patches` on random interfaces."""

import numpy as np

import study
from benchmarks.support.engineering_cases import KNOWN
from benchmarks.support.interfaces import random_interfaces
from study.text import table

# The tests use others.
SEEDS = range(1000, 1100)


def main():
    rows, ratios = [], []
    for name, known in KNOWN.items():
        u = study.solve("own", file=known.file, tolerance=1e-8)
        errors, estimates = np.transpose(
            [
                (abs(u.outputs[output] / truth - 1), u.output_errors[output] / abs(truth))
                for output, (_, truth) in known.outputs.items()
            ]
        )
        ratios += list((estimates / errors.clip(1e-16))[errors > 1e-12])
        worst = f"{errors.max():.0e}", f"{estimates.max():.0e}"
        rows.append((name, u.method, u.patches, *worst, f"{u.seconds:.1f}"))
    print(table(("problem", "method", "patches", "error", "estimate", "seconds"), rows))
    print(f"{sum(len(known.outputs) for known in KNOWN.values())} outputs of {len(KNOWN)} problems")
    print(f"estimate/error above 1e-12: least {min(ratios):.2g}, median {np.median(ratios):.2g}")

    solved = [study.solve("own", file=random_interfaces(s), method="patches") for s in SEEDS]
    ratios = [
        u.error_estimate / u.error_max for u in solved if u.error_max > 1e-12 * u.solution_max
    ]
    seconds = [u.seconds for u in solved]
    print(
        f"\nRandom interfaces: {sum(u.meets_tolerance for u in solved)} of {len(solved)} meet 1e-8"
    )
    print(f"worst error {max(u.error_max / u.solution_max for u in solved):.0e}")
    print(f"estimate/error above 1e-12: least {min(ratios):.2g}, median {np.median(ratios):.2g}")
    print(f"seconds: median {np.median(seconds):.1f}, most {max(seconds):.0f}")
