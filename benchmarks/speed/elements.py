"""Time to an accuracy against NGSolve: geometry, set-up and solve, each at its best settings.

Both sides are handed the source term, and neither is charged for measuring its error.
"""

import itertools
from functools import partial

import numpy as np

import study
from benchmarks.support import ngsolve_peer as peer
from benchmarks.support.measuring import fastest, seconds
from study.numerics.core.memory import keep_freed_memory
from study.numerics.core.rows import Rows
from study.numerics.methods import METHODS
from study.numerics.one_box.basis import SineBasis
from study.numerics.one_box.stable import StableBasis
from study.problems.binding.regions import build_region
from study.problems.case import Case
from study.problems.catalogue import Catalogue
from study.text import table

SMOOTH = {"disc": "poisson-disc", "star": "convection-star", "ellipse": "convection-ellipse"}
# A point, u there and ∫u, as in tests/numerics/one_box/test_enriched.py.
TORSION = {
    "l-shape": ((-0.5, -0.5), 0.131052962031, 0.214075802687),
    "star": ((0, 0), 0.089367243922, 0.058981624064),
}


def quickest(solve, error, tolerance, ladders):
    """Climb each ladder of settings until it is accurate, and time the rungs that are."""
    best = (np.inf, {})
    for ladder in ladders:
        for settings in ladder:
            found = []
            once = seconds(lambda: found.append(solve(**settings)))  # noqa: B023
            if error(found[0]) <= tolerance:
                if once < 2 * best[0]:
                    time = fastest(partial(solve, **settings), 15)
                    best = min(best, (time, settings), key=lambda pair: pair[0])
                break
            if once > min(3 * best[0], 5):
                break
    return best


def ours(problem, domain, method, tolerance, error, sizes, stretches, basis=SineBasis):
    """The time, the settings, and the part of that time which a sweep over δ spends only once."""
    found, (shape,), values = Catalogue().resolve(problem, [domain], "")
    case = Case(found, shape, values)

    def solve(N, delta, region=None):
        # A new region, so that nothing is found in a cache.
        region = region or build_region(shape, values)
        return METHODS[method].solve(case.equation, region, basis(region.box, N, np.full(2, delta)))

    ladders = [[{"N": N, "delta": delta} for N in sizes] for delta in stretches]
    time, settings = quickest(solve, partial(error, case), tolerance, ladders)
    again = fastest(partial(solve, **settings, region=case.region), 15) if settings else np.nan
    return time, settings, time - again


def smooth(domain):
    def error(case, fit):
        checks = METHODS["total-degree"].checks(case.equation, case.region, 30)
        return checks.measure(fit.function)["error_max"]

    stretches = (1e8, 100, 16, 8, 6, *np.arange(1, 5, 0.25).tolist())
    own = ours(
        SMOOTH[domain], domain, "total-degree", 1e-12, error, range(3, 33), stretches, StableBasis
    )
    exact, k = peer.SMOOTH[domain]
    shape = "rough star" if domain == "star" else domain
    solve = partial(peer.solve, shape, peer.source_of(exact, k), exact, k)
    meshes = [{"curvature": curvature} for curvature in (2, 1, 0.3)]
    if domain == "star":
        meshes = [{"curvature": 0.1, "points": arcs} for arcs in (20, 25, 30, 40)]
    ladders = _ladders((0.4, 9, 0.6, 0.25), meshes, range(8, 21))
    return own, quickest(solve, partial(peer.maximum_error, exact=exact), 1e-12, ladders)


def _ladders(sizes, meshes, orders):
    pairs = itertools.product(sizes, meshes)
    return [[{"order": order, "maxh": h, **mesh} for order in orders] for h, mesh in pairs]


def torsion(domain, everywhere):
    """The error is the largest over the domain, or else only that of u at one point and of ∫u."""
    point, *expected = TORSION[domain]
    truth = study.solve("torsion", 20, 2, domain=domain, method="enriched")
    assert truth.error_estimate < 1e-9

    def own_error(case, fit):
        if everywhere:
            checks = METHODS["enriched"].checks(case.equation, case.region, 20)
            return checks.measure(fit.function)["error_estimate"]
        value = fit.function.apply(Rows.values(np.c_[list(point)].astype(float)))[1][0]
        return abs(np.subtract((value, fit.integral()), expected)).max()

    def peer_error(found):
        if everywhere:
            return peer.maximum_error(found, lambda at: truth.function.apply(Rows.values(at))[1])
        return abs(np.subtract(peer.value_and_integral(found, point), expected)).max()

    own = ours("torsion", domain, "enriched", 1e-8, own_error, range(5, 21), (16, 64))
    meshes = [{"layers": n} for n in ((12, 10, 14) if everywhere else (5, 4, 6))]
    if domain == "star":
        pairs = (
            itertools.product((1600, 800), (3, 4))
            if everywhere
            else itertools.product((400, 200), (1, 2))
        )
        meshes = [{"points": n, "curvature": c} for n, c in pairs]
    ladders = _ladders((0.5, 0.3), meshes, range(9 if everywhere else 4, 16))
    return own, quickest(partial(peer.solve, domain, 1, None, 0), peer_error, 1e-8, ladders)


def _in_words(settings):
    return ", ".join(f"{name} {value}" for name, value in settings.items()) or "never reached"


def main():
    keep_freed_memory()
    for title, compare, domains in (
        ("to 1e-12", smooth, SMOOTH),
        ("torsion, 1e-8 everywhere", partial(torsion, everywhere=True), TORSION),
        ("torsion, 1e-8 in u(p) and ∫u", partial(torsion, everywhere=False), TORSION),
    ):
        rows = []
        for domain in domains:
            (own, own_settings, set_up), (other, other_settings) = compare(domain)
            settings = map(_in_words, (own_settings, other_settings))
            rows.append((domain, 1e3 * own, 1e3 * set_up, 1e3 * other, other / own, *settings))
        header = ("ours, ms", "set-up, ms", "NGSolve, ms", "ratio", "our settings", "its settings")
        print(table((title, *header), rows))
        mean = np.exp(np.mean([np.log(row[4]) for row in rows]))
        print(f"geometric mean of the ratios: {mean:.2f}\n")
