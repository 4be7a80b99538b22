"""NumPy arrays of flint's balls, of which only the midpoints count."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import require_time

# Matrices are multiplied in tiles of at most this many rows and columns, since flint holds Python's
# lock. A product of tiles is over in seconds, so that a worker still answers its scheduler, and
# Ctrl-C works.
_TILE = 256
# The library's precision is one setting for the whole process.
_precision = threading.RLock()

# An array of numbers or balls, as balls of radius zero.
midpoints = np.frompyfunc(lambda value: arb(value).mid(), 1, 1)


@contextmanager
def working_bits(bits: int) -> Iterator[None]:
    """Run the block in this precision. Other threads that want one wait for it to end."""
    with _precision, ctx.workprec(bits):
        yield


def doubled_bits() -> Any:
    """A context with over twice the present precision, for whatever squares a condition number or
    takes a difference quotient."""
    return working_bits(2 * ctx.prec + 64)


def decimal(value: float) -> Any:
    """The ball around 2.01 as it was typed, not around its nearest float."""
    return arb(repr(float(value)))


def decimals(values: Array) -> Array:
    """An array of floats, each as it was typed, in the working precision."""
    return np.asarray(midpoints(np.frompyfunc(decimal, 1, 1)(values)))


def as_matrix(values: Array) -> Any:
    """A 2-D array as flint's matrix."""
    require_time()
    return arb_mat(*values.shape, values.ravel().tolist()).mid()


def as_array(matrix: Any) -> Array:
    """Flint's matrix as a 2-D array."""
    return np.array(matrix.mid().entries(), object).reshape(matrix.nrows(), matrix.ncols())


def tiles(count: int) -> list[slice]:
    """Slices of about equal length, none over _TILE, that cover so many entries."""
    length = -(-count // -(-count // _TILE)) if count else 1
    return [slice(start, start + length) for start in range(0, count, length)]


def product(left: Array, right: Array) -> Array:
    """The matrix product of two arrays, tile by tile."""
    found = np.empty((len(left), right.shape[1]), object)
    inner = tiles(len(right))
    for rows in tiles(len(left)):
        factors = [as_matrix(left[rows, k]) for k in inner]
        for columns in tiles(right.shape[1]):
            terms = (a * as_matrix(right[k, columns]) for a, k in zip(factors, inner, strict=True))
            found[rows, columns] = as_array(sum(terms, next(terms)))
    return found


def gram(matrix: Array) -> Array:
    """AᵀA, of which only half is worked out."""
    found = np.empty((matrix.shape[1],) * 2, object)
    for block in tiles(len(found)):
        rest = slice(block.start, None)
        found[block, rest] = product(matrix[:, block].T, matrix[:, rest])
        found[rest, block] = found[block, rest].T
    return found
