"""Random nonlinear problems whose solutions are known.

Two kinds have a manufactured solution. The others have plain data and a closed form, or one root of
a scalar equation, which SciPy finds.
"""

import numpy as np
from scipy.optimize import brentq

from benchmarks.support.known_solutions import (
    DISC,
    INSULATED,
    Known,
    log_uniform,
    random_shape,
    random_solution,
)

STEFAN_BOLTZMANN = 5.670374e-8
SQUARE = {"box": [[-1, 1], [-1, 1]]}


def _pick(draws, *choices):
    return choices[draws.integers(len(choices))]


def _in_a_shape(draws, **problem):
    shape, holes, parts = random_shape(draws)
    if parts and draws.integers(2):
        alpha = f"{log_uniform(draws, 0.1, 10)}*(1 + u^2)"
        problem["conditions"] = {parts[0]: {"type": "robin", "alpha": alpha}}
    return Known({"exact": f"0.3*{random_solution(draws)}"} | problem, shape, holes=holes)


def coefficients(draws):
    """Each term grows with u, so that the manufactured solution is the only one."""
    a, b = draws.uniform(0.1, 1, 2)
    conductivity = _pick(draws, f"1 + {a}*u^2", f"2 + x*y + sin({a}*u)", f"2 + tanh({3 * a}*u + x)")
    reaction = _pick(draws, "0", f"{30 * b}*u^2", f"{5 * b}*cosh(u/4)")
    return _in_a_shape(draws, conductivity=conductivity, reaction=reaction, velocity=[f"{b}*u", a])


def slopes(draws):
    square = f"{draws.uniform(0.05, 1)}*(u_x^2 + u_y^2)"
    laws = f"(1 + {square})^(-0.3)", f"1 + {square}/10", f"2 - 1/(1 + {square})"
    return _in_a_shape(draws, conductivity=_pick(draws, *laws))


def near_a_fold(draws):
    """Liouville's solution on the disc, up to a millionth from its fold at 2."""
    load = 2 * (1 - log_uniform(draws, 1e-6, 0.5))
    B = (4 - load - 4 * np.sqrt(1 - load / 2)) / load

    def truth(x, y):
        return np.log(8 * B / load / (1 + B * (x * x + y * y)) ** 2)

    return Known({"source": f"{load!r}*exp(u)", "boundary": "0"}, DISC, truth)


def corner(draws):
    """exp(a·u) is harmonic, and singular at the corner. As a diffusion it has no potential."""
    a, angle = draws.uniform(0.3, 2), draws.uniform(1.2, 1.8) * np.pi
    z = np.r_[0, np.exp(1j * angle * np.linspace(-0.5, 0.5, 5))]
    power = np.pi / angle
    exact = f"log(1 + max((x^2 + y^2)^{power / 2}*cos({power}*atan2(y, x)), 0))/{a}"
    form = _pick(
        draws, {"conductivity": f"exp({a}*u)", "source": "0"}, {"source": f"{a}*(u_x^2 + u_y^2)"}
    )

    def truth(x, y):
        return np.log1p(((x + 1j * y) ** power).real) / a

    return Known(form | {"boundary": exact}, {"polygon": np.c_[z.real, z.imag].tolist()}, truth)


def shock(draws):
    Re, lean, place = (
        log_uniform(draws, 10, 300),
        draws.uniform(-0.6, 0.6),
        draws.uniform(-0.2, 0.2),
    )
    steep = Re / (2 * (1 + lean**2))
    problem = {"diffusion": 1 / Re, "velocity": ["u", 1], "source": "0"}
    problem["boundary"] = f"{lean} - tanh({steep}*(x - {lean}*y - {place}))"
    return Known(problem, SQUARE, lambda x, y: lean - np.tanh(steep * (x - lean * y - place)))


def double_layer(draws):
    """Gouy and Chapman's solution beside a charged wall."""
    decay, share = log_uniform(draws, 3, 300), np.tanh(draws.uniform(1, 8) / 4)
    exact = f"4*atanh({share}*exp(-{decay}*x))"
    problem = {"source": f"-{decay**2}*sinh(u)", "boundary": INSULATED}
    problem["conditions"] = {"left": exact, "right": exact}
    shape = {"box": [[0, 1], [0, 1]][: draws.integers(1, 3)]}
    return Known(problem, shape, lambda x, *_: 4 * np.arctanh(share * np.exp(-decay * x)))


def radiating_pipe(draws):
    """A lagged pipe in metres and kelvin, whose conductivity rises with the temperature."""
    bore, hot = draws.uniform(0.02, 0.1), draws.uniform(500, 1500)
    outer, k, rise = (
        bore * draws.uniform(1.2, 4),
        log_uniform(draws, 0.05, 50),
        draws.uniform(0, 3e-3),
    )
    h, emission = draws.uniform(0, 20), draws.uniform(0.1, 1) * STEFAN_BOLTZMANN

    def potential(T):
        return k * (T + rise * T * T / 2)

    def imbalance(T):
        conducted = (potential(hot) - potential(T)) / (outer * np.log(outer / bore))
        return conducted - h * (T - 293) - emission * (T**4 - 293**4)

    skin = brentq(imbalance, 293, hot, xtol=1e-13, rtol=1e-15)

    def truth(x, y):
        share = np.log(np.hypot(x, y) / bore) / np.log(outer / bore)
        theta = (potential(hot) + share * (potential(skin) - potential(hot))) / k
        return 2 * theta / (1 + np.sqrt(1 + 2 * rise * theta))

    loss = {"type": "neumann", "value": f"-{h}*(u - 293) - {emission}*(u^4 - 293^4)"}
    problem = {"conductivity": f"{k}*(1 + {rise}*u)", "source": "0", "boundary": loss}
    problem["conditions"] = {"bore": hot}
    return Known(problem, {"polar": outer, "holes": ["bore"]}, truth, {"bore": {"polar": bore}})


class _Table:
    """A conductivity of straight lines, with its integral and that one's inverse."""

    def __init__(self, draws):
        self.T = np.sort(np.r_[250, draws.uniform(300, 1300, draws.integers(2, 12)), 3000])
        self.k = log_uniform(draws, 5, 50) * draws.uniform(0.5, 2, len(self.T))
        self.rises = np.diff(self.k) / np.diff(self.T)
        self.sums = np.r_[0, np.cumsum(np.diff(self.T) * (self.k[1:] + self.k[:-1]) / 2)]

    @property
    def data(self):
        return {"values": [{"T": T, "k": k} for T, k in zip(self.T, self.k, strict=True)]}

    def potential(self, T):
        i = np.searchsorted(self.T[1:-1], T)
        return self.sums[i] + (T - self.T[i]) * (self.k[i] + self.rises[i] * (T - self.T[i]) / 2)

    def inverse(self, theta):
        i = np.searchsorted(self.sums[1:-1], theta)
        more = theta - self.sums[i]
        return self.T[i] + 2 * more / (
            self.k[i] + np.sqrt(self.k[i] ** 2 + 2 * self.rises[i] * more)
        )


def fuel_rod(draws):
    """A heated pellet in a sheath, each with a table of k(T), and a contact between them."""
    pellet, sheath, wall = _Table(draws), _Table(draws), draws.uniform(300, 600)
    inner, outer = 0.004, 0.004 * draws.uniform(1.1, 2)
    source = draws.uniform(100, 500) * min(pellet.k.min(), sheath.k.min()) * 4 / inner**2
    contact = draws.integers(2) * draws.uniform(10, 200) / (source * inner / 2)

    def in_sheath(r):
        return sheath.inverse(sheath.potential(wall) + source * inner**2 / 2 * np.log(outer / r))

    def truth(x, y):
        r, skin = np.hypot(x, y), in_sheath(inner) + contact * source * inner / 2
        heated = pellet.potential(skin) + source * (inner**2 - np.minimum(r, inner) ** 2) / 4
        return np.where(r < inner, pellet.inverse(heated), in_sheath(np.maximum(r, inner)))

    problem = {"conductivity": "sheath(u)", "source": "0", "boundary": wall}
    problem["materials"] = {
        "fuel": {"conductivity": "pellet(u)", "source": source, "contact": contact}
    }
    problem["data"] = {"pellet": pellet.data, "sheath": sheath.data}
    return Known(problem, {"polar": outer}, truth, {"fuel": {"polar": inner}})


def soap_film(draws):
    """Scherk's minimal surface."""
    a, (shape, holes, _) = draws.uniform(0.5, 1.35), random_shape(draws)
    problem = {"conductivity": "1/sqrt(1 + u_x^2 + u_y^2)", "source": "0"}
    problem["boundary"] = f"log(cos({a}*x)/cos({a}*y))/{a}"
    return Known(problem, shape, lambda x, y: np.log(np.cos(a * x) / np.cos(a * y)) / a, holes)


def power_law(draws):
    n, drop = draws.uniform(0.3, 1.5), log_uniform(draws, 0.01, 100)
    problem = {"conductivity": f"(u_x^2 + u_y^2)^{(n - 1) / 2}", "source": drop, "boundary": "0"}
    peak = (drop / 2) ** (1 / n) / (1 + 1 / n)
    return Known(problem, DISC, lambda x, y: peak * (1 - np.hypot(x, y) ** (1 + 1 / n)))


KINDS = (
    *(coefficients, slopes, near_a_fold, corner, shock, double_layer, radiating_pipe),
    *(fuel_rod, soap_film, power_law),
)
