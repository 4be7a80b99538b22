"""What the method `patches` needs for either kind of problem."""

import math
import time
from dataclasses import replace

from study.numerics.core.arrays import Array
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal
from study.numerics.methods.patches import first_setting
from study.numerics.patches.adapt.limits import Limits
from study.numerics.patches.local.setting import Setting
from study.numerics.pde.equation import Equation


def whole_setting(
    equation: Equation, region: Region, N: int, deltas: Array, goal: Goal
) -> tuple[Setting, Limits]:
    setting = first_setting(equation, region, N, deltas, goal._replace(needs_sines=True))
    limits = Limits(goal.patches, goal.bytes, math.inf, time.monotonic())
    return replace(setting, data_vary=True), limits
