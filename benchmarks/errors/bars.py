"""The error bars of outputs on `patches`, over the true errors, on seeded random problems.

The truth is a solve at a tolerance 10,000 times tighter or more. An output counts if that solve's
own bar is under a fifth of the difference, or if the difference is over the bar that is tested.
"""

from collections import defaultdict

import numpy as np

import study
from benchmarks.support.designs import FAMILIES
from benchmarks.support.interfaces import random_interfaces
from benchmarks.support.known_solutions import KINDS
from study.text import table

SEEDS = range(9000, 9200)
TRUE_TOLERANCE = 1e-10


def _known(seed, draws):
    """One of the problems that test the estimate of u."""
    known = KINDS[seed // 4 % len(KINDS)](draws)
    return {
        "problem": {"own": known.problem | {"domain": "shape"}},
        "domain": {"shape": known.shape, **known.holes},
    }


def _heated_polygon(draws):
    """A polygon with a bore and a uniform source, whose walls are of all three kinds."""
    count = draws.integers(4, 12)
    z = np.exp(2j * np.pi * (np.arange(count) + draws.uniform(0, 0.4, count)) / count)
    z *= draws.uniform(0.6, 1.5, count)
    kinds = ["0", {"type": "neumann", "value": "0"}, {"type": "robin", "alpha": 3, "value": "1"}]
    conditions = {f"side{i + 1}": kinds[draws.integers(3)] for i in range(count)}
    bore = {"polar": f"{draws.uniform(0.05, 0.2)}*(1 + {draws.uniform(0, 0.2)}*cos(2*t))"}
    problem = {"domain": "shape", "source": "4", "conditions": conditions | {"bore": "1"}}
    shape = {"polygon": np.c_[z.real, z.imag].tolist(), "holes": ["bore"]}
    return {"problem": {"own": problem}, "domain": {"shape": shape, "bore": bore}}


def random_problem(seed):
    """Its group, a sweep file whose problem "own" has outputs of every kind, and a tolerance. It is
    None for a problem in 3-D."""
    draws = np.random.default_rng(seed)
    group, make = [
        ("designs", lambda: FAMILIES[seed // 4 % len(FAMILIES)](seed).file()),
        ("heated polygons", lambda: _heated_polygon(draws)),
        ("interfaces", lambda: random_interfaces(seed // 4)),
        ("known solutions", lambda: _known(seed, draws)),
    ][seed % 4]
    problem = (file := make())["problem"]["own"]
    if len(file["domain"][problem["domain"]].get("box", "xy")) == 3:
        return None
    region = study.solve("own", file=file, method="patches", tolerance=0.1).case.region
    points = region.interior_points(9)
    probe = points[:, draws.integers(points.shape[1])].tolist()
    part = region.parts[draws.integers(len(region.parts))][0]
    outputs = {"flow": {"flux": part}} | problem.get("outputs", {})
    outputs |= {"probe": {"at": probe}, "slope": {"at": probe, "of": "u_x"}, "peak": {"max": "u"}}
    outputs |= {"total": {"integral": "u"}, "energy": {"integral": "u_x^2"}}
    file["problem"]["own"] = problem | {"outputs": outputs}
    return group, file, 10.0 ** -draws.integers(3, 7)


def ratios(u, truth):
    """The bar over the error, for each output whose error can be told."""
    for name, value in u.outputs.items():
        error, bar = abs(value - truth.outputs[name]), u.output_errors[name]
        doubt = truth.output_errors[name]
        if np.isfinite(bar + error) and (doubt < error / 5 or error > bar + doubt):
            yield name, bar / error


def main(seeds=SEEDS):
    found = defaultdict(list)
    for group, file, tolerance in filter(None, map(random_problem, seeds)):
        u, truth = (
            study.solve("own", file=file, method="patches", tolerance=goal)
            for goal in (tolerance, TRUE_TOLERANCE)
        )
        for name, ratio in ratios(u, truth):
            for key in ("flow" if name == "Q" else name, group, "all"):
                found[key].append(ratio)
    rows = [(k, len(v), sum(r < 1 for r in v), *np.quantile(v, [0, 0.5])) for k, v in found.items()]
    print(table(("bar / error", "outputs", "under 1", "least", "median"), sorted(rows)))
