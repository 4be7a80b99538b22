"""Where the methods on one box are stable in time, against δ/L and N."""

import study
from study.text import table

RATIOS = (0.03, 0.06, 0.125, 0.25, 0.5, 1, 2, 4, 8)
SIZES = (8, 12, 16, 20, 24)


def is_stable(domain, method, N, ratio):
    """Whether the heat equation's scheme has no false mode that grows."""
    problem = study.Problem(source=0, boundary=0, initial=0, times=[1e-6])
    try:
        u = study.solve(problem, N, domain=domain, method=method, delta_over_length=ratio)
    except study.RunError as error:
        if "unstable" in str(error):
            return False
        raise
    return not u.false_growth


def main():
    print(f"For δ/L = {', '.join(map(str, RATIOS))}: + is stable, and · is not.")
    rows = [
        (
            method,
            domain,
            *("".join("·+"[is_stable(domain, method, N, r)] for r in RATIOS) for N in SIZES),
        )
        for method in ("collocation", "least-squares")
        for domain in ("unit-interval", "window", "circle", "star", "l-shape")
    ]
    print(table(("method", "domain", *(f"N = {N}" for N in SIZES)), rows))
