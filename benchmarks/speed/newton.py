"""Three nonlinear problems: against a linear twin of each, and against Newton's method in NGSolve.

We solve to a tolerance of 1e-6 on the outputs, with error bars. A twin has the same terms with a
formula of the point in the place of u. NGSolve has the quickest of several orders and gradings
whose true error is that small, chosen with the true values in hand, and gives no error bar. Its
time includes the mesh. Each time is the least of three.
"""

import itertools
from functools import partial

import ngsolve as ng
from netgen import geom2d

import study
from benchmarks.support.measuring import fastest
from study.numerics.core.memory import forget_everything
from study.text import table

TOLERANCE = 1e-6
FIN = study.Domain(box=[[0, 0.1], [0, 0.01]])
INSULATED = {"type": "neumann", "value": 0}


def fin(u):
    loss = {"type": "neumann", "value": f"-10*({u} - 300) - 0.9*5.67e-8*({u}^4 - 300^4)"}
    if u != "u":
        loss = {"type": "robin", "alpha": f"10 + 0.9*5.67e-8*{u}^3", "value": 3000}
    return study.Problem(
        domain=FIN,
        conductivity=f"15*(1 + ({u} - 300)/1000)",
        source=0,
        boundary=loss,
        conditions={"left": 800, "bottom": INSULATED},
        outputs={"probe": {"at": [0.1, 0]}},
    )


def bratu(u):
    terms = {"source": "6*exp(u)"} if u == "u" else {"source": 6, "reaction": f"-6*exp({u}/2)"}
    outputs = {"probe": {"at": [0.5, 0.5]}}
    return study.Problem(domain="unit-square", boundary=0, outputs=outputs, **terms)


def cubic(u):
    terms = {"velocity": [f"4*{u}", 0], "reaction": f"20*{u}^2", "source": 10, "boundary": 0}
    return study.Problem(domain="l-shape", outputs={"probe": {"at": [-0.5, -0.5]}}, **terms)


def _fin_form(u, v):
    loss = 10 * (u - 300) + 0.9 * 5.67e-8 * (u**4 - 300.0**4)
    return 15 * (1 + (u - 300) / 1000) * ng.grad(u) * ng.grad(v) * ng.dx + loss * v * ng.ds("b|c")


def _bratu_form(u, v):
    return (ng.grad(u) * ng.grad(v) - 6 * ng.exp(u) * v) * ng.dx


def _cubic_form(u, v):
    return (ng.grad(u) * ng.grad(v) + (4 * u * ng.grad(u)[0] + 20 * u**3 - 10) * v) * ng.dx


# Ours, what stands for u in its twin, the true value, and for NGSolve: the corners, the sides on
# which u is given, that value, the form and the point.
CASES = {
    "fin": (
        *(fin, "(800 - 2500*x)", 549.56062652),
        ([(0, 0), (0.1, 0), (0.1, 0.01), (0, 0.01)], "d", 800, _fin_form, (0.1, 0)),
    ),
    "bratu": (
        *(bratu, "(12*x*y*(1 - x)*(1 - y))", 0.797109062752),
        ([(0, 0), (1, 0), (1, 1), (0, 1)], ".*", 0, _bratu_form, (0.5, 0.5)),
    ),
    "cubic": (
        *(cubic, "((1 - x^2)*(1 - y^2))", 0.651006990656),
        ([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)], ".*", 0, _cubic_form, (-0.5, -0.5)),
    ),
}


def in_ngsolve(corners, fixed, value, form, point, order, layers):
    shape = geom2d.SplineGeometry()
    points = [shape.AppendPoint(*corner, hpref=1) for corner in corners]
    for name, pair in zip("abcdef", itertools.pairwise([*points, points[0]]), strict=False):
        shape.Append(["line", *pair], bc=name)
    mesh = ng.Mesh(shape.GenerateMesh(maxh=max(max(corners)) / 2))
    if layers:
        mesh.RefineHP(layers, factor=0.2)
    space = ng.H1(mesh, order=order, dirichlet=fixed)
    (found := ng.GridFunction(space)).Set(value)
    residual = ng.BilinearForm(space, condense=True)
    residual += form(*space.TnT()).Compile()
    ng.solvers.Newton(
        residual, found, maxerr=1e-6 * max(value, 1), inverse="umfpack", printing=False
    )
    return found(mesh(*point))


def quickest_in_ngsolve(setting, truth):
    times = []
    for layers in range(8):
        for order in range(2, 12):
            if abs(in_ngsolve(*setting, order, layers) / truth - 1) < TOLERANCE:
                times.append(fastest(partial(in_ngsolve, *setting, order, layers), 3))
                break
    return min(times)


def ours(problem):
    forget_everything()
    return study.solve(problem, method="patches", tolerance=TOLERANCE, tolerance_on="outputs")


def main():
    ng.SetNumThreads(1)
    ng.ngsglobals.msg_level = 0
    rows = []
    for name, (problem, stand_in, truth, setting) in CASES.items():
        u, theirs = ours(problem("u")), quickest_in_ngsolve(setting, truth)
        own, twin = (fastest(partial(ours, problem(w)), 3) for w in ("u", stand_in))
        errors = abs(u.outputs["probe"] / truth - 1), u.output_errors["probe"] / truth
        times = f"{own:.3f}", f"{own / twin:.1f}", f"{theirs:.3f}", f"{own / theirs:.1f}"
        rows.append((name, u.iterations, *errors, *times))
    header = "steps", "error", "bar", "seconds", "over its twin", "NGSolve", "over NGSolve"
    print(table(("", *header), rows))
