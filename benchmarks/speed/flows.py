"""Time to 1e-8 on convection with plain data: `patches` against NGSolve's adaptive loop.

NGSolve gets the best of several orders and markings for each problem, and is stopped free of charge
at the first step whose true maximum error is small enough. Ours is a whole solve with its error
estimate: at the defaults, and at the best N and loosest tolerance with such an error. The truth is
our own solution at 1e-10.
"""

import itertools
import time

import ngsolve as ng
import numpy as np
import shapely

import study
from benchmarks.support.measuring import fastest
from benchmarks.support.ngsolve_adaptive import refinements
from benchmarks.support.ngsolve_peer import x, y
from study.numerics.core.memory import forget_everything
from study.numerics.core.rows import Rows
from study.text import table

CASES = [
    ("drift", "unit-disc", 100),
    ("drift", "l-shape", 1),
    ("drift", "l-shape", 100),
    ("glazing", "window", 200),
    ("hemker", "channel", 100),
]
SETTINGS = list(itertools.product((8, 10, 12), (0.1, 0.02)))
OWN_SETTINGS = list(itertools.product((14, 16, 18, 20), (1e-8, 2e-8, 4e-8)))
TOLERANCE = 1e-8
# In each element, and crowded toward its vertices, where the error at a corner peaks.
_SHARES = [(0.3, 0.4), (0.5, 0.01), (0.01, 0.45), (0.45, 0.54), (0.1, 0.15), (0.75, 0.1)]
_SHARES += [(0.003, 0.003), (0.994, 0.003), (0.003, 0.994), (0.15, 0.75)]


def peers_error(found, truth):
    rule = ng.IntegrationRule(_SHARES, [1] * len(_SHARES))
    points = found.space.mesh.MapToAllElements(rule, ng.VOL)
    values = truth.function.apply(Rows.values(ng.CF((x, y))(points).T))[1]
    return abs(found(points).ravel() - values).max() / truth.solution_max


def own_error(u, truth):
    """At the vertices of both sets of patches, where a series is worst, and at their middles."""
    polygons = [*u.function.polygons, *truth.function.polygons]
    points = shapely.get_coordinates([*polygons, *shapely.centroid(polygons)]).T
    return np.nanmax(abs(u(*points) - truth(*points))) / truth.solution_max


def peers_time(truth, order, marking, patience):
    spent, begun = 0.0, time.perf_counter()
    for found in refinements(truth.domain, truth.parameters["Re"], order, marking):
        spent += time.perf_counter() - begun
        if spent > patience:
            return np.inf
        if peers_error(found, truth) <= TOLERANCE:
            return spent
        begun = time.perf_counter()
    raise AssertionError


def compare(problem, domain, Re):
    def solve(N=None, tolerance=TOLERANCE):
        forget_everything()
        return study.solve(problem, N, domain=domain, Re=Re, method="patches", tolerance=tolerance)

    truth = solve(tolerance=1e-10)
    assert truth.meets_tolerance
    assert own_error(solve(), truth) <= TOLERANCE
    tried = (solve(*settings) for settings in OWN_SETTINGS)
    tuned = min((u for u in tried if own_error(u, truth) <= TOLERANCE), key=lambda u: u.seconds)
    best = (120.0, *SETTINGS[0])
    for settings in SETTINGS:
        best = min(best, (peers_time(truth, *settings, best[0]), *settings))
    other = min(best[0], *(peers_time(truth, *best[1:], best[0]) for _ in range(2)))
    own = fastest(solve, 3), fastest(lambda: solve(tuned.N, tuned.tolerance), 3)
    settings = f"N {tuned.N}, {tuned.tolerance:g}", "order {}, {:g}".format(*best[1:])
    return f"{problem}, {domain}, Re = {Re}", *own, other, *np.divide(other, own), *settings


def main():
    rows = [compare(*case) for case in CASES]
    header = "seconds to 1e-8", "defaults", "tuned", "NGSolve", "ratio", "tuned ratio"
    print(table((*header, "our settings", "its settings"), rows))
    print("geometric means of the ratios:", np.exp(np.log([row[4:6] for row in rows]).mean(axis=0)))
