"""A Design's flow in NGSolve, with the error bar that its users take: one mesh, on which the order
is raised until two orders agree."""

import math
from typing import NamedTuple

import ngsolve as ng
import numpy as np
from netgen import occ

from benchmarks.support import ngsolve_peer  # noqa: F401, since it sets one thread and no messages
from benchmarks.support.designs import Circle

_HIGHEST_ORDER = 16


class Choices(NamedTuple):
    """The mesh has these `layers` of ever smaller elements at each corner. `is_condensed` says
    whether each element's inner unknowns are eliminated first."""

    layers: int = 4
    first_order: int = 2
    is_condensed: bool = False


def _face(shape, name):
    """Its edges are named as deltastudy names them: by the shape, or side1 and so on."""
    if isinstance(shape, Circle):
        face = occ.Circle((shape.x, shape.y), shape.radius).Face()
        face.edges.name = name
        return face
    pen = occ.WorkPlane().MoveTo(*shape[0])
    for number, vertex in enumerate([*shape[1:], shape[0]], 1):
        pen.LineTo(*vertex, name=f"side{number}" if name == "outer" else name)
    return pen.Face()


def _geometry(design):
    body = _face(design.outline, "outer")
    if design.holes:
        body -= occ.Glue([_face(shape, name) for name, shape in design.holes.items()])
    parts = []
    for name, (shape, _) in design.materials.items():
        parts.append(body * _face(shape, "seam"))
        parts[-1].faces.name = name
    for part in parts:
        body -= part
    return occ.Glue([body, *parts]) if parts else body


def _named_again(design, shape):
    """An edge that a material shares with a straight wall may have lost the wall's name."""
    if not design.materials or isinstance(design.outline, Circle):
        return shape
    starts = np.array(design.outline) @ [1, 1j]
    steps = np.roll(starts, -1) - starts
    for edge in shape.edges:
        along = (complex(edge.center.x, edge.center.y) - starts) / steps
        for side in np.flatnonzero((abs(along.imag) < 1e-9) & (abs(along.real - 0.5) < 0.5)):
            edge.name = f"side{side + 1}"
    return shape


def _mesh(design, layers):
    shape = _named_again(design, _geometry(design))
    if layers:
        shape.vertices.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh())
    if layers:
        mesh.RefineHP(layers, 0.2)
    return mesh


def _flow(design, mesh, order, is_condensed):
    """All walls but one are at 0, and that one is at 1. So Q is the least value of
    ∫k|∇u|² + Σ∮h(u − outside)², and converges like the square of the gradient's error."""
    names = {}
    for name in set(mesh.GetBoundaries()) - {"seam"}:
        names.setdefault(design.walls.get(name, design.rest), []).append(name)
    walls = {wall: "|".join(own) for wall, own in names.items() if wall.film}
    fixed = "|".join(part for wall, part in walls.items() if math.isinf(wall.film))
    space = ng.H1(mesh, order=order, dirichlet=fixed)
    u, v = space.TnT()
    conductivities = {name: k for name, (_, k) in design.materials.items()}
    conductivity = mesh.MaterialCF(conductivities, default=design.conductivity)
    form = ng.BilinearForm(space, symmetric=True, condense=is_condensed)
    form += conductivity * ng.grad(u) * ng.grad(v) * ng.dx
    load, found, constant = ng.LinearForm(space), ng.GridFunction(space), 0.0
    for wall, part in walls.items():
        if math.isfinite(wall.film):
            form += wall.film * u * v * ng.ds(part)
        if wall.outside and math.isfinite(wall.film):
            load += wall.film * v * ng.ds(part)
            constant = wall.film * ng.Integrate(ng.CF(1) * ng.ds(part), mesh)
        elif wall.outside:
            found.Set(1, definedon=mesh.Boundaries(part))
    matrix, load = form.Assemble().mat, load.Assemble().vec
    inverse = matrix.Inverse(space.FreeDofs(is_condensed), "sparsecholesky")
    found.vec.data += inverse * (load - matrix * found.vec)
    return ng.InnerProduct((matrix * found.vec - 2 * load).Evaluate(), found.vec) + constant


def flow(design, goal, choices):
    """Q, once two orders agree to this share of it; NaN if none do."""
    mesh, before = _mesh(design, choices.layers * design.has_singular_corners), math.inf
    for order in range(choices.first_order, _HIGHEST_ORDER + 1):
        if design.holes:
            mesh.Curve(order)
        found = _flow(design, mesh, order, choices.is_condensed)
        if abs(found - before) < goal * found:
            return found
        before = found
    return math.nan
