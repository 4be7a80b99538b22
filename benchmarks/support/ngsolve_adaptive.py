"""The flow problems in NGSolve, refined by their residual with no knowledge of the solution."""

from typing import NamedTuple

import ngsolve as ng
import numpy as np
from netgen import geom2d

from benchmarks.support.ngsolve_peer import conic, solve_condensed, x, y


def _polygon(corners, cylinder=False):
    shape = geom2d.SplineGeometry()
    points = [shape.AppendPoint(*corner) for corner in corners]
    for side, ends in enumerate(zip(points, [*points[1:], points[0]], strict=True), start=1):
        shape.Append(["line", *ends], bc=f"side{side}")
    if cylinder:
        shape.AddCircle((0, 0), 1, leftdomain=0, rightdomain=1, bc="cylinder")
    return shape


def _rectangle(left, right, height, cylinder=False):
    return _polygon([(left, -height), (right, -height), (right, height), (left, height)], cylinder)


class Flow(NamedTuple):
    shape: object
    velocity: tuple
    source: float
    dirichlet: str = ".*"
    data: dict | None = None
    is_curved: bool = False


_L_SHAPE = [(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)]
_WIND = (2 * y * (1 - x * x), -2 * x * (1 - y * y))
FLOWS = {
    "unit-disc": Flow(lambda: conic(0, 1, 1), (-1, -1), 1, is_curved=True),
    "l-shape": Flow(lambda: _polygon(_L_SHAPE), (-1, -1), 1),
    "window": Flow(lambda: _rectangle(-1, 1, 1), _WIND, 0, data={"side2": 1 - y**4}),
    "channel": Flow(
        lambda: _rectangle(-3, 9, 3, True), (1, 0), 0, "side4|cylinder", {"cylinder": 1}, True
    ),
}


def _solution(flow, Re, mesh, order):
    if flow.is_curved:
        mesh.Curve(order)
    space = ng.H1(mesh, order=order, dirichlet=flow.dirichlet)
    u, v = space.TnT()
    terms = ng.grad(u) * ng.grad(v) / Re + ng.CF(flow.velocity) * ng.grad(u) * v
    form = ng.BilinearForm(terms * ng.dx, condense=True).Assemble()
    load = ng.LinearForm(ng.Parameter(flow.source) * v * ng.dx).Assemble().vec
    found = ng.GridFunction(space)
    if flow.data:
        found.Set(mesh.BoundaryCF(flow.data, default=0), ng.BND, dual=True)
    return solve_condensed(form, load, found, "umfpack")


def _indicators(flow, Re, found, order):
    """Each element's residual, as an error in u."""
    h, velocity = ng.specialcf.mesh_size, ng.CF(flow.velocity)
    residual = velocity * ng.grad(found) - ng.Trace(found.Operator("hesse")) / Re - flow.source
    rate = order**4 / (8 * Re * h**2) + order * ng.Norm(velocity) / h
    squares = (residual / (rate * h)) ** 2
    return np.sqrt(ng.Integrate(squares, found.space.mesh, element_wise=True, order=2 * order))


def refinements(domain, Re, order, marking):
    """Ever better solutions. Elements with over `marking` of the worst residual are refined."""
    flow = FLOWS[domain]
    mesh = ng.Mesh(flow.shape().GenerateMesh(maxh=0.7))
    while True:
        found = _solution(flow, Re, mesh, order)
        yield found
        errors = _indicators(flow, Re, found, order)
        mesh.ngmesh.Elements2D().NumPy()["refine"] = errors > marking * errors.max()
        mesh.Refine()
