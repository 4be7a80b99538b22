"""How often a random nonlinear problem meets its tolerance, and how honest its estimates are."""

import numpy as np

import study
from benchmarks.errors.estimates import ROUNDING
from benchmarks.support.nonlinear_solutions import KINDS
from study.text import table

PROBLEMS = 120


def trial(seed):
    """Its kind, whether it met its tolerance, the estimate over the true error, the same for the
    output's bar, its seconds, and what it says if it fell short."""
    draws, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    known = kind(draws)
    problem = dict(known.problem)
    file = {"data": problem.pop("data", {}), "domain": {"d": known.shape, **known.holes}}
    region = study.show("d", file=file).region
    points = np.hstack([region.interior_points(60), region.boundary_points(150).points])
    probe = points[:, draws.integers(points.shape[1] // 3)]
    file["problem"] = {"p": problem | {"outputs": {"probe": {"at": probe.tolist()}}}}
    tolerance = 10.0 ** -draws.choice([3, 6, 8])
    try:
        u = study.solve("p", file=file, domain="d", tolerance=tolerance)
    except study.StudyError as error:
        return kind.__name__, False, np.nan, np.nan, np.nan, str(error)
    truth = known.truth or (lambda *at: u.case.equation.exact(np.array(at)))
    errors = (
        np.nanmax(abs(u(*points) - truth(*points))),
        abs(u.outputs["probe"] - truth(*probe[:, None])[0]),
    )
    ratios = (
        claimed / error if error > ROUNDING * u.solution_max else np.nan
        for claimed, error in zip((u.error_estimate, u.output_errors["probe"]), errors, strict=True)
    )
    return kind.__name__, u.meets_tolerance, *ratios, u.seconds, u.shortfall


def summary(kinds, found):
    for name in [*(kind.__name__ for kind in kinds), "all"]:
        met, *ratios, seconds = np.transpose([row[1:5] for row in found if name in (row[0], "all")])
        least = (min(own[np.isfinite(own)], default="–") for own in ratios)
        yield name, len(met), int(met.sum()), *least, f"{np.nanmedian(seconds):.1f}"


def print_trials(kinds, seeds, found, ratios=("least estimate/error", "least bar/error")):
    print(table(("kind", "cases", "met", *ratios, "median s"), summary(kinds, found)))
    for seed, (kind, met, *_, reason) in zip(seeds, found, strict=True):
        if not met:
            print(f"{seed}, {kind}: {reason}")


def main(seeds=range(7000, 7000 + PROBLEMS)):
    print_trials(KINDS, seeds, list(map(trial, seeds)))
