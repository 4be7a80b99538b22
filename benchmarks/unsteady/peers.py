"""Two problems in time and the L-shape's eigenvalues against NGSolve, and one against py-pde.

We solve to a tolerance on the outputs, with error bars. Each peer has the quickest of several
settings whose true error is that small, chosen with the true values in hand, and gives no bar.
NGSolve has a mesh graded toward the corners and walls, and the L-stable SDIRK method of order 4 in
Hairer and Wanner's table IV.6.5. py-pde's time leaves out its compiling.
"""

import itertools
import math
from functools import partial

import ngsolve as ng
import numba
import numpy as np
import pde
from netgen import geom2d

import study
from benchmarks.support.measuring import fastest, seconds
from benchmarks.support.series import cooling_slab
from study.numerics.core.memory import forget_everything
from study.text import table

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
L_SHAPE = [(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)]
SDIRK = [
    [],
    [1 / 2],
    [17 / 50, -1 / 25],
    [371 / 1360, -137 / 2720, 15 / 544],
    [25 / 24, -49 / 48, 125 / 16, -85 / 12],
]
DIAGONAL = 1 / 4
SKIN = (0.01, 0.3)
# From finite elements on Talbot's contour, and from Trefethen and Betcke.
WARMING = [0.016904582, 0.082529226]
L_MEMBRANE = [9.6397238440219, 15.197251926454, 19.739208802179, 29.521481114145]
L_MEMBRANE += [31.912635957138, 41.474509890215]


def quenched(point, times):
    return [cooling_slab(np.inf, np.inf, np.array(point), t).prod() for t in times]


def _matrices(corners, has_wall_layers, order, layers, **options):
    shape = geom2d.SplineGeometry()
    points = [shape.AppendPoint(*corner, hpref=1) for corner in corners]
    for pair in itertools.pairwise([*points, points[0]]):
        shape.Append(["line", *pair], bc="wall", hpref=int(has_wall_layers))
    mesh = ng.Mesh(shape.GenerateMesh(maxh=0.5))
    mesh.RefineHP(layers, factor=0.25)
    space = ng.H1(mesh, order=order, dirichlet="wall", **options)
    u, v = space.TnT()
    forms = (ng.grad(u) * ng.grad(v) * ng.dx, u * v * ng.dx)
    return space, *(ng.BilinearForm(form).Assemble().mat for form in forms)


def transient_in_ngsolve(corners, initial, source, point, times, order, layers, steps):
    space, stiffness, mass = _matrices(corners, bool(initial), order, layers)
    unit = ng.LinearForm(space.TestFunction() * ng.dx).Assemble().vec
    u, found = ng.GridFunction(space), []
    heat, given, *slopes = (u.vec.CreateVector() for _ in range(7))
    heat.data = initial * unit
    for start, end in itertools.pairwise([0, *times]):
        h, whole = (end - start) / steps, mass.CreateMatrix()
        whole.AsVector().data = mass.AsVector() + DIAGONAL * h * stiffness.AsVector()
        inverse = whole.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        for _ in range(steps):
            for row, slope in zip(SDIRK, slopes, strict=True):
                given.data = heat + DIAGONAL * h * source * unit
                for weight, earlier in zip(row, slopes, strict=False):
                    given.data += h * weight * earlier
                u.vec.data = inverse * given
                slope.data = source * unit - stiffness * u.vec
            heat.data = mass * u.vec
        found.append(u(space.mesh(*point)))
    return found


def eigenvalues_in_ngsolve(order, layers, vectors):
    space, stiffness, mass = _matrices(L_SHAPE, False, order, layers, complex=True)
    modes = ng.GridFunction(space, multidim=vectors)
    found = ng.ArnoldiSolver(
        stiffness, mass, space.FreeDofs(), list(modes.vecs), 1, "sparsecholesky"
    )
    return sorted(value.real for value in found)[:6]


def quickest(solve, settings, truth, tolerance):
    """Each setting is raised along its last entry, until it is accurate enough or too slow."""
    best = math.inf
    for *first, lasts in settings:
        for last in lasts:
            found, call = [], partial(solve, *first, last)
            if seconds(lambda: found.extend(call())) > 1.5 * best:  # noqa: B023
                break
            if abs(np.array(found) - truth).max() < tolerance * max(truth):
                best = min(best, fastest(call, 3))
                break
    return best


def in_py_pde(point, times, truth, tolerance):
    """The time on the first grid that is fine enough, with its explicit steps at their limit."""
    for cells in (round(32 * 2 ** (n / 2)) for n in range(9)):
        state = pde.ScalarField(pde.CartesianGrid([[0, 1]] * 2, cells), 1.0)
        solver = pde.EulerSolver(pde.DiffusionPDE(bc={"value": 0}), backend="numba")
        stepper = solver.make_stepper(state, dt=times[0] / math.ceil(4.4 * times[0] * cells**2))
        stepper(state.copy(), 0, 1e-9)
        found, taken = [], 0
        for span in itertools.pairwise([0, *times]):
            taken += seconds(stepper, state, *span)
            found.append(state.interpolate(np.array(point)))
        if abs(np.array(found) - truth).max() < tolerance * max(truth):
            return taken
    return math.nan


def _row(name, problem, truth, tolerance, peer, theirs):
    def ours():
        forget_everything()
        return study.solve(problem, tolerance=tolerance, tolerance_on="outputs")

    found, own = next(iter(ours().outputs.values())), fastest(ours, 2)
    error = abs(found - truth).max() / max(truth)
    return name, tolerance, error, f"{own:.2f}", peer, f"{theirs:.3f}", f"{theirs / own:.2g}"


def _transient(corners, initial, source, point, times):
    keys = {"boundary": 0, "initial": initial, "source": source, "times": times}
    return study.Problem(
        domain=study.Domain(polygon=corners), outputs={"probe": {"at": point}}, **keys
    )


def main():
    numba.set_num_threads(1)
    ng.SetNumThreads(1)
    ng.ngsglobals.msg_level = 0
    rows, times = [], [1e-4, 1e-2, 0.1]
    cases = {
        "quench": ((SQUARE, 1, 0, SKIN, times), quenched(SKIN, times), range(2, 5)),
        "warming": ((L_SHAPE, 0, 1, (-0.1, -0.1), [0.02, 0.2]), WARMING, range(4, 8)),
    }
    for name, (case, truth, layers) in cases.items():
        settings = itertools.product((8, 7, 6, 5), layers, [(8, 12, 18, 27)])
        theirs = quickest(partial(transient_in_ngsolve, *case), settings, truth, 1e-6)
        rows.append(_row(name, _transient(*case), truth, 1e-6, "NGSolve", theirs))
    settings = itertools.product((9, 8, 7, 6), range(6, 10), [(10, 15, 20)])
    theirs = quickest(eigenvalues_in_ngsolve, settings, L_MEMBRANE, 1e-8)
    membrane = study.Problem(domain="l-shape", boundary=0, eigenvalues=6)
    rows.append(_row("L-shape's eigenvalues", membrane, L_MEMBRANE, 1e-8, "NGSolve", theirs))
    point, times = (0.2, 0.3), times[1:]
    for tolerance in 1e-3, 1e-5:
        theirs = in_py_pde(point, times, truth := quenched(point, times), tolerance)
        problem = _transient(SQUARE, 1, 0, point, times)
        rows.append(_row("a later quench", problem, truth, tolerance, "py-pde", theirs))
    print(table(("", "tolerance", "our error", "seconds", "peer", "its seconds", "ratio"), rows))
