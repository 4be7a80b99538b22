"""The same problems in NGSolve: curved elements, static condensation, one thread."""

import itertools

import ngsolve as ng
import numpy as np
from netgen import geom2d, occ

ng.SetNumThreads(1)
ng.ngsglobals.msg_level = 0
x, y = ng.x, ng.y


def conic(centre, a, b):
    """Four rational quadratic arcs: exact, and far quicker to mesh than an OCC face."""
    shape = geom2d.SplineGeometry()
    ring = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]
    points = [shape.AppendPoint(centre + a * p, centre + b * q) for p, q in ring]
    for start in range(0, 8, 2):
        shape.Append(["spline3", *(points[(start + step) % 8] for step in range(3))])
    return shape


def _on_star(points):
    angles = np.linspace(0, 2 * np.pi, points, endpoint=False)
    return (0.7 + 0.2 * np.sin(5 * angles)) * np.exp(1j * angles)


def _rough_star(arcs):
    """Quadratic arcs near the star. With boundary data from the exact solution that costs no
    accuracy, and on the true outline's spline NGSolve stays far from 1e-12."""
    z, shape = _on_star(2 * arcs), geom2d.SplineGeometry()
    z[1::2] = 2 * z[1::2] - (z[::2] + np.roll(z[::2], -1)) / 2
    points = [shape.AppendPoint(p.real, p.imag) for p in z]
    for start in range(0, len(z), 2):
        shape.Append(["spline3", *(points[(start + step) % len(z)] for step in range(3))])
    return shape


def _star(points):
    z = _on_star(points)
    edge = occ.SplineInterpolation(
        [occ.Pnt(p.real, p.imag, 0) for p in z], periodic=True, tol=1e-12
    )
    return occ.OCCGeometry(occ.Face(occ.Wire([edge])), dim=2)


def _l_shape():
    shape = geom2d.SplineGeometry()
    corners = [(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)]
    points = [shape.AppendPoint(*corner, hpref=1) for corner in corners]
    for pair in itertools.pairwise([*points, points[0]]):
        shape.Append(["line", *pair])
    return shape


SHAPES = {
    "disc": lambda _: conic(np.pi, 2, 2),
    "ellipse": lambda _: conic(0, 0.9, 0.6),
    "star": _star,
    "rough star": _rough_star,
    "l-shape": lambda _: _l_shape(),
}
# The exact solution and k.
SMOOTH = {
    "disc": (4 - (x - np.pi) ** 2 - (y - np.pi) ** 2, 0),
    "ellipse": (ng.sin(np.pi / 2 * (x * x / 0.81 + y * y / 0.36 - 1)), 1),
    "star": (ng.sin(x * x + y * y), 1),
}


def source_of(exact, k):
    along_x, along_y = exact.Diff(x), exact.Diff(y)
    return (-along_x.Diff(x) - along_y.Diff(y) - k * (along_x + along_y)).Compile()


def solve(domain, source, boundary, k, order, maxh, curvature=1, points=0, layers=0, bonus=0):
    shape = SHAPES[domain](points)
    mesh = ng.Mesh(shape.GenerateMesh(maxh=maxh, curvaturesafety=curvature, segmentsperedge=0.2))
    if layers:
        mesh.RefineHP(layers, factor=0.2)
    if domain != "l-shape":
        mesh.Curve(order)
    space = ng.H1(mesh, order=order, dirichlet=".*")
    (u, v), dx = space.TnT(), ng.dx(bonus_intorder=bonus)
    terms = ng.grad(u) * ng.grad(v)
    if k:
        terms -= k * (ng.grad(u)[0] + ng.grad(u)[1]) * v
    form = ng.BilinearForm(terms * dx, condense=True, symmetric=not k).Assemble()
    load = ng.LinearForm(source * v * dx).Assemble().vec
    found = ng.GridFunction(space)
    if boundary is not None:
        found.Set(boundary, ng.BND)
    return solve_condensed(form, load, found, "umfpack" if k else "sparsecholesky")


def solve_condensed(form, load, found, solver):
    """`found` comes with its Dirichlet data."""
    load.data += form.harmonic_extension_trans * load
    inverse = form.mat.Inverse(found.space.FreeDofs(True), solver)
    found.vec.data += inverse * (load - form.mat * found.vec)
    found.vec.data += form.harmonic_extension * found.vec
    found.vec.data += form.inner_solve * load
    return found


def maximum_error(found, exact):
    """`exact` is a coefficient function, or takes points shaped (2, count)."""
    points = found.space.mesh.MapToAllElements(ng.IntegrationRule(ng.TRIG, 14), ng.VOL)
    where = points if isinstance(exact, ng.CoefficientFunction) else ng.CF((x, y))(points).T
    return float(abs(found(points).ravel() - exact(where).ravel()).max())


def value_and_integral(found, point):
    mesh = found.space.mesh
    return found(mesh(*point)), ng.Integrate(found, mesh, order=2 * found.space.globalorder + 4)
