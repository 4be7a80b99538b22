"""The error bars of one box's fluxes and slopes against their true errors, on seeded problems.

The true values are those of `patches` in 2-D, and of a series for a fin in 3-D.
"""

from collections import defaultdict

import numpy as np
from scipy.optimize import brentq

import study
from benchmarks.support import known_solutions as known
from study.numerics.core.failures import CellFailure
from study.solving.solver import solver_for
from study.text import table

SEEDS = range(48)
SOLVES_EACH = 5
_METHODS = ["collocation", "least-squares", "total-degree"]
_SMOOTH = [known.dirichlet, known.neumann, known.robin, known.anisotropy, known.rotating_flow]


def fin(sides, k, h):
    """A block with one end at 100 and a film h to 20 on its other faces, and the heat that it takes
    in. u − 20 is a double series of cos(λy)·cos(μz), where λ·tan(λ·half width) = h/k."""
    problem = {"conductivity": k, "source": "0", "conditions": {"left": "100"}}
    problem["boundary"] = {"type": "robin", "alpha": h, "value": 20 * h}
    rates, weights = [], []
    for half in np.array(sides[1:]) / 2:
        roots = np.array(
            [
                brentq(lambda z, Bi: z * np.sin(z) - Bi * np.cos(z), a, a + 1.58, (h * half / k,))
                for a in np.pi * np.arange(400)
            ]
        )
        rates.append(roots / half)
        weights.append(4 * half * np.sin(roots) ** 2 / (roots * (roots + np.sin(2 * roots) / 2)))
    m = np.hypot.outer(*rates)
    t, tip = np.tanh(m * sides[0]), h / (k * m)
    heat = 80 * k * (np.outer(*weights) * m * (t + tip) / (1 + tip * t)).sum()
    shape = {"box": [[0, side] for side in sides]}
    file = {"problem": {"p": problem | {"outputs": {"flux": {"flux": "left"}}}}}
    return file | {"domain": {"d": shape}}, float(heat)


def _region(file):
    return solver_for("p", file, "d", None, None, {}).case.region


def _in_the_plane(draws, is_smooth):
    """With plain data, a shape's corners and bends make the convergence slow."""
    found = _SMOOTH[draws.integers(len(_SMOOTH))](draws)
    problem = found.problem
    if not is_smooth:
        problem = {"source": "1", "boundary": "0", "velocity": draws.uniform(-6, 6, 2).tolist()}
        if draws.random() < 0.5:
            parts = found.problem.get("conditions", {})
            problem["conditions"] = {p: {"type": "robin", "alpha": 2, "value": 1} for p in parts}
    file = {"problem": {"p": problem}, "domain": {"d": found.shape, **found.holes}}
    region = _region(file)
    inside, wall = region.interior_points(9), region.boundary_points(9)
    file["problem"]["p"] = problem | {
        "outputs": {
            "flux": {"flux": region.parts[draws.integers(len(region.parts))][0]},
            "inner-slope": {"at": draws.choice(inside.T).tolist(), "of": "u_x"},
            "wall-slope": {"at": draws.choice(wall.points.T).tolist(), "of": "u_y"},
            "steepest": {"max": "hypot(u_x, u_y)"},
            "energy": {"integral": "u_x^2 + u_y^2"},
        }
    }
    return file


def trials(seed):
    """The kind of problem, an output's name, and its error bar over its true error."""
    draws, kind = (
        np.random.default_rng(seed),
        ["smooth", "plain data", "plain data", "fin"][seed % 4],
    )
    if kind == "fin":
        sides = 10 ** draws.uniform([-2, -2.3, -3], [-1, -1.5, -2])
        file, heat = fin(sides.tolist(), 10 ** draws.uniform(1, 2.5), 10 ** draws.uniform(1, 3))
        truth, sizes = {"flux": (heat, 1e-7 * heat)}, (6, 12)
    else:
        file = _in_the_plane(draws, kind == "smooth")
        u = study.solve("p", file=file, domain="d", method="patches", tolerance=1e-8)
        truth, sizes = {n: (v, u.output_errors[n]) for n, v in u.outputs.items()}, (8, 29)
    length = _region(file).length
    for _ in range(SOLVES_EACH):
        method, N = str(draws.choice(_METHODS)), int(draws.integers(*sizes))
        try:
            u = solver_for("p", file, "d", method, None, {}).solve(
                N, length * 2 ** draws.uniform(-1, 2)
            )
        except CellFailure:
            continue
        for name, (value, doubt) in truth.items():
            error = abs(u.outputs[name] - value)
            if error > 3 * doubt and not u.useless:
                yield kind, name, u.output_errors[name] / error


def main(seeds=SEEDS):
    ratios = defaultdict(list)
    for seed in seeds:
        for kind, name, ratio in trials(seed):
            ratios[kind, name].append(ratio)
    rows = ((*key, len(r), *np.quantile(r, [0, 0.5, 0.9])) for key, r in sorted(ratios.items()))
    print(table(("error bar / error", "output", "cases", "least", "median", "9 in 10 below"), rows))
