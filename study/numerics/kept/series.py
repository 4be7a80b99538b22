"""One series on one box, as plain data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.methods.own_basis import OwnBasis
from study.numerics.one_box.basis import SineSeries, TensorModes
from study.numerics.one_box.given_basis import GivenBasis
from study.numerics.one_box.stable import BASES


def as_data(function: Any) -> dict[str, Any]:
    if not isinstance(function, SineSeries):
        kind, bits, rounding, *parts = function.__reduce__()[1]
        exact = [{"shape": list(part.shape), "words": _as_words(part)} for part in parts]
        return {"basis": kind.name, "bits": bits, "rounding": rounding, "exact": exact}
    basis = function.basis
    found = {"box": basis.box, "deltas": basis.deltas, "coefficients": function.coefficients}
    return found | {"own_basis" if isinstance(basis, GivenBasis) else "basis": basis.name}


def from_data(data: dict[str, Any], own_basis: Callable[[str], OwnBasis]) -> Any:
    if "bits" in data:
        from study.numerics.one_box.precise.bases import PRECISE_BASES
        from study.numerics.one_box.precise.solving import from_integers

        parts = (_from_words(part["words"]).reshape(part["shape"]) for part in data["exact"])
        return from_integers(PRECISE_BASES[data["basis"]], data["bits"], data["rounding"], *parts)
    coefficients = data["coefficients"]
    make = own_basis(data["own_basis"]).on if "own_basis" in data else BASES[data["basis"]]
    every = TensorModes(np.empty(0), (), np.arange(coefficients.size))
    return make(data["box"], len(coefficients), data["deltas"]).series(every, coefficients.ravel())


def _as_words(integers: Array) -> Array:
    """Integers of any size in two's complement, each as a row of 32-bit words, the lowest first."""
    count = max(number.bit_length() for number in integers.flat) // 32 + 1
    content = b"".join(n.to_bytes(4 * count, "little", signed=True) for n in integers.flat)
    return np.frombuffer(content, "<u4").reshape(-1, count)


def _from_words(words: Array) -> Array:
    rows = (row.tobytes() for row in words.astype("<u4"))
    return np.array([int.from_bytes(row, "little", signed=True) for row in rows], object)
