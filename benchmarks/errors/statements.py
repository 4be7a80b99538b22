"""Error bars with point sources, contact resistances and bodies of revolution, on random problems
whose solutions are known. The true outputs are SciPy's integrals of those closed forms."""

import cmath
import math

import numpy as np
from scipy.integrate import quad

import study
from study.text import table

SEEDS = range(40)


def integral(function, low=0.0, high=1.0, points=None):
    return quad(function, low, high, points=points, epsabs=1e-13, epsrel=1e-13, limit=400)[0]


def along(u, start, end, points=None):
    """The table of ∫u along a line, and its value."""
    line = [[start.real, start.imag], [end.real, end.imag]]
    truth = abs(end - start) * integral(lambda t: u(start + t * (end - start)), points=points)
    return {"integral": "u", "over": line}, truth


def in_disc(draws, count, radius=1.0):
    return radius * np.sqrt(draws.random(count)) * np.exp(2j * np.pi * draws.random(count))


def wells(draws):
    """Sources in a disc, each with its image in the circle."""
    places = in_disc(draws, draws.integers(1, 6), 0.98)
    strengths, k = draws.uniform(0.2, 3, len(places)), 10 ** draws.uniform(-3, 3)

    def u(z):
        return strengths @ np.log(abs((1 - z * places.conj()) / (z - places))) / (2 * np.pi * k)

    def slope(angle):
        kernel = (1 - abs(places) ** 2) / abs(cmath.exp(1j * angle) - places) ** 2
        return strengths @ kernel / (2 * np.pi * k)

    start, end, probe = in_disc(draws, 3).tolist()
    listed = [
        {"at": [z.real, z.imag], "strength": q} for z, q in zip(places, strengths, strict=True)
    ]
    rim = integral(lambda angle: slope(angle) ** 2, -np.pi, np.pi, np.angle(places))
    outputs = {
        "probe": ({"at": [probe.real, probe.imag]}, u(probe)),
        "line": along(u, start, end),
        "rim": ({"integral": "u_x^2 + u_y^2", "over": "outer"}, rim),
        "level": ({"mean": "u"}, strengths @ (1 - abs(places) ** 2) / (4 * np.pi * k)),
    }
    problem = {"conductivity": k, "boundary": "0", "point_sources": listed}
    return problem, {"shape": {"polar": "1"}}, outputs


def loose_fibre(draws):
    """A fibre in a uniform field acts outside like a tight one of conductivity k/(1 + Rk/a)."""
    a, k, R = draws.uniform(0.1, 0.9), 10 ** draws.uniform(-2, 3), 10 ** draws.uniform(-6, 3)
    tight = k / (1 + R * k / a)
    dipole = a**2 * (1 - tight) / (1 + tight)
    inner = (1 - dipole / a**2) / k

    def u(z):
        return z.real * (inner if abs(z) < a else 1 + dipole / abs(z) ** 2)

    end = cmath.exp(1j * draws.uniform(-1, 1))
    outputs = {
        "line": along(u, 0j, end, [a]),
        "field": ({"mean": "u_x", "over": "fibre"}, inner),
        "top": ({"max": "u", "over": "fibre"}, inner * a),
        "side": ({"mean": "u", "over": "right"}, 1 + dipole * math.pi / 4),
    }
    problem = {"source": "0", "boundary": f"x*(1 + {dipole!r}/(x^2 + y^2))"}
    problem |= {"materials": {"fibre": {"conductivity": k, "contact": R}}}
    return problem, {"shape": {"box": [[-1, 1], [-1, 1]]}, "fibre": {"polar": a}}, outputs


def can(draws):
    """The field of a point source on the axis, which is inside the can or just above it."""
    radius, height = draws.uniform(0.3, 3), draws.choice([0.5, 1.3]) + draws.uniform(-0.25, 0.25)

    def u(z):
        return 1 / (4 * math.pi * abs(z - 1j * height))

    probe = complex(radius * draws.random(), draws.random())
    outputs = {
        "probe": ({"at": [probe.real, probe.imag]}, u(probe)),
        "base": ({"flux": "bottom"}, (height / math.hypot(height, radius) - 1) / 2),
        "cut": (
            {"integral": "u", "over": [[0, 0.1], [radius, 0.1]]},
            (math.hypot(radius, height - 0.1) - (height - 0.1)) / 2,
        ),
        "wall": ({"mean": "u", "over": "right"}, integral(lambda y: u(radius + 1j * y))),
    }
    problem = {"axisymmetric": True, "source": "0"}
    problem |= {"boundary": f"1/(4*pi*hypot(x, y - {float(height)!r}))"}
    problem |= {"point_sources": [{"at": [0, height], "strength": 1}] * int(height < 1)}
    return problem, {"shape": {"box": [[0, radius], [0, 1]]}}, outputs


def main():
    rows = []
    for make in (wells, loose_fibre, can):
        met, ratios, seconds = 0, [], []
        for seed in SEEDS:
            draws = np.random.default_rng(seed)
            problem, domains, outputs = make(draws)
            problem |= {"domain": "shape", "outputs": {n: own[0] for n, own in outputs.items()}}
            file = {"problem": {"own": problem}, "domain": domains}
            u = study.solve("own", file=file, tolerance=10.0 ** -draws.integers(3, 9))
            met, seconds = met + u.meets_tolerance, [*seconds, u.seconds]
            for name, (_, truth) in outputs.items():
                if (error := abs(u.outputs[name] - truth)) > 1e-12 * abs(truth):
                    ratios.append(u.output_errors[name] / error)
        spread = f"{min(ratios):.2g}", f"{np.median(ratios):.2g}", f"{np.median(seconds):.2f}"
        rows.append((make.__name__, f"{met} of {len(SEEDS)}", len(ratios), *spread))
    header = "problems", "meet their tolerance", "errors over 1e-12", "least bar/error", "median"
    print(table((*header, "median seconds"), rows))
