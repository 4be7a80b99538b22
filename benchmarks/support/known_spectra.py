"""Random problems whose eigenvalues are known, with repeated ones, close pairs and complex ones."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from benchmarks.support.series import disc_wavenumbers, random_biot, roots, slab_modes, wall


class KnownSpectrum(NamedTuple):
    """`values` are more of its eigenvalues than any trial asks for, in any order."""

    problem: dict
    domains: dict
    values: np.ndarray


def cooled_plate(draws):
    """A rectangle in metres with any conditions. Half of them are within a hair of a square."""
    a, k, capacity = (
        10 ** draws.uniform(-3, 1),
        10 ** draws.uniform(-1, 2),
        10 ** draws.uniform(0, 6),
    )
    biots = [random_biot(draws) for _ in range(4)]
    b = a * draws.uniform(0.05, 1)
    if draws.random() < 0.5:
        b, biots = a * (1 + 10 ** draws.uniform(-9, -3)), biots[:2] * 2
    sides = zip(("left", "right", "bottom", "top"), biots, (a, a, b, b), strict=True)
    problem = {"conductivity": k, "capacity": capacity}
    problem["conditions"] = {name: wall(biot, k, size) for name, biot, size in sides}
    x, y = (slab_modes(*biots[i : i + 2], 30)[0] / size for i, size in ((0, a), (2, b)))
    return KnownSpectrum(
        problem, {"d": {"box": [[0, a], [0, b]]}}, k / capacity * np.add.outer(x**2, y**2)
    )


def stirred_disc(draws):
    """A disc that turns as a rigid body: λ = a·k² + i·m·ω, by Bessel's functions."""
    a, omega, biot = 10 ** draws.uniform(-1.5, 0), draws.uniform(0.5, 5), 10 ** draws.uniform(-1, 2)
    problem = {
        "conductivity": a,
        "velocity": [f"-{omega}*y", f"{omega}*x"],
        "boundary": wall(biot, a, 1),
    }
    values = [a * disc_wavenumbers(abs(m), biot, 5) ** 2 + 1j * m * omega for m in range(-12, 13)]
    return KnownSpectrum(problem, {"d": {"polar": 1}}, np.array(values))


def sector(draws):
    """A disc less a wedge, or with a crack, whose functions go like r^(mπ/angle) at the tip."""
    angle, is_free = draws.choice([2, draws.uniform(1.1, 1.9)]) * np.pi, draws.random() < 0.5
    gap, biot = np.pi - angle / 2, 0 if is_free else np.inf
    wedge = [[0, 0], *([-4 * np.cos(a), 4 * np.sin(a)] for a in (gap, 0, -gap))]
    domains = {"d": {"polar": 1, "subtract": ["wedge"]}, "wedge": {"polygon": wedge}}
    if not gap:
        domains = {"d": {"polar": 1, "slits": [[[0, 0], [np.cos(1), np.sin(1)]]]}}
    values = [disc_wavenumbers(m * np.pi / angle, biot, 5) ** 2 for m in range(not is_free, 20)]
    return KnownSpectrum({"boundary": wall(biot, 1, 1)}, domains, np.append(values, [0] * is_free))


def cored_disc(draws):
    """A disc with a core of another material, and maybe a contact resistance between them."""
    radius, k, capacity = (
        draws.uniform(0.1, 0.7),
        10 ** draws.uniform(-1.5, 2),
        10 ** draws.uniform(-1, 1),
    )
    contact, slowness = float(draws.choice([0, 10 ** draws.uniform(-2, 0)])), np.sqrt(capacity / k)

    def defect(m, w):
        flux = k * slowness * w * special.jvp(m, slowness * w * radius)
        value = special.jv(m, slowness * w * radius) + contact * flux
        shell = special.jv(m, w * radius) * special.yv(m, w) - special.yv(
            m, w * radius
        ) * special.jv(m, w)
        slope = special.jvp(m, w * radius) * special.yv(m, w) - special.yvp(
            m, w * radius
        ) * special.jv(m, w)
        return flux * shell - value * w * slope

    values = [roots(partial(defect, abs(m)), 6, 2e-3) ** 2 for m in range(-9, 10)]
    core = {"conductivity": k, "capacity": capacity, "contact": contact}
    problem = {"conductivity": 1, "boundary": 0, "materials": {"core": core}}
    return KnownSpectrum(problem, {"d": {"polar": 1}, "core": {"polar": radius}}, np.array(values))


def periodic_cell(draws):
    """Waves in a periodic box with a wind and a skew diffusion: λ = k·a·k + i·b·k + c."""
    side, skew, c, wind = (
        draws.uniform(0.5, 1),
        draws.uniform(-0.6, 0.6),
        draws.uniform(-9, 9),
        draws.uniform(-9, 9, 2),
    )
    problem = {"diffusion": [[1, skew], [skew, 1]], "velocity": wind.tolist(), "reaction": c}
    x, y = np.meshgrid(*(2 * np.pi * np.arange(-8, 9) / own for own in (1, side)))
    values = x * x + 2 * skew * x * y + y * y + c + 1j * (wind[0] * x + wind[1] * y)
    return KnownSpectrum(
        problem | {"boundary": "periodic"}, {"d": {"box": [[0, 1], [0, side]]}}, values
    )


def windy_triangle(draws):
    """Lamé's equilateral triangle, turned and with a wind, which adds |b|²/4 to each eigenvalue."""
    turns, wind = draws.uniform(0, 2) + 2 * np.pi * np.arange(3) / 3, draws.uniform(-6, 6, 2)
    corners = np.column_stack([np.cos(turns), np.sin(turns)]) / np.sqrt(3)
    m, n = np.meshgrid(*[np.arange(1, 12)] * 2)
    values = 16 * np.pi**2 / 9 * (m * m + m * n + n * n) + wind @ wind / 4
    return KnownSpectrum(
        {"boundary": 0, "velocity": wind.tolist()}, {"d": {"polygon": corners.tolist()}}, values
    )


def narrow_well(draws):
    """The well of Pöschl and Teller, far narrower than its interval, with the levels −(n/w)²."""
    width, centre, depth = 10 ** draws.uniform(-4, -2), draws.uniform(-0.5, 0.5), 14
    reaction = f"-{depth * (depth + 1) / width**2}*(1 - tanh((x - {centre})/{width})^2)"
    values = -((np.arange(1, depth + 1) / width) ** 2)
    return KnownSpectrum({"reaction": reaction, "boundary": 0}, {"d": {"box": [[-1, 1]]}}, values)


def equal_rooms(draws):
    """Up to six equal squares that do not touch, so that each eigenvalue is repeated as often."""
    count, (m, n) = int(draws.integers(2, 7)), np.meshgrid(*[np.arange(1, 6)] * 2)
    rooms = {f"room{i}": {"box": [[1.5 * i, 1.5 * i + 1], [0, 1]]} for i in range(count)}
    values = np.repeat(np.pi**2 * (m * m + n * n), count)
    return KnownSpectrum({"boundary": 0}, {"d": {"union": list(rooms)}} | rooms, values)


def can(draws):
    """The modes of a cylinder that do not depend on the angle."""
    height, biot = draws.uniform(0.3, 3), random_biot(draws)
    radial = np.append(disc_wavenumbers(0, biot, 14), [0] * (not biot))
    values = np.add.outer(radial**2, (np.pi * np.arange(1, 20) / height) ** 2)
    problem = {"axisymmetric": True, "boundary": 0, "conditions": {"right": wall(biot, 1, 1)}}
    return KnownSpectrum(problem, {"d": {"box": [[0, 1], [0, height]]}}, values)


KINDS = (
    narrow_well,
    cooled_plate,
    stirred_disc,
    periodic_cell,
    windy_triangle,
    can,
    equal_rooms,
    cored_disc,
    sector,
)
