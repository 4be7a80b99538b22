"""Random problems in time whose solutions are known from series, transforms and similarity."""

from collections.abc import Callable
from typing import NamedTuple

import mpmath
import numpy as np
from scipy import integrate, special

from benchmarks.support.series import cooling_slab, disc_wavenumbers, random_biot, wall


class KnownTransient(NamedTuple):
    """`truth` takes a time and then coordinates. Without one, the problem has an `exact` solution.
    `domains` has its own under "d", and any others."""

    problem: dict
    domains: dict
    truth: Callable | None = None


def _times(draws, first, last):
    return sorted(float(t) for t in np.exp(draws.uniform(np.log(first), np.log(last), 3)))


def quenched_bar(draws):
    """A steel or a ceramic bar in kelvin and metres, with any conditions on its four sides. Its
    solution is the product of two slabs' series."""
    a, b = 10 ** draws.uniform(-2, 0) * np.array([1, draws.uniform(0.3, 1)])
    k, capacity, hot, cold = (
        10 ** draws.uniform(0, 2),
        draws.uniform(1e6, 4e6),
        draws.uniform(400, 1200),
        293.15,
    )
    biots = [random_biot(draws) for _ in range(3)] + [np.inf]
    sides = zip(("left", "right", "bottom", "top"), biots, (a, a, b, b), strict=True)
    scale = capacity / k
    problem = {"conductivity": k, "capacity": capacity, "initial": hot}
    problem["conditions"] = {name: wall(biot, k, size, cold) for name, biot, size in sides}
    problem["times"] = _times(draws, 3e-3 * scale * b * b, scale * b * b)

    def truth(t, x, y):
        along = cooling_slab(*biots[:2], x / a, t / (scale * a * a))
        return cold + (hot - cold) * along * cooling_slab(*biots[2:], y / b, t / (scale * b * b))

    return KnownTransient(problem, {"d": {"box": [[0, a], [0, b]]}}, truth)


def pulsed_disc(draws):
    """A disc with a cooled rim and a heater that is on for a while, by its Bessel series."""
    biot, on, length = (
        10 ** draws.uniform(-1, 2),
        draws.uniform(0, 0.3),
        10 ** draws.uniform(-5, -1),
    )
    problem = {"source": f"where({on} < t < {on + length}, {1 / length}, 0)", "initial": 0}
    problem["boundary"] = wall(biot, 1, 1)
    problem["times"] = [on + length + t for t in _times(draws, 5e-3, 1)]
    k = disc_wavenumbers(0, biot, 60)
    shares = 2 * special.j1(k) / (k * (special.j0(k) ** 2 + special.j1(k) ** 2))

    def truth(t, x, y):
        gains = -np.expm1(-k * k * length) / (k * k * length) * np.exp(-k * k * (t - on - length))
        return special.j0(np.outer(np.hypot(x, y), k)) @ (shares * gains)

    return KnownTransient(problem, {"d": {"polar": 1}}, truth)


def layered_wall(draws):
    """Two layers with a contact resistance, one of whose faces is suddenly heated. The transform of
    its solution is inverted along Talbot's contour."""
    edge, k, capacity = (
        draws.uniform(0.2, 0.8),
        10 ** draws.uniform(-2, 2),
        10 ** draws.uniform(-1, 1),
    )
    contact = float(draws.choice([0, 10 ** draws.uniform(-2, 0)]))
    problem = {"conductivity": 1, "initial": 0, "times": _times(draws, 1e-3, 3)}
    problem["materials"] = {"back": {"conductivity": k, "capacity": capacity, "contact": contact}}
    problem["conditions"] = {"left": 1, "right": {"type": "neumann", "value": 0}}

    def transform(x, s):
        front, back = mpmath.sqrt(s), mpmath.sqrt(s * capacity / k)
        behind = mpmath.cosh(back * (1 - edge))
        flux = k * back * mpmath.sinh(back * (1 - edge))

        def before(depth):
            at_edge = behind + contact * flux
            return at_edge * mpmath.cosh(front * depth) + flux / front * mpmath.sinh(front * depth)

        return (before(edge - x) if x < edge else mpmath.cosh(back * (1 - x))) / (s * before(edge))

    def truth(t, xs):
        return np.array(
            [float(mpmath.invertlaplace(lambda s, x=x: transform(x, s), t)) for x in xs]
        )

    return KnownTransient(problem, {"d": {"box": [[0, 1]]}, "back": {"box": [[edge, 1]]}}, truth)


def notched_disc(draws):
    """A disc less a wedge, which starts as r^ν·sin νθ and is quenched. Each term of its series has
    that singular corner."""
    angle = draws.uniform(1.1, 1.85) * np.pi
    order, gap = np.pi / angle, np.pi - angle / 2
    wedge = [[0, 0], *([-4 * np.cos(a), 4 * np.sin(a)] for a in (gap, 0, -gap))]
    problem = {"boundary": 0, "times": _times(draws, 1e-2, 0.3)}
    problem["initial"] = f"hypot(x, y)^{order}*cos({order}*atan2(y, x))"
    k = disc_wavenumbers(order, np.inf, 40)

    def truth(t, x, y):
        shares = 2 / (k * special.jv(order + 1, k)) * np.exp(-k * k * t)
        radial = special.jv(order, np.outer(np.hypot(x, y), k)) @ shares
        return radial * np.cos(order * np.arctan2(y, x))

    return KnownTransient(
        problem, {"d": {"polar": 1, "subtract": ["wedge"]}, "wedge": {"polygon": wedge}}, truth
    )


def drifting_puff(draws):
    """A Gaussian that a uniform wind carries across a star, while it spreads and decays."""
    a, width, decay = 10 ** draws.uniform(-2.5, -1), draws.uniform(0.1, 0.3), draws.uniform(0, 2)
    (x, y), (bx, by) = draws.uniform(-0.3, 0.3, 2), draws.uniform(-1, 1, 2)
    spread = f"({width**2} + {4 * a}*t)"
    exact = f"exp(-((x - {x} - {bx}*t)^2 + (y - {y} - {by}*t)^2)/{spread} - {decay}*t)/{spread}"
    problem = {"diffusion": a, "velocity": [bx, by], "reaction": decay, "source": 0, "exact": exact}
    shape = {"polar": f"0.8 + {draws.uniform(0, 0.15)}*cos({draws.integers(2, 6)}*t)"}
    return KnownTransient(problem | {"times": _times(draws, 0.05, 0.5)}, {"d": shape})


def travelling_front(draws):
    """Fisher's front of Ablowitz and Zeppetella, or Burgers's viscous shock, on a line or at a
    slant across a square."""
    is_flat, angle, steep = draws.random() < 0.6, draws.uniform(0, np.pi / 2), draws.uniform(3, 8)
    steep *= 10 if is_flat else 1
    way = [1.0] if is_flat else [np.cos(angle), np.sin(angle)]
    along = " + ".join(f"{w}*{axis}" for w, axis in zip(way, "xy", strict=False))
    if draws.random() < 0.5:
        speed, problem = 5 * steep, {"source": f"{6 * steep**2}*u*(1 - u)"}
        problem["exact"] = f"(1 + exp({steep}*({along} - 0.2 - {speed}*t)))^(-2)"
        # The front would amplify any error ahead of it, by e⁶ for each of its widths that it moves.
        last = min(0.5, 4 / steep) / speed
    else:
        problem = {"diffusion": 1 / steep, "velocity": [f"{w}*u" for w in way], "source": 0}
        problem["exact"], last = f"0.5 - tanh({steep}*({along} - 0.2 - 0.5*t)/2)", 1
    return KnownTransient(
        problem | {"times": _times(draws, last / 10, last)}, {"d": {"box": [[0, 1]] * len(way)}}
    )


def warming_half_line(draws):
    """A rod whose conductivity and capacity depend on u, with one end suddenly heated. Until the
    heat reaches the other end, u is a function of η = x/√t, with (k·u′)′ = −ρ·η·u′/2."""
    p, q = draws.uniform(-0.7, 3, 2)
    problem = {"conductivity": f"1 + {p}*u", "capacity": f"1 + {q}*u^2", "initial": 0}
    problem |= {"conditions": {"left": 1, "right": 0}, "times": _times(draws, 1e-4, 3e-3)}

    def slopes(eta, state):
        u, flux = state
        return np.array([flux / (1 + p * u), -(1 + q * u * u) * eta * flux / (2 + 2 * p * u)])

    eta = np.linspace(0, 18, 400)
    guess = np.array([special.erfc(eta / 2), -np.exp(-eta * eta / 4) / np.sqrt(np.pi)])
    found = integrate.solve_bvp(
        slopes, lambda a, b: [a[0] - 1, b[0]], eta, guess, tol=1e-11, max_nodes=10**6
    )
    return KnownTransient(
        problem, {"d": {"box": [[0, 1]]}}, lambda t, x: found.sol(np.minimum(x / np.sqrt(t), 18))[0]
    )


def heated_ball(draws):
    """A sphere, as a body of revolution, whose surface temperature swings. By Duhamel's integral
    over the modes sin(nπr)/r."""
    omega, n = 10 ** draws.uniform(0.5, 2), np.arange(1, 4000)
    problem = {"axisymmetric": True, "boundary": f"sin({omega}*t)", "initial": 0}
    domains = {"d": {"polar": 1, "subtract": ["half"]}, "half": {"box": [[-2, 0], [-2, 2]]}}

    def truth(t, x, y):
        r, root, rates = np.maximum(np.hypot(x, y), 1e-9), np.sqrt(1j * omega), (n * np.pi) ** 2
        swinging = (np.sinh(root * r) / (r * np.sinh(root)) * np.exp(1j * omega * t)).imag
        shares = 2 * (-1.0) ** (n + 1) * n * np.pi * omega / (rates**2 + omega**2)
        own = rates * t < 50
        return (
            swinging + np.sin(np.outer(r, n[own] * np.pi)) @ (shares * np.exp(-rates * t))[own] / r
        )

    return KnownTransient(
        problem | {"times": _times(draws, 0.02, 10 / omega + 0.02)}, domains, truth
    )


def changing_medium(draws):
    """A manufactured solution on a polygon, with the time and u in every coefficient."""
    a, b, c = draws.uniform(1, 4, 3)
    angles = 2 * np.pi * (np.arange(5) + draws.uniform(-0.3, 0.3, 5)) / 5
    corners = draws.uniform(0.6, 1, 5)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    problem = {
        "conductivity": f"2 + sin({a}*t*x) + u^2",
        "capacity": f"1 + t + 0.5*cos({b}*u)",
        "velocity": [f"cos({c}*t)", "u"],
        "exact": f"sin({a}*x + {b}*t)*cos({c}*y - t)",
        "boundary": {"type": "robin", "alpha": "1 + t + u^2"},
    }
    return KnownTransient(
        problem | {"times": _times(draws, 0.1, 1)}, {"d": {"polygon": corners.tolist()}}
    )


KINDS = (
    *(layered_wall, warming_half_line, pulsed_disc, quenched_bar, travelling_front, heated_ball),
    *(notched_disc, drifting_puff, changing_medium),
)
