"""The problem's formulas at the nodes of many patches, evaluated once for all of them."""

from typing import NamedTuple

import numpy as np

from study.numerics.arrays import Array, spans
from study.numerics.patches.layout import Layout
from study.numerics.patches.setting import Conditions, Setting
from study.numerics.patches.terms import Terms


class Data(NamedTuple):
    """Inside one patch, on its whole edge, and on its walls."""

    operator: Terms
    source: Array
    on_edge: Terms
    conditions: Conditions


def sampled(setting: Setting, layouts: list[Layout]) -> list[Data]:
    operator, source = setting.interior(np.concatenate([layout.rule.z for layout in layouts]))
    normals = np.concatenate([layout.normals for layout in layouts])
    z = setting.inset(np.concatenate([layout.z for layout in layouts]), normals)
    on_edge = setting.operator(z)
    walls = np.concatenate([np.arange(len(layout.z)) < layout.on_walls for layout in layouts])
    parts = np.concatenate([layout.parts for layout in layouts])
    conditions = setting.conditions(z[walls], normals[walls], parts)
    return [
        Data(operator.take(inside), source[inside], on_edge.take(edge), conditions.take(wall))
        for inside, edge, wall in zip(
            spans(len(layout.rule.z) for layout in layouts),
            spans(len(layout.z) for layout in layouts),
            spans(layout.on_walls for layout in layouts),
            strict=True,
        )
    ]
