"""The problem's formulas at the nodes of many patches, evaluated once for all of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, spans
from study.numerics.patches.layout import Layout
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import Conditions, Zone
from study.numerics.patches.setting import Setting

# Of patches.
_BATCH = 200


class Data(NamedTuple):
    """Inside one patch, on its whole edge, and on its walls."""

    operator: Terms
    source: Array
    diffusion: Array
    on_edge: Terms
    conditions: Conditions


def batches(zones: Iterable[tuple[int, Zone]]) -> Iterator[tuple[Zone, list[int]]]:
    """From patches' numbers and zones, those whose formulas can be evaluated together."""
    members = defaultdict[Zone, list[int]](list)
    for number, zone in zones:
        members[zone].append(number)
    for zone, numbers in members.items():
        yield from ((zone, numbers[i : i + _BATCH]) for i in range(0, len(numbers), _BATCH))


def sampled(setting: Setting, zone: Zone, layouts: list[Layout]) -> list[Data]:
    operator, source, diffusion = zone.interior(
        np.concatenate([layout.rule.z for layout in layouts])
    )
    normals = np.concatenate([layout.normals for layout in layouts])
    z = setting.inset(np.concatenate([layout.z for layout in layouts]), normals)
    on_edge = zone.operator(z)
    walls = np.concatenate([np.arange(len(layout.z)) < layout.on_walls for layout in layouts])
    parts = np.concatenate([layout.parts for layout in layouts])
    conditions = zone.conditions(z[walls], normals[walls], parts)
    return [
        Data(
            operator.take(inside),
            source[inside],
            diffusion[inside],
            on_edge.take(edge),
            conditions.take(wall),
        )
        for inside, edge, wall in zip(
            spans(len(layout.rule.z) for layout in layouts),
            spans(len(layout.z) for layout in layouts),
            spans(layout.on_walls for layout in layouts),
            strict=True,
        )
    ]
