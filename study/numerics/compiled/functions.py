"""The functions of a patch's space at points, with a differential expression applied to them.

The expression is c·u + b·∇u + q·Δu + Re(d)·(u_xx − u_yy) + 2 Im(d)·u_xy, and its `terms` are the
arrays c, b, q and d. Each `…_rows` writes a row for each function into `out`: the values into
`out[0]`, and the expression into `out[1]`, both from the row `first` on.
"""

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.libc.math import atan2, cos, expm1, fabs, log, sin
from cython.cimports.study.numerics.compiled.types import (
    Complex,
    Complexes,
    Index,
    Indices,
    NewComplexes,
    NewRealBlock,
    NewReals,
    NewRealTable,
    Reals,
    dot,
    point,
)

from study.numerics.core.arrays import Array

# The sines are worked out for this many points at once, so that their tables stay in the cache.
_BLOCK = cython.declare(Index, 48)


def stable_waves(a: float, s: Reals, N: Index) -> Array:
    """v_k = cos(as)·T_k(sin(as)/sin a) and two derivatives in s, shaped (3, N, count)."""
    found = np.empty((3, N, len(s)))
    _waves(a, np.ascontiguousarray(s), len(s), found, np.empty((3, len(s))))
    return found


@cython.cfunc
@cython.exceptval(check=False)
def _waves(
    a: float, s: NewReals, count: Index, table: NewRealBlock, scratch: NewRealTable
) -> cython.void:
    """With z = sin(as)/sin a, the v_k obey Chebyshev's recurrence v_(k+1) = 2z·v_k − v_(k−1).
    Their derivatives obey what the product rule makes of that."""
    scale = 1 / sin(a)
    for i in range(count):
        cosine, sine = cos(a * s[i]), sin(a * s[i])
        z, dz = scale * sine, a * scale * cosine
        scratch[0, i], scratch[1, i], scratch[2, i] = 2 * z, 2 * dz, -2 * a * a * z
        table[0, 0, i], table[1, 0, i], table[2, 0, i] = cosine, -a * sine, -a * a * cosine
        if table.shape[1] > 1:
            table[0, 1, i], table[1, 1, i] = z * cosine, dz * cosine - a * sine * z
            table[2, 1, i] = -4 * a * a * z * cosine
    for k in range(2, table.shape[1]):
        for i in range(count):
            table[0, k, i] = scratch[0, i] * table[0, k - 1, i] - table[0, k - 2, i]
        for i in range(count):
            rising = scratch[0, i] * table[1, k - 1, i] + scratch[1, i] * table[0, k - 1, i]
            table[1, k, i] = rising - table[1, k - 2, i]
        for i in range(count):
            rising = scratch[0, i] * table[2, k - 1, i] + 2 * scratch[1, i] * table[1, k - 1, i]
            table[2, k, i] = rising + scratch[2, i] * table[0, k - 1, i] - table[2, k - 2, i]


def sine_rows(
    out: NewRealBlock,
    first: Index,
    z: Complexes,
    terms: Sequence[Array],
    centre: Complex,
    axis: Complex,
    half: tuple[float, float],
    angles: tuple[float, ...],
    N: Index,
) -> None:
    """The products v_i(s)·v_j(t) with i + j < N, in order of i + j and then of i. The coordinates s
    and t run from −1 to 1 across the box. With one angle, the functions are the v_i(s) alone."""
    c: Reals = terms[0]
    b: Complexes = terms[1]
    q: Reals = terms[2]
    d: Complexes = terms[3]
    hx: float = half[0]
    hy: float = half[1]
    is_flat: cython.bint = len(angles) == 1
    back = axis.conjugate()
    X: NewRealBlock = np.empty((3, N, _BLOCK))
    Y: NewRealBlock = np.empty((3, N, _BLOCK))
    scratch: NewRealTable = np.empty((3, _BLOCK))
    # The coordinates s and t, and then the coefficients of v_s, v_t, v_ss, v_st and v_tt.
    w: NewRealTable = np.empty((8, _BLOCK))
    start: Index = 0
    while start < z.shape[0]:
        count = min(_BLOCK, z.shape[0] - start)
        for i in range(count):
            k = start + i
            local, flow, skew = (z[k] - centre) * back, b[k] * back, d[k] * back * back
            w[0, i], w[1, i] = local.real / hx, local.imag / hy
            w[2, i], w[3, i], w[7, i] = flow.real / hx, flow.imag / hy, c[k]
            w[4, i], w[6, i] = (q[k] + skew.real) / (hx * hx), (q[k] - skew.real) / (hy * hy)
            w[5, i] = 2 * skew.imag / (hx * hy)
        _waves(angles[0], w[0], count, X, scratch)
        if is_flat:
            for m in range(N):
                for i in range(count):
                    out[0, first + m, start + i] = X[0, m, i]
                    lower = w[7, i] * X[0, m, i] + w[2, i] * X[1, m, i]
                    out[1, first + m, start + i] = lower + w[4, i] * X[2, m, i]
        else:
            _waves(angles[1], w[1], count, Y, scratch)
            _products(out, first, start, count, X, Y, w, scratch)
        start += count


@cython.cfunc
@cython.exceptval(check=False)
def _products(
    out: NewRealBlock,
    first: Index,
    start: Index,
    count: Index,
    X: NewRealBlock,
    Y: NewRealBlock,
    w: NewRealTable,
    P: NewRealTable,
) -> cython.void:
    """For a mode X(s)·Y(t), the terms come to P₀X + P₁X′ + P₂X″, where each P depends on Y."""
    for j in range(X.shape[1]):
        for i in range(count):
            P[0, i] = w[7, i] * Y[0, j, i] + w[3, i] * Y[1, j, i] + w[6, i] * Y[2, j, i]
        for i in range(count):
            P[1, i] = w[2, i] * Y[0, j, i] + w[5, i] * Y[1, j, i]
        for i in range(count):
            P[2, i] = w[4, i] * Y[0, j, i]
        for m in range(X.shape[1] - j):
            row = first + (m + j) * (m + j + 1) // 2 + m
            for i in range(count):
                out[0, row, start + i] = X[0, m, i] * Y[0, j, i]
            for i in range(count):
                lower = P[0, i] * X[0, m, i] + P[1, i] * X[1, m, i]
                out[1, row, start + i] = lower + P[2, i] * X[2, m, i]


def corner_rows(
    out: NewRealBlock,
    first: Index,
    offsets: Complexes,
    terms: Sequence[Array],
    A: Complex,
    B: Complex,
    powers: Sequence[Array],
) -> None:
    """The real and imaginary parts of V = E·M, where M = ζ^s·conj(ζ)^n, E = (ζ^η − 1)/η and
    ζ = A·offset + B·conj(offset). `powers` are as in `patches/local/singular.py`."""
    c: Reals = terms[0]
    b: Complexes = terms[1]
    q: Reals = terms[2]
    d: Complexes = terms[3]
    etas: Reals = powers[0]
    family: Indices = powers[1]
    s: Indices = powers[2]
    n: Indices = powers[3]
    kept: Indices = powers[4]
    count, real_count = s.shape[0], kept.shape[0] - s.shape[0]
    highest: Index = 0
    for t in range(count):
        highest = max(highest, s[t], n[t])
    E: NewComplexes = np.empty(etas.shape[0], complex)
    rising: NewComplexes = np.ones(highest + 1, complex)
    for i in range(offsets.shape[0]):
        zeta = A * offsets[i] + B * offsets[i].conjugate() + 1e-100
        square = dot(zeta, zeta)
        inverse = zeta.conjugate() * (1 / square)
        # In Wirtinger's derivatives the terms are c + β∂ + β̄∂̄ + p∂² + p̄∂̄² + m∂∂̄. Here each
        # coefficient is divided by the ζ that its derivatives bring down.
        beta = (b[i] * A + b[i].conjugate() * B) * inverse
        p = (2 * (d[i] * A * A + d[i].conjugate() * B * B) + 4 * q[i] * A * B) * inverse * inverse
        m = 4 * (2 * dot(d[i] * A, B) + q[i] * (dot(A, A) + dot(B, B))) / square
        logarithm = point(log(square) / 2, atan2(zeta.imag, zeta.real))
        for f in range(etas.shape[0]):
            # A small power of even 1e-100 is far from 0.
            is_tip: cython.bint = etas[f] > 1e-12 and offsets[i] == 0
            E[f] = point(-1 / etas[f], 0) if is_tip else _power_less_one(logarithm, etas[f])
        for k in range(highest):
            rising[k + 1] = rising[k] * zeta
        real_row: Index = 0
        for t in range(count):
            eta = etas[family[t]]
            own: float = s[t]
            other: float = n[t]
            M = rising[s[t]]
            on_V = c[i] + own * (beta + (own - 1) * p)
            on_power = beta + (2 * own - 1 + eta) * p
            if other:
                M = M * rising[n[t]].conjugate()
                on_V = on_V + other * ((beta + (other - 1) * p).conjugate() + own * m)
                on_power = on_power + other * m
            V = E[family[t]] * M
            # The derivatives of E bring down ζ^η, which is 1 + ηE.
            applied = on_V * V + on_power * (eta * V + M)
            out[0, first + real_count + t, i] = V.imag
            out[1, first + real_count + t, i] = applied.imag
            if real_row < real_count and kept[real_row] == t:
                out[0, first + real_row, i], out[1, first + real_row, i] = V.real, applied.real
                real_row += 1


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _power_less_one(logarithm: Complex, eta: float) -> Complex:
    """(ζ^η − 1)/η from log ζ, with no cancellation at a small η."""
    if fabs(eta) <= 1e-12:
        return logarithm
    growth = expm1(eta * logarithm.real)
    sine, cosine = sin(eta * logarithm.imag / 2), cos(eta * logarithm.imag / 2)
    real = growth - 2 * sine * sine * (1 + growth)
    return point(real / eta, 2 * sine * cosine * (1 + growth) / eta)


def harmonic_rows(
    out: NewRealBlock,
    first: Index,
    z: Complexes,
    terms: Sequence[Array],
    centre: Complex,
    axis: Complex,
    half: tuple[float, float],
    N: Index,
) -> None:
    """1, the real and imaginary parts of F_1 to F_(N−1), and last the parabola t², where t runs
    from −1 to 1 across the box's shorter way.

    The F_k are Faber's polynomials of the ellipse in the box: F_(k+1) = w·F_k − e·F_(k−1), with
    F_0 = 2 and F_1 = w. They are the powers of w on a square, and Chebyshev's on a thin strip. Each
    degree is made smaller than the last, so that a pivoted QR takes them in order.
    """
    c: Reals = terms[0]
    b: Complexes = terms[1]
    q: Reals = terms[2]
    d: Complexes = terms[3]
    length: float = max(half[0], half[1])
    width: float = min(half[0], half[1])
    back: Complex = axis.conjugate() if half[0] >= half[1] else -1j * axis.conjugate()
    shrink: float = 0.8 - 0.2 * width / length
    scale = back * (2 * shrink / (length + width))
    e = shrink * shrink * (length - width) / (length + width)
    # On a thin strip the imaginary parts would otherwise be lost beside the real ones.
    widening = (length + width) / (2 * width)
    for i in range(z.shape[0]):
        w = (z[i] - centre) * scale
        on_slope, on_bend = b[i] * scale, 2 * d[i] * scale * scale
        out[0, first, i], out[1, first, i] = 1, c[i]
        F, slope, bend = w, point(1, 0), point(0, 0)
        last, last_slope, last_bend = point(2, 0), point(0, 0), point(0, 0)
        for k in range(1, N):
            applied = c[i] * F + on_slope * slope + on_bend * bend
            row = first + 2 * k - 1
            out[0, row, i], out[0, row + 1, i] = F.real, F.imag * widening
            out[1, row, i], out[1, row + 1, i] = applied.real, applied.imag * widening
            bend, last_bend = w * bend + 2 * slope - e * last_bend, bend
            slope, last_slope = w * slope + F - e * last_slope, slope
            F, last = w * F - e * last, F
        t = ((z[i] - centre) * back).imag / width
        rising = 2 * t * (b[i] * back).imag / width
        bending = 2 * (q[i] - (d[i] * back * back).real) / (width * width)
        out[0, first + 2 * N - 1, i] = t * t
        out[1, first + 2 * N - 1, i] = c[i] * t * t + rising + bending


def hole_rows(
    out: NewRealBlock,
    first: Index,
    z: Complexes,
    terms: Sequence[Array],
    centre: Complex,
    radius: float,
    degree: Index,
) -> None:
    """log |w|, and the real and imaginary parts of w to w^degree, where w = radius/(z − centre)."""
    c: Reals = terms[0]
    b: Complexes = terms[1]
    d: Complexes = terms[3]
    for i in range(z.shape[0]):
        square = dot(z[i] - centre, z[i] - centre)
        inverse = (z[i] - centre).conjugate() * (1 / square)
        on_slope, on_bend = b[i] * inverse, 2 * d[i] * inverse * inverse
        logarithm = log(radius * radius / square) / 2
        out[0, first, i] = logarithm
        out[1, first, i] = c[i] * logarithm + (on_bend - on_slope).real
        power = point(1, 0)
        for k in range(1, degree + 1):
            order: float = k
            power = power * (radius * inverse)
            applied = (c[i] + order * ((order + 1) * on_bend - on_slope)) * power
            row = first + 2 * k - 1
            out[0, row, i], out[0, row + 1, i] = power.real, power.imag
            out[1, row, i], out[1, row + 1, i] = applied.real, applied.imag
