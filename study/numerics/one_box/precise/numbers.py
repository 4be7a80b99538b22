"""NumPy arrays of flint's balls, of which only the midpoints count."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from study.numerics.core.arrays import Array

# flint holds Python's lock. A product of tiles is over in seconds, so that a worker still answers
# its scheduler, and Ctrl-C works.
_TILE = 256
# The library's precision is one setting for the whole process.
_precision = threading.RLock()

midpoints = np.frompyfunc(lambda value: arb(value).mid(), 1, 1)


@contextmanager
def working_bits(bits: int) -> Iterator[None]:
    with _precision, ctx.workprec(bits):
        yield


def doubled_bits() -> Any:
    """For what squares a condition number, or takes a difference quotient."""
    return working_bits(2 * ctx.prec + 64)


def decimal(value: float) -> Any:
    """The ball around 2.01 as it was typed, not around its nearest float."""
    return arb(repr(float(value)))


def decimals(values: Array) -> Array:
    return np.asarray(midpoints(np.frompyfunc(decimal, 1, 1)(values)))


def as_matrix(values: Array) -> Any:
    return arb_mat(*values.shape, values.ravel().tolist()).mid()


def as_array(matrix: Any) -> Array:
    return np.array(matrix.mid().entries(), object).reshape(matrix.nrows(), matrix.ncols())


def tiles(count: int) -> list[slice]:
    """Of about equal length."""
    length = -(-count // -(-count // _TILE)) if count else 1
    return [slice(start, start + length) for start in range(0, count, length)]


def product(left: Array, right: Array) -> Array:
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
