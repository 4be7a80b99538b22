"""Random problems whose solutions are known, in each kind that can fool an error estimate.

Some have a manufactured solution. The others have plain data, such as f = 1, and a closed form.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special
from scipy.integrate import cumulative_trapezoid

DISC, INTERVAL = {"polar": "1"}, {"box": [[0, 1]]}
INSULATED = {"type": "neumann", "value": "0"}


@dataclass(frozen=True)
class Known:
    """`truth` takes coordinates; without it, the problem's `exact` is the truth."""

    problem: dict
    shape: dict
    truth: Callable | None = None
    holes: dict = field(default_factory=dict)


def log_uniform(draws, low, high):
    return float(np.exp(draws.uniform(math.log(low), math.log(high))))


def random_shape(draws):
    """A shape about 2 across, its holes, and parts that are not the whole boundary."""
    kind = draws.integers(6)
    if kind == 0:
        box = [[-1, 1], [-(height := draws.uniform(0.1, 1)), height]]
        return {"box": box}, {}, ["left", "top", "right"]
    if kind == 1:
        ripple = f"0.8 + {draws.uniform(0, 0.2)}*cos({draws.integers(2, 6)}*t)"
        return {"polar": ripple}, {}, []
    if kind == 2:
        bore = {"polar": draws.uniform(0.05, 0.4), "center": [draws.uniform(-0.3, 0.3), 0]}
        return DISC | {"holes": ["bore"]}, {"bore": bore}, [["outer"], ["bore"]][draws.integers(2)]
    if kind == 3:
        long, short = np.exp(1j * draws.uniform(0, 3)) * np.array(
            [1, 1j * draws.uniform(0.05, 0.7)]
        )
        curve = {
            "x": f"{long.real}*cos(t) + {short.real}*sin(t)",
            "y": f"{long.imag}*cos(t) + {short.imag}*sin(t)",
        }
        return {"curve": curve}, {}, []
    count = draws.integers(3, 9)
    z = np.exp(2j * np.pi * (np.arange(count) + draws.uniform(0, 0.4, count)) / count)
    z *= draws.uniform(0.4 if kind == 4 else 0.9, 1, count)
    return {"polygon": np.c_[z.real, z.imag].tolist()}, {}, [f"side{i}" for i in range(1, count)]


def random_solution(draws):
    p, q = draws.uniform(-1, 1, 2)
    return [
        f"sin({7 * p}*x + 1)*cos({6 * q}*y + 0.3)",
        f"exp(-{draws.uniform(1, 12)}*((x - {p / 2})^2 + (y - {q / 4})^2))",
        f"log((x - {draws.uniform(1.2, 2)})^2 + (y - {q})^2)",
        f"exp({5 * p}*x)*sin(y + 0.5)",
        f"1/(1 + {draws.uniform(0.5, 3)}*(x - {p})^2 + y^2)",
    ][draws.integers(5)]


def _manufactured(draws, flux=None, **problem):
    shape, holes, parts = random_shape(draws)
    if flux and parts:
        problem["conditions"] = dict.fromkeys(parts[: draws.integers(1, len(parts) + 1)], flux)
    elif flux:
        problem["boundary"] = {"type": "robin", "alpha": log_uniform(draws, 0.01, 100)}
    return Known(problem | {"exact": random_solution(draws)}, shape, holes=holes)


def _sometimes_flux(draws):
    return "neumann" if draws.random() < 0.4 else None


def dirichlet(draws):
    return _manufactured(draws, diffusion=f"exp({draws.uniform(-2, 2)}*x*y)")


def neumann(draws):
    if draws.random() < 0.3:
        return _manufactured(draws, boundary="neumann", reaction=log_uniform(draws, 1e-3, 100))
    return _manufactured(draws, "neumann")


def robin(draws):
    condition = {"type": "robin", "alpha": log_uniform(draws, 1e-3, 1e4), "beta": "2 + x"}
    return _manufactured(draws, boundary=condition, diffusion=log_uniform(draws, 1e-2, 1e2))


def anisotropy(draws):
    angle, weak = draws.uniform(0, np.pi) * draws.integers(2), log_uniform(draws, 1e-3, 0.5)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = (turn * [1, weak]) @ turn.T
    return _manufactured(draws, _sometimes_flux(draws), diffusion=matrix.tolist())


def through_flow(draws):
    angle, flux = draws.uniform(0, 2 * np.pi), _sometimes_flux(draws)
    velocity = [f"{np.cos(angle)} + 0.3*y", f"{np.sin(angle)} - 0.2*x*y"]
    diffusion = log_uniform(draws, 0.1 if flux else 1e-4, 1)
    return _manufactured(draws, flux, diffusion=diffusion, velocity=velocity)


def rotating_flow(draws):
    Re = log_uniform(draws, 1, 1e4)
    if draws.random() < 0.3:
        # The flow runs along the level lines of the torsion function, so that is the solution.
        problem = {"diffusion": 1 / Re, "source": "1", "boundary": "0"}
        problem["velocity"] = ["-y*(1 + x^2 + y^2)", "x*(1 + x^2 + y^2)"]
        return Known(problem, DISC, lambda x, y: Re * (1 - x**2 - y**2) / 4)
    flows = (["-y", "x"], ["2*y*(1 - x^2)", "-2*x*(1 - y^2)"], ["sin(3*y)", "cos(3*x)"])
    return _manufactured(draws, diffusion=1 / Re, velocity=flows[draws.integers(3)])


def trapping_flow(draws):
    b = draws.uniform(2, 22)
    if draws.random() < 0.4:
        return _manufactured(draws, velocity=[f"{b}*x", f"{b}*y"])
    dimension = draws.integers(1, 3)
    problem = {"source": "1", "velocity": [b, 0][:dimension], "boundary": INSULATED}

    def truth(x, *_):
        return (np.exp(b) - np.exp(b * x)) / b**2 + (x - 1) / b

    box = {"box": [[0, 1], [0, 0.5]][:dimension]}
    return Known(problem | {"conditions": {"right": "0"}}, box, truth)


def resonance(draws):
    detuning = 1 + draws.choice([-1, 1]) * log_uniform(draws, 1e-7, 0.3)
    kind = draws.integers(4)
    if kind == 0:
        k = special.jn_zeros(0, 3)[draws.integers(3)] * detuning
        problem = {"reaction": -k * k, "source": "1", "boundary": "0"}
        return Known(
            problem, DISC, lambda x, y: (special.j0(k * np.hypot(x, y)) / special.j0(k) - 1) / k**2
        )
    if kind == 1:
        k = np.pi * (draws.integers(4) + 0.5) * detuning
        problem = {"reaction": -k * k, "source": "0"}
        problem["conditions"] = {"left": INSULATED, "right": "1"}
        return Known(problem, INTERVAL, lambda x: np.cos(k * x) / np.cos(k))
    if kind == 2:
        eigenvalue = np.pi**2 / 4 * (draws.integers(1, 4, 2) ** 2).sum()
        problem = {"reaction": -eigenvalue * detuning, "exact": random_solution(draws)}
        return Known(problem, {"box": [[-1, 1], [-1, 1]]})
    return _manufactured(draws, _sometimes_flux(draws), reaction=-log_uniform(draws, 0.5, 80))


def interface(draws):
    """−(a u′)′ = 0 with u(0) = 0 and u′(1) = 1, so u is a(1) times the integral of 1/a."""
    at, width = draws.uniform(0.2, 0.8), log_uniform(draws, 1e-6, 0.2)
    ratio = log_uniform(draws, 1e-3, 1e3)
    mean, rise, front = (1 + ratio) / 2, (ratio - 1) / 2, f"tanh((x - {at})/{width})"
    dimension = draws.integers(1, 3)
    problem = {"diffusion": f"{mean} + {rise}*{front}", "source": "0", "boundary": INSULATED}
    problem["velocity"] = [f"{-rise / width}*(1 - {front}^2)", 0][:dimension]
    problem["conditions"] = {"left": "0", "right": INSULATED | {"value": "1"}}
    xs = np.union1d(np.linspace(0, 1, 200_001), (at + width * np.linspace(-9, 9, 9999)).clip(0, 1))
    a = mean + rise * np.tanh((xs - at) / width)
    u = cumulative_trapezoid(a[-1] / a, xs, initial=0)
    box = {"box": [[0, 1], [0, 0.5]][:dimension]}
    return Known(problem, box, lambda x, *_: np.interp(x, xs, u))


def narrow_source(draws):
    """A Gaussian of unit mass in the unit disc; its image in the circle makes u zero there."""
    width, at = (
        log_uniform(draws, 1e-5, 0.08),
        draws.uniform(0.1, 0.5) * np.exp(7j * draws.random()),
    )
    mass = log_uniform(draws, 1e-6, 1)
    bump = f"exp(-((x - {at.real})^2 + (y - {at.imag})^2)/{width}^2)/(pi*{width}^2)"

    def truth(x, y):
        z = x + 1j * y
        r = abs(z - at)
        free = -np.log(r) - special.exp1((r / width) ** 2) / 2
        return (1 - abs(z) ** 2) / 4 + mass * (free + np.log(abs(1 - z * at.conjugate()))) / (
            2 * np.pi
        )

    return Known({"source": f"1 + {mass}*{bump}", "boundary": "0"}, DISC, truth)


def narrow_boundary_data(draws):
    """The field of a dipole just outside the unit disc, given as a value or as Robin data."""
    gap, angle = log_uniform(draws, 1e-6, 0.3), draws.uniform(0, 2 * np.pi)
    along, across = (f"({np.cos(a)}*x + {np.sin(a)}*y)" for a in (angle, angle + np.pi / 2))
    dipole = f"{gap}*({1 + gap} - {along})/(({1 + gap} - {along})^2 + {across}^2)"
    problem = {"source": "0", "exact": f"x + {log_uniform(draws, 1e-4, 1)}*{dipole}"}
    return Known(problem | ({"boundary": "robin"} if draws.random() < 0.4 else {}), DISC)


def other_dimensions(draws):
    dimension = draws.choice([1, 3])
    exact = ["sin(9*x + 1)/(1.3 - x)", "exp(x/2)*cos(2*y + 0.3)/(2 + z)"][dimension // 2]
    problem = {"exact": exact, "velocity": draws.uniform(-8, 8, dimension).tolist()}
    problem["reaction"] = f"{draws.uniform(-30, 30)}*x"
    problem["conditions"] = {"left": ["dirichlet", "neumann", "robin"][draws.integers(3)]}
    return Known(problem, {"box": [[0, 1]] * dimension})


KINDS = (
    dirichlet,
    neumann,
    robin,
    anisotropy,
    through_flow,
    rotating_flow,
    trapping_flow,
    resonance,
    interface,
    narrow_source,
    narrow_boundary_data,
    other_dimensions,
)
