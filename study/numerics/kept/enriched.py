"""A function of the method `enriched` as plain data."""

from typing import Any

import numpy as np

from study.numerics.geometry.regions.outline import as_planar
from study.numerics.kept import series
from study.numerics.kept.outlines import LoopTable, loops_from, region_from
from study.numerics.methods.enriched import EnrichedSeries
from study.numerics.one_box.basis import SineSeries
from study.numerics.one_box.harmonic.jumps import Angles, Jump
from study.numerics.one_box.harmonic.lobes import Lobe
from study.numerics.one_box.harmonic.rational import RationalBasis


def as_data(function: EnrichedSeries) -> dict[str, Any]:
    curves, parts = LoopTable(), (function.lobes, function.angles, function.coefficients)
    lobes = [
        {
            "region": curves.region(lobe.region),
            "basis": lobe.basis.as_data(),
            "jumps": np.array([[j.point, j.outward, j.length] for j in angles.jumps], complex),
            "coefficients": coefficients,
        }
        for lobe, angles, coefficients in zip(*parts, strict=True)
    ]
    return {"sines": series.as_data(function.particular), "lobes": lobes, "curves": curves.data}


def from_data(data: dict[str, Any], sines: SineSeries) -> EnrichedSeries:
    curves, lobes, angles = loops_from(data["curves"]), [], []
    for own in data["lobes"]:
        region = as_planar(region_from(own["region"], curves))
        lobes.append(Lobe(region, RationalBasis.from_data(own["basis"]), []))
        # Only the solve needs to know where on its loop a jump is.
        jumps = [
            Jump(region.loops[0], 0, z, way, far.real) for z, way, far in own["jumps"].tolist()
        ]
        angles.append(Angles.of(lobes[-1], jumps))
    return EnrichedSeries(sines, lobes, angles, [own["coefficients"] for own in data["lobes"]])
