"""Eigenvalues and series of separable problems, by bracketing roots of their classical
equations."""

import numpy as np
from scipy import optimize, special


def roots(function, count, step):
    """The first positive roots, which must be more than a `step` apart."""
    found, low = [], 1e-3 * step
    while len(found) < count:
        grid = low + step * np.arange(2000)
        values = function(grid)
        for i in np.flatnonzero(values[:-1] * values[1:] < 0):
            found.append(optimize.brentq(function, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-15))
        low = grid[-1]
    return np.array(found[:count])


def slab_modes(low_biot, high_biot, count):
    """The wavenumbers and phases of the modes cos(ks − φ) on 0 < s < 1. Each end has u_n + Bi·u =
    0, where Bi may be 0 or infinite. Then k = nπ + atan(Bi₀/k) + atan(Bi₁/k)."""

    def defect(k, n):
        return k - n * np.pi - np.arctan2(low_biot, k) - np.arctan2(high_biot, k)

    ks = np.array(
        [
            optimize.brentq(defect, n * np.pi + 1e-100, (n + 1) * np.pi + 1e-9, (n,), 1e-300, 1e-15)
            if low_biot or high_biot
            else n * np.pi
            for n in range(count)
        ]
    )
    return ks, np.arctan2(low_biot, ks)


def cooling_slab(low_biot, high_biot, s, fourier, count=400):
    """u at the points s of a slab that starts at 1, after the time `fourier`."""
    if not (low_biot or high_biot):
        return np.ones(len(s))
    k, phase = slab_modes(low_biot, high_biot, count)
    means = (np.sin(k - phase) + np.sin(phase)) / k
    squares = 0.5 + (np.sin(2 * (k - phase)) + np.sin(2 * phase)) / (4 * k)
    return np.cos(np.outer(s, k) - phase) @ (means / squares * np.exp(-k * k * fourier))


def disc_wavenumbers(order, biot, count):
    """The positive k for which J(kr) of this order has u_r + Bi·u = 0 at r = 1."""

    def defect(k):
        if np.isinf(biot):
            return special.jv(order, k)
        return k * special.jvp(order, k) + biot * special.jv(order, k)

    return roots(defect, count, 0.05)


def wall(biot, conductivity, length, ambient=0.0):
    """The condition of a side with this Biot number."""
    if np.isinf(biot):
        return ambient
    film = biot * conductivity / length
    return (
        {"type": "robin", "alpha": film, "value": film * ambient}
        if biot
        else {"type": "neumann", "value": 0}
    )


def random_biot(draws):
    return float(draws.choice([0, np.inf, np.inf, 10 ** draws.uniform(-1, 2)]))
