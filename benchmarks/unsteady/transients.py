"""How often a random problem in time meets its tolerance, and how honest its estimates are."""

import numpy as np

import study
from benchmarks.errors.estimates import ROUNDING
from benchmarks.errors.nonlinear import print_trials
from benchmarks.support.known_transients import KINDS

PROBLEMS = 108


def trial(seed, tolerance=None):
    """Its kind, whether it met its tolerance, the least estimate over the true error at any time,
    the same for an output's bar, its seconds, and what it says if it fell short."""
    draws, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    problem, domains, truth = kind(draws)
    region = study.show("d", file={"domain": domains}).region
    inside = region.interior_points(40)
    probe = inside[:, [draws.integers(inside.shape[1])]]
    points = np.hstack([probe, inside, region.boundary_points(60).points])
    outputs = {"probe": {"at": probe[:, 0].tolist()}}
    file = {"domain": domains, "problem": {"p": problem | {"outputs": outputs}}}
    tolerance = tolerance or 10.0 ** -draws.choice([3, 5, 7])
    try:
        u = study.solve("p", file=file, domain="d", tolerance=tolerance)
    except study.StudyError as error:
        return kind.__name__, False, np.nan, np.nan, np.nan, str(error)
    ratios = []
    for time, frame in zip(u.times, u.each_frame(), strict=False):
        true = truth(time, *points) if truth else u.case.equation.at(time).exact(points)
        errors = np.nanmax(abs(frame(*points) - true)), abs(frame.outputs["probe"] - true[0])
        claims = frame.error_estimate, frame.output_errors["probe"]
        floor = ROUNDING * u.solution_max
        ratios.append([c / e if e > floor else np.inf for c, e in zip(claims, errors, strict=True)])
    return kind.__name__, u.meets_tolerance, *np.min(ratios, axis=0), u.seconds, u.shortfall


def main(seeds=range(20_000, 20_000 + PROBLEMS)):
    print_trials(KINDS, seeds, list(map(trial, seeds)))
