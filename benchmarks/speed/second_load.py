"""What a second load costs on an operator of `patches`, beside the first on the same mesh.

The first builds the patches and joints, factorises and solves. The second has a new source and new
wall data. Neither includes an estimate of the error. Each CPU time is the least of three.
"""

import time
from functools import partial

import numpy as np

import study
from study.numerics.patches.linear.operator import assemble
from study.numerics.patches.linear.solution import solve
from study.numerics.patches.local.load import Load
from study.numerics.patches.local.setting import setting_for
from study.numerics.patches.mesh.patch_mesh import PatchMesh
from study.numerics.pde.fields import Field, Sampled
from study.text import table

PROBLEMS = {
    "torsion on l-shape": ("torsion", {"domain": "l-shape"}),
    "torsion on star": ("torsion", {"domain": "star"}),
    "drift": ("drift", {}),
    "glazing": ("glazing", {}),
    "hemker": ("hemker", {}),
    "convection-1d": ("convection-1d", {}),
}
SOURCE = Field(lambda points: np.sin(points[0]) + points[-1], Sampled(0.1))
WALL = Field(lambda points: np.cos(points[0]), Sampled(0.1))


def _least_seconds(action):
    times = []
    for _ in range(3):
        begun = time.process_time()
        found = action()
        times.append(time.process_time() - begun)
    return found, min(times)


def _first(setting, shapes):
    return _again(assemble(setting, shapes), None).operator


def _again(operator, data):
    solution = solve(operator, Load(operator.setting, data))
    assert solution.function.coefficients
    return solution


def main():
    rows = []
    for name, (problem, options) in PROBLEMS.items():
        u = study.solve(problem, method="patches", N=18, **options)
        equation, modes = u.case.equation, u.function.spaces[0].modes
        setting = setting_for(equation, u.case.region, modes, u.tolerance, for_many_loads=True)
        shapes = PatchMesh.of(u.function.shapes).shapes(setting.whole)
        data = equation.data._replace(source=SOURCE, boundary=WALL, exact=None)
        operator, first = _least_seconds(partial(_first, setting, shapes))
        _, second = _least_seconds(partial(_again, operator, data))
        rows.append((name, u.patches, first, second, second / first, operator.factor_bytes / 1e6))
    print(table(("", "patches", "first, s", "second, s", "ratio", "factors, MB"), rows))
