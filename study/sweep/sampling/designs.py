"""Points that fill the open interval (0, 1), one coordinate of a sample at a time.

Stores know a case by its values, so these points must never change. All chance comes from
SHAKE-256, which a standard fixes, since NumPy and SciPy reserve the right to change their
generators. The arithmetic is on integers, or is exact, or is one correctly rounded division.
"""

import hashlib
from collections.abc import Callable, Sequence

import numpy as np

from study.numerics.core.arrays import Array

# The first 2^20 points of a Sobol sequence, which no sample exceeds, differ in their first 20 bits.
_SOBOL_BITS = 20
_OFFSET_BITS = 32


def _stream(purpose: str, seed: int, name: str, count: int, dtype: str) -> Array:
    """Random integers. A longer stream starts with the shorter one."""
    source = hashlib.shake_256(f"{purpose} {seed} {name}".encode())
    return np.frombuffer(source.digest(count * np.dtype(dtype).itemsize), dtype)


def _within(strata: Array, total: int, seed: int, name: str) -> Array:
    """A random point strictly inside each of the given ones of `total` equal intervals."""
    offsets = (_stream("offset", seed, name, len(strata), "<u4") + 0.5) / 2**_OFFSET_BITS
    return np.asarray((strata + offsets) / total)


def _random(count: int, seed: int, names: Sequence[str]) -> list[Array]:
    total = 2**_SOBOL_BITS
    return [
        _within(_stream("random", seed, name, count, "<u4") % total, total, seed, name)
        for name in names
    ]


def _latin(count: int, seed: int, names: Sequence[str]) -> list[Array]:
    orders = (np.argsort(_stream("latin", seed, n, count, "<u8"), kind="stable") for n in names)
    return [_within(order, count, seed, name) for order, name in zip(orders, names, strict=True)]


def _sobol(count: int, seed: int, names: Sequence[str]) -> list[Array]:
    from scipy.stats import qmc

    total = 2**_SOBOL_BITS
    plain = qmc.Sobol(len(names), scramble=False).random_base2((count - 1).bit_length())
    strata = (plain[:count].T * total).astype(np.int64)
    return [
        _within(_scrambled(column, seed, name), total, seed, name)
        for column, name in zip(strata, names, strict=True)
    ]


def _scrambled(strata: Array, seed: int, name: str) -> Array:
    """Owen's nested scramble: a coin for each string of leading bits flips the bit after them.

    That makes every point uniform, and keeps the balance of the sequence.
    """
    coins = np.unpackbits(_stream("sobol", seed, name, 2**_SOBOL_BITS // 8, "u1"))
    # A leading 1 tells apart strings of different length.
    marked = strata | 2**_SOBOL_BITS
    flips = np.zeros_like(strata)
    for bit in range(_SOBOL_BITS):
        flips |= coins[marked >> (bit + 1)].astype(np.int64) << bit
    return np.asarray(strata ^ flips)


DESIGNS: dict[str, Callable[[int, int, Sequence[str]], list[Array]]] = {
    "sobol": _sobol,
    "latin": _latin,
    "random": _random,
}
