"""How close `study tune` comes to the best δ of a fine sweep, with no sight of the solution."""

import numpy as np

import study
from study.solving.solver import solver_for
from study.text import table

_WAVE = {"diffusion": 0.1, "velocity": ["y", "-x"]}
PROBLEMS = {
    "domain": {
        "ring": {"polar": "1", "holes": ["bore"]},
        "bore": {"polar": "0.3"},
        "wedge": {"polygon": [[0, 0], [1, 0], [0.5, 0.8]]},
    },
    "problem": {
        "quintic": {"domain": "square", "exact": "x^2*y^3"},
        "paraboloid": {"domain": "disc", "exact": "4 - (x - pi)^2 - (y - pi)^2"},
        "cubic": {"domain": "l-shape", "exact": "x^3 - 2*x*y + y^2"},
        "exponential": {"domain": "ring", "exact": "exp(x)*cos(2*y)"},
        "slow wave": {"domain": "star", "exact": "sin(x^2 + y^2)", **_WAVE},
        "wave": {"domain": "unit-square", "exact": "sin(6*x + 1)*cos(5*y)"},
        "fast wave": {"domain": "ellipse", "exact": "sin(9*x - 7*y)"},
        "plane wave": {"domain": "wedge", "exact": "cos(8*x + 3*y)", **_WAVE},
        "bump": {"domain": "circle", "exact": "exp(-4*(x^2 + y^2))"},
        "narrow bump": {"domain": "unit-square", "exact": "exp(-30*((x - 0.4)^2 + (y - 0.6)^2))"},
        "near logarithm": {"domain": "unit-square", "exact": "log((x - 1.4)^2 + (y - 0.5)^2)"},
        "near pole": {"domain": "ellipse", "exact": "1/(1.5 - x - 0.3*y)"},
        "Runge": {"domain": "fish", "exact": "1/(1 + (x - 0.7)^2 + y^2)"},
        "layer": {
            "domain": "unit-square",
            "exact": "exp(8*(x - 1))*sin(y + 0.5)",
            "velocity": [8, 0],
        },
    },
}
FINE_STRETCHES = np.geomspace(2**-5, 2**5, 61)


def digits_lost(name, method, N):
    options = {"file": PROBLEMS, "method": method}
    tuned = study.tune(name, N, **options)
    deltas = FINE_STRETCHES * tuned.box_length
    solver = solver_for(name, PROBLEMS, None, method, None, {})
    best = min(solver.solve(N, delta, has_condition=False).error_max for delta in deltas)
    errors = {"tuned": tuned.error_max, "δ = 2": solver.solve(N, 2).error_max}
    return {choice: max(np.log10(error / best), 0) for choice, error in errors.items()}


def main():
    rows = []
    for method in ("collocation", "least-squares"):
        losses = [digits_lost(name, method, 20) for name in PROBLEMS["problem"]]
        for choice in losses[0]:
            lost = np.array([loss[choice] for loss in losses])
            rows.append(
                (method, choice, f"{(lost <= 1).sum()} of {len(lost)}", lost.mean(), lost.max())
            )
    print(table(("method, N = 20", "δ", "within a digit", "mean digits lost", "worst"), rows))
