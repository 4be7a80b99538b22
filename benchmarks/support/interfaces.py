"""Random interfaces with a known solution.

With k constant between the curves φ₁ = 0, φ₂ = 0, …, u = g·φ₁·φ₂⋯/k is continuous across them all,
and so is its flux, for any smooth g.
"""

import random

_DOMAINS = (
    {"shape": {"box": [[-1, 1], [-1, 1]]}},
    {"shape": {"polar": "1"}},
    {"shape": {"polar": "1 + 0.15*cos(3*t)"}},
    {"shape": {"polygon": [[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]]}},
    {"shape": {"box": [[-1, 1], [-1, 1]], "holes": ["bore"]}, "bore": {"polar": "0.5"}},
)


def random_interfaces(seed):
    """A sweep file with the problem "own". Half of them have round numbers only, so that curves
    touch, share stretches and pass through corners."""
    draws = random.Random(seed)

    def number(low, high):
        return round(draws.uniform(low, high) * 4) / 4 if seed % 2 else draws.uniform(low, high)

    def curve():
        a, b, r = number(-0.7, 0.7), number(-0.7, 0.7), number(0.2, 0.9)
        return draws.choice(
            [
                f"x - {a}",
                f"y - {b}*x - {a}",
                f"(x - {a})^2 + (y - {b})^2 - {r}^2",
                f"(x - {a})^2 + 4*y^2 - {r}^2",
                f"y - {a} - {r}/3*sin(3*x)",
                f"y - {r}*x^2 - {a}",
            ]
        )

    curves = [f"({curve()})" for _ in range(draws.randint(1, 3))]
    k = "*".join(f"where({c} < 0, {10 ** draws.uniform(-1.5, 1.5):.3g}, 1)" for c in curves)
    problem = {"domain": "shape", "conductivity": k}
    problem["exact"] = f"exp(x/2)*cos(y + 0.3)*{'*'.join(curves)}/({k})"
    problem["boundary"] = draws.choice(["dirichlet", "dirichlet", "robin", "neumann"])
    if draws.random() < 0.3:
        problem |= {"velocity": [f"{k}*y", "1"], "reaction": "1"}
    return {"problem": {"own": problem}, "domain": draws.choice(_DOMAINS)}
