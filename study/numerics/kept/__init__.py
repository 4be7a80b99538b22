"""A solution's function as plain data, and back.

The data are nested dicts and lists of numbers, texts and arrays. They hold all that the function
needs, so nothing is traced, cut or fitted again, and a later release gives the same values.
Stores hold these data, so a key's meaning must never change.
"""

from collections.abc import Callable
from typing import Any

from study.numerics.core.function import Function
from study.numerics.kept import enriched, patches, series
from study.numerics.methods.enriched import EnrichedSeries
from study.numerics.methods.own_basis import OwnBasis
from study.numerics.patches.linear.piecewise import Piecewise


def as_data(function: Function) -> dict[str, Any]:
    if isinstance(function, Piecewise):
        return {"patches": patches.as_data(function)}
    if isinstance(function, EnrichedSeries):
        return {"enriched": enriched.as_data(function)}
    return {"series": series.as_data(function)}


def from_data(data: dict[str, Any], own_basis: Callable[[str], OwnBasis]) -> Function:
    """`own_basis` finds a basis that is none of the sines' by its name."""
    if "patches" in data:
        return patches.from_data(data["patches"])
    if "enriched" in data:
        return enriched.from_data(
            data["enriched"], series.from_data(data["enriched"]["sines"], own_basis)
        )
    function: Function = series.from_data(data["series"], own_basis)
    return function
