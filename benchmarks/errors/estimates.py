"""`error_estimate` against the true error, on seeded random problems, methods, N and δ."""

import numpy as np

from benchmarks.support.known_solutions import KINDS
from study.numerics.core.failures import CellFailure
from study.numerics.one_box.check_points import check_sample
from study.numerics.one_box.stable import BASES
from study.solving.solver import solver_for
from study.text import table

PROBLEMS = 600
# Of the solution's size. The closed forms themselves are no better than this near a resonance.
ROUNDING = 1e-11
_SIZES = {1: (8, 40), 2: (8, 29), 3: (5, 11)}


def trial(seed, basis="sine"):
    """The kind of problem, its solution and the true maximum error; None if that is rounding."""
    draws, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    known = kind(draws)
    file = {"problem": {"p": known.problem}, "domain": {"d": known.shape, **known.holes}}
    method = str(draws.choice(["collocation", "least-squares", "total-degree"]))
    N = draws.integers(*_SIZES[len(known.shape.get("box", "xy"))])
    try:
        solver = solver_for("p", file, "d", method, None, {}, basis=basis)
        u = solver.solve(int(N), 2 ** draws.uniform(-1, 3), has_condition=False)
    except CellFailure as error:
        if "grid misses" not in str(error):
            raise
        return kind.__name__, None, None
    # Other points than those of the solve's own checks, but for the narrow features.
    equation, sample = u.case.equation, check_sample(u.case.equation, u.case.region, N + 7)
    points = np.hstack([sample.points, sample.boundary.points])
    truth = known.truth(*points) if known.truth else equation.exact(points)
    error = np.nanmax(abs(u(*points) - truth))
    return kind.__name__, u, error if error > ROUNDING * abs(truth).max() else None


def main(seeds=range(PROBLEMS)):
    for basis in BASES:
        compare(seeds, basis)


def compare(seeds, basis):
    ratios = {kind.__name__: [] for kind in KINDS}
    for kind, u, error in (trial(seed, basis) for seed in seeds):
        if error is not None:
            ratios[kind].append(u.error_estimate / error)
    ratios["all"] = np.concatenate(list(ratios.values()))
    rows = (
        (kind, len(found), *np.quantile(found, [0, 0.5, 1]), f"{np.mean(np.less(found, 100)):.0%}")
        for kind, found in ratios.items()
    )
    print(
        table(
            (f"estimate / error, {basis}", "cases", "least", "median", "greatest", "under 100"),
            rows,
        )
    )
