"""Functions of several parameters whose values or Sobol indices are known in closed form."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from study.sweep.sampling import Samples, read_distribution


class Known(NamedTuple):
    """`function` takes a row for each parameter. `distributions` are as in a sweep file."""

    function: Callable
    distributions: list[dict]

    @property
    def laws(self):
        return [read_distribution(each, "").frozen() for each in self.distributions]

    def sample(self, count, seed=0, design="sobol"):
        """The points that a sweep would draw."""
        named = {f"p{i:02}": read_distribution(d, "") for i, d in enumerate(self.distributions)}
        return np.array(list(Samples(design, count, seed).draw(named).values()))


def uniform(*ranges):
    return [{"uniform": list(ends)} for ends in ranges]


def pipe_loss(k, h, R, hot, air):
    """Through a steel wall, its lagging and the film outside, which are resistances in series."""
    return 2 * np.pi * (hot - air) / (np.log(1.25) / 50 + np.log(R / 0.05) / k + 1 / (h * R))


def _borehole(rw, r, Tu, Hu, Tl, Hl, L, Kw):
    log = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (log * (1 + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl))


G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99])

USUAL = {
    "pipe": Known(
        lambda p: pipe_loss(*p), uniform((0.03, 0.08), (5, 25), (0.07, 0.15), (80, 120), (0, 30))
    ),
    "Ishigami": Known(
        lambda p: np.sin(p[0]) * (1 + 0.1 * p[2] ** 4) + 7 * np.sin(p[1]) ** 2,
        uniform(*[(-np.pi, np.pi)] * 3),
    ),
    "borehole": Known(
        lambda p: _borehole(*p),
        uniform((0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110))
        + uniform((63.1, 116), (700, 820), (1120, 1680), (9855, 12045)),
    ),
    "Sobol's g": Known(
        lambda p: np.prod((abs(4 * p.T - 2) + G_WEIGHTS) / (1 + G_WEIGHTS), axis=1),
        uniform(*[(0, 1)] * 6),
    ),
}


class Indices(NamedTuple):
    first: np.ndarray
    total: np.ndarray


def _by_quadrature(known, nodes):
    """From the definitions, on a full grid of Gauss points. The parameters must be uniform."""
    t, weights = np.polynomial.legendre.leggauss(nodes)
    axes = np.meshgrid(*(law.ppf((t + 1) / 2) for law in known.laws), indexing="ij", sparse=True)
    values, every = known.function(axes), range(len(axes))

    def mean(of, over):
        for axis in over:
            of = np.average(of, axis, weights, keepdims=True) if of.shape[axis] > 1 else of
        return of

    def variance(of):
        return mean((of - mean(of, every)) ** 2, every).item()

    first = [variance(mean(values, set(every) - {axis})) for axis in every]
    without = [variance(mean(values, [axis])) for axis in every]
    return Indices(np.array(first) / variance(values), 1 - np.array(without) / variance(values))


def _of_sobols_g():
    """It is a product of independent factors, each with the mean 1 and this variance."""
    own = 1 / (3 * (1 + G_WEIGHTS) ** 2)
    variance = np.prod(1 + own) - 1
    return Indices(own / variance, own / (1 + own) * (1 + variance) / variance)


def true_indices(name):
    nodes = {"pipe": 12, "Ishigami": 30, "borehole": 7}
    return _by_quadrature(USUAL[name], nodes[name]) if name in nodes else _of_sobols_g()


def true_error(known, surface):
    """The largest error at many random points, a quarter of whose values are ends of a range."""
    shares = np.random.default_rng(1).uniform(-1 / 6, 7 / 6, (len(known.laws), 20_000)).clip(0, 1)
    points = np.array([law.ppf(row) for law, row in zip(known.laws, shares, strict=True)])
    return abs(surface(points) - known.function(points)).max()


KINDS = ("smooth", "kinked", "discontinuous")


def random_response(kind, seed):
    """One of Genz's smooth families in 1 to 6 parameters, with a kink or a jump of any height
    across a random plane or sphere."""
    draws = np.random.default_rng([seed, KINDS.index(kind)])
    count = int(draws.integers(1, 7))
    weights = draws.dirichlet(np.ones(count))[:, None] * draws.uniform(1, 5)
    centre = draws.uniform(0.15, 0.85, (count, 1))
    family = [
        lambda t: np.cos(2 * np.pi * centre[0] + 1.5 * (weights * t).sum(axis=0)),
        lambda t: np.prod(1 / (1 + (weights * (t - centre)) ** 2), axis=0),
        lambda t: (1 + (weights * t).sum(axis=0) / 2) ** -(count + 1.0),
        lambda t: np.exp(-((weights * (t - centre)) ** 2).sum(axis=0)),
    ][draws.integers(4)]
    normal = draws.normal(size=(count, 1)) * (draws.random((count, 1)) < 0.6)
    normal[draws.integers(count)] = 1
    is_round, height = draws.random() < 0.3, 10 ** draws.uniform(-2, 0)
    low, width = draws.choice([-1, 0, 0.5, 20], (count, 1)), 10 ** draws.uniform(-1, 1, (count, 1))

    def function(points):
        t = (points - low) / width
        level = (normal * (t - centre)).sum(axis=0)
        level = ((t - centre) ** 2).mean(axis=0) - 0.08 if is_round else level
        rough = {"smooth": 0, "kinked": abs(level), "discontinuous": level > 0}[kind]
        return family(t) + height * rough

    return Known(function, uniform(*np.hstack([low, low + width]).tolist()))
